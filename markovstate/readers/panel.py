"""`read_panel`: one row is one look at a person."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array, following, preceding, run_starts
from ..errors import DataError, ModelError, quoted, unknown
from ..histories import LAST, NO_STATE, UNWATCHED, WATCHED, Histories, Records, yes_or_no
from ..keywords import checked_keywords
from ..labels import as_list, heading_key, label, natural_order
from ..notes import caution
from .sources.header import Wanted
from .sources.joining import read_table
from .sources.options import Options, Sources, Words
from .sources.table import Table
from .values.categories import in_order, read_covariates, read_ids, read_states, warn_of_single_ids
from .values.dates import read_times, timestamp, warn_of_far_dates

States = str | int | Sequence[str | int]
Codes = Mapping[str, States] | Mapping[int, States]
_GAP_HEADINGS = ("gap", "interval", "duration", "dt", "deltat", "lag")


@checked_keywords
def read_panel(
    source: Sources,
    *,
    id: str | None = None,
    time: str | None = None,
    state: str | None = None,
    exact: States = (),
    uncertain: Codes | None = None,
    timed: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
) -> Histories:
    """Read looks at people, between which moves are unseen. One row is one look.

    Parameters
    ----------
    source : path, DataFrame or list of them
    id, time, state : str, optional
        The columns. Times are numbers in any unit, or dates.
    exact : list of str, or "all"
        States whose entry time is known, such as death. With "all", every move is seen when it
        happens.
    uncertain : dict, optional
        Codes that mean "one of these", as in ``{"99": ["2", "3"]}``.
    timed : str, optional
        A yes/no column for mixed data. Yes means that the person stayed in the previous row's
        state until this row's time.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case
        As for `read_visits`.

    Returns
    -------
    Histories
        Other columns ride along as covariates. A value holds until the person's next row.
    """
    names = {"id": id, "time": time, "state": state} | ({"timed": timed} if timed else {})
    options = Options(date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case)
    table = read_table(
        source, Wanted(names, [[role] for role in names], options.vocabulary), options
    )
    (person,), ids = read_ids([table])
    found, dated = read_times(table, "time")
    times = found["time"]
    table.set_aside("with no time", np.isnan(times))
    column = table.columns[table.roles["state"]]
    has_signs = column.where(lambda text: text.strip("()") == "+").any()
    column = column.without(options.vocabulary.missing) if has_signs else table.column("state")
    if column.blank[table.kept].all():
        raise DataError(
            f"column {quoted(table.roles['state'])} is empty. Name the states' column with state=."
        )
    table.note("With no state, so used only for their other columns", column.blank)
    (states,), labels = read_states(table, [column])
    warn_of_single_ids(table, person)
    if dated:
        warn_of_far_dates(table, times)
    else:
        _warn_of_gaps(table, person[table.kept], times[table.kept])
    covariates = read_covariates(table, ["id", "time", "state"])

    rows, repeat = in_order(np.flatnonzero(table.kept), [person, times, -states], covariates)
    again = ~run_starts(person[rows], times[rows])
    clash = np.flatnonzero(again & (states[rows] != NO_STATE) & run_starts(states[rows]))
    if len(clash):
        pair = rows[clash[0] - 1 : clash[0] + 1]
        raise DataError(
            f"patient {quoted(ids[person[pair[0]]])}, {table.places.name(pair)}: two states, "
            f"{' and '.join(quoted(labels[s]) for s in states[pair])}, at one time. Keep one, or "
            "correct the time."
        )
    table.count_once(rows[repeat])
    table.notes += table.places.note(
        "A second look at one time counts once, though other columns differ", rows[again & ~repeat]
    )
    table.account(rows[again & ~repeat], "a second look at one time")
    rows = rows[~again]
    first = run_starts(person[rows])
    last = following(first, True)
    table.notes += table.places.note("Seen only once, so showing no move", rows[first & last])

    origin = np.floor(times[rows].min()) if dated else 0.0
    start, is_all = times[rows] - origin, isinstance(exact, str) and exact == "all"
    watched = np.full(len(rows), is_all)
    if timed:
        watched |= yes_or_no(covariates.pop(table.roles["timed"]).iloc[rows], "timed")
    codes = _uncertain(uncertain)
    known = natural_order(
        [s for s in (*labels, *(s for v in codes.values() for s in v)) if s not in codes]
    )
    records = Records(
        person=person[rows],
        start=start,
        stop=np.where(last, start, following(start, 0)),
        state=states[rows],
        next_state=np.where(last, NO_STATE, following(states[rows], NO_STATE)),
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
    ledger = table.close("a look")
    return Histories(records, table.notes, table.reading, ledger)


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
