from .sweeps.estimates import SweepEstimate as SweepEstimate
from .sweeps.estimates import estimate_sweep as estimate_sweep
from .sweeps.plots import plot_sweep as plot_sweep
from .sweeps.results import Sweep as Sweep
from .sweeps.results import load_sweep as load_sweep
from .sweeps.running import run_sweep as run_sweep
