"""From the bytes of a text file to its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np
import pandas as pd

from ...errors import DataError, quoted
from . import grids
from .columns import Column
from .grids import FilledCells, Grid, check_cells, check_memory, is_sparse

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
HEAD_ROWS = 60
_LARGE = 1_000_000  # letters of text, past which pyarrow is worth loading
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 874, 932, 936, 949, 950)]


def read_text(
    raw: bytes, name: str, encoding: str | None, score: Callable[[Sequence[str]], int]
) -> Grid:
    """`score` counts the known headings in a row."""
    if len(raw) > grids.MAX_CELLS:  # refuse before the text is copied
        cells = max(raw.count(mark.encode()) for mark in SEPARATORS if mark != " ")
        check_cells(cells + raw.count(b"\n"), name, grids.MAX_CELLS)
    content, found = decode(raw, encoding, name)
    if not content or content.isspace():
        raise DataError(f"{name} is empty. It needs a row of headings and rows of data.")
    separator = separator_of(content, score)
    if _has_row_names(content, separator):
        content = f'""{separator}{content}'
    grid = _cells(content, separator, name)
    if '"' in content and separator != " ":
        _refuse_swallowed_rows(grid, separator)
    kind = f"text in {found}, separated by {SEPARATORS[separator]}"
    guess = "" if encoding or found.startswith("utf") else found
    columns = [column.tidied() for column in grid.columns]
    return replace(grid, columns=columns, kind=kind, separator=separator, code_page=guess)


def decode(raw: bytes, encoding: str | None, name: str) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding."""
    encoding = encoding or _encoding(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise DataError(
            f'There is no encoding {quoted(encoding)}. Try "utf-8" or "cp1252".'
        ) from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"{name}, line {line}: the bytes are not {encoding} text. Save the file again as "
            "CSV UTF-8, or name its encoding with encoding=."
        ) from None
    if "\r" in text:
        text = re.sub(r"\r+\n?", "\n", text) if "\r\r" in text else text.replace("\r\n", "\n")
        text = text.replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x00\x1a")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise DataError(
            f"{name}, line {line}: this is not text, or the file is damaged. Save it again as CSV."
        )
    return text, encoding


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    head = raw[:4000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        raw.decode()
    except UnicodeDecodeError:
        return _code_page(raw)
    return "utf-8"


def _code_page(raw: bytes) -> str:
    sample = b"\n".join(islice((line for line in io.BytesIO(raw) if not line.isascii()), 500))
    as_utf8 = re.sub(r"[\x00-\x7f]", "", sample.decode(errors="replace"))
    if as_utf8.count("\ufffd") < len(as_utf8) / 3:
        return "utf-8"  # damaged UTF-8, which a code page would garble in silence
    # Western text has accents here and there. Only runs of them are worth a guess.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _rows(text: str, separator: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def separator_of(text: str, score: Callable[[Sequence[str]], int]) -> str:
    """The separator that shows the most known headings, then the most even rows."""

    def merit(separator: str) -> tuple[int, bool, int]:
        try:
            rows = [
                row for row in islice(_rows(text[:100_000], separator), HEAD_ROWS) if len(row) > 1
            ]
        except csv.Error:
            return -1, False, 0
        evenness = max(Counter(map(len, rows)).values(), default=0)
        return max(map(score, rows), default=0), bool(rows) and separator != " ", evenness

    return max(SEPARATORS, key=merit)


def _has_row_names(text: str, separator: str) -> bool:
    """R's write.table gives its row numbers no heading, and quotes them as it does no number."""
    if not re.match(r'"[^\n]*"\n"\d+"', text):
        return False
    lines = text[:100_000].split("\n")[:-1][:HEAD_ROWS]
    try:
        head, *rows = _rows("\n".join(lines), separator)
    except csv.Error:
        return False
    is_even = all(len(row) == len(head) + 1 and row[0].isdigit() for row in rows)
    mark = re.escape(separator)
    has_bare_number = any(re.search(rf"{mark}[-\d]", line) for line in lines[1:])
    return is_even and has_bare_number and len({row[0] for row in rows}) == len(rows)


def _cells(text: str, separator: str, name: str) -> Grid:
    """Every cell, untidied. Rows are numbered as a spreadsheet numbers them."""
    lines = text.count("\n") + (not text.endswith("\n"))

    def parse(width: int) -> Grid:
        if width * lines > _LARGE and is_sparse(width * lines, text.count(separator) + lines):
            return _ragged(text, separator, name)
        check_cells(width * lines, name, grids.MAX_CELLS)
        columns = _with_pyarrow(text, separator, width, lines) or _with_pandas(
            text, separator, width
        )
        return Grid(name, "", columns, np.arange(len(columns[0].codes)) + 1)

    try:
        try:
            return parse(max(1, *map(len, islice(_rows(text[:_LARGE], separator), HEAD_ROWS))))
        except pd.errors.ParserError as error:
            if "out of memory" in str(error):
                raise MemoryError from None
            return parse(max(map(len, _rows(text, separator))))
    except (pd.errors.ParserError, csv.Error) as error:
        row = re.search(r"starting at row (\d+)", str(error))
        place = f", row {int(row[1]) + 1}" if row else ""
        raise DataError(
            f"{name}{place}: a quotation mark is never closed. Close it or remove it."
        ) from None


def _with_pandas(text: str, separator: str, width: int) -> list[Column]:
    table = pd.read_csv(
        io.BytesIO(text.encode()),
        sep=separator,
        header=None,
        names=range(width),
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    )
    return [Column(*pd.factorize(table[column].to_numpy())) for column in table]


def _with_pyarrow(text: str, separator: str, width: int, lines: int) -> list[Column] | None:
    """Several times quicker, for a large file of even rows. None for any other, or without it."""
    if len(text) < _LARGE or separator == " ":
        return None
    if '"' in text and (f'{separator} "' in text or '\n "' in text or text.count('"') % 2):
        return None
    try:
        import pyarrow
        from pyarrow import compute, csv
    except ImportError:
        return None
    check_memory(3 * len(text) + 16 * width * lines)
    names, pool = list(map(str, range(width))), pyarrow.system_memory_pool()
    try:
        table = csv.read_csv(
            pyarrow.BufferReader(text.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.string())),
            pool,
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != lines:
        return None
    columns = []
    for cells in table.columns:
        chunks = compute.dictionary_encode(cells, memory_pool=pool).chunks
        codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks], dtype=np.intp)
        columns.append(Column(codes, chunks[-1].dictionary.to_numpy(zero_copy_only=False)))
    return columns


def _ragged(text: str, separator: str, name: str) -> Grid:
    """For a file in which a few rows are far longer than the rest."""
    cells = FilledCells()
    for number, row in enumerate(_rows(text, separator), 1):
        for position, cell in enumerate(row, 1):
            if cell:
                cells.add(number, position, cell)
    return cells.grid(name, "", grids.MAX_CELLS)


def _refuse_swallowed_rows(grid: Grid, separator: str) -> None:
    """Two stray quotation marks turn all the rows between them into one cell.

    Unlike a remark of several lines, its pieces then look like the cells of the other columns.
    """

    def shape(cell: str) -> str:
        return re.sub(r"\d+", "9", cell.strip())

    @cache
    def shapes(position: int) -> set[str]:
        return set(map(shape, grid.columns[position].values[:5000]))

    width = len(grid.columns)
    for own, column in enumerate(grid.columns):
        for code, cell in enumerate(column.values):
            if "\n" not in cell or cell.count(separator) < max(width - 1, 2):
                continue
            alike = [
                shape(piece) in shapes(position)
                for number, line in enumerate(cell.split("\n")[:20])
                for position, piece in enumerate(line.split(separator), 0 if number else own)
                if position != own and position < width and piece.strip()
            ]
            if sum(alike) >= max(len(alike) / 2, 1):
                raise DataError(
                    f"{grid.file}, row {grid.numbers[(column.codes == code).argmax()]}: a "
                    "quotation mark runs on over other rows. Remove it."
                )
