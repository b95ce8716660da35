"""From any source to grids of cells: one for each file, sheet or DataFrame."""

import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import DataError, quoted
from . import text
from .columns import Column, objects
from .options import Sources

MAX_BYTES = 1_000_000_000  # of a file, and of a workbook once unpacked
MAX_CELLS = 200_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    file: str
    kind: str
    columns: list[Column]
    numbers: Array  # of the rows, as the user sees them
    sheet: str | None = None
    headings: list[str] = field(default_factory=list)  # where the format keeps them apart
    separator: str = ""
    code_page: str = ""  # where one had to be guessed

    @property
    def name(self) -> str:
        return self.file if self.sheet is None else f"sheet {quoted(self.sheet)} of {self.file}"


def grids_of(
    source: Sources, encoding: str | None, score: Callable[[Sequence[str]], int]
) -> Iterator[Grid]:
    """`score` counts the known headings in a row."""
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise DataError("No file was given.")
    for number, each in enumerate(sources, 1):
        if isinstance(each, pd.DataFrame):
            yield _from_frame(
                each,
                "the DataFrame" if len(sources) == 1 else f"DataFrame {number}",
                "a table in memory",
            )
        elif isinstance(each, str | os.PathLike):
            yield from _from_file(Path(each).expanduser(), encoding, score)
        else:
            raise DataError(
                f"Give a path, a DataFrame or a list of them, not {type(each).__name__}."
            )


def _from_frame(frame: pd.DataFrame, name: str, kind: str) -> Grid:
    is_numbered = (
        frame.index.dtype.kind in "iu" and frame.index.is_unique and frame.index.name is None
    )
    numbers = frame.index.to_numpy() if is_numbered else np.arange(len(frame))
    named = [
        level for level in frame.index.names if level is not None and level not in frame.columns
    ]
    frame = frame.reset_index(named) if named else frame
    columns = [Column.of(frame.iloc[:, i]) for i in range(frame.shape[1])]
    return Grid(name, kind, columns, numbers, headings=[str(heading) for heading in frame.columns])


def _from_file(
    path: Path, encoding: str | None, score: Callable[[Sequence[str]], int]
) -> list[Grid]:
    name = quoted(path.name)
    try:
        _check_bytes(path.stat().st_size, name)
        with path.open("rb") as stream:
            raw = stream.read(path.stat().st_size or MAX_BYTES)
    except (OSError, ValueError) as error:
        if isinstance(error, DataError):
            raise
        raise DataError(f"Cannot open {path}: {getattr(error, 'strerror', error)}.") from None
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _guarded(_from_workbook, raw, name, "a workbook")
    if raw.startswith(b"PAR1"):
        return _guarded(_from_parquet, raw, name, "Parquet")
    if raw.startswith(b"<stata_dta>") or path.suffix.casefold() == ".dta":
        return _guarded(_from_stata, raw, name, "Stata")
    content, found = text.decode(raw, encoding, name)
    if not content.strip():
        raise DataError(f"{name} is empty. It needs a row of headings and rows of data.")
    separator = text.separator_of(content, score)
    columns = text.cells(content, separator, name, lambda size: _check_cells(size, name))
    kind = f"text in {found}, separated by {text.SEPARATORS[separator]}"
    guess = "" if encoding or found.startswith("utf") else found
    numbers = np.arange(len(columns[0].codes)) + 1
    return [Grid(name, kind, columns, numbers, separator=separator, code_page=guess)]


def _guarded(
    read: Callable[[bytes, str], list[Grid]], raw: bytes, name: str, kind: str
) -> list[Grid]:
    try:
        return read(raw, name)
    except DataError:
        raise
    except ImportError:
        raise DataError(f"Reading {kind} needs pyarrow: pip install pyarrow") from None
    except Exception as error:  # each format's library has errors of its own
        raise DataError(
            f"{name} cannot be read as {kind} ({quoted(error)}). It may be damaged or have a "
            "password. Open it and save it again."
        ) from None


def _from_stata(raw: bytes, name: str) -> list[Grid]:
    frame = pd.read_stata(io.BytesIO(raw))
    return [_from_frame(frame.set_axis(range(1, len(frame) + 1)), name, "Stata")]


def _from_parquet(raw: bytes, name: str) -> list[Grid]:
    from pyarrow.parquet import read_metadata

    size = read_metadata(io.BytesIO(raw))
    _check_cells(size.num_rows * size.num_columns, name)
    frame = pd.read_parquet(io.BytesIO(raw))
    frame = frame.reset_index(drop=frame.index.names == [None])
    return [_from_frame(frame.set_axis(range(1, len(frame) + 1)), name, "Parquet")]


def _from_workbook(raw: bytes, name: str) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    if raw.startswith(b"PK"):
        _check_unpacked(raw, name)
    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(raw)), []
    for sheet in book.sheet_names:
        rows = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        columns = [Column.of(objects(cells)) for cells in zip(*rows, strict=True)]
        grids.append(Grid(name, "a workbook", columns, np.arange(len(rows)) + 1, sheet))
    return grids


def _check_unpacked(raw: bytes, name: str) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        _check_bytes(sum(part.file_size for part in archive.infolist()), f"Unpacked, {name}")
        for part in archive.namelist():
            if "worksheets/" in part and part.endswith(".xml"):
                # One far cell makes a small file a vast grid, which the library would allocate.
                sheet = archive.read(part)
                letters = set(re.findall(rb'<c r="([A-Z]+)\d+"[^>/]*>', sheet))
                width = max(
                    (int(each, 36) - 9 if len(each) == 1 else 26 ** len(each) for each in letters),
                    default=0,
                )
                last = re.findall(rb'<c r="[A-Z]+(\d+)"[^>/]*>', sheet[-1_000_000:])
                _check_cells(width * int(last[-1]) if last else 0, name)


def _check_bytes(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise DataError(
            f"{name} is {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES / 1e6:,.0f} MB. Keep "
            "only the columns needed."
        )


def _check_cells(size: int, name: str) -> None:
    if size > MAX_CELLS:
        raise DataError(
            f"{name} spans more than the limit of {MAX_CELLS:,} cells. Remove stray cells and "
            "unused columns."
        )
