"""The arguments that all readers share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import InitVar, dataclass
from typing import TypeAlias

import pandas as pd

from ...errors import one_of
from .vocabulary import Vocabulary

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
Words = Mapping[str, str] | Mapping[int, str]
DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass
class Options:
    date_order: str | None
    decimal: str | None
    encoding: str | None
    words: InitVar[Words | None]
    skip_unreadable: bool
    keep_case: bool

    def __post_init__(self, words: Words | None) -> None:
        self.vocabulary = Vocabulary(words)
        if self.date_order is not None:
            one_of("date order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, ".,")
