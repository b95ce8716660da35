"""`read_sojourns`: one row is one stay."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import Array, distinct, latest, preceding, run_starts
from ..errors import DataError, ModelError, quoted
from ..histories import NO_STATE, Histories
from ..keywords import checked_keywords
from ..labels import SPECIES, label
from ..notes import Note, caution
from .at_risk import one_row_a_stay
from .moves import read_moves
from .sources.grids import within_memory
from .sources.joining import ColumnsLacking, read_table
from .sources.options import Options, Sources, States, Words
from .sources.roles import Wanted
from .sources.table import Table
from .sources.vocabulary import Vocabulary
from .stays import Stays, records_from
from .values import doubts
from .values.categories import in_order, read_covariates
from .values.dates import read_times
from .values.ids import read_persons
from .values.numbers import read_numbers
from .values.results import species_names


@checked_keywords
@within_memory
def read_sojourns(
    source: Sources,
    *,
    id: str | None = None,
    from_state: str | None = None,
    to_state: str | None = None,
    duration: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    status: str | None = None,
    censored: States | None = None,
    initial: str | int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
    sheets: str | Sequence[str] | None = None,
    fill_down: bool = False,
) -> Histories:
    """Read stays whose lengths are known. One row is one stay.

    Parameters
    ----------
    source : path, DataFrame or list of them
    id : str, optional
        The patients' column. Without one, each row is a person.
    from_state, to_state : str, optional
        An empty `to_state` is a censored stay, which counts as time at risk.
    duration, start, stop : str, optional
        Each stay's length, or the times or dates at which it starts and stops. With `stop` alone,
        a stay starts where the person's last one ended, and the first at 0.
    status : str, optional
        A column that is 1 where the row's move was made, and 0 where it was only at risk. Rows
        that repeat one stay count its time once.
    censored : str, number or list, optional
        What `to_state` holds for a censored stay, beyond the usual words.
    initial : str, optional
        With no `from_state`, the state that everyone starts in. Each later stay is in the state
        last entered.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case, sheets, fill_down
        As for `read_visits`.

    Returns
    -------
    Histories
        Other columns ride along as covariates. A `species` column describes the confirmed side
        of its row: the stay if that is in C, else the state entered.
    """
    if duration is not None and stop is not None:
        raise ModelError("Give duration=, or start= and stop=, not both.")
    if initial is not None and from_state is not None:
        raise ModelError("Give from_state= or initial=, not both.")
    if initial is not None and (
        not isinstance(initial, str | int | np.integer) or not label(initial)
    ):
        raise ModelError(f"initial= takes the one state that everyone starts in, not {initial!r}.")
    options = Options(
        Vocabulary(vocabulary),
        date_order,
        decimal,
        encoding,
        skip_unreadable,
        keep_case,
        sheets,
        fill_down,
    )
    names = {"id": id} | ({"from_state": from_state} if initial is None else {})
    names |= {"to_state": to_state, "duration": duration, "start": start, "species": None}
    names |= {"stop": stop} if duration is None else {}
    names |= {"status": status} if status is not None else {}
    table = read_table(source, _wanted(names, options), options)
    _settle_roles(table)
    doubts.settle_withheld(table)
    doubts.refuse_rivals(table, "id", "to_state", "duration", "start", "stop")
    person, ids = read_persons(table)
    begins, ends, dated = _times(table, person)
    state, next_state, labels = read_moves(table, censored, initial)
    has_starts = bool(table.roles.keys() & {"start", "stop"})
    keys = [ends] + [person] * ("id" in table.roles) + ([] if begins is None else [begins])
    timed = (
        has_starts and "id" in table.roles and (begins is None or dated or begins[table.kept].any())
    )
    if initial is not None and status is not None and not has_starts:
        _doubt_endpoints(table, person, next_state)
    next_state = one_row_a_stay(table, keys, state, next_state, timed=bool(timed))
    covariates = _covariates(table)

    stay_clock = begins is not None and not dated and not begins[table.kept].any()
    order = [person, ends if begins is None else begins, ends, state, next_state]
    rows = _in_order(table, order, covariates, stay_clock=stay_clock, by_exit=begins is None)
    first = run_starts(person[rows])
    starts = np.where(first, 0, preceding(ends[rows], 0)) if begins is None else begins[rows]
    if initial is not None:
        known = first | (preceding(next_state[rows], NO_STATE) != NO_STATE)
        state[rows] = np.where(first, state[rows], preceding(next_state[rows], 0))[latest(known)]
    table.note(
        "A row from a state to itself is time at risk with no move, so an event that it stands for "
        "is lost (to count such events, give each a state of its own)",
        state == next_state,
    )
    next_state = np.where(state == next_state, NO_STATE, next_state)
    stays = Stays(rows, person[rows], starts, ends[rows], state[rows], next_state[rows])
    stays, labels = _without_unused_states(stays, labels)
    records = records_from(
        table, stays, ids, labels, covariates, dated=dated, stay_clock=stay_clock
    )
    ledger = table.close("a stay")
    return Histories(records, table.notes, table.reading, ledger)


def _wanted(names: dict[str, str | None], options: Options) -> Wanted:
    """Other packages' headings stand in where the usual ones are absent."""
    stand_ins = {
        "event": ["to_state"],
        "exit": ["duration", "stop"],
        "bare_time": ["duration", "stop", "exit"],
        "entry": ["duration", "start"],
    }
    required = [["from_state"]] if "from_state" in names else []
    required += [["to_state", "event"], ["duration", "stop", "exit", "bare_time"]]
    advice = {"from_state": ", or give the state that everyone starts in with initial="}
    names = names | dict.fromkeys(stand_ins)
    return Wanted(
        names,
        required,
        options.vocabulary,
        advice=advice,
        stand_ins=stand_ins,
        whole_with=[["duration", "start"]],
    )


def _settle_roles(table: Table) -> None:
    roles = table.roles
    if "event" in roles and roles.get("from_state", "istate").casefold() != "istate":
        raise ColumnsLacking(
            f"No column was recognised as the to_state. If it is {quoted(roles['event'])}, name it "
            "with to_state=.",
            found=len(roles) - 1,
        )
    if "duration" in table.named and "start" not in table.named:
        roles.pop("start", None)
    for stand_in, role in {"event": "to_state", "exit": "stop", "entry": "start"}.items():
        if stand_in in roles:
            roles.setdefault(role, roles.pop(stand_in))
    if "stop" in roles and "duration" in roles:
        if "start" in roles:
            table.uses[roles.pop("duration")] = (False, "the start and the stop give the length")
        elif "stop" not in table.named:
            del roles["stop"]


def _settle_bare_time(table: Table, person: Array) -> None:
    """A column called "time" is a stay's length in some packages, and its end in others."""
    heading = table.roles.pop("bare_time")
    if "start" in table.roles or np.bincount(person[table.kept]).max() > 1:
        raise DataError(
            f"column {quoted(heading)} may hold the length of each stay, or the time at which it "
            f"ends. Say which with duration={quoted(heading)} or stop={quoted(heading)}."
        )
    table.roles["duration"] = heading


def _times(table: Table, person: Array) -> tuple[Array | None, Array, bool]:
    """The starts, or None where each is the end of the stay before; the stops; and if dates."""
    if "bare_time" in table.roles:
        _settle_bare_time(table, person)
    times, dated = read_times(table, *(role for role in ("start", "stop") if role in table.roles))
    begins, ends = times.get("start", np.zeros(len(person))), times.get("stop")
    if ends is None:
        ends = begins + read_numbers(table, "duration")
    elif "duration" in table.roles:
        begins = ends - read_numbers(table, "duration")
    by_exit = not table.roles.keys() & {"start", "duration"}
    if by_exit and dated:
        raise DataError(
            f"column {quoted(table.roles['stop'])} holds dates, so a first stay needs a date to "
            "start on. Name that column with start=, or give duration=."
        )
    if by_exit and "id" in table.roles:  # the next stay would swallow the time of a row set aside
        advice = "Without it, the start of the next stay is unknown: fill it in."
        table.refuse(table.roles["stop"], np.isnan(ends), "is no exit time", advice)
    table.set_aside("with no duration", np.isnan(ends - begins))
    if "duration" in table.roles:
        advice = "Correct it, or remove the row."
        table.refuse(table.roles["duration"], ends < begins, "is a negative duration", advice)
    else:
        advice = "A duration cannot be negative: correct it."
        table.refuse(table.roles["stop"], ends < begins, "is before the start", advice)
    if dated:
        doubts.doubt_dates(table, begins)
    if by_exit:
        text = (
            f"{quoted(table.roles['stop'])} is read as exit times: a stay starts where the "
            "person's last one ended, and the first at 0."
        )
        table.notes.append(Note(text))
    return None if by_exit else begins, ends, dated


def _doubt_endpoints(table: Table, person: Array, next_state: Array) -> None:
    """With a row for each person and endpoint, every time runs from the same start."""
    person, next_state = person[table.kept], next_state[table.kept]
    people, endpoints = len(np.unique(person)), len(np.unique(next_state))
    is_grid = len(distinct(person, next_state)[1]) == len(person) == people * endpoints
    if is_grid and endpoints > 1 and people >= 5:
        heading = quoted(table.roles["duration"])
        text = (
            f"Everyone has one row for each state, and {heading} is read as the lengths of stays "
            f"that follow one another. If each is a time since the start, give stop={heading}."
        )
        table.notes.append(caution(text))


def _covariates(table: Table) -> pd.DataFrame:
    if "species" not in table.roles:
        return read_covariates(table)
    table.columns[table.roles["species"]] = species_names(table, table.column("species"))
    covariates = read_covariates(table, "species")
    species = covariates.pop(table.roles["species"])
    if species.dtype == "category":
        order = sorted(species.cat.categories, key=lambda name: (*SPECIES, name).index(name))
        species = species.cat.reorder_categories(order)
    return covariates.assign(species=species)


def _in_order(
    table: Table, keys: list[Array], covariates: pd.DataFrame, *, stay_clock: bool, by_exit: bool
) -> Array:
    """`keys` are the person, the times and the states."""
    person, _, ends, *_ = keys
    rows, repeat = in_order(np.flatnonzero(table.kept), keys, covariates)
    if stay_clock:  # two stays may well be alike, and only the file knows their order
        what = "Kept as separate stays, though alike in every column"
        table.notes += table.places.note(what, rows[repeat])
        rows = np.flatnonzero(table.kept)
        return rows[np.argsort(person[rows], kind="stable")]
    table.count_once(rows[repeat])
    rows = rows[~repeat]
    if by_exit:  # of two moves at one time, the file's first came first
        rows = rows[np.lexsort([rows, ends[rows], person[rows]])]
    return rows


def _without_unused_states(stays: Stays, labels: tuple[str, ...]) -> tuple[Stays, tuple[str, ...]]:
    """A state may have been only at risk of being entered."""
    used = np.isin(np.arange(len(labels)), [stays.state, stays.next_state])
    renumbered = np.append(np.cumsum(used) - 1, NO_STATE)
    stays = stays._replace(state=renumbered[stays.state], next_state=renumbered[stays.next_state])
    return stays, tuple(name for name, is_used in zip(labels, used, strict=True) if is_used)
