"""Results as strict JSON, as CSV that is safe in a spreadsheet, and as aligned text."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def to_json(value: Any) -> str:
    """Strict JSON: a DataFrame is a list of records, and NaN and infinity are null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return _plain(value.to_dict("records"))
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series | pd.Index):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if pd.isna(value):
        return None
    return value if isinstance(value, str | int) else str(value)


def to_csv(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = frame.rename(columns=_inert)
    for position, dtype in enumerate(safe.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, safe.iloc[:, position].map(_inert))
    return safe.to_csv(index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + cell if risky and not _NUMBER.fullmatch(cell) else cell


def to_text(frame: pd.DataFrame, formats: Mapping[str, str] | None = None) -> str:
    """Aligned columns, never cut to the terminal's width. `formats` has format specs by column."""
    columns = []
    for name, values in frame.items():
        spec = (formats or {}).get(str(name), ".6g")
        cells = [printable(name), *(_cell(value, spec) for value in values)]
        width = max(map(len, cells))
        align = str.rjust if pd.api.types.is_numeric_dtype(values) else str.ljust
        cells.insert(1, "-" * width)
        columns.append([align(cell, width) for cell in cells])
    return "".join("  ".join(row).rstrip() + "\n" for row in zip(*columns, strict=True))


def _cell(value: Any, spec: str) -> str:
    if pd.isna(value):
        return ""
    return format(value, spec) if isinstance(value, float) else printable(value)


def printable(text: object) -> str:
    """Text on one line, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))
