"""What calamine would lose or choke on in an xlsx file, found and mended before it reads it.

It gives an error cell as an empty one, and holds a sheet as one rectangle, however far a stray
cell lies from the table.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from xml.etree import ElementTree

import numpy as np

from . import grids
from .grids import Grid, check_cells, is_sparse

_PLACE = rb"""\br=["']([A-Z]+)(\d+)["']"""
_ERROR = re.compile(rb"""t=(?:"e"|'e')(?=[^<>]*>)""")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")
_HIDDEN = re.compile(rb'row r="(\d+)"[^>]*? hidden="(?:1|true)"')
# A formula that a program wrote, and that no spreadsheet has worked out yet.
_UNCALCULATED = re.compile(rb'(<c r="\w+"(?: s="\d+")?)><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


@dataclass
class Survey:
    """What one pass over a sheet's XML shows."""

    part: str
    prefix: bytes = b""  # of its tags
    filled: int = 0
    rows: set[bytes] = field(default_factory=set)
    columns: set[bytes] = field(default_factory=set)
    span: int = 0  # the cells of the rectangle from A1
    has_errors: bool = False
    merges: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)

    @property
    def in_use(self) -> int:
        return max(self.filled, len(self.rows) * len(self.columns))

    @property
    def is_scattered(self) -> bool:
        return is_sparse(self.span, self.in_use)

    @property
    def held(self) -> int:
        """The cells that calamine will hold, an empty one weighing a third of a filled one."""
        return self.filled + ((self.in_use if self.is_scattered else self.span) - self.filled) // 3

    def placed(self, grid: Grid) -> Grid:
        """The sheet's grid, with its rows and columns where the user sees them."""
        if self.is_scattered:
            numbers = np.array(sorted(map(int, self.rows)))[grid.numbers - 1]
            positions = sorted(map(_position, self.columns))
            positions = [positions[each - 1] for each in grid.positions]
            grid = replace(grid, numbers=numbers, positions=positions)
        return replace(grid, hidden_rows=self.hidden_rows).unmerged(self.merges)


def _position(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))


def _letters(position: int) -> bytes:
    return _letters((position - 1) // 26) + bytes([65 + (position - 1) % 26]) if position else b""


def _blocks(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML, a few whole rows at a time."""
    rest = b""
    with archive.open(part) as stream:
        while more := stream.read(2_000_000):
            block, mark, rest = (rest + more).rpartition(b"row>")
            yield block + mark
    yield rest


def survey_sheets(archive: zipfile.ZipFile, name: str) -> dict[str, Survey]:
    """Each sheet's survey, by its name. Refuses a workbook that is past the limits."""
    surveys: dict[str, Survey] = {}
    for part in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.bin", part):  # xlsb states its rectangle
            with archive.open(part) as stream:
                found = re.search(rb"\x94\x01\x10(.{16})", stream.read(2000), re.DOTALL)
            top, bottom, left, right = struct.unpack("<4I", found[1] if found else bytes(16))
            check_cells((bottom - top + 1) * (right - left + 1), name, grids.MAX_WORKBOOK_CELLS)
    for sheet, part in _parts(archive).items():
        before = sum(survey.in_use for survey in surveys.values())
        surveys[sheet] = _survey(archive, part, name, before)
    return surveys


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's name, and the part of the archive that holds it."""
    names = {PurePosixPath(part).name.casefold(): part for part in archive.namelist()}
    if "workbook.xml" not in names:
        return {}
    book, links = (
        ElementTree.fromstring(archive.read(names[part]))
        for part in ("workbook.xml", "workbook.xml.rels")
    )
    targets = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    return {
        sheet.get("name", ""): names[targets[value].casefold()]
        for sheet in book.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id") and targets.get(value, "").casefold() in names
    }


def _survey(archive: zipfile.ZipFile, part: str, name: str, before: int) -> Survey:
    survey = Survey(part)
    if archive.getinfo(part).file_size > 10 * grids.MAX_WORKBOOK_CELLS:  # a quicker count first
        filled = sum(block.count(b"</c>") for block in _blocks(archive, part))
        check_cells(before + filled, name, grids.MAX_WORKBOOK_CELLS)
    for block in _blocks(archive, part):
        if not survey.filled and (root := re.search(rb"<(\w+:)?sheetData", block)):
            survey.prefix = root[1] or b""
        tag = b"<" + survey.prefix + b"c"
        survey.filled += block.count(b"</" + tag[1:] + b">")
        places = re.findall(tag + rb"\s[^>]*?" + _PLACE + rb"[^>]*+(?<!/)>(?!</)", block)
        survey.columns.update([letters for letters, _ in places])
        survey.rows.update([row for _, row in places])
        check_cells(before + survey.in_use, name, grids.MAX_WORKBOOK_CELLS)
        survey.has_errors |= b't="e"' in block or b"t='e'" in block
        survey.has_errors |= b"<f>" in block and bool(_UNCALCULATED.search(block))
        survey.merges += [(int(a), int(b), _position(c)) for c, a, b in _MERGE.findall(block)]
        if b" hidden=" in block:
            survey.hidden_rows += map(int, _HIDDEN.findall(block))
    check_cells(survey.in_use, name, grids.MAX_WORKBOOK_CELLS, survey.filled)
    width = max(map(_position, survey.columns), default=0)
    survey.span = max(survey.filled, width * max(map(int, survey.rows), default=0))
    return survey


def mended(archive: zipfile.ZipFile, surveys: dict[str, Survey]) -> io.BytesIO | None:
    """A copy in which errors are text and scattered cells are close; None if none is needed."""
    faulty = {s.part: s for s in surveys.values() if s.has_errors or s.is_scattered}
    if not faulty:
        return None
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
        for part in dict.fromkeys(archive.namelist()):
            with target.open(part, "w") as stream:
                blocks = _blocks(archive, part)
                stream.writelines(_mended_sheet(blocks, faulty[part]) if part in faulty else blocks)
    copy.seek(0)
    return copy


def _mended_sheet(blocks: Iterator[bytes], survey: Survey) -> Iterator[bytes]:
    rows = {row: b"%d" % i for i, row in enumerate(sorted(survey.rows, key=int), 1)}
    columns = {c: _letters(i) for i, c in enumerate(sorted(survey.columns, key=_position), 1)}

    def closer(place: re.Match[bytes]) -> bytes:
        # A cell in no row or column in use is empty, and calamine skips it wherever it is.
        return b'r="%b%b"' % (columns.get(place[1], b"A"), rows.get(place[2], b"1"))

    for block in blocks:
        block = _ERROR.sub(b't="str"', block)
        block = _UNCALCULATED.sub(rb'\1 t="str"><v>#UNCALCULATED!</v></c>', block)
        yield re.sub(_PLACE, closer, block) if survey.is_scattered else block
