"""The tables that answer questions, with their notes."""

import html
import textwrap
from collections.abc import Iterable

import pandas as pd


class Answer(pd.DataFrame):
    """A DataFrame that prints its `attrs["notes"]` beneath itself."""

    @property
    def _constructor(self) -> type:
        """So that a selection of rows keeps its notes."""
        return Answer

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Note: {note}", 88) for note in self.attrs.get("notes", [])]
        with pd.option_context("display.max_columns", None, "display.width", 120):
            return "\n".join([super().__repr__(), *notes])  # pandas would hide the estimates

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>Note: {html.escape(n)}</p>" for n in self.attrs.get("notes", []))
        return (super()._repr_html_() or "") + notes


def answer(table: pd.DataFrame, notes: Iterable[str] = ()) -> pd.DataFrame:
    result = Answer(table.copy(deep=False))
    result.index = pd.RangeIndex(len(result))
    result.attrs["notes"] = list(dict.fromkeys(str(note) for note in notes if note))
    return result


def beside(labels: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """A table with the columns that label its rows first."""
    labels = labels.rename(columns={name: f"{name} (as read)" for name in table})
    return pd.concat([labels.reset_index(drop=True), table.reset_index(drop=True)], axis=1)
