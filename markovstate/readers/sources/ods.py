"""OpenDocument sheets, read as a stream.

The format writes a run of like cells once. calamine spells every run out, so that one stray cell
can take all the memory there is.
"""

import datetime
import zipfile
from dataclasses import replace
from typing import Any
from xml.parsers import expat

from . import grids
from .grids import FilledCells, Grid, check_cells

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"urn:oasis:names:tc:opendocument:xmlns:{space}:1.0 "
    for space in ("table", "office", "text", "style")
)
_CELLS = {_TABLE + "table-cell", _TABLE + "covered-table-cell"}
_SPACES = {_TEXT + name for name in ("p", "s", "tab", "line-break")}
_ROW, _SHEET, _REMARK = _TABLE + "table-row", _TABLE + "table", _OFFICE + "annotation"
_TYPE, _REPEATS = _OFFICE + "value-type", _TABLE + "number-columns-repeated"
_SPAN = _TABLE + "number-rows-spanned"
_CALC_TYPE = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0 value-type"


def read_sheets(archive: zipfile.ZipFile, name: str, kind: str) -> list[Grid]:
    with archive.open("content.xml") as stream:  # counting is far quicker than parsing
        blocks = iter(lambda: stream.read(2_000_000), b"")
        filled = sum(block.count(b"office:value-type=") for block in blocks)
    check_cells(filled, name, grids.MAX_WORKBOOK_CELLS)
    book, parser = _Book(name, kind), expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = book.start, book.end
    parser.CharacterDataHandler = book.text
    with archive.open("content.xml") as stream:
        parser.ParseFile(stream)
    return book.grids


class _Book:
    def __init__(self, name: str, kind: str):
        self.name, self.kind = name, kind
        self.grids: list[Grid] = []
        self.hidden_styles: set[str | None] = set()
        self.words: list[str] = []
        self.in_remark, self.filled = False, 0

    def start(self, tag: str, about: dict[str, str]) -> None:
        if tag in _CELLS:
            self.cell, self.words = about, []
        elif tag in _SPACES:
            self.words.append(" ")
        elif tag == _ROW:
            self.row_about, self.column = about, 1
            self.runs: list[tuple[int, int, Any]] = []
        elif tag == _REMARK:
            self.in_remark = True
        elif tag == _SHEET:
            self.sheet, self.cells, self.row = about, FilledCells(), 1
            self.merges: list[tuple[int, int, int]] = []
            self.hidden_rows: list[int] = []
        elif tag == _STYLE + "style":
            self.style = about.get(_STYLE + "name")
        elif tag == _STYLE + "table-properties" and about.get(_TABLE + "display") == "false":
            self.hidden_styles.add(self.style)

    def text(self, text: str) -> None:
        if not self.in_remark:
            self.words.append(text)

    def end(self, tag: str) -> None:
        if tag in _CELLS:
            repeats = int(self.cell.get(_REPEATS, 1))
            if (value := _value(self.cell, self.words)) != "":
                self.runs.append((self.column, repeats, value))
                if _SPAN in self.cell:
                    self.merges.append(
                        (self.row, self.row + int(self.cell[_SPAN]) - 1, self.column)
                    )
            self.column += repeats
        elif tag == _ROW:
            self._end_row()
        elif tag == _REMARK:
            self.in_remark = False
        elif tag == _SHEET:
            grid = replace(
                self.cells.grid(self.name, self.kind, grids.MAX_WORKBOOK_CELLS),
                sheet=self.sheet.get(_TABLE + "name", ""),
                hidden=self.sheet.get(_TABLE + "style-name") in self.hidden_styles,
                hidden_rows=self.hidden_rows,
            )
            self.grids.append(grid.unmerged(self.merges))

    def _end_row(self) -> None:
        repeats = int(self.row_about.get(_TABLE + "number-rows-repeated", 1))
        self.filled += repeats * sum(count for _, count, _ in self.runs)
        check_cells(self.filled, self.name, grids.MAX_WORKBOOK_CELLS)
        for row in range(self.row, self.row + repeats * bool(self.runs)):
            if self.row_about.get(_TABLE + "visibility", "visible") != "visible":
                self.hidden_rows.append(row)
            for first, count, value in self.runs:
                for column in range(first, first + count):
                    self.cells.add(row, column, value)
        self.row += repeats


def _value(cell: dict[str, str], words: list[str]) -> Any:
    kind, shown = cell.get(_TYPE), "".join(words).strip()
    if cell.get(_CALC_TYPE) == "error":
        return shown or "#ERROR!"
    if kind in ("float", "percentage", "currency") and _OFFICE + "value" in cell:
        return float(cell[_OFFICE + "value"])
    if kind == "boolean":
        return cell.get(_OFFICE + "boolean-value", "").casefold() == "true"
    if kind == "date":
        written = cell.get(_OFFICE + "date-value", shown)
        try:
            return datetime.datetime.fromisoformat(written)
        except ValueError:
            return written
    return cell.get(_OFFICE + "string-value") or shown
