"""`measures=`: columns of numbers, checked, and the states that each has a distribution in."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, ModelError, counted, listing, quoted, unknown
from ..histories import Records
from ..likelihoods.measures import COUNTS, TERMS, Measure, on_axis
from ..notes import Note, caution


def families_of(records: Records, measures: object, taken: list[str]) -> dict[str, str]:
    """Each column's family. `taken` are the columns that already have a job."""
    if not isinstance(measures, Mapping | None):
        raise ModelError(
            'measures= maps each column to its distribution, as in {"fev": "normal"}. The choices '
            f"are {listing(TERMS)}."
        )
    families: dict[str, str] = {}
    for name, family in (measures or {}).items():
        heading = records.heading(name)
        if not isinstance(family, str) or family not in TERMS:
            raise ModelError(f"In measures=: {unknown('distribution', family, TERMS)}")
        if heading not in records.covariates or heading in [*taken, *families]:
            raise ModelError(
                f"In measures=: {quoted(heading)} is already the id, time or state, a test, the "
                "mark of known rows or a measure. A column can be evidence only once."
            )
        families[heading] = family
    return families


def values_of(records: Records, name: str, family: str, rows: Array) -> Array:
    """A measure in the `rows` that are marked. NaN elsewhere, and where it is blank."""
    column = records.column(name)
    has = rows & column.notna().to_numpy()
    if not pd.api.types.is_numeric_dtype(column):
        column = column.astype(object)
    values = np.where(has, pd.to_numeric(column, errors="coerce").to_numpy(dtype=float), np.nan)
    rules = {
        "a measure must be a finite number. Correct it, or leave it blank": np.isfinite(values)
    }
    if family == "lognormal":
        advice = 'If 0 means that none was found, use "negative_binomial" or leave it blank'
        rules[f"a log-normal measure must be above 0. {advice}"] = values > 0
    if family in COUNTS:
        advice = 'Correct it, or use "normal" or "lognormal"'
        is_count = (values >= 0) & (values == np.floor(values))
        rules[f"a count must be a whole number of 0 or more. {advice}"] = is_count
    for rule, holds in rules.items():
        for row in np.flatnonzero(has & ~holds)[:1]:
            raise DataError(
                f"column {quoted(name)}, {records.where(row)}: {quoted(column.iloc[row])} cannot "
                f"be used, since {rule}."
            )
    return values


def measured_states(has: Array, possible: Array, absorbs: Array, is_exact: Array) -> Array:
    """(S,): the states in which a measure can be taken, given the rows that have it.

    Nobody is measured once dead: in a state that is never left, and is either exactly timed or
    recorded as such only in rows without the measure.
    """
    is_named = possible @ np.ones(len(absorbs)) == 1
    is_final = absorbs & (is_exact | (is_named @ possible & ~((is_named & has) @ possible)))
    return has @ possible & ~is_final


def learn_measure(
    name: str, family: str, values: Array, states: Array, first: int, notes: list[Note]
) -> Measure:
    """The measure for these values, with its parameters from `first` on."""
    values = np.sort(values[~np.isnan(values)])
    if not len(values):
        raise DataError(
            f"column {quoted(name)} has no value in the rows that can be fitted. Take it out of "
            "measures=."
        )
    levels, counts = np.unique(values, return_counts=True)
    axis = on_axis(family, values)
    unit = np.abs(axis).max() or 1.0  # squares of the user's own numbers may overflow
    centre, scale = float((axis / unit).mean() * unit), float((axis / unit).std() * unit)
    if scale <= 1e-14 * abs(centre):
        raise DataError(
            f"column {quoted(name)} is {levels[0]:g} in every row that can be fitted, so it says "
            "nothing of the states. Take it out of measures=."
        )
    second, most = np.sort(counts)[-2:]
    if family not in COUNTS and most > max(10, 0.1 * len(values), 5 * second):
        notes.append(
            caution(
                f"{quoted(name)} is exactly {levels[counts.argmax()]:g} in {counted(most, 'row')}, "
                f"which no {family} distribution gives. If that is a code or a limit of "
                "detection, the fit may mislead."
            )
        )
    own = slice(first, first + len(TERMS[family]) * len(states))
    standardised = np.unique((on_axis(family, levels) - centre) / scale)
    return Measure(name, family, states, own, centre, scale, standardised)
