"""`Fit`: estimated intensities, and every answer that follows from them."""

from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..controls import Controls
from ..errors import ModelError, listing, one_of
from ..hazards.structure import checked_times
from ..hints import At, States, Times
from ..histories import Histories
from ..inference.bootstrap import bootstrapped
from ..inference.limits import checked_level
from ..inference.solution import solve
from ..keywords import checked_methods
from ..labels import as_list, state_index
from ..preparation.design import Design, GroupChanges
from ..questions.asking import Questions
from ..questions.model import Model
from ..questions.question import Asked, Question
from ..tables import Summary
from .answering import Answering
from .caveats import changed_stays, held_clocks
from .estimates import UNCONVERGED, UNDETERMINED, Estimates, with_groups
from .forecasts.table import Ahead, forecast_table
from .misfit import misfit, mixed_stays
from .profiles import cases_for
from .summary import counts, headline, parameter_count, typical_ages, with_counts
from .view import View

_BLEND = (
    "An effect that is undetermined or infinite for a few people makes a rate at the means so "
    "too. Choose people with at=, or ask for average=True."
)


@checked_methods
class Fit(Estimates, Questions):
    """Estimated intensities, as `fit` returns them. It never changes.

    It has the tables of `Estimates`, and answers every question of a `Model`, with limits.
    """

    _pooling_note = ""

    def __init__(self, design: Design):
        design, solutions, notes = solve(design)
        vars(self).update(_design=design, _solutions=solutions, _notes=(*design.notes, *notes))
        vars(self).update(_view=View(design, design.structure), _structure=design.structure)

    def pool(self, weights: str = "stays") -> Self:
        """The unsplit model: moves into a split state add up, and those out of it are averaged.

        With `stays` or `trend` the parts keep their own curves, and it is the answers that are
        pooled: a start in the whole is one in each part, by `shares`.

        Parameters
        ----------
        weights : {"stays", "time"}
            Weigh each part's moves by its share of the stays, as Lusiyana and Ahdika (2022) do, or
            by its time at risk, which keeps the mean stay.

        Returns
        -------
        Fit
            Its limits allow for the shares being estimated. `loglik` and `params` stay those of
            the split model.
        """
        self._need_split("pool")
        one_of("kind of weights", weights, ("stays", "time"))
        view = View.pooled(self._design, weights == "time")
        note = changed_stays(view, [each.theta for each in self._solutions])
        return self._with(_view=view, _structure=view.structure, _pooling_note=note)

    def model(self, at: At | None = None) -> Model:
        """The `Model` at the estimates.

        Parameters
        ----------
        at : dict, optional
            One person: their group, and any covariates that are not to be at their means.

        Returns
        -------
        Model
        """
        design = self._design
        if design.has_curves and self._view.pooling is not None:
            raise ModelError("Curves cannot be pooled into one Model. Take it before pool().")
        cases = cases_for(design, Asked(at=at))[0]
        if sum(len(case.labels) for case in cases) != 1:
            example = design.labels.iloc[0].to_dict() or "one person"
            raise ModelError(
                f"A Model is for one person in one group. Choose with at=, as in {example}."
            )
        (person,) = cases[0].sides
        curves, known = design.groups[person.group].curves, self._uncertainty(person.group, 0.95)
        table = self.intensities(at=at, elapsed=None if curves is None else curves.ages_seen())
        blank = table[~np.isfinite(table["estimate"])]
        if len(blank):
            names = listing(dict.fromkeys(blank["from_state"] + "->" + blank["to_state"]))
            raise ModelError(f"The data do not determine {names} here, so there is no Model.")
        log_rates = self._view.limiting_log_rates(
            person.group, known, known.theta[None], person.columns
        )
        subjects = self._view.subjects(
            person.group, known.theta[None], log_rates, person.after_vivax
        )
        return Model._of(subjects.hazards)

    def forecast(
        self,
        times: Times,
        data: Histories | None = None,
        *,
        from_state: States | None = None,
        to_state: States | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Each person's chance of entering each state within some times of their last record.

        It follows from their own state, time in it, latest covariates and season, and with
        `frailty` from their past. Entering the state that they are in means returning to it.

        Parameters
        ----------
        times : float or list
        data : Histories, optional
            Other people, or later records, read as the fitted data were. By default those.
        from_state, to_state : str or list of str, optional
            Only the people in these states, or only entries into these, which is quicker.
        level : float

        Returns
        -------
        DataFrame
            Keys `id`, `time`, `from_state`, `to_state`, for all who are not in a state that no move
            leaves. It holds ids.
        """
        sources, targets = (
            np.array([state_index(s, self.states) for s in as_list(named) or self.states])
            for named in (from_state, to_state)
        )
        asked = Ahead(checked_times(times), sources, targets, checked_level(level))
        table, notes = forecast_table(self._view, self._solutions, asked, data)
        notes += [n for n in self._notes if isinstance(n, GroupChanges)]
        notes += [self._structure.recurrence_caveat, self._held_clocks, self._misfit]
        notes += [mixed_stays(self._design), *self._caveats(table["estimate"].isna().any())]
        return answer(table, notes)

    def bootstrap(self, n: int = 1000, seed: int | None = None, n_jobs: int | None = None) -> Self:
        """Refit on people drawn with replacement, or on clusters if the fit has them.

        Parameters
        ----------
        n : int
            The number of refits. Those that fail are counted in `notes`.
        seed : int, optional
            The same seed gives the same limits, with any number of workers.
        n_jobs : int, optional
            joblib's workers: -1 is every core.

        Returns
        -------
        Fit
            The same estimates, and percentile limits on every answer.
        """
        solutions, notes = bootstrapped(self._design, self._solutions, n, seed, n_jobs)
        return self._with(_solutions=solutions, _resampling=tuple(notes))

    def summary(self, *, level: float = 0.95) -> Summary:
        """Moves, time at risk, intensities, mean stays, any hazard ratios, and the notes.

        Returns
        -------
        str
            A notebook shows it as HTML.
        """
        design = self._design
        limits = "bootstrap" if self._resampling else "Wald"
        limits += (
            f", clustered by {design.sampling.cluster_name}" if design.sampling.cluster_name else ""
        )
        lines = [
            repr(self),
            f"-2 log L {-2 * self.loglik:.3f}, AIC {self.aic:.3f}, "
            f"{parameter_count(self.n_params)}; "
            f"{100 * checked_level(level):g}% limits ({limits})",
        ]
        tables = self._tables(level)
        notes = [
            *self.notes,
            *(note for table in tables.values() for note in table.attrs.get("notes", [])),
        ]
        return Summary.of(
            lines,
            tables,
            [note for note in dict.fromkeys(notes) if note not in (UNDETERMINED, UNCONVERGED)],
        )

    def _tables(self, level: float) -> dict[str, pd.DataFrame]:
        title, ages = f"Intensities, per {self.unit}", typical_ages(self._design)
        if ages is None:
            tables = {title: with_counts(self._view, self.intensities(level=level))}
        else:
            tables = {"Moves seen": with_groups(self._design, counts(self._view))}
            tables[f"{title}, by the {self.unit}s elapsed in a stay"] = self.intensities(
                elapsed=ages, level=level
            )
        if self._has_weibull:
            tables["Weibull curves"] = self.shapes(level=level)
        tables[f"Mean stays, in {self.unit}s"] = self.sojourn_times(level=level)
        if len(ratios := self.hazard_ratios(level=level)):
            tables["Hazard ratios"] = ratios
        if self._design.has_frailty:
            tables["Frailty"] = self.frailty(level=level)
        if self._design.parts:
            tables["Shares of stays"] = self.shares(level=level)
        return tables

    def __repr__(self) -> str:
        return f"{type(self).__name__}: {headline(self._view, self.converged)}"

    def _is_ragged(self, has_blanks: bool) -> bool:
        """Whether an effect runs off, or one that is undetermined has left blanks."""
        edges = (edge for each in self._solutions for edge in each.maximum.edges)
        return has_blanks or not all(edge.is_zero for edge in edges)

    def _moves_under(self, control: Controls) -> Array:
        return self._view.moves_under(control)[0]

    @property
    def _has_trend(self) -> bool:
        return self._design.has_trend

    @cached_property
    def _held_clocks(self) -> str:
        return held_clocks(self._design)

    @cached_property
    def _misfit(self) -> str:
        return misfit(self._design, [each.theta for each in self._solutions])

    def _answer(self, question: Question, asked: Asked) -> pd.DataFrame:
        design, structure = self._design, self._structure
        is_path = question.over_time and structure.can_leave[structure.target].any()
        if is_path and design.records.stay_clock and len(structure.breaks):
            raise ModelError(
                "These breaks count from the start of each stay, so they say nothing of a path "
                "through several stays. Read the data with start= and stop=, or give the cuts as "
                "stays=."
            )
        answering = Answering(self._view, self._solutions, question, asked)
        table = answering.table()
        notes = [*question.notes, *self._view.moves_under(asked.control)[1], *answering.notes]
        notes += [n for n in self._notes if isinstance(n, GroupChanges) and question.over_time]
        notes += [self._held_clocks if question.horizon else "", self._pooling_note]
        notes += [self._misfit, mixed_stays(design) if question.over_time else ""]
        is_blend = any("their means" in note for note in notes)
        if is_blend and self._is_ragged(answering.has_blanks):
            notes.append(_BLEND)
        return answer(table, [*notes, *self._caveats(answering.has_blanks)])
