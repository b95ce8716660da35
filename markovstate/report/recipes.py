"""Reshaping between the public calls. A report prints these, so each stands alone."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import pandas as pd

import markovstate as ms


def episodes_of(data: ms.Histories) -> pd.DataFrame:
    """A row for each episode. It stops at the next one, or at the end of follow-up."""
    stays = data.to_frame()
    is_ill = stays["from_state"] == "C"
    episodes = stays[is_ill & ~is_ill.groupby(stays["id"]).shift(fill_value=False)].copy()
    following = episodes.groupby("id")["start"].shift(-1)
    episodes["followed_to"] = stays.groupby("id")["stop"].transform("max")[episodes.index]
    episodes["stop"] = following.fillna(episodes["followed_to"])
    episodes["to_state"] = following.notna().map({True: "next episode", False: None})
    episodes["nth_episode"] = (episodes.groupby("id").cumcount() + 1).clip(upper=3)
    return episodes.assign(from_state="episode")


def in_age_bands(stays: pd.DataFrame) -> pd.DataFrame:
    """The usual bands of malaria surveillance, by the age at the first row."""
    age = stays.groupby("id")["age"].transform("first")
    names = ["under 5", "5 to 14", "15 and over"]
    return stays.assign(age_group=pd.cut(age, [0, 5, 15, 200], right=False, labels=names))


def groups_of(stays: pd.DataFrame, columns: list[str], fewest: int) -> pd.Series:
    """Each row's group. Small groups are joined, and left out if they are still small."""
    known = stays.dropna(subset=columns)
    groups = pd.Series("group", known.index)
    for column in columns:
        groups += ": " + known[column].astype(str)
    for stand_in in ("small groups", None):
        groups = groups.mask(known["id"].groupby(groups).transform("nunique") < fewest, stand_in)
    return groups.reindex(stays.index)


def histories_of(stays: pd.DataFrame, groups: pd.Series | None = None) -> ms.Histories:
    """The stays as data for a fit: all of them, or those that are in a group."""
    table = stays[["id", "from_state", "to_state", "start", "stop"]]
    if groups is not None:
        table = table.assign(group=groups).dropna(subset="group")
    return ms.read_sojourns(table.assign(id=pd.factorize(table["id"])[0]), keep_case=True)


def after_window(episodes: pd.DataFrame, window: float) -> pd.DataFrame:
    """The waits from the end of the window, inside which a visit is the same episode.

    The odd return inside it, after a negative test, counts on the first day past it.
    """
    start = episodes["start"] + window
    earliest = start + episodes["to_state"].notna()
    return episodes.assign(start=start, stop=episodes["stop"].clip(lower=earliest))


def risks_of(fit: ms.Fit, days: Sequence[float], window: float, **groups: Any) -> pd.DataFrame:
    """The risk by some days since the episode began, from a fit to `after_window`."""
    table = fit.first_passage([day - window for day in days], "episode", **groups)
    table = table[table["to_state"] == "next episode"].reset_index(drop=True)
    return table.assign(time=table["time"] + window)


def successions_of(episodes: pd.DataFrame, species: pd.Series) -> ms.Histories:
    """The waits again, from the species of one episode to that of the next."""
    following = species.fillna("others").groupby(episodes["id"]).shift(-1)
    table = episodes.assign(from_state=species, to_state=following.map("to {}".format, "ignore"))
    table = table.dropna(subset="from_state")[["id", "from_state", "to_state", "start", "stop"]]
    return ms.read_sojourns(table.assign(id=pd.factorize(table["id"])[0]))


def register_of(episodes: pd.DataFrame, first_day: str) -> ms.Histories:
    """A register of the episodes alone, in which no negative test restarts a wait.

    Primaquine prevents vivax, after vivax or a mixed infection. "Pf" stands for all else.
    """
    days = episodes[["start", "followed_to"]].apply(pd.to_timedelta, unit="D")
    table = (pd.Timestamp(first_day) + days).set_axis(["date", "exit"], axis=1)
    table["id"] = pd.factorize(episodes["id"])[0] + 1
    for column, species in {"result": ["Pv"], "after": ["Pv", "Mix"]}.items():
        table[column] = episodes["species"].isin(species).map({True: "Pv", False: "Pf"})
    visits, people = table.drop(columns="exit"), table[["id", "exit"]].drop_duplicates()
    return ms.read_visits(visits, result="result", people=people, scheme="recurrent", window=1)


def timika_stays_of(data: ms.Histories, aparasitaemic_at: str) -> pd.DataFrame:
    """The stays of scheme="timika", in which a state holds until the next visit."""
    stays = data.to_frame()
    stays = stays[(stays["from_state"] != "A").groupby(stays["id"]).cummax()]
    is_gone = (stays["from_state"] == "A") & stays["to_state"].isna()
    if aparasitaemic_at == "window":
        stays = stays[~is_gone]
    state = stays["from_state"].mask(stays["from_state"] == "A").ffill()
    entered = stays["to_state"].mask(is_gone, "A")
    returns = (entered == "A") & stays["id"].duplicated(keep="last")
    return stays.assign(from_state=state, to_state=entered.mask(returns | (entered == state)))


def z_tests_of(fit: ms.Fit, references: dict[ms.controls.Control, float]) -> pd.DataFrame:
    """The tests of `assess.control_tests`, without the wait for limits and for statsmodels."""
    days, model, tables = range(1, 214), fit.model(), []
    for control, p0 in references.items():
        table = model.predict(days, control=control)
        p = (
            table.query("to_state == 'C' and from_state != 'A'")
            .groupby("from_state")["estimate"]
            .mean()
        )
        z = (p - p0) / (p0 * (1 - p0) / len(days)) ** 0.5
        tables.append(pd.DataFrame({"control": control.name, "p": p, "p0": p0, "z": z}))
    tests = pd.concat(tables).reset_index()
    return tests.assign(p_value=tests["z"].map(NormalDist().cdf))
