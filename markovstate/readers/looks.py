"""The looks of a panel, from a row for each or from a column for each."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array, preceding, run_starts
from ..errors import DataError, ModelError, listing, quoted
from ..histories import NO_STATE
from ..labels import heading_key, label
from ..notes import Note, caution
from .sources.columns import Column
from .sources.error_cells import error_cells
from .sources.roles import look_families
from .sources.table import Table
from .sources.vocabulary import words_of
from .values import doubts
from .values.categories import read_states
from .values.dates import read_times
from .values.numbers import number

_GAP_HEADINGS = ("gap", "interval", "duration", "dt", "deltat", "lag")
_BASELINES = {"baseline", "enrolment", "enrollment", "screening", "base", "final", "end", "last"}


class Looks(NamedTuple):
    row: Array
    time: Array
    state: Array
    labels: tuple[str, ...]
    dated: bool


def _state_columns(table: Table, headings: list[str]) -> list[Column]:
    """Beside "+", a dash is a state."""
    columns = [table.columns[heading] for heading in headings]
    if any(column.where(lambda text: text.strip("()") == "+").any() for column in columns):
        return [column.without(table.options.vocabulary.missing) for column in columns]
    return [table.cleaned(heading) for heading in headings]


def looks_in_rows(table: Table, person: Array) -> Looks:
    doubts.refuse_rivals(table, "time", "state")
    found, dated = read_times(table, "time")
    times = found["time"]
    table.set_aside("with no time", np.isnan(times))
    (column,) = _state_columns(table, [table.roles["state"]])
    if column.blank[table.kept].all():
        raise DataError(
            f"column {quoted(table.roles['state'])} is empty. Name the states' column with state=."
        )
    table.note("With no state, so used only for their other columns", column.blank)
    (states,), labels = read_states(table, [column])
    doubts.doubt_ids(table, person)
    if dated:
        doubts.doubt_dates(table, times)
    else:
        _warn_of_gaps(table, person[table.kept], times[table.kept])
    rows = np.flatnonzero(table.kept)
    return Looks(rows, times[rows], states[rows], labels, dated)


def _warn_of_gaps(table: Table, person: Array, times: Array) -> None:
    """Gaps go up and down within a person, in a file that is otherwise in order."""
    first, looks = run_starts(person), np.bincount(person)
    step = np.where(first, 0, times - preceding(times, 0))
    rises, falls, flat = (
        np.bincount(person, s & ~first) > 0 for s in (step > 0, step < 0, step == 0)
    )
    odd = ((rises & falls) | (flat & (np.bincount(person, step != 0) <= 1)))[looks > 2]
    in_blocks = first.sum() == (looks > 0).sum()
    heading = table.roles["time"]
    if heading_key(heading) in _GAP_HEADINGS or (in_blocks and len(odd) >= 3 and odd.mean() > 0.4):
        table.notes.append(
            caution(
                f"{quoted(heading)} looks like gaps between looks, not the times of looks. If so, "
                "add it up within each person first. It is read as times."
            )
        )


def look_names(looks: Mapping[str, float | str]) -> dict[str, str | None]:
    """The roles of the columns that `looks=` names."""
    if not isinstance(looks, Mapping) or not looks:
        raise ModelError('looks= maps each column to its time, as in {"D0": 0, "D7": 7}.')
    times = [time for time in looks.values() if not isinstance(time, str)]
    is_bad = np.isnan([number(time) for time in times]).any() or len(set(times)) < len(times)
    if is_bad or 0 < len(times) < len(looks):
        raise ModelError(
            "In looks=, give each column a time of its own, or each a column of times."
        )
    names: dict[str, str | None] = {}
    for index, (heading, time) in enumerate(looks.items(), 1):
        names[f"look {index}"] = heading
        names |= {f"time {index}": time} if isinstance(time, str) else {}
    return names


def looks_in_columns(table: Table, looks: Mapping[str, float | str] | None) -> Looks:
    dated, unit = False, "time"
    if looks is None:
        unit, found = _recognised(table)
        times = [np.full(len(table.kept), time) for time in found.values()]
        headings = list(found)
    else:
        headings = [table.roles.pop(f"look {index + 1}") for index in range(len(looks))]
        if roles := [role for role in table.roles if role.startswith("time ")]:
            read, dated = read_times(table, *roles)
            times = list(read.values())
            table.uses |= {table.roles.pop(role): (True, "the time of a look") for role in roles}
        else:
            times = [np.full(len(table.kept), float(time)) for time in looks.values()]
            units = {key[1] for key in look_families(headings, table.options.vocabulary)}
            unit = (
                units.pop() if len(units) == 1 and _are_as_headed(table, headings, times) else unit
            )
    table.uses |= dict.fromkeys(headings, (True, "the state at a look"))
    table.roles |= {"time": unit, "state": "state"}
    columns = _state_columns(table, headings)
    for heading, column, time in zip(headings, columns, times, strict=True):
        table.unreadable(heading, error_cells(column), "a state, but a spreadsheet's error")
        table.unreadable(heading, ~column.blank & np.isnan(time), "a look with a time")
    table.set_aside("with no state", np.logical_and.reduce([column.blank for column in columns]))
    states, labels = read_states(table, columns)
    if looks is None:
        _refuse_other_looks(table, labels)
    look, row = np.nonzero(np.array(states) != NO_STATE)
    return Looks(row, np.array(times)[look, row], np.array(states)[look, row], labels, dated)


def _are_as_headed(table: Table, headings: list[str], times: list[Array]) -> bool:
    families = look_families(headings, table.options.vocabulary).values()
    headed = {heading: time for family in families for heading, time in family.items()}
    return all(headed.get(h) == time[0] for h, time in zip(headings, times, strict=True))


def _recognised(table: Table) -> tuple[str, dict[str, float]]:
    """The unit, and the time of each heading."""
    for role in ("look", "time", "state"):
        table.roles.pop(role, None)
    families = look_families(table.suspects(), table.options.vocabulary)
    bare = {key: family for key, family in families.items() if key[0] in ("", "state", "status")}
    (_, unit), found = next(iter((bare or families).items()))
    if len(bare or families) > 1 or len(set(found.values())) < len(found):
        shown = listing(quoted(next(iter(family))) for family in families.values())
        raise DataError(
            f"Several sets of columns could be the looks, such as those of {shown}. Give each "
            'column and its time with looks={"D0": 0, "D7": 7}.'
        )
    shown = listing((f"{quoted(heading)} at {time:g}" for heading, time in found.items()), most=20)
    table.notes.append(
        Note(f"Each of these columns is read as a look: {shown}. Choose with looks=.")
    )
    return unit, found


def _refuse_other_looks(table: Table, labels: tuple[str, ...]) -> None:
    """Such as "baseline", or "M6" after "D28"."""
    states = {name.casefold() for name in labels}
    for heading in table.suspects():
        words, values = words_of(heading), table.cleaned(heading).values
        is_look = _BASELINES & set(words) or any(word.isdigit() for word in words)
        is_bare = len([word for word in words if not word.isdigit()]) == 1
        if is_look and is_bare and len(values) and {label(v).casefold() for v in values} <= states:
            raise DataError(
                f"column {quoted(heading)} holds states too, but its time is not known. Give each "
                'column and its time with looks={"D0": 0, "D7": 7}.'
            )
