"""`direct` and `Direct`: the questions of a fit, answered by counting."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..answers import answer, beside
from ..arrays import ROUNDING, Array
from ..errors import counted, listing, one_of
from ..hazards.structure import checked_times
from ..hints import Names, States, Times
from ..histories import NO_STATE, Histories
from ..inference.limits import checked_level
from ..keywords import checked_keywords, checked_methods
from ..labels import as_list, label
from ..notes import Note
from ..preparation.design import TIMIKA_CAVEAT
from ..processes.generators import reachable
from ..tables import Summary
from . import tallies
from .cohort import cohort_of
from .paths import Clocks, Paths, until_entering
from .product_limit import product_limit, tied_within

Counting = Callable[[Paths], Iterable[tuple[Paths, tallies.Tally]]]

FEW_CLUSTERS = 10
_KEYS = ["time", "from_state", "to_state"]
_PAST = "Past the longest follow-up nothing can be counted, so the answer is NaN."
_FEW = (
    f"Some answers rest on fewer than {FEW_CLUSTERS} clusters still followed, so their limits may "
    "be far too narrow. One cluster gives none."
)
_NO_WIDTH = (
    "Where nobody or everybody made a move, the limits have no width. That is not certainty."
)


@checked_keywords
def direct(
    data: Histories,
    *,
    by: Names | None = None,
    split: Mapping[str, str] | None = None,
    cluster: str | None = "id",
) -> "Direct":
    """Answer a fit's questions by counting, with no model.

    Every stay with a known start starts a clock, and the person is followed from there for as
    long as their rows chain. At a tied time, moves come before censoring.

    Parameters
    ----------
    data : Histories
        Exactly timed.
    by : str or list of str, optional
        Count each group apart. A clock keeps the group that it starts in.
    split : dict, optional
        As for `fit`. A question may still start from the whole state.
    cluster : str or None
        The independent units, for the limits. By default people, as one gives several clocks.
        With None, every clock is taken as independent.

    Returns
    -------
    Direct
    """
    return Direct(data, as_list(by), split, cluster)


@checked_methods
class Direct:
    """Counted answers, from `direct`, in the tables of a `Fit`.

    Each has the `by` columns, the keys `time`, `from_state` and `to_state`, and `estimate`,
    `lower` and `upper`. Limits are by the infinitesimal jackknife over clusters. Past the longest
    follow-up an answer is NaN. Every question takes:

    times : float or list
        Since the stay in `from_state` began.
    from_state : str or list, optional
        By default, every state.
    level : float
        The level of the limits.
    """

    def __init__(
        self, data: Histories, by: list[str], split: Mapping[str, str] | None, cluster: str | None
    ):
        self._cohort, self._given = cohort_of(data, by, split, cluster), (data, by, cluster)

    @property
    def states(self) -> tuple[str, ...]:
        """The states' labels."""
        return self._cohort.records.labels

    @property
    def unit(self) -> str:
        """The unit of time, such as "day", or "time unit" where the data do not say."""
        return self._cohort.records.unit

    @property
    def notes(self) -> list[Note]:
        """All that was set aside or assumed, in reading and in counting."""
        return list(self._cohort.notes)

    def pool(self) -> "Direct":
        """The same count with no state split."""
        data, by, cluster = self._given
        return Direct(data, by, None, cluster)

    def predict(
        self, times: Times, from_state: States | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The share in each state after some time, by Aalen-Johansen."""
        tally = tallies.occupancy(self._cohort.absorbs)
        return self._answer(lambda paths: [(paths, tally)], times, from_state, level, is_share=True)

    def first_passage(
        self, times: Times, from_state: States | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The share that has entered each state by some time, by Kaplan-Meier.

        From a state to itself it is the recurrence risk. Absorbing states are competing risks.
        """
        absorbs = self._cohort.absorbs

        def counting(paths: Paths) -> list[tuple[Paths, tallies.Tally]]:
            return [
                (until_entering(paths, s, absorbs), tallies.passage()) for s in range(len(absorbs))
            ]

        return self._answer(counting, times, from_state, level, is_share=True, recurs=True)

    def expected_entries(
        self, times: Times, from_state: States | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean cumulative count of entries into each state, the start not counted."""
        tally = tallies.entries(self._cohort.absorbs)
        return self._answer(lambda paths: [(paths, tally)], times, from_state, level, recurs=True)

    def time_in_state(
        self, times: Times, from_state: States | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The mean time spent in each state by some time: the area under `predict`."""
        tally = tallies.time_spent(self._cohort.absorbs)
        return self._answer(lambda paths: [(paths, tally)], times, from_state, level)

    def clocks(self) -> pd.DataFrame:
        """What the answers rest on.

        Returns
        -------
        DataFrame
            The `by` columns and `from_state`; the number of `clocks` and of `clusters`, and the
            `longest` follow-up.
        """
        cohort, rows, groups = self._cohort, [], []
        for group in range(len(cohort.labels)):
            for state in cohort.starts:
                clocks = cohort.clocks(state, group)
                if len(clocks.first):
                    followed = _followed(cohort.paths, clocks)
                    rows.append((state, len(clocks.first), len(followed), followed.max()))
                    groups.append(group)
        table = pd.DataFrame(rows, columns=["from_state", "clocks", "clusters", "longest"])
        return answer(beside(cohort.labels.iloc[groups], table))

    def __repr__(self) -> str:
        title = f"Counted with no model. Time in {self.unit}s."
        return str(Summary.of([title], {"Clocks": self.clocks()}, self.notes))

    def _answer(
        self,
        counting: Counting,
        times: Times,
        from_state: States | None,
        level: float,
        *,
        is_share: bool = False,
        recurs: bool = False,
    ) -> pd.DataFrame:
        cohort, grid, level = self._cohort, checked_times(times), checked_level(level)
        sources = [label(state) for state in as_list(from_state)] or list(self.states)
        for state in sources:
            one_of("state", state, cohort.starts)
        shape = (len(cohort.labels), len(grid), len(sources), len(self.states))
        estimate, error = np.full((2, *shape), np.nan)
        counts, notes, empty = counting(cohort.paths), [*map(str, cohort.caveats)], []
        for group, source in np.ndindex(shape[0], shape[2]):
            state, own = sources[source], np.s_[group, :, source]
            paths, clocks = cohort.paths, cohort.clocks(state, group)
            is_absorbed = state in self.states and cohort.absorbs[self.states.index(state)]
            if is_absorbed:
                paths, clocks = self._held(self.states.index(state), group)
            elif not len(clocks.first):
                empty.append(state)
                continue
            found = [
                product_limit(each, clocks, tally, grid)
                for each, tally in (counting(paths) if is_absorbed else counts)
            ]
            estimate[own], error[own] = map(np.hstack, zip(*found, strict=True))
            followed = np.sort(_followed(paths, clocks)) + tied_within(paths, clocks)
            estimate[own][grid > followed[-1]] = np.nan
            notes.append(_PAST * bool(np.isnan(estimate[own]).any()))
            if not is_absorbed:
                left = len(followed) - np.searchsorted(followed, grid)
                notes.append(_FEW * bool(((left > 0) & (left < FEW_CLUSTERS)).any()))
                is_fixed = (error[own] < ROUNDING * estimate[own]) | (estimate[own] == 0)
                notes.append(_NO_WIDTH * bool(is_fixed[grid > 0][:, self._leads_to(clocks)].any()))
                error[own] *= 1 if len(followed) > 1 else np.nan
        if empty:
            where = f" in {counted(len(empty), 'case')}" if cohort.labels.shape[1] else ""
            notes.append(f"No stay in {listing(dict.fromkeys(empty))} starts a clock{where}: NaN.")
        if recurs and cohort.records.register and cohort.records.register.scheme == "timika":
            notes.append(TIMIKA_CAVEAT)
        keys = pd.MultiIndex.from_product([grid, sources, self.states], names=_KEYS)
        table = keys.to_frame(index=False).iloc[np.tile(np.arange(len(keys)), shape[0])]
        table = table.assign(**_limits(estimate.ravel(), error.ravel(), level, is_share))
        labels = cohort.labels.iloc[np.arange(shape[0]).repeat(len(keys))]
        return answer(beside(labels, table), notes)

    def _held(self, state: int, group: int) -> tuple[Paths, Clocks]:
        """An absorbing state needs no data: one stay, as long as the longest follow-up."""
        paths = self._cohort.paths
        stays = np.concatenate([each[group] for each in self._cohort.starts.values()])
        longest, zero = (paths.stop[paths.last[stays]] - paths.start[stays]).max(), np.zeros(1, int)
        return Paths(zero, zero + longest, zero + state, zero + NO_STATE, zero), Clocks(
            zero, zero, zero
        )

    def _leads_to(self, clocks: Clocks) -> Array:
        """The states that one or more moves may lead to, from where some clocks start."""
        return self._reachable[np.unique(self._cohort.paths.state[clocks.first])].any(axis=0)

    @cached_property
    def _reachable(self) -> Array:
        paths, size = self._cohort.paths, len(self.states)
        seen = np.zeros((size, size + 1), dtype=bool)
        seen[paths.state, paths.next_state] = True
        return seen[:, :size] @ reachable(seen[:, :size])


def _followed(paths: Paths, clocks: Clocks) -> Array:
    """The longest follow-up in each cluster."""
    longest = np.zeros(clocks.cluster.max() + 1)
    np.maximum.at(longest, clocks.cluster, paths.stop[paths.last[clocks.first]] - clocks.origin)
    return longest


def _limits(estimate: Array, error: Array, level: float, is_share: bool) -> dict[str, Array]:
    """Wald limits on the logit scale for shares, and otherwise on the log scale."""
    if is_share:
        whole = np.round(estimate)
        estimate = np.where(np.abs(estimate - whole) < ROUNDING, np.abs(whole), estimate)
    rest = 1 - estimate if is_share else 1
    slope = np.where(estimate * rest > 0, estimate * rest, np.inf)
    factor = np.exp(np.minimum(NormalDist().inv_cdf((1 + level) / 2) * error / slope, 700))
    lower, upper = estimate / factor, estimate * factor
    if is_share:
        lower, upper = lower / (lower + rest), upper / (upper + rest)
    return {
        "estimate": estimate,
        "lower": np.minimum(lower, estimate),
        "upper": np.maximum(upper, estimate),
    }
