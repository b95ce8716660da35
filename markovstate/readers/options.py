"""The options that all three readers share."""

from dataclasses import dataclass, fields
from typing import Any, Self

from ..errors import one_of
from .vocabulary import Vocabulary

DATE_ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}


@dataclass(frozen=True)
class Options:
    vocabulary: Vocabulary
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_unreadable: bool = False
    keep_case: bool = False

    @classmethod
    def of(cls, given: dict[str, Any]) -> Self:
        for name in given:
            one_of("reading option", name, [each.name for each in fields(cls)])
        given = {**given, "vocabulary": Vocabulary(given.get("vocabulary"))}
        options = cls(**given)
        if options.date_order is not None:
            one_of("date order", options.date_order, DATE_ORDERS)
        if options.decimal is not None:
            one_of("decimal mark", options.decimal, ".,")
        return options
