"""From any source to grids of cells: one for each file, sheet or DataFrame."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from ...errors import DataError, quoted
from . import datasets, grids, text, workbooks
from .grids import Grid
from .options import Sources

Score = Callable[[Sequence[str]], int]  # counts the known headings in a row

# Each format's name, first bytes, suffix where those are not enough, and reader.
_FORMATS: list[tuple[str, tuple[bytes, ...], str | None, Callable[[Path, str], list[Grid]]]] = [
    ("a workbook", (b"PK\x03\x04",), None, workbooks.read_zipped),
    ("a workbook", (b"\xd0\xcf\x11\xe0",), None, workbooks.read_xls),
    ("Parquet", (b"PAR1",), None, datasets.read_parquet),
    ("Stata", (b"<stata_dta>",), ".dta", datasets.read_stata),
    ("SPSS", (b"$FL2", b"$FL3"), None, datasets.read_sav),
    ("SPSS", (), ".por", datasets.read_por),
    ("SAS", (bytes(12) + b"\xc2\xea\x81\x60",), ".sas7bdat", datasets.read_sas7bdat),
    ("SAS", (b"HEADER RECORD*******",), ".xpt", datasets.read_xport),
]
_EXTRAS = {"Parquet": "pyarrow", "SPSS": "pyreadstat", "SAS": "pyreadstat"}


def grids_of(source: Sources, encoding: str | None, score: Score) -> Iterator[Grid]:
    sources = source if isinstance(source, list | tuple) else [source]
    if not sources:
        raise DataError("No file was given.")
    for number, each in enumerate(sources, 1):
        if isinstance(each, pd.DataFrame):
            name = "the DataFrame" if len(sources) == 1 else f"DataFrame {number}"
            yield Grid.of(each, name, "a table in memory")
        elif isinstance(each, str | os.PathLike):
            yield from _from_file(Path(each).expanduser(), encoding, score)
        else:
            raise DataError(
                f"Give a path, a DataFrame or a list of them, not {type(each).__name__}."
            )


def _from_file(path: Path, encoding: str | None, score: Score) -> list[Grid]:
    name = quoted(path.name)
    try:
        size = path.stat().st_size
        grids.check_bytes(size, name)
        with path.open("rb") as stream:
            head = stream.peek(32)
            for kind, marks, suffix, read in _FORMATS:
                if head.startswith(marks) or path.suffix.casefold() == suffix:
                    return _guarded(read, path, name, kind)
            raw = stream.read(size or grids.MAX_BYTES)  # a pipe has no size
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot open {path}: {getattr(error, 'strerror', error)}.") from None
    return [text.read_text(raw, name, encoding, score)]


def _guarded(
    read: Callable[[Path, str], list[Grid]], path: Path, name: str, kind: str
) -> list[Grid]:
    try:
        return read(path, name)
    except (DataError, MemoryError):
        raise
    except ImportError as error:
        library = _EXTRAS.get(kind, error.name)
        raise DataError(
            f"Reading {name} as {kind} needs {library}: pip install {library}"
        ) from None
    except Exception as error:  # each format's library has errors of its own
        raise DataError(
            f"{name} cannot be read as {kind} ({quoted(error)}). It may be damaged or have a "
            "password. Open it and save it again."
        ) from None
