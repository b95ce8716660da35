"""`read_panel`: one row is one look at a person."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..arrays import Array, following, run_starts
from ..errors import DataError, ModelError, quoted, unknown
from ..histories import LAST, NO_STATE, UNWATCHED, WATCHED, Histories, Records, yes_or_no
from ..keywords import checked_keywords
from ..labels import as_list, label, natural_order
from .looks import Looks, look_names, looks_in_columns, looks_in_rows
from .sources.grids import within_memory
from .sources.joining import read_table
from .sources.options import Options, Sources, States, Words
from .sources.roles import Wanted
from .sources.table import Table
from .sources.vocabulary import Vocabulary
from .values import doubts, packed
from .values.calendar import timestamp
from .values.categories import in_order, one_row_each, read_covariates
from .values.ids import read_persons

Codes = Mapping[str, States] | Mapping[int, States]


@checked_keywords
@within_memory
def read_panel(
    source: Sources,
    *,
    id: str | None = None,
    time: str | Sequence[str] | None = None,
    state: str | None = None,
    exact: States = (),
    uncertain: Codes | None = None,
    timed: str | None = None,
    looks: Mapping[str, float | str] | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
    sheets: str | Sequence[str] | None = None,
    fill_down: bool = False,
) -> Histories:
    """Read looks at people, between which moves are unseen. One row is one look.

    Parameters
    ----------
    source : path, DataFrame or list of them
    id, time, state : str, optional
        The columns. Times are numbers in any unit, or dates. `time` may list a day, a month and a
        year.
    exact : list of str, or "all"
        States whose entry time is known, such as death. With "all", every move is seen when it
        happens.
    uncertain : dict, optional
        Codes that mean "one of these", as in ``{"99": ["2", "3"]}``.
    timed : str, optional
        A yes/no column for mixed data. Yes means that the person stayed in the previous row's
        state until this row's time.
    looks : dict, optional
        Where one row is one person: each look's column and its time, as in
        ``{"D0": 0, "D7": 7}``, or its column of times. Headings such as these are recognised.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case, sheets, fill_down
        As for `read_visits`.

    Returns
    -------
    Histories
        Other columns ride along as covariates. A value holds until the person's next row.
    """
    if looks is not None and (time, state, timed) != (None, None, None):
        raise ModelError(
            "looks= gives the times and the states, so takes no time=, state= or timed=."
        )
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
    names = {"id": id} | packed.date_names("time", time) | {"state": state}
    names |= {"timed": timed} if timed else {}
    table = read_table(source, _wanted(names, looks, options), options)
    doubts.refuse_rivals(table, "id")
    person, ids = read_persons(table)
    is_wide = looks is not None or _has_a_column_a_look(table, person)
    seen = looks_in_columns(table, looks) if is_wide else looks_in_rows(table, person)
    covariates = read_covariates(table, "timed")
    if is_wide:
        whole = pd.DataFrame({h: table.columns[h].codes for h in table.columns if h in table.uses})
        one_row_each(table, person, pd.concat([covariates, whole], axis=1, ignore_index=True))
    rows, times, states, labels, dated = _in_order(table, seen, person, ids, covariates)
    first = run_starts(person[rows])
    last = following(first, True)
    table.notes += table.places.note("Seen only once, so showing no move", rows[first & last])

    origin = np.floor(times.min()) if dated else 0.0
    start, is_all = times - origin, isinstance(exact, str) and exact == "all"
    watched = np.full(len(rows), is_all)
    if timed:
        watched |= yes_or_no(covariates.pop(table.roles["timed"]).iloc[rows], "timed")
    codes = _uncertain(uncertain)
    for index, name in enumerate(labels):
        if name not in codes and options.vocabulary.speaks_of_censoring(name):
            what = (
                f"{quoted(name)} is read as a state. If it means that the state is not known, list "
                "those that it may be with uncertain="
            )
            table.notes += table.places.note(what, rows[states == index], loud=True)
    known = natural_order(
        [s for s in (*labels, *(s for v in codes.values() for s in v)) if s not in codes]
    )
    records = Records(
        person=person[rows],
        start=start,
        stop=np.where(last, start, following(start, 0)),
        state=states,
        next_state=np.where(last, NO_STATE, following(states, NO_STATE)),
        watch=np.select([last, following(watched, False)], [LAST, WATCHED], UNWATCHED),
        row=rows,
        covariates=covariates.iloc[rows].reset_index(drop=True),
        ids=ids,
        labels=labels,
        places=table.places,
        headings=table.roles,
        layout="panel",
        dated=dated,
        origin=timestamp(origin) if dated else None,
        exact=() if is_all else tuple(_state(each, known) for each in as_list(exact)),
        uncertain=codes,
    )
    table.reading.append(("States", ", ".join(map(quoted, labels[:30]))))
    ledger = table.close("a person's looks" if is_wide else "a look")
    return Histories(records, table.notes, table.reading, ledger)


def _wanted(
    names: dict[str, str | None], looks: Mapping[str, float | str] | None, options: Options
) -> Wanted:
    if looks is not None:
        own = look_names(looks)
        return Wanted({"id": names["id"]} | own, [[role] for role in own], options.vocabulary)
    if any(name is not None for role, name in names.items() if role != "id"):
        return Wanted(names, [[role] for role in names], options.vocabulary)
    required = [[role, "look"] for role in names]
    advice = dict.fromkeys(["time", "state"], ", or give a column for each look with looks=")
    return Wanted(names | {"look": None}, required, options.vocabulary, advice=advice)


def _has_a_column_a_look(table: Table, person: Array) -> bool:
    if "look" not in table.roles:
        return False
    if table.roles.keys() >= {"id", "time", "state"} and np.bincount(person[table.kept]).max() > 1:
        del table.roles["look"]
    return "look" in table.roles


def _in_order(
    table: Table, seen: Looks, person: Array, ids: Array, covariates: pd.DataFrame
) -> Looks:
    """By person and time, with one look at one time."""
    own, who = covariates.iloc[seen.row], person[seen.row]
    order, repeat = in_order(
        np.flatnonzero(table.kept[seen.row]), [who, seen.time, -seen.state], own
    )
    rows, times, states = seen.row[order], seen.time[order], seen.state[order]
    again = ~run_starts(person[rows], times)
    clash = np.flatnonzero(again & (states != NO_STATE) & run_starts(states))
    if len(clash):
        pair = slice(clash[0] - 1, clash[0] + 1)
        raise DataError(
            f"patient {quoted(ids[person[rows[pair][0]]])}, {table.places.name(rows[pair])}: two "
            f"states, {' and '.join(quoted(seen.labels[s]) for s in states[pair])}, at one time. "
            "Keep one, or correct the time."
        )
    spare = again & ~np.isin(rows, rows[~again]) if again.any() else again
    table.count_once(rows[repeat & spare])
    what = "A second look at one time counts once, though other columns differ"
    table.notes += table.places.note(what, rows[again & ~(repeat & spare)])
    table.account(rows[spare & ~repeat], "a second look at one time")
    return seen._replace(row=rows[~again], time=times[~again], state=states[~again])


def _state(name: str | int, labels: list[str]) -> str:
    if label(name) not in labels:
        raise DataError(f"In exact=: {unknown('state', label(name), labels)}")
    return label(name)


def _uncertain(
    uncertain: Codes | None,
) -> dict[str, tuple[str, ...]]:
    if not isinstance(uncertain, Mapping | None):
        raise ModelError('uncertain= maps each code to its states, as in {"99": ["2", "3"]}.')
    codes = {
        label(code): tuple(map(label, as_list(states)))
        for code, states in (uncertain or {}).items()
    }
    for code, states in codes.items():
        if not states or set(states) & codes.keys():
            raise ModelError(
                f"In uncertain=, {quoted(code)} must list states, and no code may be a state too."
            )
    return codes
