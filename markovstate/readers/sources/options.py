"""The arguments that all readers share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import pandas as pd

from ...errors import one_of
from .vocabulary import Vocabulary

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Sources: TypeAlias = Source | Sequence[Source]
Words = Mapping[str, str] | Mapping[int, str]
States = str | int | Sequence[str | int]
DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass(frozen=True)
class Options:
    vocabulary: Vocabulary
    date_order: str | None
    decimal: str | None
    encoding: str | None
    skip_unreadable: bool
    keep_case: bool
    sheets: str | Sequence[str] | None
    fill_down: bool

    def __post_init__(self) -> None:
        if self.date_order is not None:
            one_of("date order", self.date_order, DATE_ORDERS)
        if self.decimal is not None:
            one_of("decimal mark", self.decimal, ".,")
