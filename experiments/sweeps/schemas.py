"""The columns of a sweep's three tables, and their Parquet form."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from experiments.sweeps.cells import SCENARIO_DEFAULTS
from ibm.parquet import METADATA_KEY
from ibm.parquet import SCHEMA as SIMULATION

FORMAT = "densdep-sweep"
FORMAT_VERSION = 1

_WHOLE, _REAL, _TEXT = pa.int64(), pa.float64(), pa.string()
_METADATA = {METADATA_KEY: json.dumps({"format": FORMAT, "format_version": FORMAT_VERSION})}

SUMMARIES = {
    **dict.fromkeys(("mean_n", "sd_n", "cv_n", "min_n", "max_n", "autocorrelation_n"), _REAL),
    "extinctions": _WHOLE,
    "extinct_share": _REAL,
    "extinction_time": _REAL,
}
WINNER = {"best": _TEXT, "best_form": _TEXT, "best_perturbations": _TEXT, "best_weight": _REAL}
_CELLS = {
    "cell": _WHOLE,
    "preset": _TEXT,
    **{k: {int: _WHOLE, float: _REAL}.get(type(v), _TEXT) for k, v in SCENARIO_DEFAULTS.items()},
    "initial": _TEXT,
    **dict.fromkeys(("steps", "replicates", "repeat", "seed"), _WHOLE),
    "status": _TEXT,
    "runs": _WHOLE,
    "rows": _WHOLE,
    **SUMMARIES,
}
SERIES_SCHEMA = pa.schema([pa.field("cell", _WHOLE, nullable=False), *SIMULATION], _METADATA)


def cells_schema(*, fitted: bool) -> pa.Schema:
    return pa.schema(_CELLS | WINNER if fitted else _CELLS, _METADATA)


def fits_schema(columns: Sequence[str]) -> pa.Schema:
    """`cell`, and the given columns of a ranking."""
    text = (
        "series",
        "form",
        "perturbations",
        "vertical",
        "lateral",
        "nonlinear",
        "status",
        "edges",
    )
    types = dict.fromkeys(text, _TEXT) | dict.fromkeys(("cell", "n", "k"), _WHOLE)
    return pa.schema({name: types.get(name, _REAL) for name in ("cell", *columns)}, _METADATA)


def table_of(rows: Sequence[Sequence[Any]], schema: pa.Schema) -> pa.Table:
    """NaN becomes null, which SQL leaves out of an average as pandas does."""
    columns = zip(*rows, strict=True) if rows else [()] * len(schema)
    pairs = zip(columns, schema, strict=True)
    arrays = [pa.array(values, field.type, from_pandas=True) for values, field in pairs]
    return pa.Table.from_arrays(arrays, schema=schema)


def series_table(columns: Mapping[str, Any]) -> pa.Table:
    """Contiguous NumPy columns without a copy, and without the pandas that `pa.array` imports."""
    arrays = [
        pa.Array.from_buffers(field.type, len(values), [None, pa.py_buffer(values)])
        for field, values in zip(SERIES_SCHEMA, columns.values(), strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=SERIES_SCHEMA)


def encoded(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, write_page_checksum=True)
    return sink.getvalue().to_pybytes()
