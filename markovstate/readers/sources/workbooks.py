"""Workbooks: a grid for each sheet, with error cells, merged cells and hidden sheets seen."""

import io
import zipfile
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ...errors import DataError
from . import grids, ods, xlsx
from .columns import Column, objects
from .grids import FilledCells, Grid, check_bytes, check_memory

KIND = "a workbook"
_BYTES_A_CELL = 110  # the most that calamine was seen to need


def read_zipped(path: Path, name: str) -> list[Grid]:
    with zipfile.ZipFile(path) as archive:
        check_bytes(sum(part.file_size for part in archive.infolist()), f"Unpacked, {name}")
        if "content.xml" in archive.namelist():
            return ods.read_sheets(archive, name, KIND)
        surveys = xlsx.survey_sheets(archive, name)
        check_memory(_BYTES_A_CELL * max((s.held for s in surveys.values()), default=0))
        mended = xlsx.mended(archive, surveys)
    with mended or path.open("rb") as stream:
        sheets = _with_calamine(stream, name)
    return [surveys[g.sheet].placed(g) if g.sheet in surveys else g for g in sheets]


def _with_calamine(stream: IO[bytes], name: str) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(stream)
    return [
        replace(
            _grid(book.get_sheet_by_name(about.name), name),
            sheet=about.name,
            hidden=about.visible != SheetVisibleEnum.Visible,
        )
        for about in book.sheets_metadata
    ]


def _grid(sheet: Any, name: str) -> Grid:
    """A block of rows at a time, so that only distinct values are kept as Python objects."""
    if sheet.end is None:
        return Grid(name, KIND, [], np.arange(0))
    rows, blocks = sheet.iter_rows(), []
    while block := list(islice(rows, 1 + 200_000 // sheet.width)):
        blocks.append([Column(*pd.factorize(objects(c))) for c in zip(*block, strict=True)])
    columns = [Column.stacked(pieces).tidied() for pieces in zip(*blocks, strict=True)]
    bottom, right = (index + 2 for index in sheet.end)
    numbers = np.arange(bottom - len(columns[0].codes), bottom)
    return Grid(name, KIND, columns, numbers, positions=range(right - len(columns), right))


def read_xls(path: Path, name: str) -> list[Grid]:
    """With xlrd, since calamine gives an error cell as an empty one."""
    import xlrd

    raw = path.read_bytes()
    try:
        with xlrd.open_workbook(
            file_contents=raw,
            logfile=io.StringIO(),
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        ) as book:
            return [_xls_sheet(book, index, name) for index in range(book.nsheets)]
    except (DataError, MemoryError):
        raise
    except Exception:  # calamine forgives more of what other programs write
        return _with_calamine(io.BytesIO(raw), name)


def _xls_sheet(book: Any, index: int, name: str) -> Grid:
    import xlrd

    sheet, cells = book.sheet_by_index(index), FilledCells()
    for row in range(sheet.nrows):
        typed = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
        for column, (kind, value) in enumerate(typed, 1):
            if kind == xlrd.XL_CELL_DATE and 1 <= value < 1e6:
                value = xlrd.xldate_as_datetime(value, book.datemode)
            elif kind == xlrd.XL_CELL_ERROR:
                value = xlrd.error_text_from_code.get(value, "#ERROR!")
            elif kind == xlrd.XL_CELL_BOOLEAN:
                value = bool(value)
            if value != "":
                cells.add(row + 1, column, value)
    grid = replace(
        cells.grid(name, KIND, grids.MAX_WORKBOOK_CELLS),
        sheet=sheet.name,
        hidden=bool(sheet.visibility),
        hidden_rows=[row + 1 for row, about in sheet.rowinfo_map.items() if about.hidden],
    )
    book.unload_sheet(index)
    return grid.unmerged([(top + 1, end, left + 1) for top, end, left, _ in sheet.merged_cells])
