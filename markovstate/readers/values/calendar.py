"""One cell as a date, in days since 1970."""

import datetime
import math
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..sources.vocabulary import Vocabulary, plain
from .numbers import number

EPOCH = datetime.datetime(1970, 1, 1)
EXCEL_EPOCH, STATA_EPOCH = 25569, 3653  # their numbers for 1970-01-01
_SPSS_EPOCH = 141428  # SPSS counts seconds from 1582-10-14
LAST_SHORT_YEAR = 2068
_ZONE = r"(?:z|utc|gmt|wi[bt]a?|[a-z]{2,3}t)? ?(?:[-+]\d\d?(?::?\d\d)?)?(?: \([a-z ]+\))?"
_CLOCK = re.compile(
    r"(?:,? |t|(?<=[a-z]{3}\d\d):|(?<=[a-z]{3}\d{4}):)(\d{1,2})[:.h](\d\d)"
    rf"(?:[:.](\d\d(?:[.,]\d+)?))? ?(?:([ap])\.? ?m\.?)? ?{_ZONE}$"
)
_LITTLE_WORDS = {"de", "del", "do", "of", "le", "a", "as", "las", "at", "pukul"}


class Written(NamedTuple):
    """A date of three numbers, whose order is not yet known."""

    parts: tuple[str, ...]
    clock: float


def timestamp(days: float) -> pd.Timestamp:
    return pd.Timestamp(EPOCH + datetime.timedelta(days=float(days)))


def day_number(year: str, month: int | str, day: str, last_year: int = LAST_SHORT_YEAR) -> float:
    """NaN for a day that does not exist. A year of two digits is the latest up to `last_year`."""
    full = int(year) if len(year) == 4 else last_year - (last_year - int(year)) % 100
    if len(year) not in (2, 4) or not 1800 <= full <= 2200:
        return math.nan
    try:
        return float((datetime.datetime(full, int(month), int(day)) - EPOCH).days)
    except (ValueError, OverflowError):
        return math.nan


def parse_date(
    cell: object, vocabulary: Vocabulary, last_year: int = LAST_SHORT_YEAR
) -> float | Written:
    """A cell as days, as `Written`, or NaN. A time keeps to the clock that it was written by."""
    if isinstance(cell, datetime.date | np.datetime64):
        moment = pd.Timestamp(cell).tz_localize(None)
        if not 1800 <= moment.year <= 2200:
            return math.nan
        return (moment.to_pydatetime(warn=False) - EPOCH) / datetime.timedelta(days=1)
    has_comma = isinstance(cell, str) and re.fullmatch(r"\d{5},\d+", cell)
    serial = number(cell, "," if has_comma else ".")
    if 10_000 <= serial < 80_000:
        return serial - EXCEL_EPOCH
    if 19_000_101 <= serial < 22_000_000 and serial.is_integer():
        digits = str(int(serial))
        return day_number(digits[:4], digits[4:6], digits[6:])
    if 1e10 <= serial < 1.6e10:
        return serial / 86400 - _SPSS_EPOCH
    return _from_text(plain(cell), vocabulary, last_year) if isinstance(cell, str) else math.nan


def _from_text(text: str, vocabulary: Vocabulary, last_year: int) -> float | Written:
    clock, found = 0.0, _CLOCK.search(text)
    if found and len(re.findall(r"\d+|[a-z]+", text[: found.start()])) >= 3:
        hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
        clock = (hour + int(found[2]) / 60 + float((found[3] or "0").replace(",", ".")) / 3600) / 24
        text = text[: found.start()] if hour < 24 and int(found[2]) < 60 else ""
    text = re.sub(r"(?<=\d{4}-\d\d-\d\d)(z| ?[-+]\d\d:\d\d| ?\+\d\d(\d\d)?)$", "", text)
    text = re.sub(r"^[a-z']+, |(?<=\d)(st|nd|rd|th|er|o)\b|°", "", text)  # weekdays and ordinals
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d]+", text) if part not in _LITTLE_WORDS]
    while len(parts) > 3 and not parts[0].isdigit() and vocabulary.is_weekday(parts[0]):
        del parts[0]
    words = [part for part in parts if not part.isdigit()]
    if len(parts) != 3 or len(words) > 1 or re.search(r"[^-\w/., '\\]", text):
        return math.nan
    if words:
        first, second = (part for part in parts if part.isdigit())
        year, day = (first, second) if len(first) == 4 else (second, first)
        return day_number(year, vocabulary.month(words[0]), day, last_year) + clock
    if len(parts[0]) == 4:
        return day_number(parts[0], parts[1], parts[2]) + clock
    return Written(tuple(parts), clock)


def is_date(cell: object, vocabulary: Vocabulary) -> bool:
    """Whether a cell is a date that could not be a plain number."""
    if not math.isnan(number(cell)) or not math.isnan(number(cell, ",")):
        return False
    date = parse_date(cell, vocabulary)
    return isinstance(date, Written) or not math.isnan(date)


def is_period(cell: object, vocabulary: Vocabulary) -> bool:
    """Whether a cell names a month or a week, as "2021-03", "Mar 2021" and "2021W09" do."""
    parts = [p for p in re.findall(r"\d+|[a-z]+", plain(cell)) if p not in ("m", "w", "de")]
    if len(parts) != 2 or not math.isnan(number(cell)):
        return False
    year, other = parts if re.fullmatch(r"(19|20)\d\d", parts[0]) else parts[::-1]
    if other.isdigit():
        return bool(re.fullmatch(r"(19|20)\d\d", year)) and 1 <= int(other) <= 53
    return year.isdigit() and vocabulary.month(other) > 0
