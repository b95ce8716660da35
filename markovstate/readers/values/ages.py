"""Ages in years, and age groups."""

import datetime
import itertools
import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import ModelError, amount, quoted
from ...labels import as_list
from ...notes import Note, caution
from ..sources.error_cells import settle_errors
from ..sources.roles import is_age_by_sex
from ..sources.table import Table
from ..sources.vocabulary import Vocabulary, plain, word_key, words_of
from .numbers import number

_PER_YEAR = {"years": 1, "months": 12, "weeks": 365.25 / 7, "days": 365.25}
_OLDEST = 130
_BANDS = (True, "bands of ages")
_KINDS = {"unit", "units", "type", "tipo", "unidade", "unidad", "unite", "satuan", "medida"}
_UNDER = r"<|under|below|less than|bawah|kurang dari|menor|menores|menos|moins"
_OVER = r"[>≥+]|over|above|older|plus|ke ?atas|lebih|mais|mas|mayor|maior|acima"
_AMOUNT = r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)\.?,? ?"


def read_ages(table: Table, days: dict[str, Array], on: str, breaks: list[float]) -> Array | None:
    """Each row's age, as written or from the date of birth; None with no such column.

    Of a band it is the lowest age, which is good only for finding the age group.
    """
    ages = None
    if "age" in table.roles:
        _find_units(table)
        ages = _written(table, table.roles["age"], breaks)
        for heading in _siblings(table):
            gaps = np.isnan(ages) & ~table.cleaned(heading).blank
            if (gaps & table.kept).any():
                ages = np.where(gaps, _written(table, heading, breaks), ages)
                table.uses.setdefault(heading, (True, "the age"))
                table.note(f"The age is read from {quoted(heading)} where it stands there", gaps)
            elif table.options.vocabulary.rank("age", heading) is not None:
                own = quoted(table.roles["age"])
                text = f"The age is read from {own}, not {quoted(heading)}. Choose with age=."
                table.notes.append(Note(text))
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


def is_age(cell: object, vocabulary: Vocabulary) -> bool:
    bare = number(cell.replace(",", ".") if isinstance(cell, str) else cell)
    if isinstance(cell, str) and cell.casefold() in vocabulary.no_age:
        return True
    return 0 <= (_with_units(cell, vocabulary.age_units) if math.isnan(bare) else bare) <= _OLDEST


def has_bands(table: Table | None) -> bool:
    return table is not None and _BANDS in table.uses.values()


def _find_units(table: Table) -> None:
    """A column of units has many headings, so it is known by its words and its place."""
    if "age_unit" in table.roles:
        return
    vocabulary, headings = table.options.vocabulary, list(table.columns)
    for heading in table.suspects():
        words = set(words_of(heading))
        is_headed = vocabulary.rank("age_unit", heading) is not None or (
            bool(words & _KINDS) and any(vocabulary.rank("age", w) is not None for w in words)
        )
        if not is_headed and headings.index(heading) != headings.index(table.roles["age"]) + 1:
            continue
        if len(table.columns[heading].values) > 30:
            continue
        column = table.cleaned(heading)
        keys = [word_key(value) for value in column.take(table.kept).values]
        units = [_unit(key, vocabulary) for key in keys]
        are_units = all(units) and bool(set(units) - {"years"})
        is_plain = "years" in units and all(len(key) > 1 for key in keys)
        if are_units and (is_headed or is_plain):
            table.roles["age_unit"] = heading
            return
        are_codes = is_headed and all(len(key) == 1 for key in keys)
        if len(keys) > 1 and (are_codes or (are_units and "years" in units)):
            text = (
                f"{quoted(heading)} is a covariate, and sets no age's unit. If it should, give "
                f'vocabulary={{{quoted(heading)}: "age_unit"}}, and for a code that is not known, '
                'vocabulary={"2": "months"}.'
            )
            table.notes.append(caution(text))


def _unit(key: str, vocabulary: Vocabulary) -> str:
    """In a column of units "M" is months. After a number, it may be a sex."""
    return vocabulary.age_units.get(key, "months" if key == "m" else "")


def _siblings(table: Table) -> list[str]:
    """Other columns of ages: in months for infants, or one for each sex."""
    vocabulary = table.options.vocabulary
    return [
        heading
        for heading in ([] if "age" in table.named else table.suspects())
        if vocabulary.rank("age", heading) is not None or is_age_by_sex(heading, vocabulary)
    ]


def _written(table: Table, heading: str, breaks: list[float]) -> Array:
    settle_errors(table, heading)
    vocabulary = table.options.vocabulary
    column, units = table.cleaned(heading).without(vocabulary.no_age), vocabulary.age_units
    named = {units[word] for word in words_of(heading) if word in units and len(word) > 1}
    unit = named.pop() if len(named) == 1 else "years"
    per_year = np.full(len(column.codes), float(_PER_YEAR[unit]))
    if "age_unit" in table.roles:
        settle_errors(table, table.roles["age_unit"])
        given = table.column("age_unit")
        per_year = given.spread(
            [_PER_YEAR.get(_unit(word_key(v), vocabulary), np.nan) for v in given.values],
            per_year[0],
        )
        table.unreadable(table.roles["age_unit"], np.isnan(per_year), "a unit of age")
        table.note(f"Ages with no unit are read as {unit}", given.blank & ~column.blank)
        unit = f"the unit of {quoted(table.roles['age_unit'])}"
    bare = column.spread(
        [number(v.replace(",", ".") if isinstance(v, str) else v) for v in column.values], np.nan
    )
    worded = column.spread([_with_units(value, units) for value in column.values], np.nan)
    ages = np.where(np.isnan(bare), worded, bare / per_year)
    bands = _bands(column.values, units, per_year[0])
    low, high = (column.spread(edge, np.nan) for edge in bands.T)
    for edge in breaks:
        edges = ", ".join(f"{each:g}" for each in np.unique(bands[bands[:, 0] > 0, 0])[:12])
        advice = f"Give age_breaks= at edges of the bands, which are {edges}."
        problem = f"is a band of ages that lies on both sides of {edge:g}"
        table.refuse(heading, (low < edge) & (edge < high), problem, advice)
    if (np.isnan(ages) & ~np.isnan(low) & table.kept).any():
        table.uses[heading] = _BANDS
        text = f"{quoted(heading)} holds bands of ages, so there is an age_group but no age."
        table.notes.append(Note(text))
    ages = np.where(np.isnan(ages), low, ages)
    advice = "A spreadsheet may have turned a band of ages, such as 5-14, into a date."
    are_dates = any(isinstance(value, datetime.date) for value in column.values)
    table.unreadable(
        heading, ~column.blank & ~((ages >= 0) & (ages <= _OLDEST)), "an age", advice * are_dates
    )
    table.reading.append(("Ages", f"{quoted(heading)}: plain numbers are in {unit}"))
    return ages


def _with_units(cell: object, units: dict[str, str]) -> float:
    """Years from "6 bln" or "2 th 3 bln"."""
    text = re.sub(r" (e|y|et|and|dan) ", " ", plain(cell))
    text = re.sub(r"^(\d+)[ay] ?(\d+) ?m$", r"\1 years \2 months", text)
    if re.fullmatch(r"< ?1( ?[^\W\d]+)?", text):
        return 0.0
    if not re.fullmatch(f"(?:{_AMOUNT})+", text) or re.search(
        r"\d a \d", text
    ):  # "5 a 9" is a band
        return math.nan
    parts = re.findall(_AMOUNT, text)
    return sum(
        float(size.replace(",", ".")) / _PER_YEAR.get(units.get(unit, ""), math.nan)
        for size, unit in parts
    )


def _bands(cells: Array, units: dict[str, str], per_year: float) -> Array:
    """Each cell's band. Whether "5-15" takes in those of 15 depends on the band after it."""
    bands = np.array([_band(cell, units, per_year) for cell in cells]).reshape(-1, 2)
    low, high = bands.T
    is_above = np.array([bool(re.match(r">(?!=)|over|above", plain(c))) for c in cells], bool)
    is_range = np.array([len(re.findall(r"[\d.,]+", str(cell))) == 2 for cell in cells], bool)
    if np.isin(high[is_range] - 1, low[~is_above & (low > 0)]).any():
        high -= is_range & np.isin(high - 1, low) & ~np.isin(high, low)
    low += is_above & np.isin(low + 1, high)
    return bands


def _band(cell: object, units: dict[str, str], per_year: float) -> tuple[float, float]:
    """The years from which, and up to which, a band such as "5-14", "<1" or "15+" reaches."""
    text = plain(cell) if isinstance(cell, str) and math.isnan(number(cell)) else ""
    parts = re.findall(r"(\d+(?:[.,]\d+)?) ?([^\W\d]{2,}|y)?", text)
    sizes = [float(size.replace(",", ".")) for size, _ in parts]
    last = next((units[w] for w in words_of(text)[::-1] if w in units and w != "a"), "")
    scales = [_PER_YEAR.get(units.get(unit, last), per_year) for _, unit in parts]
    if len(parts) == 2 and re.search(r"\d\D*(-|\b(to|a|s/d|sd|sampai|ate)\b)\D*\d", text):
        low, high = sizes[0] / scales[0], (sizes[1] + ("<" not in text)) / scales[1]
        return (low, high) if low < high <= _OLDEST else (math.nan, math.nan)
    if len(parts) == 1 and re.search(rf"{_UNDER}|≤", text):
        return 0, (sizes[0] + bool(re.search("≤|<=", text))) / scales[0]
    if len(parts) == 1 and re.search(_OVER, text):
        return sizes[0] / scales[0], math.inf
    return math.nan, math.nan


def age_edges(breaks: float | Sequence[float]) -> list[float]:
    edges = [amount("Each of age_breaks", each) for each in as_list(breaks)]
    if (np.diff(edges) <= 0).any():
        raise ModelError(f"age_breaks= must increase, and {breaks!r} does not.")
    return edges


def age_groups(ages: Array, edges: list[float]) -> pd.Categorical:
    """Such as "under 5", "5 to 9" and "10 and over"."""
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
