"""The fits and numbers behind a report."""

import re
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from .. import assess, controls
from ..arrays import distinct, run_starts
from ..counting.answers import direct
from ..errors import ModelError, quoted
from ..fits.fit import Fit
from ..fits.fitting import fit
from ..fits.inspection import Inspection
from ..histories import Histories, records_of
from ..labels import APARASITAEMIC, CONFIRMED, UNDETECTED, as_list, heading_key
from ..preparation.selection import categories
from ..readers.sources.vocabulary import Vocabulary
from ..readers.visits import read_visits

DAYS = (30, 90, 180)
HEADLINE_DAY, YEAR = 90, 365
MOST_GROUPS = 16
NETS = controls.itn(50)
CONTROLS = (
    *map(controls.itn, controls.ITN_PREVALENCE),
    *map(controls.irs, controls.IRS_INCIDENCE),
    controls.adherence(),
)


class Analysis:
    """A fit is None where the register cannot give it."""

    def __init__(self, source: Any, by: Any, reading: dict[str, Any]):
        self.timika = read_visits(source, **reading)
        shared = {name: value for name, value in reading.items() if name != "aparasitaemic_at"}
        self.recurrent = read_visits(source, scheme="recurrent", **shared)
        records = records_of(self.timika)
        assert records.register is not None
        self.register, self.has_people = records.register, reading.get("people") is not None
        has_ages = (
            "age_group" in records.covariates and records.covariates["age_group"].notna().any()
        )
        self.by = [records.heading(name) for name in as_list(by)] or ["age_group"] * int(has_ages)
        self._refuse_identifying()
        self.positives = int((self.register.tests["result"] != "negative").sum())
        self.study = self._fit(self.timika, self.by)
        stays = records_of(self.recurrent)
        has_waits = (
            APARASITAEMIC in stays.labels
            and (stays.state == stays.labels.index(APARASITAEMIC)).any()
        )
        can_recur = self.positives and has_waits
        self.overall = self._fit(self.recurrent, []) if can_recur else None
        self.grouped = self._fit(self.recurrent, self.by) if can_recur and self.by else None
        self.by_species = self.grouped
        if self.by != ["previous_species"]:
            self.by_species = self._fit(self.recurrent, ["previous_species"]) if can_recur else None
        self.risks, self.exponential_stays = cache(self._risks), cache(assess.exponential_stays)

    def _refuse_identifying(self) -> None:
        if not self.by:
            return
        records = records_of(self.recurrent)
        codes = [categories(records.column(name))[0] for name in self.by]
        group = distinct(*codes)[0]
        people = np.bincount(group[distinct(group, records.person)[1]])
        for name in self.by:
            is_id = name == records.headings["id"] or Vocabulary().rank("id", name) is not None
            is_name = re.fullmatch(
                r"(full|first|last|sur|patient|family)?(name|nama)(pasien|lengkap|kk)?",
                heading_key(name),
            )
            is_personal = (
                name not in ("age_group", "previous_species")
                and len(people) > 2
                and people.max() == 1
            )
            if is_id or is_name or is_personal:
                raise ModelError(
                    f"Grouping by {quoted(name)} would show who the patients are. Choose another "
                    "column."
                )
        if len(people) > MOST_GROUPS:
            raise ModelError(
                f"A report takes at most {MOST_GROUPS} groups, and by= makes {len(people):,}."
            )

    def _fit(self, data: Histories, by: list[str]) -> Fit | None:
        """Every possible move is fitted, so that one never seen has an upper limit."""
        records = records_of(data)
        seen = [state for state in (UNDETECTED, CONFIRMED) if state in records.labels]
        moves = [f"{a}->{b}" for a in seen for b in [*seen, APARASITAEMIC] if a != b]
        if data is self.recurrent:
            moves += [f"{APARASITAEMIC}->{state}" for state in seen]
        is_complete = np.logical_and.reduce(
            [records.stop > records.start, *(records.column(name).notna() for name in by)]
        )
        followed = len(np.unique(records.person[is_complete]))
        if not followed:
            return None
        return fit(data, moves, by=by, cluster="id" if followed > 1 else None)

    @property
    def period(self) -> str:
        dates = self.register.tests["date"]
        return " to ".join(f"{day.day} {day:%B %Y}" for day in (dates.min(), dates.max()))

    @cached_property
    def longest_follow_up(self) -> float:
        records = records_of(self.recurrent)
        return float(np.bincount(records.person, records.stop - records.start).max())

    def _risks(self, fitted: Fit) -> pd.DataFrame:
        """The risk of a new episode: the model's, and Kaplan-Meier's as `observed`."""
        table = fitted.first_passage(DAYS, CONFIRMED).query("to_state == @CONFIRMED")
        by = Inspection(fitted).by
        counted = direct(self.recurrent, by=by)
        risks = counted.first_passage(DAYS, CONFIRMED).query("to_state == @CONFIRMED")
        keys = list(table.columns[: len(by)])
        clocks = counted.clocks()
        episodes = clocks.iloc[:, : len(by) + 1].set_axis([*keys, "from_state"], axis=1)
        table = table.merge(episodes.assign(episodes=clocks["clocks"]), on=[*keys, "from_state"])
        risks = risks[[*keys, "time"]].assign(observed=risks["estimate"])
        return table.merge(risks, on=[*keys, "time"])

    @cached_property
    def returns(self) -> int:
        """The number of episodes that follow an earlier one."""
        records = records_of(self.recurrent)
        opens = run_starts(records.person, records.state)
        episodes = records.person[opens & (records.state == records.labels.index(CONFIRMED))]
        return int((~run_starts(episodes)).sum())

    @cached_property
    def effects(self) -> pd.DataFrame:
        """Each control's risk by HEADLINE_DAY, and a year's episodes averted per 1,000."""
        assert self.overall is not None
        rows = []
        for control in (None, *CONTROLS):
            risk = self.overall.first_passage(HEADLINE_DAY, CONFIRMED, control=control).query(
                "to_state == @CONFIRMED"
            )
            row = {"control": control, "risk": risk.iloc[0], "averted": None}
            if control:
                table = self.overall.compare(control, YEAR, CONFIRMED).query(
                    "to_state == @CONFIRMED and measure == 'entries_averted'"
                )
                row["averted"] = 1000 * table[["estimate", "lower", "upper"]].iloc[0]
            rows.append(row)
        return pd.DataFrame(rows)

    @property
    def waits_fit(self) -> pd.DataFrame:
        """The tests of the waits between episodes."""
        fitted = self.grouped or self.overall
        return (
            pd.DataFrame(columns=["poor_fit"]) if fitted is None else self.exponential_stays(fitted)
        )
