"""How many patients come back."""

from ..blocks import Figures, Section, Table, into, share, with_named_limits
from ..charts import Chart
from ..groups import CLOSE, FEW_EVENTS
from .study import EPISODE, NEXT, Study, on_day


def how_many(study: Study) -> Section:
    say = study.say
    section = Section(say("How many patients come back with malaria?"))
    if study.lack:
        return Section(section.title, [study.lack])
    risks, last = study.overall, study.days[-1]
    lines = [
        say(
            "After an episode, {risk} come back with malaria within {days} days.",
            risk=with_named_limits(say, share(say, on_day(risks.model, study.day))),
            days=study.day,
        )
    ]
    if study.returns < FEW_EVENTS:
        lines.append(
            say.plural(
                "This rests on {n} return, so it is very uncertain.",
                "This rests on {n} returns, so it is very uncertain.",
                study.returns,
            )
        )
    elif _is_far_from_count(study):
        lines.append(say("The model strays from the direct count here: see the checks below."))
    if last < 365:
        lines.append(say("Follow-up is too short to look beyond {days} days.", days=last))

    steps = range(0, last + 1, 5 if last > 180 else 2 if last > 30 else 1)
    counts = study.script.let("counted_curve", risks.count.first_passage, steps, EPISODE)
    counted = into(counts, NEXT)
    chart = risk_chart(study, say("Share back with malaria"))
    chart.add(say("direct count"), "line", "count", counted["time"], counted["estimate"])
    chart.add_curve(say("model, with 95% limits"), 0, risks.curve["time"], risks.curve)
    section.blocks = [
        " ".join(lines),
        Table(
            say("Back with malaria within"),
            [day_heading(study, day) for day in study.days],
            [[share(say, on_day(risks.model, day)) for day in study.days]],
        ),
        Figures("", [chart]),
    ]
    return section


def _is_far_from_count(study: Study) -> bool:
    model, counted = study.overall.model["estimate"], study.overall.counted
    is_outside = (model < counted["lower"]) | (model > counted["upper"])
    return bool((is_outside & ((model - counted["estimate"]).abs() > CLOSE)).any())


def day_heading(study: Study, day: float) -> str:
    return study.say.plural("{n} day", "{n} days", day)


def day_ticks(study: Study, last: int) -> list[tuple[float, str]]:
    days = [0, 30, 90, 180, 270, 365] if last > 180 else range(0, last + 1, 30 if last > 30 else 10)
    return [(day, study.say.number(day)) for day in days]


def risk_chart(study: Study, title: str) -> Chart:
    say, last = study.say, study.days[-1]
    return Chart(
        title,
        say("Days since the episode began"),
        day_ticks(study, last),
        (0, last),
        lambda chance: f"{say.figure(100 * chance)}%",
        ceiling=1,
    )
