"""The report's prose: the findings that open it, and the methods that close it."""

import math

from .. import __version__, assess
from ..errors import ModelError, counted
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from .analysis import HEADLINE_DAY, NETS, Analysis
from .phrases import count, group_name, heading, p_value, percent, with_limits

FEW_EVENTS = 20


def findings(analysis: Analysis) -> list[str]:
    register, overall = analysis.register, analysis.overall
    visits = len(register.tests)
    share = (
        "All are positive"
        if analysis.positives == visits
        else f"{analysis.positives:,} ({percent(analysis.positives / visits)}) are positive"
    )
    lines = [
        f"The register holds {counted(visits, 'test')} of {counted(register.patients, 'patient')}. "
        f"{share}."
    ]
    risk = None if overall is None else analysis.risks(overall).query("time == @HEADLINE_DAY")
    if overall is None or risk is None or not len(risk) or math.isnan(risk["estimate"].iloc[0]):
        reason = (
            "nobody was followed beyond an episode" if analysis.positives else "no test is positive"
        )
        return [*lines, f"The risk of a new episode could not be estimated: {reason}."]

    row = risk.iloc[0]
    text = (
        f"After an episode of malaria, the model puts the risk of a new one within {HEADLINE_DAY} "
        f"days at {with_limits(row, lead='95% limits ')}."
    )
    lines.append(
        text
        + (
            ""
            if math.isnan(row["observed"])
            else f" Counted directly, without the model, it is {percent(row['observed'])}."
        )
    )
    returns = analysis.returns
    is_apart = row["observed"] < row["lower"] or row["observed"] > row["upper"]
    if analysis.waits_fit["poor_fit"].any():
        lines.append(
            "The model fits the waits between episodes poorly: it takes the risk to be constant, "
            "and here it is not. Where the model and the direct count differ, trust the count. See "
            "Checks of fit."
        )
    elif is_apart and returns >= FEW_EVENTS:
        lines.append(
            "The count lies outside the model's limits. The model gives everyone the same rates, "
            "whether or not they have had malaria, so here the count is the safer figure."
        )
    if returns < FEW_EVENTS:
        lines.append(
            f"This rests on {counted(returns, 'return')} with a new episode, so it is very "
            "uncertain."
        )
    if analysis.longest_follow_up < HEADLINE_DAY:
        lines.append(
            f"Nobody was followed for more than {analysis.longest_follow_up:.0f} days, so later "
            "risks are extrapolated."
        )
    for fitted in dict.fromkeys([analysis.grouped, analysis.by_species]):
        if fitted is not None:
            lines += _by_group(analysis, fitted)
    nets = next(row for _, row in analysis.effects.iterrows() if row["control"] == NETS)
    if returns and not math.isnan(nets["averted"]["estimate"]):
        lines.append(
            "With nets at over 50% coverage the model's risk would be "
            f"{with_limits(nets['risk'])}, which averts {with_limits(nets['averted'], count)} "
            "episodes a year per 1,000 patients. The effect of nets is borrowed from other "
            "countries, and the limits do not cover that."
        )
    return lines


def _by_group(analysis: Analysis, fitted: Fit) -> list[str]:
    by = Inspection(fitted).by
    table = analysis.risks(fitted).query(
        "time == @HEADLINE_DAY and estimate.notna()", engine="python"
    )
    if len(table) < 2:
        return []
    if len(table) > 4:
        table, lead = table.nlargest(3, "episodes"), f"In the three largest groups by {heading(by)}"
    else:
        lead = f"By {heading(by)}"
    parts = [f"{group_name(row, by)}, {with_limits(row)}" for _, row in table.iterrows()]
    direct = f" Counted directly: {', '.join(map(percent, table['observed']))}."
    is_needed = analysis.waits_fit["poor_fit"].any() and table["observed"].notna().all()
    return [f"{lead}, the model's risk is: {'; '.join(parts)}.{direct if is_needed else ''}"]


def difference(fitted: Fit | None) -> str:
    """Whether the groups differ, in words."""
    if fitted is None or len(Inspection(fitted).groups) < 2:
        return ""
    try:
        test = assess.groups_differ(fitted).iloc[0]
    except ModelError:
        return "There are too few stays to test whether the groups differ."
    verdict = "differ" if test["p_value"] < 0.05 else "show no clear difference"
    p = p_value(test["p_value"])
    return (
        f"The intensities {verdict} by {heading(Inspection(fitted).by)} (likelihood ratio "
        f"{test['statistic']:.1f} on {counted(test['df'], 'degree')} of freedom, p "
        f"{p if '<' in p else '= ' + p}). The test allows for a patient's episodes being alike."
    )


def methods(analysis: Analysis) -> list[str]:
    window, register = f"{analysis.register.window:g}", analysis.register
    start = (
        "at each person's entry date, where known, and otherwise at the first visit"
        if analysis.has_people
        else "at each patient's first visit"
    )
    dated = (
        f"{window} days after that visit"
        if register.aparasitaemic_at == "window"
        else "at the end of follow-up"
    )
    groups = f", separately by {heading(analysis.by)}" if analysis.by else ""
    return [
        "We modelled patients' histories as a continuous-time Markov chain with three states: "
        "tested negative (U), confirmed malaria (C) and presumed aparasitaemic (A). Two tests of "
        "a patient on one day counted once, a positive outranking a negative. We estimated each "
        "intensity by maximum likelihood, as the number of moves over the time at risk, censored "
        f"stays included{groups}.",
        "Following Lusiyana and Ahdika (2022), we first took each state to hold until the next "
        f"visit, and a patient with no further visit and at least {window} days of follow-up left "
        f"to enter A for good, {dated}. That scheme counts two positive visits in a row as one "
        "stay. For recurrence we therefore used a second scheme, in which a patient enters A "
        f"after {window} days without a visit and leaves it at the next visit. There, follow-up "
        f"began {start}. The risk of a new episode is the probability of leaving C and entering it "
        "again. We compared it with the Kaplan-Meier estimate for the time from the start of one "
        "episode to the start of the next.",
        "Limits are 95% Wald limits, on the log scale for intensities and by the delta method on "
        "the logit scale for probabilities, with sandwich standard errors clustered by patient. A "
        "move never seen has the exact Poisson upper limit. We tested constant intensities by "
        "likelihood ratios against Weibull and five-piece hazards.",
        "Nets and spraying multiplied the intensities into C by a factor κ and divided that from C "
        "to A by it, with κ from Larsen et al. (2014) and Namuganga et al. (2021), as tabulated by "
        "Lusiyana and Ahdika (2022). Adherence set the intensity from C to A to 1/14 per day. "
        "Limits take κ as known.",
        "The model assumes that intensities are constant over seasons and within a stay, that "
        "patients in a group share them, that tests are right, and that every new episode is seen "
        "at this clinic under the same identifier. Care elsewhere and moving away make recurrence "
        "look rarer than it is. Relapse, recrudescence and reinfection are not told apart. We "
        f"used markovstate {__version__}.",
    ]
