"""What would help: episodes averted, with effects borrowed from other studies."""

from typing import NamedTuple

import pandas as pd

from ... import controls
from ...counting.answers import direct
from ...fits.fit import Fit
from ...fits.fitting import fit
from ...labels import CONFIRMED, SPECIES
from .. import recipes
from ..blocks import Bullets, Cell, Section, Table, into, limited, per_hundred
from ..groups import FEW_EVENTS, FEWEST, capital
from .study import HEADLINE_DAY, YEAR, Study


class Scenario(NamedTuple):
    name: str
    origin: str
    control: controls.Control
    averted: pd.Series


def what_would_help(study: Study) -> tuple[Section, Section]:
    """The answer for the first screen, and the table behind it."""
    say, let = study.say, study.script.let
    answer, full = Section(say("What would help most?")), Section(say("Episodes that could be averted"))
    if study.lack or study.returns < FEW_EVENTS or study.day < HEADLINE_DAY:
        answer.blocks = [
            say(
                "Scenarios need at least {n} returns and {days} days of follow-up.",
                n=FEW_EVENTS,
                days=HEADLINE_DAY,
            )
        ]
        return answer, full
    kinds = _kinds(study.episodes)
    register = let("register", recipes.register_of, study.episodes, kinds)
    plain = let("episodes_fit", fit, register, stays="smooth", cluster="id")
    expected = study.script.ask("expected", plain.expected_entries, YEAR, CONFIRMED)
    counts = let("episodes_count", direct, register)
    counted = study.script.ask("expected_counted", counts.expected_entries, YEAR, CONFIRMED)
    baseline, seen = (per_hundred(say, into(t, CONFIRMED).iloc[0]) for t in (expected, counted))
    spraying, nets, cures = _spraying(study, plain), _nets(study, plain), []
    if "Pv" in kinds.values():
        split = {"C": "species", "A": "previous_species"}
        parts = let("relapse_fit", fit, register, split=split, stays="smooth", cluster="id")
        cures = _radical_cure(study, let("relapse_fit", parts.pool))
    cures = [each for each in cures if pd.notna(each.averted["estimate"])]

    overstated = say("Nets and spraying do not stop vivax relapses, so their figures are too high.")
    answer.blocks = [
        _ranking(study, baseline, [*spraying[:1], *cures[:2]], nets),
        " ".join(
            [
                say("These are scenarios, not findings: each effect is borrowed from another study."),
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
        else say("There is too little vivax here to estimate what primaquine would avert."),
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
        _table(study, [*cures, *spraying, *nets]),
        Bullets(say("How to read these scenarios"), cautions),
    ]
    return answer, full


def _kinds(episodes: pd.DataFrame) -> dict[str, str]:
    """Each species as vivax, mixed, or "Pf" for any other. Rare kinds join a commoner one."""
    species = episodes["species"].astype(str)

    def is_common(*names: str) -> bool:
        own = episodes[species.isin(names)]
        return len(own) >= FEW_EVENTS and own["id"].nunique() >= FEWEST

    kinds = dict.fromkeys((name for name in SPECIES if name in set(species)), "Pf")
    if is_common("Pv"):
        kinds["Pv"] = "Pv"
        kinds |= {"Mix": "Mix" if is_common("Mix") else "Pv"} if "Mix" in kinds else {}
    return kinds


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
            say("supervised in place of unsupervised primaquine"),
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


def _spraying(study: Study, fitted: Fit) -> list[Scenario]:
    say, found = study.say, []
    origin = say("Uganda, against the rebound after spraying stopped (Namuganga et al. 2021)")
    for phase, name in spraying_names(study).items():
        control = study.script.let("control", controls.irs, phase, recovery=False)
        found.append(Scenario(name, origin, control, _averted(study, phase, fitted, control)))
    return found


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


def _ranking(study: Study, baseline: Cell, named: list[Scenario], nets: list[Scenario]) -> str:
    say = study.say
    least, most = (per_hundred(say, each.averted).text for each in nets)
    parts = [
        (each.averted["estimate"], f"{each.name}, {per_hundred(say, each.averted)}")
        for each in named
    ]
    span = say("treated nets, {least} to {most} by coverage", least=least, most=most)
    parts.append((nets[-1].averted["estimate"], span))
    return say(
        "Each 100 patients have {episodes} more episodes within a year. Episodes averted, most "
        "first: {ranking}.",
        episodes=baseline,
        ranking="; ".join(text for _, text in sorted(parts, reverse=True)),
    )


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
            say("Borrowed ratio of risks"),
            say("Where it was measured"),
        ],
        [
            [capital(each.name), per_hundred(say, each.averted), effect(each.control), each.origin]
            for each in scenarios
        ],
    )
