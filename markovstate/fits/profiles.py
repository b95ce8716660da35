"""`at=`, `versus=` and `average=`: the people that a question is about."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..answers import beside
from ..arrays import Array, distinct, run_starts, sum_by
from ..errors import DataError, ModelError, listing, quoted, unknown
from ..hazards.effect import VIVAX
from ..hazards.formulas import replayed
from ..hints import At
from ..labels import find_heading, heading_key, label
from ..likelihoods.spells import Spells
from ..preparation.design import Design
from ..preparation.selection import categories, frame_of
from ..questions.question import Asked
from .whose import Side, whose_answer


class Profiles(NamedTuple):
    """People of one group. With `weights`, their answers are averaged into one."""

    group: int
    columns: Array
    after_vivax: Array | None
    weights: Array | None = None
    spells: tuple[Spells, ...] = ()  # the follow-up that their means and starts come from
    people: Array | None = None  # where they are people of the data


class Case(NamedTuple):
    """Some rows of an answer: the people of `at`, and then any of `versus`."""

    labels: pd.DataFrame  # indexed by the place in the answer
    sides: tuple[Profiles, ...]


class _Given(NamedTuple):
    shown: pd.DataFrame  # as the user gave it
    values: pd.DataFrame  # the model's columns, as the data have them
    is_everyone: bool

    def rows(self, rows: Array) -> "_Given":
        rows = rows % len(self.shown)
        shown, values = (each.iloc[rows].reset_index(drop=True) for each in self[:2])
        return _Given(shown, values, self.is_everyone)


def cases_for(design: Design, asked: Asked) -> tuple[list[Case], list[str]]:
    """The cases, and what a reader should know of them."""
    average, notes = bool(asked.average), list[str]()
    at = _read(design, asked.at, "at", average, notes)
    versus = None if asked.versus is None else _read(design, asked.versus, "versus", average, notes)
    if versus and not average and len(versus.shown) > 1:
        if len(at.shown) not in (1, len(versus.shown)):
            raise ModelError(
                f"versus= has {len(versus.shown):,} people and at= {len(at.shown):,}. Give one, or "
                "one for each person of at=."
            )
        at = at.rows(np.arange(len(versus.shown)))
    # Both sides of a contrast stand for the same people, in whichever of the groups they were.
    named = [*at.values, *versus.values] if versus else []
    apart = [name for name in design.by if name not in named]

    is_everyone = at.is_everyone or bool(versus and versus.is_everyone)
    cases, placed, matched = [], 0, np.zeros(len(at.shown), dtype=bool)
    keeps_order = not average and all(name in at.values for name in design.by)
    for index in range(len(design.groups)):
        rows = np.flatnonzero(_is_in(design, at.values, index))
        matched[rows] = True
        if not len(rows):
            continue
        alike = np.flatnonzero(_is_in(design, design.labels[apart], index))
        others = versus and (versus if average else versus.rows(rows))
        against = np.zeros(1) if not others else _groups_against(design, others, index, average)
        for other in np.unique(against):
            own = (
                np.arange(len(rows)) if average or not others else np.flatnonzero(against == other)
            )
            labels = _labels(design, index, at.rows(rows[own]), asked)
            whose = alike if is_everyone or other != index else np.array([index])
            sides = [_profiles(design, index, at.rows(rows[own]), average, whose)]
            if others:
                given = others if average else others.rows(own)
                sides.append(_profiles(design, int(other), given, average, whose))
                shown = (
                    given.shown.iloc[: len(labels)]
                    if given.is_everyone or not average
                    else given.shown.iloc[:1, :0]
                )
                labels = beside(labels, shown.add_prefix("versus_"))
            labels.index = rows[own] if keeps_order else placed + own[: len(labels)]
            cases.append(Case(labels, tuple(sides)))
        placed += 1 if average else len(rows)
    if not matched.all():
        row = at.shown.iloc[int(matched.argmin())].to_dict()
        raise DataError(f"In at=: the data have nobody in the group of {row}.")
    is_pooled = any(len(case.sides[0].spells) > 1 for case in cases)
    read = {"at": at} | ({"versus": versus} if versus else {})
    described = [Side(key, list(each.values), each.is_everyone) for key, each in read.items()]
    return cases, notes + whose_answer(design, asked, described, apart if is_pooled else design.by)


def _is_in(design: Design, values: pd.DataFrame, group: int) -> Array:
    is_in = np.ones(len(values), dtype=bool)
    for name in (name for name in design.by if name in values):
        is_in &= np.asarray(values[name] == design.labels[name].iloc[group])
    return is_in


def _groups_against(design: Design, versus: _Given, group: int, average: bool) -> Array:
    """Each one's group: that of `at`, but for any `by` columns that `versus` names."""
    own = design.labels.iloc[group]
    values = versus.values.assign(**{n: own[n] for n in design.by if n not in versus.values})
    is_in = np.array([_is_in(design, values, each) for each in range(len(design.groups))])
    if not is_in.any(axis=0).all():
        row = values[design.by].iloc[int(is_in.any(axis=0).argmin())].to_dict()
        raise DataError(f"In versus=: the data have nobody in the group of {row}.")
    if average and is_in.any(axis=1).sum() > 1:
        raise ModelError("With average=True the people of versus= must be of one group.")
    return is_in.argmax(axis=0)


def _labels(design: Design, group: int, given: _Given, asked: Asked) -> pd.DataFrame:
    rows = np.full(1 if asked.average else len(given.shown), group)
    labels = design.labels.iloc[rows].reset_index(drop=True)
    if given.is_everyone or not asked.average:
        rest = [name for name in given.shown if not find_heading(name, design.by)]
        labels = pd.concat([labels, given.shown[rest]], axis=1)
    if design.covariates.variables and (asked.average or asked.at is None):
        labels["at"] = "average" if asked.average else "means"
    return labels


def _profiles(design: Design, group: int, given: _Given, average: bool, alike: Array) -> Profiles:
    """`alike` are the groups whose people count as everyone."""
    values, variables = given.values, list(design.covariates.variables)
    spells = tuple(design.groups[each].spells for each in alike)
    if not given.is_everyone:
        columns = _at_means(design, np.concatenate([each.row for each in spells]), values)
        weights = np.full(len(columns), 1 / len(columns)) if average else None
        return Profiles(group, columns, _after_vivax(design, group, values), weights, spells)
    rows = _first_rows(design, np.sort(np.concatenate([each.row for each in spells])), values)
    frame = _own_frame(design, variables, rows).copy()
    for name in (name for name in variables if name in values):
        frame[name] = values[name].array[np.zeros(len(frame), dtype=np.intp)]
    columns, people = replayed(design.covariates.blocks, frame), design.records.person[rows]
    weights = design.sampling.weights[people] / design.sampling.weights[people].sum()
    return Profiles(group, columns, _after_vivax(design, group, frame), weights, spells, people)


def _first_rows(design: Design, rows: Array, given: pd.DataFrame) -> Array:
    """Each person's. A wait from entry is passed over where it has a category of its own, such as
    no previous species, which says nothing of the stays that questions are about.
    """
    is_asked = design.is_asked_about[rows]
    if is_asked.any() and not is_asked.all():
        names = [name for name in design.covariates.variables if name not in given]
        is_usual = np.ones(len(rows), dtype=bool)
        for name, column in _own_frame(design, names, rows).items():
            if column.dtype == "category" or name in design.covariates.categorical:
                is_usual &= column.isin(column[is_asked].unique()).to_numpy()
        rows = rows[is_usual]
    return rows[run_starts(design.records.person[rows])]


def _after_vivax(design: Design, group: int, values: pd.DataFrame) -> Array | None:
    for name in [*design.by, *design.covariates.variables]:
        if heading_key(name) == "previousspecies":
            if name in design.by:
                return np.full(len(values), float(design.labels[name].iloc[group] in VIVAX))
            return (
                values[name].isin(VIVAX).to_numpy(float)
                if name in values
                else np.full(len(values), np.nan)
            )
    return None


def _read(design: Design, at: At | None, keyword: str, average: bool, notes: list[str]) -> _Given:
    is_table = isinstance(at, pd.DataFrame)
    if isinstance(at, Mapping | pd.Series):
        values = {name: np.atleast_1d(np.asarray(v, dtype=object)) for name, v in at.items()}
        if len({len(each) for each in values.values()} - {1}) > 1:
            raise ModelError(
                f"The lists in {keyword}= must be of one length. For every combination, give a "
                "DataFrame."
            )
        arrays = np.broadcast_arrays(*values.values())
        at = (
            pd.DataFrame(dict(zip(values, arrays, strict=True))).infer_objects() if values else None
        )
    if at is None:
        at = pd.DataFrame(index=[0])
    if not isinstance(at, pd.DataFrame) or not len(at) or not at.columns.is_unique:
        raise ModelError(
            f'{keyword}= takes a dict such as {{"age": 30}}, or a DataFrame with a row a person.'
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
            given[name] = as_in_data(design, name, shown[heading], f"In {keyword}=")
        in_data = [*records.covariates.columns, *records.headings.values(), *records.headings]
        if not names and not (is_table and find_heading(heading, dict.fromkeys(in_data))):
            raise DataError(f"In {keyword}=: {unknown('covariate or group', heading, used)}")
        idle += [] if names else [heading]
    notes += [f"Not in the model, so without effect: {listing(idle)}."] if idle else []
    for name in (name for name in given if given[name].dtype == float):
        least, most = records.column(name).min(), records.column(name).max()
        if not given[name].between(least, most).all():
            notes.append(f"Extrapolated: the data have {name} from {least:g} to {most:g} only.")
    return _Given(shown, given, average and len(shown) == 1 and not is_table)


def as_in_data(design: Design, name: str, values: pd.Series, place: str) -> Array | pd.Categorical:
    """Some new values of a column, with the type and categories that were fitted."""
    if values.isna().any():
        raise DataError(
            f"{place}: {quoted(name)} is blank in row {int(values.isna().argmax()) + 1}."
        )
    rows = np.concatenate([group.spells.row for group in design.groups])
    fitted = frame_of(design.records, [name], rows)[name]
    labels = set(design.by).union(*(block.labels() for block in design.covariates.blocks))
    if fitted.dtype != "category" and name not in labels:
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


def _at_means(design: Design, rows: Array, given: pd.DataFrame) -> Array:
    """Numbers not given are at their means, and categories not given in their proportions."""
    lacking = [name for name in design.covariates.variables if name not in given]
    if not lacking:
        return replayed(design.covariates.blocks, given)
    rows = rows[design.is_asked_about[rows]] if design.is_asked_about[rows].any() else rows
    data = _own_frame(design, lacking, rows)
    weights = design.sampling.weights[design.records.person[rows]]
    mixed = [
        name
        for name in lacking
        if name in design.covariates.categorical or data[name].dtype == "category"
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
