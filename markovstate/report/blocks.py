"""The pieces that the report's template lays out."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ..files import csv_text
from .charts import Chart
from .language import Language

LIMITS = ["estimate", "lower", "upper"]


class Cell(NamedTuple):
    """`values` are for the CSV: one number, or one with its limits."""

    text: str
    limits: str = ""
    values: tuple[float, ...] = ()
    unit: str = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.limits})" if self.limits else self.text


@dataclass
class Table:
    caption: str
    headings: list[str]
    rows: Sequence[Sequence[Cell | str]]
    is_wordy: bool = False  # its last column holds sentences

    @property
    def cells(self) -> list[list[Cell]]:
        return [[Cell(c) if isinstance(c, str) else c for c in row] for row in self.rows]

    def csv(self, say: Language) -> str:
        """Where the decimal mark is a comma, spreadsheets expect semicolons between cells."""
        headings, columns, is_numeric = [], [], []
        for heading, cells in zip(self.headings, zip(*self.cells, strict=True), strict=True):
            fullest = max(cells, key=lambda cell: len(cell.values))
            name = f"{heading} ({fullest.unit})" if fullest.unit else heading
            names = [
                name,
                say("{heading}, lower limit", heading=name),
                say("{heading}, upper limit", heading=name),
            ]
            for end in range(len(fullest.values) or 1):
                headings.append(names[end])
                is_numeric.append(bool(fullest.values))
                columns.append([_value(c, end) if fullest.values else c.text for c in cells])
        table = pd.DataFrame(dict(enumerate(columns)), dtype=object).set_axis(headings, axis=1)
        first, *rows = csv.reader(io.StringIO(csv_text(table)))
        stream = io.StringIO()
        writer = csv.writer(stream, delimiter=";" if say.decimal_mark == "," else ",")
        writer.writerow(first)
        for row in rows:
            pairs = zip(row, is_numeric, strict=True)
            writer.writerow(c.replace(".", say.decimal_mark) if n else c for c, n in pairs)
        return "\ufeff" + stream.getvalue()  # the mark tells Excel that this is UTF-8


def _value(cell: Cell, end: int) -> float:
    value = cell.values[end] if end < len(cell.values) else math.nan
    return value if isinstance(value, int) else float(f"{value:.5g}")


class Bullets(NamedTuple):
    caption: str
    lines: list[str]


class Figures(NamedTuple):
    caption: str
    charts: list[Chart]


Block = str | Table | Bullets | Figures


@dataclass
class Section:
    title: str
    blocks: list[Block] = field(default_factory=list)


class Page(NamedTuple):
    """`answers` fill the first screen, under any `cautions` about the data."""

    title: str
    scope: str
    answers: list[Section]
    sections: list[Section]
    cautions: Sequence[str] = ()


def limited(
    say: Language, row: pd.Series, shown: Callable[[float], str], scale: float = 1, unit: str = ""
) -> Cell:
    """An answer's row, with its limits where it has any."""
    estimate, lower, upper = (float(row.get(end, math.nan)) for end in LIMITS)
    if math.isnan(estimate):
        return Cell("–")
    ends = say("{lower} to {upper}", lower=shown(lower), upper=shown(upper))
    values = (scale * estimate, scale * lower, scale * upper)
    return Cell(
        shown(estimate),
        ends if lower < upper and shown(lower) != shown(upper) else "",
        values,
        unit,
    )


def share(say: Language, row: pd.Series) -> Cell:
    return limited(say, row, say.percent, 100, "%")


def bare_share(say: Language, chance: float) -> Cell:
    return Cell(say.percent(chance), values=(100 * chance,), unit="%")


def per_hundred(say: Language, row: pd.Series) -> Cell:
    return limited(say, row, lambda value: say.number(100 * value), 100)


def rate(say: Language, row: pd.Series) -> Cell:
    return limited(say, row, say.figure)


def count(say: Language, number: float) -> Cell:
    return Cell(say.number(number), values=(int(number),))


def with_named_limits(say: Language, cell: Cell) -> str:
    """For the first figure on a page, which says what the brackets are."""
    if not cell.limits:
        return cell.text
    return say("{estimate} (95% limits {limits})", estimate=cell.text, limits=cell.limits)


def into(table: pd.DataFrame, state: str) -> pd.DataFrame:
    return table[table["to_state"] == state]
