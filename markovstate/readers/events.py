"""`read_events`: one row is one person."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ..arrays import Array, preceding, run_starts
from ..errors import DataError, ModelError, quoted, unknown
from ..histories import NO_STATE, Histories
from ..keywords import checked_keywords
from ..labels import as_list, heading_key, label, natural_order
from ..notes import Note
from .sources.error_cells import error_cells
from .sources.grids import within_memory
from .sources.joining import read_table
from .sources.options import Options, Sources, Words
from .sources.roles import Wanted
from .sources.table import Table
from .sources.vocabulary import Vocabulary
from .stays import Stays, records_from
from .values import doubts
from .values.categories import one_row_each, read_covariates, state_label
from .values.dates import read_times
from .values.ids import read_persons
from .values.marks import read_marks

Columns: TypeAlias = str | Sequence[str | int]


class _Event(NamedTuple):
    """The roles of an event's columns."""

    time: str
    mark: str | None
    code: str | None  # what the mark is where the event happened, if not 1


@checked_keywords
@within_memory
def read_events(
    source: Sources,
    *,
    initial: str | int,
    events: Mapping[str, Columns] | Mapping[int, Columns],
    id: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
    sheets: str | Sequence[str] | None = None,
) -> Histories:
    """Read the times of each person's events. One row is one person.

    States are entered in order of time, and at one time in the order given.

    Parameters
    ----------
    source : path, DataFrame or list of them
    initial : str
        The state that everyone starts in.
    events : dict
        For each state, a time and a 0/1 column, as in ``{"ill": ("ill_time", "ill")}``; or one
        column that is empty where it never happened; or a time, a column of codes and this
        state's code, as in ``{"dead": ("time", "cause", 2)}``.
    id : str, optional
        The patients' column.
    start, stop : str, optional
        When follow-up starts and ends. By default at 0, and at the row's latest time.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case, sheets
        As for `read_visits`.

    Returns
    -------
    Histories
        Other columns ride along as covariates.
    """
    options = Options(
        Vocabulary(vocabulary),
        date_order,
        decimal,
        encoding,
        skip_unreadable,
        keep_case,
        sheets,
        False,
    )
    names, own = _roles(initial, events, start, stop)
    required = [[role] for role in names]
    table = read_table(source, Wanted({"id": id} | names, required, options.vocabulary), options)
    person, ids = read_persons(table)
    begins, ends, times, dated = _times(table, list(own.values()))
    covariates = read_covariates(table)
    own_times = pd.DataFrame(np.column_stack([begins, ends, times]))
    rows = one_row_each(table, person, pd.concat([covariates, own_times], axis=1))

    stays = _stays(rows, person, begins, ends, times)
    states = [label(initial), *own]
    seen = np.union1d(stays.state, stays.next_state[stays.next_state != NO_STATE])
    labels = tuple(natural_order(states[index] for index in seen))
    if never := [quoted(name) for name in states if name not in labels]:
        table.notes.append(Note(f"Nobody enters {', '.join(never)}."))
    position = np.array([labels.index(s) if s in labels else NO_STATE for s in [*states, None]])
    stays = stays._replace(state=position[stays.state], next_state=position[stays.next_state])
    records = records_from(table, stays, ids, labels, covariates, dated=dated)
    ledger = table.close("a person")
    return Histories(records, table.notes, table.reading, ledger)


def _roles(
    initial: str | int,
    events: Mapping[str, Columns] | Mapping[int, Columns],
    start: str | None,
    stop: str | None,
) -> tuple[dict[str, str | None], dict[str, _Event]]:
    """Each role's heading, and each state's event. A column that serves twice has one role."""
    if not isinstance(events, Mapping) or not events:
        raise ModelError('events= maps states to columns, as in {"ill": ("ill_time", "ill")}.')
    roles: dict[str, tuple[str, str]] = {}

    def role(name: str, heading: object) -> str:
        return roles.setdefault(heading_key(heading), (name, str(heading)))[0]

    for name, heading in {"start": start, "stop": stop}.items():
        if heading is not None and role(name, heading) != name:
            raise ModelError("start= and stop= must name two columns.")
    own = {}
    for key, given in events.items():
        state, columns = label(key), as_list(given)
        if state == label(initial) or state in own or not 1 <= len(columns) <= 3:
            raise ModelError(
                f"In events=, {quoted(state)} must be a new state, with a time, then optionally a "
                "0/1 column, or a column of codes and a code."
            )
        time, mark, code = (*columns, None, None)[:3]
        own[state] = _Event(
            role(f"time of {state}", time),
            None if mark is None else role(f"mark of {state}", mark),
            None if code is None else state_label(code),
        )
    return dict(roles.values()), own


def _times(table: Table, events: list[_Event]) -> tuple[Array, Array, Array, bool]:
    """Each row's start and end, its events' times (NaN where there was none), and if dates."""
    limits = [role for role in ("start", "stop") if role in table.roles]
    read, dated = read_times(table, *dict.fromkeys([*limits, *(event.time for event in events)]))
    if dated and "start" not in read:
        raise DataError("The times are dates, so name the date that follow-up starts with start=.")
    if "stop" not in read and all(event.mark is None for event in events):
        gaps = np.logical_and.reduce([np.isnan(read[event.time]) for event in events])
        advice = "Name the column that says when follow-up ends with stop=."
        problem = "leaves a person with no event, and so with no time"
        table.refuse(table.roles[events[0].time], gaps, problem, advice)
    times = np.column_stack([_happened(table, event, read[event.time]) for event in events])
    begins = read.get("start", np.zeros(len(times)))
    table.set_aside("with no start", np.isnan(begins))
    latest: Array = np.fmax.reduce([read[event.time] for event in events])
    ends: Array = read.get("stop", latest)
    table.note("With no stop, so followed to the latest time", np.isnan(ends) & ~np.isnan(latest))
    ends = np.where(np.isnan(ends), latest, ends)
    table.set_aside("with no time", np.isnan(ends))
    advice = "All of a row's times must be on one clock: correct it."
    for index, event in enumerate(events):
        early = (times[:, index] < begins) | ((ends < begins) & (read[event.time] == ends))
        table.refuse(table.roles[event.time], early, "is before the start", advice)
    if "stop" in read:
        table.refuse(table.roles["stop"], ends < begins, "is before the start", advice)
    late = times > ends[:, None]
    table.note("An event after the stop does not count", late.sum(axis=1) > 0, loud=True)
    for event in {event.time: event for event in events}.values():
        what = (
            f"{quoted(table.roles[event.time])} ends with no event before follow-up does, and none "
            "is taken to have happened in between"
        )
        watched = read[event.time]
        is_idle = ~(times == watched[:, None]).any(axis=1)
        table.note(what, is_idle & (begins < watched) & (watched < ends))
    if dated:
        doubts.doubt_dates(table, begins)
    _offer_limits(table)
    return begins, ends, np.where(late, np.nan, times), dated


def _happened(table: Table, event: _Event, times: Array) -> Array:
    heading = table.roles[event.time]
    if event.mark is None:
        if set(times[table.kept].tolist()) == {0, 1}:
            raise DataError(
                f"column {quoted(heading)} holds only 0 and 1, which are no times. In events=, "
                f'give it after its column of times, as in ("time", {quoted(heading)}).'
            )
        what = f"A failed lookup in {quoted(heading)} is read as an event that never happened"
        table.note(what, error_cells(table.columns[heading]), loud=True)
        return times
    if event.code is None:
        happened = read_marks(table, table.roles[event.mark], needed=~np.isnan(times))
    else:
        column = table.column(event.mark)
        codes = [state_label(value).casefold() for value in column.values]
        if event.code.casefold() not in codes:
            where = f"In events=, for column {quoted(table.roles[event.mark])}"
            raise DataError(f"{where}: {unknown('code', event.code, codes)}")
        table.unreadable(table.roles[event.mark], column.blank & ~np.isnan(times), "a code")
        happened = column.spread([code == event.code.casefold() for code in codes], False)
    table.unreadable(heading, happened & np.isnan(times), "a time, though the event happened")
    return np.where(happened, times, np.nan)


def _offer_limits(table: Table) -> None:
    for role, others in {"start": ("start", "entry"), "stop": ("stop", "exit")}.items():
        for heading in table.suspects() if role not in table.roles else ():
            if any(table.options.vocabulary.rank(other, heading) is not None for other in others):
                text = f"{quoted(heading)} is a covariate. If it bounds follow-up, give {role}=."
                table.notes.append(Note(text))


def _stays(rows: Array, person: Array, begins: Array, ends: Array, times: Array) -> Stays:
    """State 0 is the initial one, and state k is that of column k - 1 of `times`."""
    stops = np.column_stack([times, ends])[rows]
    order = np.argsort(stops, axis=1, kind="stable")
    stops = np.take_along_axis(stops, order, axis=1)
    index, turn = np.nonzero(~np.isnan(stops))
    stop, row = stops[index, turn], rows[index]
    entered = np.where(order[index, turn] == times.shape[1], NO_STATE, order[index, turn] + 1)
    first = run_starts(index)
    start = np.where(first, begins[row], preceding(stop, 0))
    state = np.where(first, 0, preceding(entered, 0))
    is_stay = first | (entered != NO_STATE) | (stop > start)
    return Stays(*(each[is_stay] for each in (row, person[row], start, stop, state, entered)))
