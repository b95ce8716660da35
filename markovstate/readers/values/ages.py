"""Ages in years, and age groups."""

import itertools
import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import ModelError, amount, quoted
from ...labels import as_list
from ..sources.table import Table
from ..sources.vocabulary import word_key
from .numbers import number

_PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
_OLDEST = 130
_AMOUNT = r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)\.?,? ?"


def read_ages(table: Table, days: dict[str, Array], on: str) -> Array | None:
    """Each row's age, as written or from the date of birth; None with no such column."""
    ages = _written(table) if "age" in table.roles else None
    if "birth" in days and on in days:
        born, seen = (
            pd.DatetimeIndex(pd.to_datetime(days[role], unit="D")) for role in ("birth", on)
        )
        later = (seen.month * 32 + seen.day) - (born.month * 32 + born.day)
        from_birth = np.asarray(seen.year - born.year + later / (12 * 32), dtype=float)
        table.unreadable(
            table.roles["birth"],
            (from_birth < 0) | (from_birth > _OLDEST),
            "a date of birth for that row's date",
        )
        ages = from_birth if ages is None else np.where(np.isnan(ages), from_birth, ages)
    return ages


def _written(table: Table) -> Array:
    heading, column = table.roles["age"], table.column("age")
    units = table.options.vocabulary.age_units
    named = {units[word] for word in re.findall(r"[a-z]{2,}", heading.casefold()) if word in units}
    unit = named.pop() if len(named) == 1 else "years"
    per_year = np.full(len(column.codes), float(_PER_YEAR[unit]))
    if "age_unit" in table.roles:
        given = table.column("age_unit")
        per_year = given.spread(
            [_PER_YEAR.get(units.get(word_key(v), ""), np.nan) for v in given.values], per_year[0]
        )
        table.unreadable(table.roles["age_unit"], np.isnan(per_year), "a unit of age")
        table.note(f"Ages with no unit are read as {unit}", given.blank & ~column.blank)
        unit = f"the unit of {quoted(table.roles['age_unit'])}"
    plain = column.spread(
        [number(v.replace(",", ".") if isinstance(v, str) else v) for v in column.values], np.nan
    )
    worded = column.spread([_with_units(value, units) for value in column.values], np.nan)
    ages = np.where(np.isnan(plain), worded, plain / per_year)
    table.unreadable(heading, ~column.blank & ~((ages >= 0) & (ages <= _OLDEST)), "an age")
    table.reading.append(("Ages", f"{quoted(heading)}: plain numbers are in {unit}"))
    return ages


def _with_units(cell: object, units: dict[str, str]) -> float:
    """Years from "6 bln" or "2 th 3 bln"."""
    text = str(cell).casefold()
    if re.fullmatch(r"< ?1( ?[^\W\d]+)?", text):
        return 0.0
    if not re.fullmatch(f"(?:{_AMOUNT})+", text):
        return math.nan
    parts = re.findall(_AMOUNT, text)
    return sum(
        float(size.replace(",", ".")) / _PER_YEAR.get(units.get(unit, ""), math.nan)
        for size, unit in parts
    )


def age_groups(ages: Array, breaks: float | Sequence[float]) -> pd.Categorical:
    """Such as "under 5", "5 to 9" and "10 and over"."""
    edges = [amount("Each of age_breaks", each) for each in as_list(breaks)]
    if (np.diff(edges) <= 0).any():
        raise ModelError(f"age_breaks= must increase, and {breaks!r} does not.")
    middle = [
        f"{low:g} to {high - 1:g}"
        if low.is_integer() and high.is_integer()
        else f"{low:g} to under {high:g}"
        for low, high in itertools.pairwise(edges)
    ]
    names = [f"under {edges[0]:g}", *middle, f"{edges[-1]:g} and over"] if edges else ["all ages"]
    return pd.Categorical.from_codes(
        np.where(np.isnan(ages), -1, np.searchsorted(edges, ages, "right")), names
    )
