"""Tables and numbers as people read them, in text and HTML."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd


def figure(value: Any, digits: int = 4) -> str:
    """A number to a few significant digits, with no exponent at ordinary sizes."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, int | float | np.number):
        return "" if value is None else "".join(c if c.isprintable() else "?" for c in str(value))
    value = float(value)
    if value == 0 or not math.isfinite(value):
        return "NaN" if math.isnan(value) else f"{abs(value) if value == 0 else value:g}"
    if not 1e-6 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}"
    if value == int(value):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.0f}"
    if abs(value) >= 1e-4 and float(f"{value:.{digits}g}") == value:  # given, not computed
        return f"{value:g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def text_table(table: pd.DataFrame, digits: int = 4) -> str:
    """Text to the left, and numbers to the right."""
    if len(table) and table.shape[1] > 1 and table.iloc[:, -1].map(str).map(len).max() > 60:
        heading, *rows = text_table(table.iloc[:, :-1], digits).splitlines()  # prose goes beneath
        prose = [
            textwrap.indent(textwrap.fill(figure(text), 92), "    ") for text in table.iloc[:, -1]
        ]
        return "\n".join([heading, *map("\n".join, zip(rows, prose, strict=True))])
    columns = []
    for position, heading in enumerate(table.columns):
        column = table.iloc[:, position]
        cells = [figure(str(heading)), *(figure(value, digits) for value in column)]
        pad = str.rjust if pd.api.types.is_numeric_dtype(column) else str.ljust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def bullets(notes: Sequence[str]) -> str:
    options: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}
    return "\n".join(textwrap.fill(f"- {note}", 96, **options) for note in notes)


class Summary(str):
    """Text, which a notebook shows as HTML."""

    _html: str

    @classmethod
    def of(
        cls, lines: Sequence[str], tables: dict[str, pd.DataFrame], notes: Sequence[str]
    ) -> Self:
        text, page = ["\n".join(lines)], [f"<p>{'<br>'.join(map(html.escape, lines))}</p>"]
        for title, table in tables.items():
            text.append(f"{title}\n{text_table(table)}")
            page.append(
                f"<h4>{html.escape(title)}</h4>{table.map(figure).to_html(index=False, border=0)}"
            )
        if notes:
            text.append(f"Notes\n{bullets(notes)}")
            page.append(
                f"<h4>Notes</h4><ul>{''.join(f'<li>{html.escape(n)}</li>' for n in notes)}</ul>"
            )
        summary = cls("\n\n".join(text))
        summary._html = "\n".join(page)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html
