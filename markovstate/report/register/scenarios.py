"""What would help: episodes averted, with effects borrowed from other studies."""

from typing import NamedTuple

import pandas as pd

from ... import controls
from ...counting.answers import direct
from ...fits.fit import Fit
from ...fits.fitting import fit
from ...labels import CONFIRMED
from ..blocks import Block, Bullets, Cell, Section, Table, into, limited, per_hundred
from ..groups import FEW_EVENTS, FEWEST, capital
from .study import HEADLINE_DAY, YEAR, Study


class Scenario(NamedTuple):
    name: str
    origin: str
    control: controls.Control
    averted: pd.Series


def what_would_help(study: Study) -> tuple[Section, Section]:
    """The answer for the first screen, and the table behind it."""
    say = study.say
    answer, full = (
        Section(say("What would help most?")),
        Section(say("Episodes that could be averted")),
    )
    if study.lack or study.returns < FEW_EVENTS or study.day < HEADLINE_DAY:
        answer.blocks = [
            say(
                "Scenarios need at least {n} returns and {days} days of follow-up.",
                n=FEW_EVENTS,
                days=HEADLINE_DAY,
            )
        ]
        return answer, full
    vivax = study.episodes[study.episodes["species"] == "Pv"]
    has_vivax = len(vivax) >= FEW_EVENTS and vivax["id"].nunique() >= FEWEST
    fitted = _fit(study, has_vivax)
    expected = study.script.ask("expected", fitted.expected_entries, YEAR, CONFIRMED)
    counts = study.script.let("episodes_count", direct, study.chain)
    counted = study.script.ask("expected_counted", counts.expected_entries, YEAR, CONFIRMED)
    baseline, seen = (per_hundred(say, into(t, CONFIRMED).iloc[0]) for t in (expected, counted))
    if not baseline.limits:
        answer.blocks = [say("The data do not determine the episodes in a year.")]
        return answer, full
    spraying, nets = _spraying(study, fitted), _nets(study, fitted)
    cures = _radical_cure(study, fitted) if has_vivax else []

    overstated = say("Nets and spraying do not stop vivax relapses, so their figures are too high.")
    answer.blocks = [
        *_ranking(study, baseline, [spraying, *cures[:2]], nets),
        " ".join(
            [
                say(
                    "These are scenarios, not findings: each effect is borrowed, and spraying's is "
                    "against a rebound in Uganda."
                ),
                overstated if cures else "",
                say("The year is extrapolated from shorter follow-up.") * (YEAR not in study.days),
            ]
        ).strip(),
    ]
    cautions = [
        say(
            "Primaquine acts only on vivax episodes that follow vivax or a mixed infection. Choose "
            "the row that starts from what the programme does now. The limits include those of "
            "the borrowed effect."
        )
        if cures
        else say(
            "There is too little vivax recorded here to estimate what primaquine would avert."
        ),
        say(
            "Nets and spraying act on every new episode, and are taken as new to the area. Their "
            "effects come with no limits, so the true uncertainty is wider than shown."
        ),
        *[overstated] * bool(cures),
        say(
            "The published effect of nets does not grow steadily with coverage, so the table gives "
            "the least and the greatest."
        ),
        say("Only these patients' own episodes count, not infections that they would pass on."),
    ]
    if seen.values:
        cautions.append(
            say(
                "With no change the model expects {model} episodes for each 100 patients, and the "
                "direct count is {counted}. The model gives everyone the same risk, so it falls "
                "short where some patients are infected far more often than others.",
                model=baseline,
                counted=seen,
            )
        )
    full.blocks = [
        _table(study, [*cures, spraying, *nets]),
        Bullets(say("How to read these scenarios"), cautions),
    ]
    return answer, full


def _fit(study: Study, has_vivax: bool) -> Fit:
    """One model for every scenario, so that the rows can be compared."""
    let, chain = study.script.let, study.chain
    if not has_vivax:
        return let("chain_fit", fit, chain, stays="smooth", cluster="id")
    split = {"C": "species", "A": "after"}
    return let(
        "chain_fit", let("parts", fit, chain, split=split, stays="smooth", cluster="id").pool
    )


def _averted(study: Study, name: str, fitted: Fit, control: controls.Control) -> pd.Series:
    table = study.script.ask(f"averted_{name}", fitted.compare, control, YEAR, CONFIRMED)
    return into(table, CONFIRMED).query("measure == 'entries_averted'").iloc[0]


def _radical_cure(study: Study, fitted: Fit) -> list[Scenario]:
    say, found = study.say, []
    regimens = {
        "full_course": (
            say("a full course of primaquine in place of none"),
            say("A meta-analysis of trials (Commons et al. 2020)"),
        ),
        "supervised": (
            say("supervised primaquine in place of unsupervised"),
            say("A cluster-randomised trial in Papua (Poespoprodjo et al. 2022)"),
        ),
        "unsupervised": (
            say("unsupervised primaquine in place of none"),
            say("Hospital records in Timika (Douglas et al. 2017)"),
        ),
    }
    for regimen, words in regimens.items():
        control = study.script.let("control", controls.radical_cure, regimen)
        found.append(Scenario(*words, control, _averted(study, regimen, fitted, control)))
    return found


def _spraying(study: Study, fitted: Fit) -> Scenario:
    origin = study.say("Uganda, against the rebound after spraying stopped (Namuganga et al. 2021)")
    control = study.script.let("control", controls.irs, "sustained", recovery=False)
    averted = _averted(study, "spraying", fitted, control)
    return Scenario(spraying_names(study)["sustained"], origin, control, averted)


def spraying_names(study: Study) -> dict[str, str]:
    return {
        "sustained": study.say("sustained indoor spraying"),
        "initiated": study.say("newly started indoor spraying"),
    }


def nets_name(study: Study, coverage: int) -> str:
    return study.say("treated nets at over {coverage}% coverage", coverage=coverage)


def _nets(study: Study, fitted: Fit) -> list[Scenario]:
    """The least and the greatest of the published effects."""
    origin = study.say("Children under 5 in other countries (Larsen et al. 2014)")
    ranked = sorted(controls.ITN_PREVALENCE, key=lambda each: controls.itn(each).kappa or 0)
    found = []
    for coverage in (ranked[-1], ranked[0]):
        control = study.script.let("control", controls.itn, coverage, recovery=False)
        averted = _averted(study, f"nets_{coverage}", fitted, control)
        found.append(Scenario(nets_name(study, coverage), origin, control, averted))
    return found


def _ranking(
    study: Study, baseline: Cell, named: list[Scenario], nets: list[Scenario]
) -> list[Block]:
    say = study.say
    least, most = (per_hundred(say, each.averted).text for each in nets)
    lines = [
        (each.averted["estimate"], f"{capital(each.name)}: {per_hundred(say, each.averted)}")
        for each in named
    ]
    span = say("Treated nets: {least} to {most}, by coverage", least=least, most=most)
    lines.append((nets[-1].averted["estimate"], span))
    lead = say(
        "In the year after an episode, the model expects {episodes} new ones for each 100 "
        "patients. Of these, each measure would avert:",
        episodes=baseline,
    )
    return [lead, Bullets("", [text for _, text in sorted(lines, reverse=True)])]


def _table(study: Study, scenarios: list[Scenario]) -> Table:
    say = study.say

    def effect(control: controls.Control) -> Cell:
        lower, upper = control.limits or (float("nan"),) * 2
        row = pd.Series({"estimate": control.kappa, "lower": lower, "upper": upper})
        return limited(say, row, lambda ratio: say.number(ratio, 2))

    return Table(
        say("In the year after an episode (95% limits)"),
        [
            say("Scenario"),
            say("Averted for each 100 patients"),
            say("Borrowed ratio of rates"),
            say("Where it was measured"),
        ],
        [
            [capital(each.name), per_hundred(say, each.averted), effect(each.control), each.origin]
            for each in scenarios
        ],
        is_wordy=True,
    )
