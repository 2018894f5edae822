"""From a sheet of an xlsx, xls or ods workbook to rows of cells."""

import io
from typing import Any

from analysis.errors import InputError
from analysis.tables.layout import Grid
from analysis.tables.names import fold, listing


def read_workbook(raw: bytes, name: str, sheet: str | int | None) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if sheet is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            title = _only_sheet([s for s in shown if book.get_sheet_by_name(s).height], name)
        else:
            title = _named_sheet(book.sheet_names, str(sheet), name)
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(
            f"{name} is not a workbook that can be read ({error}). It may be damaged or have a "
            "password. Save it again, as xlsx or CSV."
        ) from None
    rows = [[_cell(cell) for cell in row] for row in cells]
    notes = [f"Sheet: {title}."] if len(book.sheet_names) > 1 else []
    return Grid(name, list(range(1, len(rows) + 1)), rows, notes)


def _only_sheet(titles: list[str], name: str) -> str:
    if not titles:
        raise InputError(f"{name} is empty.")
    if len(titles) > 1:
        raise InputError(f"{name} has several sheets: {listing(titles)}. Choose one with --sheet.")
    return titles[0]


def _named_sheet(titles: list[str], sheet: str, name: str) -> str:
    for title in titles:
        if fold(title) == fold(sheet):
            return title
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return titles[int(sheet) - 1]
    raise InputError(f"{name} has no sheet {sheet!r}. Its sheets are: {listing(titles)}.")


def _cell(cell: Any) -> str | float:
    """Text, except for fractions, whose decimal mark would then be in doubt."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else cell
    return str(cell).strip()
