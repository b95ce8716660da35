"""`read_sojourns`: one row is one stay."""

import numpy as np

from ..arrays import Array, preceding, run_starts
from ..errors import DataError, ModelError
from ..histories import NO_STATE, WATCHED, Histories, Records
from ..keywords import checked_keywords
from ..labels import SPECIES
from .sources.header import Wanted
from .sources.joining import read_table
from .sources.options import Options, Sources, Words
from .sources.table import Table
from .values.categories import in_order, read_covariates, read_ids, read_states
from .values.dates import read_times, timestamp, warn_of_far_dates
from .values.numbers import read_numbers
from .values.results import species_names


@checked_keywords
def read_sojourns(
    source: Sources,
    *,
    id: str | None = None,
    from_state: str | None = None,
    to_state: str | None = None,
    duration: str | None = None,
    start: str | None = None,
    stop: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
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
        Each stay's length, or the times or dates at which it starts and stops.
    date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case
        As for `read_visits`.

    Returns
    -------
    Histories
        Other columns ride along as covariates. A `species` column describes the confirmed side
        of its row: the stay if that is in C, else the state entered.
    """
    if duration is not None and stop is not None:
        raise ModelError("Give duration=, or start= and stop=, not both.")
    names = {"id": id, "from_state": from_state, "to_state": to_state, "duration": duration}
    names |= {"start": start, "species": None} | ({"stop": stop} if duration is None else {})
    options = Options(date_order, decimal, encoding, vocabulary, skip_unreadable, keep_case)
    required = [["from_state"], ["to_state"], ["duration", "stop"]]
    table = read_table(source, Wanted(names, required, options.vocabulary), options)
    if duration is not None and start is None:
        table.roles.pop("start", None)
    count = len(table.kept)
    (person,), ids = (
        read_ids([table])
        if "id" in table.roles
        else ([np.arange(count)], np.arange(1, count + 1).astype(str).astype(object))
    )
    begins, ends, dated = _times(table)
    state, next_state, labels = _states(table)
    if "species" in table.roles:
        table.columns[table.roles["species"]] = species_names(table, table.column("species"))
    covariates = read_covariates(table, [role for role in names if role != "species"])
    if "species" in table.roles:
        covariates["species"] = covariates.pop(table.roles["species"])
        if covariates["species"].dtype == "category":
            seen = list(covariates["species"].cat.categories)
            order = sorted(
                seen, key=lambda name: SPECIES.index(name) if name in SPECIES else len(SPECIES)
            )
            covariates["species"] = covariates["species"].cat.reorder_categories(order)

    stay_clock = not dated and not begins[table.kept].any()
    rows, repeat = in_order(
        np.flatnonzero(table.kept), [person, begins, ends, state, next_state], covariates
    )
    if stay_clock:  # two stays may well be alike, and only the file knows their order
        table.notes += table.places.note(
            "Kept as separate stays, though alike in every column", rows[repeat]
        )
        rows = np.flatnonzero(table.kept)
        rows = rows[np.argsort(person[rows], kind="stable")]
    else:
        table.count_once(rows[repeat])
        rows = rows[~repeat]
    origin = np.floor(begins[rows].min()) if dated else 0.0
    records = Records(
        person=person[rows],
        start=begins[rows] - origin,
        stop=ends[rows] - origin,
        state=state[rows],
        next_state=next_state[rows],
        watch=np.full(len(rows), WATCHED),
        row=rows,
        covariates=covariates.iloc[rows].reset_index(drop=True),
        ids=ids,
        labels=labels,
        places=table.places,
        headings=table.roles,
        layout="sojourns",
        dated=dated,
        origin=timestamp(origin) if dated else None,
        stay_clock=stay_clock,
    )
    _refuse_overlaps(records)
    ledger = table.close("a stay")
    return Histories(records, table.notes, table.reading, ledger)


def _times(table: Table) -> tuple[Array, Array, bool]:
    roles = [role for role in ("start", "stop") if role in table.roles]
    if roles == ["stop"]:
        if "duration" not in table.roles:
            raise DataError(
                "A stop column needs a start column: name it with start=, or give duration=."
            )
        del table.roles[roles.pop()]
    times, dated = read_times(table, *roles)
    begins = times.get("start", np.zeros(len(table.kept)))
    ends = times["stop"] if "stop" in times else begins + read_numbers(table, "duration")
    table.set_aside("with no duration", np.isnan(ends - begins))
    if "stop" in times:
        advice = "A duration cannot be negative: correct it."
        table.refuse(table.roles["stop"], ends < begins, "is before the start", advice)
    else:
        advice = "Correct it, or remove the row."
        table.refuse(table.roles["duration"], ends < begins, "is a negative duration", advice)
    if dated:
        warn_of_far_dates(table, begins)
    return begins, ends, dated


def _states(table: Table) -> tuple[Array, Array, tuple[str, ...]]:
    table.set_aside("with no from_state", table.column("from_state").blank)
    written = table.column("to_state")
    entered = written.without(table.options.vocabulary.censored)
    table.note('Read as censored, as to_state says "censored"', entered.blank & ~written.blank)
    (state, next_state), labels = read_states(table, [table.column("from_state"), entered])
    table.note(
        "Read as time at risk with no move, as to_state repeats from_state", state == next_state
    )
    return state, np.where(state == next_state, NO_STATE, next_state), labels


def _refuse_overlaps(records: Records) -> None:
    if records.stay_clock:
        return
    slack = 1e-9 * np.abs(records.start)  # start + duration rounds
    overlaps = ~run_starts(records.person) & (records.start < preceding(records.stop, 0) - slack)
    if overlaps.any():
        row = int(overlaps.argmax())
        raise DataError(
            f"{records.where(row - 1, row)}: two stays overlap, so their time would count twice. "
            "Correct the times, or read the lengths alone with duration=."
        )
