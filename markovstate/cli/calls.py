"""The call list: its model, its rows, and its check against the past."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import following, run_starts
from ..assess import backtest
from ..errors import MarkovStateError, ModelError, counted, listing
from ..fits.fit import Fit
from ..hazards.bases import YEAR
from ..histories import Histories, Records, records_of
from ..labels import APARASITAEMIC, CONFIRMED
from ..preparation.timeline import end_to_end
from ..readers.visits import under_scheme
from ..tables import figure

CHECKS, FEWEST_CHECKED = 3, 30
_SHOWN = ["auc", "brier", "brier_constant", "top_fifth", "predicted", "observed"]
_LEGEND = (
    "auc is the chance that someone who went on to enter was ranked above someone who did not: 0.5 "
    "is guessing. brier is the mean squared error, and brier_constant that of one rate for all. "
    "top_fifth is the share of entries among the fifth at highest risk. Where predicted is far "
    "from observed, trust the order of the list more than its risks."
)


def prepared(
    data: Histories, given: dict[str, Any], state: str | None
) -> tuple[Histories, dict[str, Any], str]:
    """A register gets the model of recurrence wherever no option says otherwise."""
    if records_of(data).register is None:
        if state is None:
            states = listing(records_of(data).labels)
            raise ModelError(f"Name the state to foretell with --to: one of {states}.")
        return data, given, state
    if given["scheme"] == "timika":
        raise ModelError(
            "A forecast needs --scheme recurrent: the Timika scheme has no recurrence."
        )
    data = under_scheme(data, "recurrent", negatives=False)
    records, move = records_of(data), f"{APARASITAEMIC}->{CONFIRMED}"
    terms = [
        name
        for name in ("age_group", "previous_species")
        if name in records.covariates
        and name not in (given["by"] or [])
        and records.covariates[name].notna().all()
        and records.covariates[name].nunique() > 1
    ]
    usual = {
        "transitions": [f"{APARASITAEMIC}<->{CONFIRMED}"],
        "stays": ["smooth"],
        "trend": ["season,linear"] if records.stop.max() - records.start.min() > YEAR else None,
        "covariates": [" + ".join(terms)] if terms else None,
        "frailty": [move],
        "prior": "weak",
    }
    own = {
        name: None if given[name] in ("none", ["none"]) else given[name] or usual[name]
        for name in usual
    }
    return data, given | own, state or CONFIRMED


def _moments(records: Records, times: Any) -> Any:
    return times if records.origin is None else records.origin + pd.to_timedelta(times, unit="D")


def listed(data: Histories, fit: Fit, days: float, state: str) -> tuple[pd.DataFrame, list[str]]:
    records, risks = records_of(data), fit.forecast(days, to_state=state)
    laid = end_to_end(records, []) if records.layout != "panel" else records
    last = np.flatnonzero(following(run_starts(laid.person), True))
    ends = laid.start[last] if records.layout == "panel" else laid.stop[last]
    people = pd.DataFrame({"followed_until": _moments(records, ends)}).set_axis(laid.person[last])
    if records.register:
        people = _episodes(records).join(people, how="right")
        people["episodes"] = people["episodes"].fillna(0).astype(int)
    table = pd.DataFrame({"id": risks["id"], "risk": risks["estimate"]})
    table = table.assign(lower=risks["lower"], upper=risks["upper"], state=risks["from_state"])
    table = table.join(people.set_axis(records.ids[people.index]), on="id")
    table = table.sort_values("risk", ascending=False, kind="stable")
    notes = list(risks.attrs["notes"])
    is_gone = (table["followed_until"] < _moments(records, ends.max() - days)) & records.dated
    if is_gone.any():
        notes.append(
            f"Not listed, as their follow-up ended over {figure(days)} days before the data's: "
            f"{counted(int(is_gone.sum()), 'person', 'people')}."
        )
    table = table[~is_gone]
    return table.round(dict.fromkeys(("risk", "lower", "upper"), 3)), notes


def _episodes(records: Records) -> pd.DataFrame:
    """By person: the start and species of the last, and their number."""
    is_ill = np.array([name == CONFIRMED for name in records.labels])[records.state]
    begins = np.flatnonzero(is_ill & run_starts(records.person, is_ill))
    person = records.person[begins]
    species = (
        records.covariates["species"][is_ill].astype(object).groupby(records.person[is_ill]).last()
    )
    rows = pd.DataFrame({"last_episode": _moments(records, records.start[begins])}).groupby(person)
    return rows.last().assign(species=species, episodes=rows.size())


def checked(
    data: Histories, fit: Fit, days: float, state: str, cuts: list[Any]
) -> tuple[pd.DataFrame, list[str]]:
    """A row for each cut and state with enough people in it, and what to say of them."""
    records, tables, said = records_of(data), [], []
    if records.layout == "panel":
        return pd.DataFrame(), ["Looks do not date each move, so this list has not been checked."]
    laid, source = end_to_end(records, []), APARASITAEMIC if records.register else None
    ends = laid.stop[following(run_starts(laid.person), True)]
    usual = np.quantile(ends, 0.75, method="lower") - days * np.arange(CHECKS, 0, -1)
    for cut in cuts or usual[usual > laid.start.min() + days / 2].tolist():
        try:
            tables.append(backtest(fit, cut, days, from_state=source, to_state=state))
        except MarkovStateError as error:
            if cuts:
                raise
            said.append(str(error))
    keys, rows = ["cut", "from_state", "people"], pd.DataFrame()
    if tables:
        rows = pd.DataFrame(pd.concat(tables)).query("risk_group == 'all'")
        rows = rows[rows["people"] >= FEWEST_CHECKED]
    if not len(rows):
        return pd.DataFrame(), [
            *said,
            "There is too little past to check on, so do not lean on this list.",
        ]
    table = rows.pivot(index=keys, columns="measure", values="estimate")[_SHOWN]
    notes = (note for each in tables for note in each.attrs["notes"])
    said += [note for note in notes if "under a year" in note or "say little" in note]
    return table.reset_index().rename_axis(columns=None), [_LEGEND, *said]


def headline(table: pd.DataFrame, days: float, state: str, unit: str) -> str:
    risk = table["risk"].dropna()
    top = risk.head(max(len(risk) // 5, 1))
    return (
        f"{counted(len(table), 'person', 'people')} listed. The mean risk of entering {state} "
        f"within {figure(days)} {unit}s is {risk.mean():.0%}, and in the fifth at highest risk "
        f"{top.mean():.0%}."
    )


def as_sheet(lines: list[str]) -> pd.DataFrame:
    return pd.DataFrame({"Notes": [str(line) for line in lines]})
