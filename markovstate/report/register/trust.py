"""Whether the numbers can be trusted, and how they were made."""

from ..blocks import Block, Bullets, Cell, Section, Table, bare_share, share
from ..groups import FEW_EVENTS
from ..provenance import provenance
from .recurrence import day_heading
from .study import Study, of_group, on_day


def trust(study: Study) -> Section:
    say = study.say
    unknowable = [
        say(
            "It misses patients who went elsewhere, moved away, stayed at home or came back under "
            "another id. Each makes the risk look lower than it is."
        ),
        say("It cannot tell a relapse from a new infection, or from a treatment that failed."),
        say("It takes every test to be right."),
        say("A patient's first episode here need not be the first of their life."),
    ]
    if not (study.register.tests["result"] == "negative").any():
        unknowable.append(
            say("This one lists positive tests only, so it does not show when a patient was cured.")
        )
    blocks = [] if study.lack else _against_count(study)
    blocks += [Bullets(say("What a register cannot know"), unknowable)]
    return Section(say("Can this be trusted?"), blocks + provenance(say, study.data))


def _against_count(study: Study) -> list[Block]:
    say, overall = study.say, study.overall
    grouped = list(study.groupings.values()) if study.returns >= FEW_EVENTS else []
    cases = [(overall.title, overall.model, overall.counted, day) for day in study.days]
    cases += [
        (name, of_group(risks.model, group), of_group(risks.counted, group), study.day)
        for risks in grouped
        for group, name in risks.names.items()
    ]
    rows: list[list[Cell | str]] = [
        [
            name,
            day_heading(study, day),
            bare_share(say, on_day(model, day)["estimate"]),
            share(say, on_day(counted, day)),
        ]
        for name, model, counted, day in cases
    ]
    gap = (overall.model["estimate"] - overall.counted["estimate"]).abs().max()
    text = say(
        "The direct count follows patients with no model at all. For all patients together, the "
        "model is never more than {gap} percentage points from it on the days shown.",
        gap=say.number(-(-1000 * gap // 1) / 10, 1),
    )
    if not all(risks.fit.converged for risks in [overall, *grouped]):
        text += " " + say("A fit did not converge: use the direct count.")
    headings = [say("Group"), say("Within"), say("Model"), say("Direct count (95% limits)")]
    return [text, Table(say("The model against the count"), headings, rows)]


def methods(study: Study) -> Section:
    say = study.say
    if study.lack:
        return Section(say("Methods"))
    quiet = say(
        "The model gives no risk to the first {days} days, and counts any return in them on the "
        "day after.",
        days=say.number(study.quiet),
    )
    return Section(
        say("Methods"),
        [
            say(
                "An episode begins at a positive test that is the patient's first, follows a "
                "negative test, or comes more than {window} days after the last visit. Two tests "
                "on one day count once. Each episode is followed until the next, or the end of "
                "follow-up: the person's exit or the end of the study where given, and otherwise "
                "the register's last date.",
                window=say.figure(study.register.window),
            ),
            say(
                "The log hazard of the next episode is a penalised spline in the time since the "
                "episode began, with a curve for each group. The yearly cycle is a periodic spline "
                "that multiplies it. The direct count is the Kaplan-Meier estimate, and the "
                "Aalen-Johansen estimate for the next species. Limits are 95% confidence limits, "
                "clustered by patient. A difference is clear where its p-value, times the number "
                "of comparisons in its table, is under 0.05."
            ),
            say("The direct count must show the same difference, at the same level.")
            + f" {quiet}" * bool(study.quiet),
            say(
                "Scenarios multiply the hazard by a borrowed ratio, and count the episodes in a "
                "year of a semi-Markov model. Where vivax is common, the model tells vivax from "
                "other episodes, and a wait after vivax or a mixed infection from other waits. An "
                "episode with no species counts as other. The ratios for nets and spraying are as "
                "tabulated by Lusiyana and Ahdika (2022)."
            ),
        ],
    )
