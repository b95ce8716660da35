"""Printing answers as a table, CSV or JSON."""

import io
import json
import math
import sys
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ..answers import answer
from ..controls import combined_name
from ..files import csv_text
from ..tables import bullets, text_table
from .wording import in_flags


def show(table: pd.DataFrame, form: str, notes: Iterable[str] = (), title: str = "") -> None:
    """With CSV and JSON the notes go to standard error, so that the output stays data."""
    if form != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # data keep every letter, whatever the console
    if form == "table":
        print(f"{title}\n" * bool(title) + text_table(table))
    elif form == "csv":
        print(csv_text(table), end="")
    else:
        rows = [
            {key: _plain(value) for key, value in row.items()} for row in table.to_dict("records")
        ]
        print(json.dumps(rows, indent=1, default=str))
    lines = [in_flags(note) for note in dict.fromkeys([*notes, *table.attrs.get("notes", [])])]
    if lines:
        print(f"\nNotes\n{bullets(lines)}", file=sys.stdout if form == "table" else sys.stderr)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def by_control(ask: Any, controls: list[Any], **arguments: Any) -> Any:
    tables = [ask(control=control, **arguments) for control in controls]
    notes = [note for table in tables for note in table.attrs["notes"]]
    for table, control in zip(tables, controls, strict=True):
        if controls != [None]:
            table.insert(0, "control", combined_name(control), allow_duplicates=True)
    return answer(pd.concat(tables), notes)


def ending_in(table: Any, states: list[str]) -> Any:
    return table[table["to_state"].isin(states)]
