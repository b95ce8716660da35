"""Writing files whole or not at all, and text that is safe to open in a spreadsheet."""

import io
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import MarkovStateError


def write_whole(contents: Mapping[Path, str | bytes], *, private: bool = False) -> None:
    """Write some files. None is put in place until all are safely on disk.

    Only the owner may read a `private` one, from its first byte on.
    """
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{uuid.uuid4().hex}.part")
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            with os.fdopen(os.open(draft, flags, 0o600 if private else 0o666), "wb") as stream:
                drafts[path] = draft
                if path.exists() and not private:  # a private file stays private
                    shutil.copymode(path, draft)
                stream.write(content.encode() if isinstance(content, str) else content)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise MarkovStateError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def refuse_overwriting(output: Path, inputs: list[Any]) -> None:
    """Stop before an output would replace one of the inputs."""
    for source in inputs:
        is_file = isinstance(source, str | os.PathLike) and Path(source).exists()
        if is_file and output.exists() and output.samefile(source):
            raise MarkovStateError(f"{output} is one of the inputs. Choose another output.")


def csv_text(table: pd.DataFrame) -> str:
    """A table as CSV in which no text can run as a formula."""

    def inert(value: Any) -> Any:
        is_risky = isinstance(value, str) and value.lstrip(" ")[:1] in tuple("=+-@\t\r")
        return f"'{value}" if is_risky else value

    return (
        table.astype(object)
        .map(inert)
        .rename(columns=inert)
        .to_csv(index=False, lineterminator="\n")
    )


def workbook(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Tables as an .xlsx file in which all text is text. Nothing goes to a temporary file."""
    from xlsxwriter import Workbook

    stream = io.BytesIO()
    with Workbook(stream, {"in_memory": True}) as book:
        bold, day = book.add_format({"bold": True}), book.add_format({"num_format": "yyyy-mm-dd"})
        for name, table in sheets.items():
            sheet = book.add_worksheet(name)
            if len(table) >= sheet.xls_rowmax:
                raise MarkovStateError(f"A sheet cannot hold {len(table):,} rows. Write a .csv.")
            sheet.freeze_panes(1, 0)
            for place, (heading, column) in enumerate(table.items()):
                sheet.write_string(0, place, str(heading), bold)
                longest = max((len(str(each)) for each in [heading, *column[:200]]), default=0)
                sheet.set_column(place, place, min(longest + 2, 100))
                for row, value in enumerate(column.tolist(), 1):
                    if isinstance(value, pd.Timestamp):
                        sheet.write_datetime(row, place, value, day)
                    elif isinstance(value, str):
                        sheet.write_string(row, place, value)
                    elif not pd.isna(value):
                        sheet.write_number(row, place, value)
    return stream.getvalue()
