"""Spreadsheets: xlsx, xls and ODS."""

import io
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from geo_shelter.errors import InputError
from geo_shelter.readers.choice import ReadOptions, choose_layer
from geo_shelter.readers.formats.sheet_layout import Grid, has_known_headings, table_from_grid
from geo_shelter.readers.table import Table


def read_workbook(data: bytes, request: ReadOptions) -> Table:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = book.sheet_names
        if request.layer is None:
            shown = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
            grids = {name: _grid(book, name) for name in shown}
            filled = [name for name in shown if grids[name]] or names[:1]
            lists = [name for name in filled if has_known_headings(grids.get(name, []))]
            sheet = choose_layer(names, lists or filled, request, "sheet")
        else:
            sheet = choose_layer(names, names, request, "sheet")
        grid = _grid(book, sheet)
    except CalamineError as error:
        raise InputError(
            f"{request.file}: cannot be read as a spreadsheet ({error}). It may be damaged or have "
            "a password. Save it again as xlsx or CSV."
        ) from error
    table = table_from_grid(grid, request.file, request.key, request.log)
    table.format, table.layer, table.layers = "spreadsheet", sheet, names
    return table


def _grid(book: Any, name: str) -> Grid:
    sheet = book.get_sheet_by_name(name)
    if not sheet.height:
        return []
    grid = [
        [cell.strip() if isinstance(cell, str) else cell for cell in row]
        for row in sheet.to_python(skip_empty_area=False)
    ]
    # A label merged down several rows belongs to each. A number would be counted twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        label = grid[top][left] if top < len(grid) and left < len(grid[top]) else ""
        if isinstance(label, str) and not label[:1].isdigit():
            for row in grid[top + 1 : bottom + 1] if label else []:
                row[left] = label
    return grid
