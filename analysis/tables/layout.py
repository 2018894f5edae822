"""Find the table among titles, comments, units, totals and footnotes."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import Any

from analysis.errors import InputError
from analysis.tables import names
from analysis.tables.dates import is_calendar_label, year_in_heading
from analysis.tables.numerals import is_missing, is_number

_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|gesamt|somme|totale|totaal|mean|average|median|sd|min|max)\W*",
    re.IGNORECASE,
)
_TOP = 200

Row = Sequence[Any]


@dataclass
class Grid:
    """Rows of cells, each a string or a workbook's float, and their numbers in the file."""

    name: str
    numbers: list[int]
    rows: list[Row]
    notes: list[str]
    separator: str | None = None
    comments: dict[int, Row] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    """The table in a grid. A heading is empty where the file has none."""

    headings: list[str]
    columns: list[Row]
    numbers: list[int]
    notes: list[str]


def is_value(cell: Any) -> bool:
    return is_number(cell) or is_calendar_label(cell)


def _is_text(cell: Any) -> bool:
    return not is_missing(cell) and not is_value(cell)


def _filled(row: Row) -> int:
    return len(row) - row.count("")


def _known(row: Row) -> int:
    return sum(isinstance(cell, str) and names.key(cell) in names.KNOWN for cell in row)


def find_layout(grid: Grid, header: bool | None) -> Layout:
    kept = [i for i, row in enumerate(grid.rows) if _filled(row)]
    rows, numbers = [grid.rows[i] for i in kept], [grid.numbers[i] for i in kept]
    if not rows:
        raise InputError(f"{grid.name} is empty.")
    valued = _value_columns(rows)
    if not valued:
        raise InputError(
            f"{grid.name} has no rows of numbers. If it should, check --separator and --encoding."
        )
    top, start = _find_header(rows[:_TOP], valued, header)
    end = _find_end(rows, start, valued)
    if start >= end:
        raise InputError(f"{grid.name} has a header but no rows of numbers.")

    notes = list(grid.notes)
    skipped = [numbers[i] for i in (*range(start), *range(end, len(rows))) if i != top]
    skipped += [number for number in grid.comments if numbers[start] < number < numbers[end - 1]]
    if skipped:
        which = f"row{'s' * (len(skipped) > 1)} {names.listing(sorted(skipped), 8)}"
        notes.append(f"Skipped {which}: titles, units, comments or totals.")

    headings = [] if top is None else [names.tidy(str(cell)) for cell in rows[top]]
    above = rows[top - 1] if top else []
    rows, numbers = rows[start:end], numbers[start:end]
    if top is None and header is not False:
        headings = _commented_header(grid.comments, numbers[0], len(rows[0]))
    if _has_row_names(headings, rows):
        headings.insert(0, "")
    _check_widths(grid, headings, rows, numbers)
    width = max(len(headings), max(map(len, rows)))
    headings = _with_groups(headings + [""] * (width - len(headings)), above)
    padded = (
        row if len(row) == width else [*row, *[""] * (width - len(row))][:width] for row in rows
    )
    cells = list(chain.from_iterable(padded))
    columns = [cells[j::width] for j in range(width)]
    used = [j for j in range(width) if headings[j] or _filled(columns[j])]
    return Layout([headings[j] for j in used], [columns[j] for j in used], numbers, notes)


def holds_numbers(grid: Grid) -> bool:
    """Whether several rows have values, as a table has and a page of remarks has not."""
    return sum(any(map(is_value, row)) and _filled(row) > 1 for row in grid.rows[:_TOP]) > 1


def _value_columns(rows: list[Row]) -> list[int]:
    """The columns in which the body of the table has numbers or dates."""
    sample = [row for row in rows[:: 1 + len(rows) // _TOP] if any(map(is_value, row))]
    sample = [row for row in sample if not _SUMMARY.fullmatch(str(row[0]))] or sample
    balance: Counter[int] = Counter()
    for row in sample[len(sample) // 3 :]:
        for j, cell in enumerate(row):
            if not is_missing(cell):
                balance[j] += 2 if is_value(cell) else -1
    return sorted(j for j, votes in balance.items() if votes > 0)


def _cells(row: Row, columns: list[int]) -> Row:
    return [row[j] for j in columns if j < len(row)]


def _find_header(rows: list[Row], valued: list[int], header: bool | None) -> tuple[int | None, int]:
    """The position of the header, if there is one, and of the first row of data."""
    has_value = [any(map(is_value, _cells(row, valued))) for row in rows]
    clean = [
        has and not any(map(_is_text, _cells(row, valued)))
        for has, row in zip(has_value, rows, strict=True)
    ]
    usual = sorted(map(_filled, rows))[len(rows) // 2]
    # Export details such as "Rows: 21" look like data, but are short and soon followed by text.
    first = next(
        (
            i
            for i, row in enumerate(rows)
            if clean[i] and (_filled(row) >= usual or all(has_value[i : i + 6]))
        ),
        has_value.index(True) if any(has_value) else 0,
    )
    if header is not False:
        for i in range(min(first + 1, len(rows) - 1)):
            if _is_numbered_header(rows[i], rows[i + 1 :], valued):
                return i, i + 1
        wordy = [
            i
            for i in range(first)
            if _filled(rows[i]) >= min(2, usual)
            and _filled(rows[i]) >= usual / 2
            and sum(map(_is_text, _cells(rows[i], valued))) > sum(map(is_value, rows[i]))
        ]
        if wordy:
            top = max(wordy, key=lambda i: _header_score(rows, i, first, has_value))
            return top, next(i for i in range(top + 1, first + 1) if has_value[i] or i == first)
    # A row with a flaw in it is still data, and its flaw must be reported.
    while first and has_value[first - 1] and _filled(rows[first - 1]) >= min(2, usual):
        first -= 1
    return (first, first + 1) if header else (None, first)


def _header_score(rows: list[Row], i: int, first: int, has_value: list[bool]) -> tuple[int, ...]:
    row = rows[i]
    units = sum(bool(re.fullmatch(r"[(\[].*[)\]]|-|%|#", str(cell))) for cell in row)
    fits = len(rows[first]) - 1 <= len(row) and _filled(row) <= len(rows[first])
    distinct = len(set(row) - {""}) - units
    # Of two full rows that touch, the second usually holds units; titles stand further up.
    return fits, not any(has_value[i + 1 : first]), distinct, _known(row), i


def _is_numbered_header(row: Row, below: list[Row], valued: list[int]) -> bool:
    """Whether a row heads its columns with times or stage numbers, like `site,1990,1991`."""
    cells = [str(cell) for cell in _cells(row, valued) if is_value(cell)]
    if len(cells) < 2 or len(cells) < len(valued) - 2:
        return False
    if len(cells) >= 3 and all(map(is_calendar_label, cells)):
        return not any(map(is_calendar_label, _cells(below[0], valued)[-2:]))
    if not all(re.fullmatch(r"\d+(\.\d+)?", cell) for cell in cells):
        return False
    gaps = [float(b) - float(a) for a, b in pairwise(cells)]
    if not (min(gaps) > 0 or max(gaps) < 0):
        return False
    if len(cells) >= 3 and all(map(year_in_heading, cells)):
        return sorted(map(abs, gaps))[len(gaps) // 2] <= 5 and not _runs_down(row, below, valued)
    corner, beneath = row[0], [other[0] for other in below]
    labelled = corner == "" or (_is_text(corner) and _known([corner]) and corner not in beneath)
    return bool(labelled) and "" not in beneath and min(gaps) > 0


def _runs_down(row: Row, below: list[Row], valued: list[int]) -> bool:
    """Whether the years run down the first column, so that the row is data after all."""
    cells = [str(other[valued[0]]) for other in (row, *below[:3]) if valued[0] < len(other)]
    years = [int(cell) for cell in cells if cell.isdecimal()]
    return len(years) == len(cells) and all(abs(b - a) == 1 for a, b in pairwise(years))


def _find_end(rows: list[Row], start: int, valued: list[int]) -> int:
    """Where the data end, and totals or footnotes begin."""
    end = len(rows)
    while end > start + 1:
        row = rows[end - 1]
        lead = str(next(cell for cell in row if cell != ""))
        # Where several rows bear the label, it names a series.
        summary = _SUMMARY.fullmatch(lead) and lead not in rows[end - 2]
        footnote = _is_text(lead) and not lead[0].isdigit() and not any(map(is_value, row))
        if not (summary or (footnote and (_filled(row) == 1 or 0 in valued))):
            break
        end -= 1
    return end


def _commented_header(comments: dict[int, Row], first_row: int, width: int) -> list[str]:
    """A header behind a comment mark, as numpy.savetxt writes it."""
    row = comments.get(first_row - 1, [])
    return list(row) if len(row) == width and _known(row) >= min(2, width - 1) else []


def _has_row_names(headings: list[str], rows: list[Row]) -> bool:
    """R's write.table gives the row names no heading."""
    if not headings or any(len(row) != len(headings) + 1 or row[-1] == "" for row in rows):
        return False
    first = [row[0] for row in rows]
    counted = first == [str(i + 1) for i in range(len(first))]
    # Rows numbered 1, 2, … under a heading such as `day` may be times beside split numbers.
    split = all(re.fullmatch(r"\d{3}", str(row[-1])) for row in rows) and len(headings) == 2
    split = split and not all(year_in_heading(str(row[1])) for row in rows)
    return (counted and not split) or (all(map(_is_text, first)) and len(set(first)) == len(first))


def _check_widths(grid: Grid, headings: list[str], rows: list[Row], numbers: list[int]) -> None:
    if grid.separator is None:
        return
    width = len(headings) or Counter(map(len, rows)).most_common(1)[0][0]
    for number, row in zip(numbers, rows, strict=True):
        if len(row) == width:
            continue
        if _filled(row[width:]):
            mend = "Quote any cell that holds the separator, or give --separator."
        elif 1 < len(row) < width and grid.separator == " ":
            mend = "Write NA for a missing value, and no spaces inside a name or a number."
        else:
            continue
        others = "the header has" if headings else "most rows have"
        raise InputError(
            f"{grid.name}, row {number} has {len(row)} cells, but {others} {width}. {mend}"
        )


def _with_groups(headings: list[str], above: Row) -> list[str]:
    """Tell equal headings apart by the group names above them, and fill empty ones from there."""
    if _filled(above) < 2:
        return headings
    repeats = Counter(headings)
    group, merged = "", []
    for j, heading in enumerate(headings):
        over = str(above[j]) if j < len(above) else ""
        group = over or group
        merged.append(
            f"{group} {heading}".strip() if heading and repeats[heading] > 1 else heading or over
        )
    return merged
