"""From the bytes of a text file to its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice

import pandas as pd

from ...errors import DataError, quoted
from .columns import Column

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
HEAD_ROWS = 60
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1259), 874, 932, 936, 949, 950)]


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
    text = (
        re.sub(r"\r+\n?", "\n", text)
        if "\r\r" in text
        else text.replace("\r\n", "\n").replace("\r", "\n")
    )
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


def cells(text: str, separator: str, name: str, check_size: Callable[[int], None]) -> list[Column]:
    """Every cell, in columns. Row i is the row that a spreadsheet numbers i + 1."""

    def parse(width: int) -> pd.DataFrame:
        check_size(width * text.count("\n"))
        return pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )

    try:
        try:
            table = parse(max(1, *map(len, islice(_rows(text[:1_000_000], separator), HEAD_ROWS))))
        except pd.errors.ParserError:
            table = parse(max(map(len, _rows(text, separator))))
    except (pd.errors.ParserError, csv.Error) as error:
        row = re.search(r"starting at row (\d+)", str(error))
        place = f", row {int(row[1]) + 1}" if row else ""
        raise DataError(
            f"{name}{place}: a quotation mark is never closed. Close it or remove it."
        ) from None
    if '"' in text:
        _refuse_swallowed_rows(table, separator, name)
    return [Column.of(table[column]) for column in table]


def _refuse_swallowed_rows(table: pd.DataFrame, separator: str, name: str) -> None:
    """Two stray quotation marks turn all the rows between them into one cell."""
    for column in table:
        for cell in table[column].unique():
            if (
                "\n" in cell
                and separator != " "
                and cell.count(separator) >= max(table.shape[1] - 1, 2)
            ):
                row = (table[column] == cell).argmax() + 1
                raise DataError(
                    f"{name}, row {row}: a quotation mark runs on over other rows. Remove it."
                )
