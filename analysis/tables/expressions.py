"""Covariate expressions: a column, log(…) and lag(…, k). They are parsed, never evaluated."""

import re
from dataclasses import dataclass

from analysis.errors import InputError
from analysis.tables.table import Table

MAX_LAG = 10_000
_CALL = re.compile(r"(\w+)\s*\((.*)\)", re.DOTALL)


@dataclass(frozen=True)
class Expression:
    """The value of `column`, `lag` steps earlier, or its natural logarithm if `log`.

    `text` is the expression with the column spelt as in the table. It names the covariate.
    """

    text: str
    column: str
    log: bool = False
    lag: int = 0


def parse_expression(text: str, table: Table, _depth: int = 0) -> Expression:
    """Parse a covariate. A column whose name looks like an expression is that column."""
    text = str(text).strip()
    call = _CALL.fullmatch(text)
    if table.find(text) is not None or call is None:
        column = table.column(text)
        return Expression(column, column)
    function = call[1].lower()
    if function not in ("log", "lag") or _depth > 10:
        raise InputError(
            f"The covariate {text!r} is not a column of {table.name}, nor log(COL) or lag(COL,k). "
            "Put any other transformation in a column of its own."
        )
    if function == "log":
        inner = parse_expression(call[2], table, _depth + 1)
        if inner.log:
            raise InputError(f"The covariate {text!r} takes the logarithm twice. Take it once.")
        return Expression(f"log({inner.text})", inner.column, True, inner.lag)
    argument, _, steps = call[2].rpartition(",")
    if not argument or not re.fullmatch(r"\s*\d{1,9}\s*", steps) or int(steps) > MAX_LAG:
        raise InputError(
            f"In the covariate {text!r}, write lag(COL,k) with k a whole number of steps "
            f"from 0 to {MAX_LAG}."
        )
    inner = parse_expression(argument, table, _depth + 1)
    return Expression(
        f"lag({inner.text},{int(steps)})", inner.column, inner.log, inner.lag + int(steps)
    )
