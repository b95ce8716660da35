"""What became of the file: its ledger and its notes."""

import re

import pandas as pd

from ..histories import Histories, reading_of
from .blocks import Block, Bullets, Cell, Table, count
from .language import Language

_COUNTS = re.compile(r'(?<=") \([\d,]+\)')  # of each result, where one patient might stand alone
_MUCH_LOST = "A large share of the rows was set aside"


def losses(say: Language, data: Histories) -> list[str]:
    """The note that is too grave to wait for the end of the page."""
    return [say.reworded(note) for note in dict.fromkeys(data.notes) if note.startswith(_MUCH_LOST)]


def provenance(say: Language, data: Histories) -> list[Block]:
    ledger = data.ledger()

    def fate(row: pd.Series) -> str:
        reason = say.reworded(row["reason"])
        if row["used"]:
            return say("used: {reason}", reason=reason)
        return say("set aside: {reason}", reason=reason)

    rows: list[list[Cell | str]] = [
        [say.reworded(row["source"]), count(say, row["count"]), fate(row), row["where"]]
        for _, row in ledger[ledger["part"] == "rows"].iterrows()
    ]
    # The sheets of a workbook mostly share their columns.
    filled = ledger[ledger["part"] == "column"].groupby(["heading", "used", "reason"], sort=False)
    columns: list[list[Cell | str]] = [
        [row["heading"], count(say, row["count"]), fate(row)]
        for _, row in filled["count"].sum().reset_index().iterrows()
    ]
    understood = [
        say.reworded(_COUNTS.sub("", text))
        for topic, text in reading_of(data)
        if topic in ("Dates", "Results", "Ages", "Numbers")
    ]
    notes = [say.reworded(note) for note in dict.fromkeys(data.notes)]
    return [
        Table(
            say("What became of each row"),
            [say("Source"), say("Rows"), say("Fate"), say("Row numbers")],
            rows,
        ),
        Table(
            say("What became of each column"),
            [say("Column"), say("Filled cells"), say("Fate")],
            columns,
        ),
        Bullets(say("How the values were read"), list(dict.fromkeys(understood))),
        Bullets(say("Set aside, merged or assumed"), notes or [say("Nothing.")]),
    ]
