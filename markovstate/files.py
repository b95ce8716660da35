"""Writing files whole or not at all, and text that is safe to open in a spreadsheet."""

import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import MarkovStateError


def write_whole(contents: Mapping[Path, str | bytes]) -> None:
    """Write some files. None is put in place until all are safely on disk."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".{uuid.uuid4().hex}.part")
            with draft.open("wb") as stream:
                drafts[path] = draft
                if path.exists():  # a private file stays private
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
