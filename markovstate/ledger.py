"""The account of a source: what became of each sheet, row and column."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Array
from .errors import counted


class Entry(NamedTuple):
    """One line of a ledger. It holds headings and row numbers, and never a cell of the data."""

    source: str
    part: str  # "sheet", "rows" or "column"
    heading: str
    used: bool
    reason: str
    size: int
    where: str = ""


def spans(numbers: Array, most: int = 6) -> str:
    """Row numbers in short: "1-3, 7, ..."."""
    if not len(numbers):
        return ""
    cuts = np.flatnonzero(np.diff(numbers) != 1)[:most]
    firsts, lasts = numbers[np.append(0, cuts + 1)], numbers[np.append(cuts, -1)]
    runs = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True)]
    return ", ".join(runs[:most] + ["..."] * (len(runs) > most))


def ledger_lines(entries: Sequence[Entry]) -> list[str]:
    """A ledger as text."""
    lines = []
    for entry in entries:
        fate = f"{'used' if entry.used else 'set aside'}: {entry.reason}"
        if entry.part == "sheet":
            lines.append(f"{entry.source}, {counted(entry.size, 'row')}, {fate}")
        elif entry.part == "rows":
            where = f" ({entry.where})" if entry.where else ""
            lines.append(f"  {counted(entry.size, 'row')} {fate}{where}")
        else:
            lines.append(f'  column "{entry.heading}", {entry.size:,} filled, {fate}')
    return lines
