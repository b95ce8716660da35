"""`pearson`: whether a panel fit could have given the pairs of looks that were seen."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..answers import answer
from ..arrays import Array
from ..errors import MarkovStateError, ModelError, amount, counted, hushed, warn, whole
from ..fits.fit import Fit
from ..hints import Names
from ..keywords import checked_keywords, checked_methods
from ..labels import as_list, label
from ..likelihoods.threads import one_thread
from ..preparation.design import prepare
from ..progress import progress
from .cells import Cells, Plan, cells_of, plan_for
from .looks import PanelInspection
from .replicas import Study

BATCH = 10  # studies sent to a worker at once
WORST = 5
TIE = 1e-4  # statistics this close differ only by where a search stopped


@checked_methods
@dataclass(frozen=True, eq=False, repr=False)
class PearsonTest:
    """What `pearson` returns. Printed, it shows the tests and the worst cells.

    Attributes
    ----------
    statistic, p_value : float
        Of all the cells together.
    tests : DataFrame
        `grouping`, `statistic`, its `simulated` mean, `p_value`: "all", then each grouping alone.
    cells : DataFrame
        Keys `grouping`, `group`, `from_state`, `to_state`, and before them `column` where several
        are read; then `observed`, `expected`, `residual`, and a `p_value` that allows for the
        search through every cell.
    simulated : ndarray
        The statistic of each simulated study.
    """

    statistic: float
    p_value: float
    tests: pd.DataFrame
    cells: pd.DataFrame
    simulated: Array

    def worst(self, n: int = WORST) -> pd.DataFrame:
        """The `n` cells with the largest residuals, of either sign."""
        order = np.argsort(-self.cells["residual"].abs().to_numpy().round(6), kind="stable")
        return answer(self.cells.iloc[order[: whole("n", n)]])

    def __repr__(self) -> str:
        notes = [textwrap.fill(f"Note: {note}", 88) for note in self.tests.attrs["notes"]]
        tests, worst = (each.to_string(index=False) for each in self._rounded())
        return "\n".join([tests, "", "The cells that disagree most", worst, *notes])

    def _rounded(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        digits = dict.fromkeys(["statistic", "simulated", "observed", "expected", "residual"], 1)
        return self.tests.round(digits | {"p_value": 3}), self.worst().round(
            digits | {"p_value": 3}
        )


@checked_keywords
def pearson(
    fit: Fit,
    n: int = 199,
    *,
    by: Names | None = None,
    seed: int | None = 0,
    n_jobs: int | None = None,
) -> PearsonTest:
    """Test a panel fit: observed against expected pairs of successive results.

    Intervals are grouped in turn by time, by their gap, by what happened in the interval before,
    and by each covariate. The p-value is from studies that are simulated from the fit and refitted.

    Parameters
    ----------
    fit : Fit
        Of panel data, from `fit` or `fit_hidden`.
    n : int
        The number of simulated studies, each of which takes as long as a fit or two. The least
        p-value is 1 / (n + 1). With 0 there are only the cells.
    by : str or list of str, optional
        Further columns to group by, such as a covariate that the model leaves out.
    seed : int, optional
        The same seed gives the same p-value, with any number of workers.
    n_jobs : int, optional
        joblib's workers: -1 is every core.

    Returns
    -------
    PearsonTest
    """
    inside = PanelInspection(fit)
    n = whole("n", n) if amount("n", n, zero=True) else 0
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ModelError(f"n_jobs= is a number of workers, or -1 for all cores, not {n_jobs!r}.")
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise ModelError(f"seed= takes a whole number of 0 or more, not {seed!r}.")
    inside.refuse_unfollowed()
    if not fit.converged:
        raise ModelError("The fit did not converge, so there is nothing to test.")
    records, looks = inside.records, inside.looks()
    names = [records.heading(name) for name in (*inside.explaining(), *as_list(by))]
    apart = [*inside.by, records.headings.get("time"), records.headings["state"]]
    names = [name for name in dict.fromkeys(names) if name not in apart]
    if {"id", records.headings.get("id")} & set(names):
        raise ModelError("A group of one person has too few looks to test. Leave the id out.")
    plan = plan_for(inside, looks, names)
    cells = list(cells_of(inside, looks, plan))
    found = _statistics(cells)
    draws, notes = np.empty((0, len(found))), ["With n=0 there are no p-values."]
    if n:
        draws, notes = _simulated(Study.of(inside, looks, names), type(fit), plan, n, seed, n_jobs)
    tests = pd.DataFrame(
        {
            "grouping": ["all", *dict.fromkeys(each.grouping for each in cells)],
            "statistic": found[:-1],
            "simulated": draws[:, :-1].mean(axis=0) if n else np.nan,
            "p_value": _p_values(found[:-1], draws[:, :-1]),
        }
    )
    p_value, table = float(tests["p_value"][0]), _table(inside, cells, draws[:, -1:])
    overall = [f"All cells together: statistic {found[0]:.1f}, p = {p_value:.3g}."] * bool(n)
    tables = answer(tests, notes), answer(table, overall + notes)
    return PearsonTest(float(found[0]), p_value, *tables, draws[:, 0])


def _statistics(cells: list[Cells]) -> Array:
    """Their sum, each grouping's, and the largest residual."""
    sums: dict[str, float] = {}
    for each in cells:
        sums[each.grouping] = sums.get(each.grouping, 0) + (each.residuals**2).sum()
    largest = max(np.abs(each.residuals).max() for each in cells)
    return np.array([sum(sums.values()), *sums.values(), largest])


def _p_values(found: Array, draws: Array) -> Array:
    """The real study counts among the simulated ones, so that none is 0."""
    return (1 + (draws >= found - TIE).sum(axis=0)) / (1 + len(draws) if len(draws) else np.nan)


def _table(inside: PanelInspection, cells: list[Cells], largest: Array) -> pd.DataFrame:
    tables = []
    for group in range(len(inside.groups)):
        parts = []
        for each in cells:
            at = band, last, value = np.nonzero((each.observed + each.expected)[group] > 0)
            keys = {
                "column": each.reading.name,
                "grouping": each.grouping,
                "group": np.array([*map(label, each.bands)], dtype=object)[band],
                "from_state": np.array([*each.reading.labels, "blank"], dtype=object)[last],
                "to_state": np.array(each.reading.values, dtype=object)[value],
            }
            counts = {
                "observed": each.observed,
                "expected": each.expected,
                "residual": each.residuals,
            }
            parts.append(pd.DataFrame(keys | {k: v[group][at] for k, v in counts.items()}))
        table = pd.concat([part for part in parts if len(part)] or parts)
        table["p_value"] = _p_values(table["residual"].abs().to_numpy(), largest)
        is_single = len({each.reading.name for each in cells}) == 1
        tables.append(table.drop(columns="column") if is_single else table)
    return inside.table(tables)


def _simulated(
    study: Study, kind: type[Fit], plan: Plan, n: int, seed: int | None, n_jobs: int | None
) -> tuple[Array, list[str]]:
    from joblib import Parallel, delayed

    entropy, draws = np.random.SeedSequence(seed).entropy, []
    batches = [range(first, min(first + BATCH, n)) for first in range(0, n, BATCH)]
    jobs = (delayed(_studies)(study, kind, plan, entropy, batch) for batch in batches)
    with progress("Simulating", n) as advance:
        for batch, found in zip(
            batches, Parallel(n_jobs, return_as="generator")(jobs), strict=True
        ):
            draws += found
            advance(len(batch))
    failed = n - len(draws)
    if failed > n / 2:
        raise ModelError(
            f"{failed} of {n} simulated studies could not be fitted. Try a simpler model, or give "
            "n=0 for the cells alone."
        )
    text = (
        f"P-values are from {counted(len(draws), 'study', 'studies')} simulated from the fit, and "
        f"refitted; {failed} failed."
    )
    if failed > 0.05 * n:
        warn(text)
    as_counts = (
        "A weight of 2 is simulated as two people. If these are sampling weights, the p-values "
        'are too small: fit with cluster="id".'
    )
    return np.array(draws), [text, as_counts if study.copies.max() > 1 else ""]


def _studies(study: Study, kind: type[Fit], plan: Plan, entropy: Any, batch: range) -> list[Array]:
    """Each study has its own stream of random numbers, so the workers' number changes nothing."""
    found = []
    with one_thread(), hushed():
        for index in batch:
            random = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(index,)))
            try:
                refit = kind(prepare(study.simulated(random), study.asked))
            except MarkovStateError:  # such as a rare category that nobody lived to show
                continue
            if refit.converged:
                inside = PanelInspection(refit)
                found.append(_statistics(list(cells_of(inside, inside.looks(), plan))))
    return found
