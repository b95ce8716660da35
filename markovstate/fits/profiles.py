"""`at=` and `average=`: the people that a question is about."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array, distinct, distinct_rows, run_starts, sum_by
from ..errors import DataError, ModelError, listing, quoted, unknown
from ..hazards.formulas import replayed
from ..hints import At
from ..labels import find_heading, label
from ..preparation.design import Design, Group
from ..preparation.selection import categories, frame_of


class Profiles(NamedTuple):
    """One group's share of an answer. With `weights`, its rows are averaged into one."""

    group: int
    labels: pd.DataFrame  # indexed by the place in the answer
    columns: Array
    weights: Array | None = None


def profiles_for(design: Design, at: At | None, average: bool) -> tuple[list[Profiles], list[str]]:
    """The profiles, and what a reader should know of them."""
    shown, given, notes = _read(design, at)
    lacking = [name for name in design.covariates.variables if name not in given]
    is_everyone = average and len(shown) == 1 and not isinstance(at, pd.DataFrame)
    if design.covariates.variables and average:
        whom = "in the data, as first seen" if is_everyone else "given"
        notes.append(f"This is the mean over the people {whom}.")
    if lacking and not is_everyone:
        notes.append(f"At their means: {listing(lacking, 20)}. Choose values with at=.")

    profiles, placed, matched = [], 0, np.zeros(len(shown), dtype=bool)
    for index, group in enumerate(design.groups):
        is_in = np.ones(len(shown), dtype=bool)
        for name in (name for name in design.by if name in given):
            is_in &= np.asarray(given[name] == design.labels[name].iloc[index])
        rows, matched = np.flatnonzero(is_in), matched | is_in
        if not len(rows):
            continue
        own = given.iloc[rows].reset_index(drop=True)
        by = design.labels.iloc[np.full(1 if average else len(rows), index)].reset_index(drop=True)
        rest = shown.iloc[rows].reset_index(drop=True)
        rest = rest[[name for name in rest if not find_heading(name, design.by)]]
        weights = None
        if is_everyone:
            columns, weights = _everyone(design, group, own)
        else:
            columns = _at_means(design, group, own)
            weights = np.full(len(rows), 1 / len(rows)) if average else None
        labels = by if average and not is_everyone else pd.concat([by, rest], axis=1)
        if design.covariates.variables and (average or at is None):
            labels["at"] = "average" if average else "means"
        keeps_order = not average and all(name in given for name in design.by)
        labels.index = rows if keeps_order else placed + np.arange(len(labels))
        profiles.append(Profiles(index, labels, columns, weights))
        placed += len(labels)
    if not matched.all():
        row = shown.iloc[int(matched.argmin())].to_dict()
        raise DataError(f"In at=: the data have nobody in the group of {row}.")
    return profiles, notes


def _read(design: Design, at: At | None) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """The table as given, and the model's columns in it as the data have them."""
    is_table = isinstance(at, pd.DataFrame)
    if isinstance(at, Mapping | pd.Series):
        values = {name: np.atleast_1d(np.asarray(v, dtype=object)) for name, v in at.items()}
        if len({len(each) for each in values.values()} - {1}) > 1:
            raise ModelError(
                "The lists in at= must be of one length. For every combination, give a DataFrame."
            )
        arrays = np.broadcast_arrays(*values.values())
        at = (
            pd.DataFrame(dict(zip(values, arrays, strict=True))).infer_objects() if values else None
        )
    if at is None:
        at = pd.DataFrame(index=[0])
    if not isinstance(at, pd.DataFrame) or not len(at) or not at.columns.is_unique:
        raise ModelError(
            'at= takes a dict such as {"age": 30}, or a DataFrame with a row a person.'
        )
    records, shown = design.records, at.reset_index(drop=True)
    used = [*design.by, *design.covariates.variables]
    given = pd.DataFrame(index=shown.index)
    idle = []
    for heading in shown:
        names = [
            name
            for name in used
            if find_heading(heading, used) == name or heading == records.heading(name)
        ]
        for name in names:
            given[name] = as_in_data(design, name, shown[heading], "In at=")
        in_data = [*records.covariates.columns, *records.headings.values(), *records.headings]
        if not names and not (is_table and find_heading(heading, dict.fromkeys(in_data))):
            raise DataError(f"In at=: {unknown('covariate or group', heading, used)}")
        idle += [] if names else [heading]
    notes = [f"Not in the model, so without effect: {listing(idle)}."] if idle else []
    for name in (name for name in given if given[name].dtype == float):
        least, most = records.column(name).min(), records.column(name).max()
        if not given[name].between(least, most).all():
            notes.append(f"Extrapolated: the data have {name} from {least:g} to {most:g} only.")
    return shown, given, notes


def as_in_data(design: Design, name: str, values: pd.Series, place: str) -> Array | pd.Categorical:
    """Some new values of a column, with the type and categories that were fitted."""
    if values.isna().any():
        raise DataError(
            f"{place}: {quoted(name)} is blank in row {int(values.isna().argmax()) + 1}."
        )
    rows = np.concatenate([group.spells.row for group in design.groups])
    fitted = frame_of(design.records, [name], rows)[name]
    if fitted.dtype != "category" and name not in design.by and name not in _categorical(design):
        numbers = pd.to_numeric(values.astype(object), errors="coerce").to_numpy(dtype=float)
        if not np.isfinite(numbers).all():
            wrong = values.iloc[int(np.isfinite(numbers).argmin())]
            raise DataError(f"{place}: {quoted(name)} takes a finite number, not {quoted(wrong)}.")
        return numbers
    known, (codes, seen) = categories(fitted)[1], pd.factorize(values)
    names = [label(value) for value in known]
    for value in (value for value in seen if label(value) not in names):
        raise DataError(f"{place}: {unknown(f'{name} of', label(value), names)}")
    codes = np.array([names.index(label(value)) for value in seen])[codes]
    return (
        pd.Categorical.from_codes(codes, known)
        if fitted.dtype == "category"
        else np.array(known)[codes]
    )


def _categorical(design: Design) -> set[str]:
    return {name for block in design.covariates.blocks for name in block.categorical()}


def _own_frame(design: Design, names: list[str], rows: Array) -> pd.DataFrame:
    """Some rows of the data, with the categories of the whole fit."""
    every = np.concatenate([rows, *(group.spells.row for group in design.groups)])
    return frame_of(design.records, names, every).iloc[: len(rows)]


def columns_at(design: Design, rows: Array) -> Array:
    """The design's columns for some rows of the fitted data."""
    if not design.covariates.variables:
        return np.empty((len(rows), 0))
    return replayed(
        design.covariates.blocks, _own_frame(design, list(design.covariates.variables), rows)
    )


def _at_means(design: Design, group: Group, given: pd.DataFrame) -> Array:
    """Numbers not given are at their means, and categories not given in their proportions."""
    lacking = [name for name in design.covariates.variables if name not in given]
    if not lacking:
        return replayed(design.covariates.blocks, given)
    data = _own_frame(design, lacking, group.spells.row)
    weights = design.sampling.weights[design.records.person[group.spells.row]]
    mixed = [
        name for name in lacking if name in _categorical(design) or data[name].dtype == "category"
    ]
    number, example = distinct(np.zeros(len(data)), *(categories(data[name])[0] for name in mixed))
    person, kind = np.divmod(np.arange(len(given) * len(example)), len(example))
    frame = given.iloc[person].reset_index(drop=True)
    for name in lacking:
        is_mixed = name in mixed
        frame[name] = (
            data[name].array[example[kind]] if is_mixed else np.average(data[name], weights=weights)
        )
    share = np.bincount(number, weights) / weights.sum()
    return sum_by(person, replayed(design.covariates.blocks, frame) * share[kind, None], len(given))


def _everyone(design: Design, group: Group, given: pd.DataFrame) -> tuple[Array, Array]:
    """The group's distinct people and their shares, with any given values set for all."""
    rows = group.spells.row[run_starts(design.records.person[group.spells.row])]
    frame = _own_frame(design, list(design.covariates.variables), rows).copy()
    for name in (name for name in design.covariates.variables if name in given):
        frame[name] = given[name].array[np.zeros(len(frame), dtype=np.intp)]
    columns = replayed(design.covariates.blocks, frame)
    number, example = distinct_rows(columns)
    weights = np.bincount(number, design.sampling.weights[design.records.person[rows]])
    return columns[example], weights / weights.sum()
