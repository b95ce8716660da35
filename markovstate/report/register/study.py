"""What the sections on a register share: its episodes, their groups, and the fits to both."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...counting.answers import Direct, direct
from ...fits.fit import Fit
from ...fits.fitting import fit
from ...histories import Histories, records_of
from .. import recipes
from ..blocks import LIMITS, into
from ..groups import FEWEST, age_name, grouping_name, value_name
from ..language import Language
from ..script import Script

DAYS = (30, 90, 180, 365)
HEADLINE_DAY, YEAR = 90, 365
EPISODE, NEXT, SMALL = "episode", "next episode", "small groups"
EARLY_SHARE = 0.05  # of returns inside the window, above which the model gives it a rate
_OWN_COLUMNS = ("from_state", "to_state", "start", "stop", "duration")  # of `to_frame`


@dataclass
class Risks:
    """A fit to the waits between episodes. Its tables have a `group` if it has `names`."""

    key: str
    title: str
    names: dict[str, str]  # of the groups, in their natural order
    groups: pd.Series | None  # of each episode
    fit: Fit
    model: pd.DataFrame  # NaN where too few were followed so long
    counted: pd.DataFrame
    count: Direct
    curve: pd.DataFrame
    clocks: pd.DataFrame


class Study:
    def __init__(self, say: Language, script: Script, data: Histories, by: list[str]):
        records = records_of(data)
        assert records.register and records.origin
        self.say, self.script, self.data, self.register = say, script, data, records.register
        self.origin = records.origin
        episodes = script.let("episodes", recipes.episodes_of, data)
        self.has_age_bands = (
            not by
            and {"age", "age_group"} <= set(episodes)
            and episodes["age_group"].nunique() == 1
        )
        if self.has_age_bands:
            episodes = script.let("episodes", recipes.in_age_bands, episodes)
        has_ages = "age_group" in episodes and episodes["age_group"].notna().any()
        by = [f"{name} (as read)" if name in _OWN_COLUMNS else name for name in by]
        self.episodes, self.by = episodes, by or ["age_group"] * int(has_ages)
        self.patients = episodes["id"].nunique()
        self.returns = int(episodes["to_state"].notna().sum())
        window = int(self.register.window)
        waits = (episodes["stop"] - episodes["start"])[episodes["to_state"].notna()]
        # With few returns a curve is level, and would put risk on days that can have none.
        self.quiet = window if (waits <= window).sum() <= EARLY_SHARE * len(waits) else 0
        self.days = [day for day in days_followed(episodes) if day > self.quiet]
        later = (day for day in self.days if day >= HEADLINE_DAY)
        self.day = next(later, max(self.days, default=0))

    @cached_property
    def lack(self) -> str:
        """Why no risk can be given, if none can."""
        say = self.say
        if not self.patients:
            return say("No test is positive, so there is no risk to estimate.")
        if not self.days:
            return say(
                "No risk can be estimated: fewer than {n} patients were followed for {days} days "
                "after an episode.",
                n=FEWEST,
                days=next((day for day in DAYS if day > self.quiet), self.quiet + 1),
            )
        if not self.returns:
            return say(
                "Not one of the {n} patients came back with malaria, so no risk can be modelled. "
                "Check that a patient keeps one id from visit to visit.",
                n=say.number(self.patients),
            )
        return ""

    @cached_property
    def at_risk(self) -> pd.DataFrame:
        return self.script.let("at_risk", recipes.after_window, self.episodes, self.quiet)

    @cached_property
    def chain(self) -> Histories:
        """The episodes as a dated register, for questions that look past the next one."""
        first_day = f"{self.origin:%Y-%m-%d}"
        return self.script.let("chain", recipes.register_of, self.episodes, first_day)

    @cached_property
    def overall(self) -> Risks:
        return self._risks("all", self.say("All patients"), {}, None)

    @cached_property
    def groupings(self) -> dict[str, Risks]:
        """Those with two groups or more to show."""
        wanted = {"species": (["species"], self.say("species"))}
        wanted["order"] = (["nth_episode"], self.say("order of episode"))
        if self.by not in ([], ["previous_species"]):
            wanted = {"group": (self.by, grouping_name(self.say, self.by))} | wanted
        found = {}
        for key, (columns, title) in wanted.items():
            groups, names = self.grouped(f"{key}_groups", self.episodes, columns)
            if len(names) > 1:
                found[key] = self._risks(key, title, names, groups)
        return found

    def grouped(
        self, name: str, stays: pd.DataFrame, columns: list[str]
    ) -> tuple[pd.Series, dict[str, str]]:
        """Each row's group, and what the reader calls each group."""
        groups = self.script.let(name, recipes.groups_of, stays, columns, FEWEST)
        firsts = stays.loc[groups[groups != SMALL].dropna().drop_duplicates().index, columns]
        names = {
            groups[index]: ", ".join(map(self._name, columns, values))
            for index, *values in firsts.sort_values(columns).itertuples()
        }
        if (groups == SMALL).any():
            names[SMALL] = self.say("small groups together")
        return groups, names

    def _name(self, column: str, value: object) -> str:
        say = self.say
        if column == "nth_episode":
            order = [say("first episodes"), say("second episodes"), say("third and later episodes")]
            return order[int(str(value)) - 1]
        if column not in ("species", "previous_species"):
            return age_name(say, str(value)) if column == "age_group" else value_name(say, value)
        species = {
            "Pf": "P. falciparum",
            "Pv": "P. vivax",
            "Pm": "P. malariae",
            "Po": "P. ovale",
            "Pk": "P. knowlesi",
            "Mix": say("mixed infections"),
        }
        return species.get(str(value), say("unnamed species"))

    def _risks(
        self,
        key: str,
        title: str,
        names: dict[str, str],
        groups: pd.Series | None,
    ) -> Risks:
        let, ask, by = self.script.let, self.script.ask, "group" if names else None
        moves = [f"{EPISODE}->{NEXT}"]
        waits = let(f"{key}_waits", recipes.histories_of, self.episodes, groups)
        late = let(f"{key}_at_risk", recipes.histories_of, self.at_risk, groups)
        fitted = let(f"{key}_fit", fit, late, moves, by=by, stays="smooth", cluster="id")
        counts = let(f"{key}_count", direct, waits, by=by)
        grid = range(self.days[-1], self.quiet, -5 if self.days[-1] > HEADLINE_DAY else -2)[::-1]
        curves = let(f"{key}_curves", recipes.risks_of, fitted, grid, self.quiet)
        model = ask(f"{key}_risk", curves.query, f"time in {self.days}")
        counted = into(ask(f"{key}_counted", counts.first_passage, self.days, EPISODE), NEXT)
        clocks = ask(f"{key}_sizes", counts.clocks)
        model, counted = model.reset_index(drop=True), counted.reset_index(drop=True)
        for group in names:
            known = days_followed(self.episodes[groups == group])
            for table in (model, counted):
                table.loc[(table["group"] == group) & ~table["time"].isin(known), LIMITS] = math.nan
        first = curves[curves["time"] == grid[0]].assign(**dict.fromkeys(LIMITS, 0.0))
        curves = pd.concat([first.assign(time=0), first.assign(time=self.quiet), curves])
        return Risks(key, title, names, groups, fitted, model, counted, counts, curves, clocks)


def days_followed(episodes: pd.DataFrame) -> list[int]:
    """Those of `DAYS` for which a risk rests on enough patients."""
    longest = (episodes["followed_to"] - episodes["start"]).groupby(episodes["id"]).max()
    longest_wait = (episodes["stop"] - episodes["start"]).max()
    return [day for day in DAYS if (longest >= day).sum() >= FEWEST and longest_wait >= day]


def of_group(table: pd.DataFrame, group: str) -> pd.DataFrame:
    return table[table["group"] == group]


def on_day(table: pd.DataFrame, day: float) -> pd.Series:
    return table[table["time"] == day].iloc[0]
