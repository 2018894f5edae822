from .errors import InputError as InputError
from .parquet import read_parquet as read_parquet
from .parquet import read_provenance as read_provenance
from .parquet import simulate_to_parquet as simulate_to_parquet
from .scenario import Scenario as Scenario
from .simulation import replay as replay
from .simulation import simulate as simulate
