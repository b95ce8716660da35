"""`read_visits`: one row is one malaria test at a clinic."""

import datetime
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array, following, run_starts
from ..errors import ModelError, amount, one_of, quoted
from ..histories import WATCHED, Histories, Records, Register
from ..keywords import checked_keywords
from ..labels import (
    APARASITAEMIC,
    CONFIRMED,
    SPECIES,
    UNDETECTED,
    as_list,
    find_heading,
    heading_key,
)
from ..notes import Note
from . import schemes
from .people import People, read_people
from .sources.joining import read_table
from .sources.options import Options, Sources, Words
from .sources.roles import SPECIES_FLAGS, Wanted
from .sources.table import Table
from .sources.vocabulary import Vocabulary
from .values import doubts, packed
from .values.ages import age_edges, age_groups, has_bands, read_ages
from .values.calendar import parse_date, timestamp
from .values.categories import in_order, read_covariates
from .values.dates import read_dates
from .values.ids import read_ids
from .values.results import CLEAR, read_results


@checked_keywords
def read_visits(
    source: Sources,
    *,
    id: str | None = None,
    date: str | Sequence[str] | None = None,
    result: str | Sequence[str] | None = None,
    age: str | None = None,
    species: str | None = None,
    people: Sources | None = None,
    scheme: str = "timika",
    window: float = 14,
    study_end: str | datetime.date | None = None,
    aparasitaemic_at: str = "window",
    age_breaks: float | Sequence[float] = (24,),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    vocabulary: Words | None = None,
    skip_unreadable: bool = False,
    keep_case: bool = False,
    sheets: str | Sequence[str] | None = None,
    fill_down: bool = False,
) -> Histories:
    """Read a clinic's register. One row is one malaria test.

    A negative test puts the patient in U, a positive one in C, and `window` days without a
    visit in A.

    Parameters
    ----------
    source : path, DataFrame or list of them
        Text, xlsx, xls, ods, Stata, SPSS, SAS or Parquet. Several files are one register.
    id, date, result, age, species : str, optional
        The columns, where their headings are not recognised. `date` may list a day, a month and a
        year, and `result` several tests.
    people : path or DataFrame, optional
        One row a person: the id, `entry`, `exit`, and covariates such as age.
    scheme : {"timika", "recurrent"}
        In the study's scheme A is never left. Ask about recurrence under "recurrent".
    window : float
        Days without a visit after which a patient is in A.
    study_end : date, optional
        Follow-up ends at the earlier of this and a person's `exit`; with neither, at the
        register's last date.
    aparasitaemic_at : {"window", "study_end"}
        Under "timika", when the move to A that follows a last visit is dated.
    age_breaks : list of float
        The ages at which a new `age_group` starts.
    date_order, decimal, encoding : str, optional
        "dmy", "mdy" or "ymd", where the dates fit more than one; "." or ",", where "1,234" could
        be either; a text file's encoding, where it is not found.
    vocabulary : dict, optional
        More words, as in ``{"sehat": "negative", "Kode": "id"}``.
    skip_unreadable : bool
        Set rows with an unreadable value aside, with a note.
    keep_case : bool
        Keep ids and categories that differ only in letter case apart.
    sheets : list of str, optional
        The sheets of a workbook to read. By default, all that have the columns.
    fill_down : bool
        An empty id or date is that of the row above.

    Returns
    -------
    Histories
        With `species`, `previous_species`, `episode_number`, `age_group` and the other columns
        as covariates.
    """
    one_of("scheme", scheme, ("timika", "recurrent"))
    one_of("choice of aparasitaemic_at", aparasitaemic_at, ("window", "study_end"))
    if scheme == "recurrent" and aparasitaemic_at != "window":
        raise ModelError('aparasitaemic_at="study_end" belongs to scheme="timika" alone.')
    window, breaks = amount("window", window), age_edges(age_breaks)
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
    names = {"id": id, "species": species, "age": age}
    table = read_table(source, _wanted(names, date, result, people is not None, options), options)
    roster = None if people is None else read_people(people, table, age)
    doubts.refuse_rivals(table, "id")
    persons, ids = read_ids([table] if roster is None else [table, roster])
    person, days = persons[0], _days(table)
    results, ages = read_results(table), read_ages(table, days, "date", breaks)
    doubts.doubt_dates(table, days["date"])
    doubts.doubt_ids(table, person)
    covariates = read_covariates(table)
    if ages is not None and not has_bands(table):
        covariates["age"] = ages

    visits, rows = _visits(table, person, days["date"], results, covariates)
    if "age" in covariates and ages is not None:
        doubts.doubt_ages(table, rows, visits.person, visits.day, ages)
    cohort = People.of(roster, persons[-1], len(ids), breaks)
    end = _end_of_follow_up(table, cohort, person, days["date"], study_end, ids)
    entry = cohort.entries(table, person, days["date"], end, scheme, ids)
    stays = schemes.stays_of(visits, entry, end, scheme, window, aparasitaemic_at == "study_end")

    # Before a first visit, the covariates are those of that visit.
    first_row = np.full(len(ids), -1)
    first_row[visits.person[::-1]] = rows[::-1]
    row = np.where(stays.visit == schemes.NO_VISIT, first_row[stays.person], rows[stays.visit])
    own = _columns(covariates, row, cohort, stays, visits)
    tests = {
        "date": (visits.day * 86400).astype("datetime64[s]"),
        "result": pd.Categorical.from_codes(visits.result + 1, ["negative", *SPECIES]),
    }
    first_ages = cohort.first_ages(visits, None if ages is None else ages[rows])
    if first_ages is not None:
        groups = age_groups(first_ages, breaks)
        table.note("With no age, so in no age group", np.isnan(first_ages[person]))
        if "age_group" in own:
            own["age_group (as read)"] = own["age_group"]
            table.notes.append(
                Note(
                    'age_group is made from the ages. The column of that name is "age_group (as '
                    'read)".'
                )
            )
        own["age_group"], tests["age_group"] = groups[stays.person], groups[visits.person]
    if first_ages is not None and not has_bands(table) and not has_bands(roster):
        own["age"] = (
            own["age"].fillna(pd.Series(first_ages[stays.person]))
            if "age" in own
            else first_ages[stays.person]
        )

    origin = stays.start.min()
    records = Records(
        person=stays.person,
        start=stays.start - origin,
        stop=stays.stop - origin,
        state=stays.state,
        next_state=stays.next_state,
        watch=np.full(len(row), WATCHED),
        row=np.where(row < 0, len(person) + cohort.row[stays.person], row),
        covariates=own,
        ids=ids,
        labels=(UNDETECTED, CONFIRMED, APARASITAEMIC),
        places=table.places + roster.places if roster else table.places,
        headings=table.roles,
        layout="visits",
        dated=True,
        origin=timestamp(origin),
        register=Register(
            scheme,
            window,
            aparasitaemic_at,
            pd.DataFrame(tests),
            int(run_starts(visits.person).sum()),
        ),
    )
    until = f"to {timestamp(end.max()):%Y-%m-%d} at the latest"
    table.reading.append(("Follow-up", f"{scheme} scheme, {window:g}-day window, {until}"))
    ledger = table.close("a visit") + (roster.close("a person") if roster else [])
    notes = table.notes + (roster.notes if roster else [])
    reading = table.reading + [("People", text) for _, text in (roster.reading if roster else [])]
    records = _whole_stays(records)
    if not any(heading_key(name) == "episodenumber" for name in records.covariates):
        is_confirmed = np.array(records.labels)[records.state] == CONFIRMED
        records.covariates["episode_number"] = schemes.episodes(records.person, is_confirmed)
    return Histories(records, notes, reading, ledger)


def _wanted(
    named: dict[str, str | None],
    date: str | Sequence[str] | None,
    result: str | Sequence[str] | None,
    has_people: bool,
    options: Options,
) -> Wanted:
    first, *others = as_list(result) or [None]
    names = {"id": named["id"]} | packed.date_names("date", date) | {"result": first} | named
    names |= {f"result {number}": heading for number, heading in enumerate(others, 2)}
    names |= dict.fromkeys(["age_unit", "birth", *SPECIES_FLAGS, "test"])
    results = ["result", "species", *SPECIES_FLAGS]
    required = [["id"], ["date"], [*results, "test"]]
    optional = ["age"] if has_people else []
    return Wanted(names, required, options.vocabulary, optional, stand_ins={"test": results})


def _days(table: Table) -> dict[str, Array]:
    doubts.refuse_rivals(table, "date")
    days = {role: np.floor(values) for role, values in read_dates(table, "date", "birth").items()}
    table.set_aside("with no date", np.isnan(days["date"]))
    return days


def _visits(
    table: Table, person: Array, day: Array, result: Array, covariates: pd.DataFrame
) -> tuple[schemes.Visits, Array]:
    """The visits in order, and the row of each."""
    rank = np.where(result == CLEAR, len(SPECIES), result)
    key = (person * 200_000 + np.nan_to_num(day).astype(np.int64)) * 8 + rank
    rows, repeat = in_order(np.flatnonzero(table.kept), [key], covariates)
    visits, first = schemes.one_a_day(schemes.Visits(person[rows], day[rows], result[rows]))
    merged = ~repeat
    merged[first] = False
    table.count_once(rows[repeat])
    table.notes += table.places.note(
        "Merged with another test of the same patient and day", rows[merged]
    )
    table.account(rows[merged], "merged with another test of that day", used=True)
    return visits, rows[first]


def _end_of_follow_up(
    table: Table, cohort: People, person: Array, day: Array, study_end: object, ids: Array
) -> Array:
    end = cohort.exit
    if study_end is not None:
        last = parse_date(study_end, table.options.vocabulary)
        if not isinstance(last, float) or np.isnan(last):
            raise ModelError(f'study_end= takes a date such as "2021-03-31", not {study_end!r}.')
        end = np.fmin(end, np.floor(last))
    end = np.where(np.isnan(end), day[table.kept].max(), end)
    late = table.kept & (day > end[person])
    if late.any():
        who = person[late.argmax()]
        problem = (
            f"is after the end of follow-up of patient {quoted(ids[who])}, "
            f"{timestamp(end[who]):%Y-%m-%d}"
        )
        advice = "Correct the date, the exit or study_end=, or remove the visit."
        table.refuse(table.roles["date"], late, problem, advice)
    return end


def _columns(
    covariates: pd.DataFrame,
    row: Array,
    cohort: People,
    stays: schemes.Stays,
    visits: schemes.Visits,
) -> pd.DataFrame:
    """The covariates of each row of the stays. The table of people has the last word."""
    own = covariates.reindex(row).reset_index(drop=True)
    for name, values in cohort.covariates.items():
        values = values.reindex(cohort.row[stays.person]).reset_index(drop=True)
        if twin := find_heading(name, own.columns):
            own[f"{twin} (at visits)"] = own.pop(twin)
        own[name] = values
    own["species"] = pd.Categorical.from_codes(stays.species, SPECIES)
    previous = schemes.previous_species(visits, stays)
    own["previous_species"] = pd.Categorical.from_codes(previous, [*SPECIES, "none"])
    return own


def _whole_stays(records: Records) -> Records:
    """Join the rows of a stay where no covariate changes, and drop a state that nobody is in."""
    codes = [
        pd.factorize(c)[0] if c.dtype != "category" else c.cat.codes.to_numpy()
        for _, c in records.covariates.items()
    ]
    first = run_starts(records.person, records.state, *codes)
    last = following(first, True)
    records = replace(
        records.take(np.flatnonzero(first)),
        stop=records.stop[last],
        next_state=records.next_state[last],
    )
    used = np.bincount(np.concatenate([records.state, records.next_state]) + 1, minlength=4)[1:] > 0
    renumbered = np.append(np.cumsum(used) - 1, -1)
    labels = tuple(name for name, is_used in zip(records.labels, used, strict=True) if is_used)
    return replace(
        records,
        state=renumbered[records.state],
        next_state=renumbered[records.next_state],
        labels=labels,
    )
