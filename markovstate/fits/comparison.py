"""Comparing nested fits."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..answers import answer
from ..errors import ModelError, hushed, quoted
from ..inference.nesting import embeddings
from ..inference.ratio import scaled_ratio
from ..inference.solution import clustered
from ..keywords import checked_keywords
from ..preparation.design import Design, prepare
from .fit import Fit
from .inspection import Inspection


@checked_keywords
def lr_test(small: Fit, large: Fit) -> pd.DataFrame:
    """The likelihood-ratio test of a model against a larger one that contains it.

    If either fit has `cluster`, the test allows for the clusters and any sampling weights.

    Parameters
    ----------
    small, large : Fit
        Fits to the same rows of the same data.

    Returns
    -------
    DataFrame
        One row: `statistic`, `df`, `p_value`. A small p favours the larger model.

    Raises
    ------
    ModelError
        If the larger model cannot give every intensity and error rate that the smaller can.
    """
    from scipy.stats import chi2

    first, second = Inspection(small)._design, Inspection(large)._design
    if "mean_sojourn" in (first.specification.estimator, second.specification.estimator):
        raise ModelError('A likelihood-ratio test needs estimator="mle".')
    if not (small.converged and large.converged):
        raise ModelError("A likelihood-ratio test needs two fits that converged.")
    if first.parts != second.parts or not np.array_equal(_fingerprint(first), _fingerprint(second)):
        raise ModelError(
            "The two fits are not of the same rows, states and weights. If one set rows aside "
            "for a missing value, remove those rows and fit both again."
        )
    _refuse_other_families(first, second)
    if first.recording.columns != second.recording.columns:
        raise ModelError(
            "The two fits do not describe the same test columns, so their likelihoods do not "
            "compare. For a hidden-state model with no errors, use fit_hidden(misread=[])."
        )
    if first.specification.prior != second.specification.prior:
        raise ModelError("Only one of the fits has prior=. Give it to both, or to neither.")
    notes = []
    if second.tallies.outcomes and not first.tallies.outcomes:
        # A density and a point mass do not compare, so both fits get the same timers.
        with hushed():
            small = Fit(prepare(first.data, replace(first.specification, stays={})))
        first = small._design
        notes.append(
            "Both models take the register's window as it is, so its moves are not tested."
        )
    if first.tallies.outcomes != second.tallies.outcomes:
        raise ModelError(
            "The models are not nested: only the first has the register's window as a point mass. "
            "Give stays= to the second too."
        )
    df = sum(e.tested_size for e in large._solutions) - sum(e.tested_size for e in small._solutions)
    is_penalised = any(
        c.basis.is_penalised for g in second.groups if g.curves for c in g.curves.each
    )
    if is_penalised and len(large.params) > len(small.params):
        notes.append("With penalised curves df is an effective number, and p is approximate.")
        if df < 0.95:
            notes.append(f"The fits differ by {df:z.2f} effective parameters, so df is taken as 1.")
        df = max(df, 1.0)
    elif is_penalised or df <= 0:
        raise ModelError(
            f"The second fit must have more parameters, but has {large.n_params:.4g} against "
            f"{small.n_params:.4g}. Compare models that are not nested by aic."
        )
    within = embeddings(first, second)
    sampling = first.sampling if second.sampling.cluster is None else second.sampling
    ratio = 2 * (_height(large) - _height(small))
    if ratio < -1e-4 and not (is_penalised or second.specification.prior):
        raise ModelError(
            "The second model contains the first, yet fits worse: its search ended at a lower "
            "maximum. Try a simpler model, or for fit_hidden more starts."
        )
    statistic = max(ratio, 0.0) * sampling.evidence
    p_value = chi2.sf(statistic, df)
    if sampling.cluster is not None:
        solutions = list(large._solutions)
        if second.sampling.cluster is None:
            design, pairs = (
                replace(second, sampling=sampling),
                zip(second.groups, solutions, strict=True),
            )
            solutions = [clustered(design, group, each, []) for group, each in pairs]
        statistic, p_value, effect = scaled_ratio(statistic, df, solutions, within)
        notes.append(
            f"Allows for the clusters of {sampling.cluster_name}: the likelihood ratio is divided "
            f"by a design effect of {effect:.3g}, and p is from Rao and Scott's F approximation."
        )
    if second.has_frailty and not first.has_frailty:
        p_value = _with_variances(statistic, df, len(second.groups), p_value)
        notes.append("A variance cannot be below 0, so p is from a mixture of chi-squares.")
    if second.specification.prior:
        notes.append("The likelihoods are at the estimates under the prior, so p is approximate.")
    if any(each.is_at_edge for each in within):
        notes.append(
            "An intensity or chance of 0 is at the edge of its range, so p is too large, if "
            "anything."
        )
    return answer(pd.DataFrame({"statistic": [statistic], "df": df, "p_value": p_value}), notes)


def _refuse_other_families(first: Design, second: Design) -> None:
    theirs = {each.name: each for each in second.recording.measures}
    for own in first.recording.measures:
        other = theirs.get(own.name, own)
        if own.family != other.family and not (own.is_count and other.is_count):
            advice = (
                "Compare them by aic."
                if own.is_count == other.is_count
                else "One has chances and the other densities, so aic does not compare them either."
            )
            raise ModelError(
                f"The models are not nested: {quoted(own.name)} is {own.family} in the first and "
                f"{other.family} in the second. {advice}"
            )


def _with_variances(statistic: float, df: float, variances: int, plain: float) -> float:
    """Each of some independent variances is estimated as 0 half the time, and then adds no df.

    `plain` is the p on all the df, with any allowance for clusters.
    """
    from scipy.stats import binom, chi2

    if statistic < 1e-6:
        return 1.0
    zeros = np.arange(variances + 1)
    left = df - zeros
    equivalent = chi2.isf(plain, df) if plain > 1e-300 else statistic
    tails = np.where(left > 0, chi2.sf(equivalent, np.maximum(left, 1e-9)), 0)
    return float(binom.pmf(zeros, variances, 0.5) @ tails)


def _height(fit: Fit) -> float:
    """The log likelihood with weights of mean 1."""
    return sum(each.loglik for each in fit._solutions)


def _fingerprint(design: Design) -> np.ndarray:
    """What the likelihood is a likelihood of."""
    records = design.records
    spells = [(g.spells.row, g.spells.start, g.spells.stop, g.spells.kind) for g in design.groups]
    row, start, stop, kind = map(np.concatenate, zip(*spells, strict=True))
    weight = np.round(design.sampling.weights[records.person[row]] * design.sampling.scale, 9)
    columns = np.stack(
        [row, start, stop, kind, weight, records.state[row], records.next_state[row]]
    )
    return columns[:, np.argsort(row)]
