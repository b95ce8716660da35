"""Who comes back: the risk in each group, and against another."""

from typing import NamedTuple

import pandas as pd

from .. import recipes
from ..blocks import Block, Cell, Figures, Section, Table, count, into, per_hundred, share
from ..charts import MOST_LINES, Chart
from ..groups import (
    FEW_EVENTS,
    FEWEST,
    SIGNIFICANCE,
    capital,
    counted_direction,
    direction,
    grouping_name,
    verdict,
)
from .recurrence import day_heading, risk_chart
from .study import EPISODE, NEXT, SMALL, Risks, Study, of_group, on_day

MOST_NAMED = 3  # groups in one sentence


class Difference(NamedTuple):
    row: pd.Series
    sign: int  # 0 unless model and count agree: on small groups the model alone is too sure


def who(study: Study) -> tuple[Section, Section]:
    """The answer for the first screen, and the tables behind it."""
    say = study.say
    answer, full = Section(say("Who comes back most?")), Section(say("Risk in each group"))
    if study.lack or study.returns < FEW_EVENTS:
        answer.blocks = [say("There are too few returns to compare groups.")]
        return answer, full
    for risks in study.groupings.values():
        reference = _reference(study, risks)
        differences = _differences(study, risks, reference)
        answer.blocks.append(_sentence(study, risks, reference, differences))
        full.blocks.append(_table(study, risks, reference, differences))
    answer.blocks = answer.blocks or [say("There are no groups large enough to compare.")]
    if study.groupings:
        full.blocks = [
            say(
                "Each episode counts in the group that it began in, so a patient may be in "
                "several. A group is called higher or lower only where chance is an unlikely "
                "explanation. Groups may differ in other ways too: a difference is not a cause."
            ),
            say(
                "Limits that just miss 0 may not be enough for that. No clear difference does not "
                "mean that there is none."
            ),
            *full.blocks,
            Figures(
                say("Lines are the model, with 95% limits. Dots are the direct count."),
                [_chart(study, risks) for risks in study.groupings.values()],
            ),
        ]
    full.blocks += _omissions(study)
    return answer, full


def _reference(study: Study, risks: Risks) -> str:
    """Falciparum, the first episode, or else the largest group."""
    known = risks.model.query("time == @study.day").dropna(subset="estimate")["group"]
    sizes = risks.clocks.set_index("group")["clocks"].sort_values(ascending=False, kind="stable")
    usual = {"species": ["group: Pf"], "order": ["group: 1"]}.get(risks.key, [])
    choices = [group for group in [*usual, *sizes.index] if group in set(known) - {SMALL}]
    return choices[0] if choices else sizes.index[0]


def _differences(study: Study, risks: Risks, reference: str) -> dict[str, Difference]:
    """For the groups that were followed long enough."""
    known = set(risks.model.query("time == @study.day").dropna(subset="estimate")["group"])
    others = [group for group in risks.names if group != reference and group in known]
    if not others or reference not in known:
        return {}
    table = study.script.ask(
        f"{risks.key}_contrast",
        recipes.risks_of,
        risks.fit,
        [study.day],
        study.quiet,
        at={"group": others},
        versus={"group": reference},
    )
    rows = table.query("measure == 'difference'")
    if not any(direction(row, len(others)) for _, row in rows.iterrows()):
        return {row["group"]: Difference(row, 0) for _, row in rows.iterrows()}
    counts = study.script.ask(
        f"{risks.key}_counted_contrast",
        risks.count.first_passage,
        study.day,
        EPISODE,
        level=1 - SIGNIFICANCE / len(others),
    )
    counted = into(counts, NEXT).set_index("group")
    found = {}
    for _, row in rows.iterrows():
        sign = direction(row, len(others))
        is_counted = sign == counted_direction(counted.loc[row["group"]], counted.loc[reference])
        found[row["group"]] = Difference(row, sign * is_counted)
    return found


def _sentence(
    study: Study, risks: Risks, reference: str, differences: dict[str, Difference]
) -> str:
    say = study.say

    def named(group: str) -> str:
        risk = share(say, on_day(of_group(risks.model, group), study.day))
        return say("{group} at {risk}", group=risks.names[group], risk=risk)

    def several(groups: list[str]) -> str:
        names = [named(group) for group in groups[:MOST_NAMED]]
        if more := len(groups[MOST_NAMED:]):
            names.append(say.plural("{n} more group", "{n} more groups", more))
        return say.listing(names)

    if not differences:
        return say(
            "By {grouping}, too few were followed long enough to compare.", grouping=risks.title
        )
    ranked = sorted(differences, key=lambda group: -abs(differences[group].row["estimate"]))
    higher, lower = ([g for g in ranked if differences[g].sign == sign] for sign in (1, -1))
    values = {"grouping": risks.title, "days": study.day, "reference": named(reference)}
    if higher and lower:
        return say(
            "By {grouping}, the {days}-day risk is higher for {higher}, and lower for {lower}, "
            "than for {reference}.",
            higher=several(higher),
            lower=several(lower),
            **values,
        )
    if higher:
        return say(
            "By {grouping}, the {days}-day risk is higher for {higher} than for {reference}.",
            higher=several(higher),
            **values,
        )
    if lower:
        return say(
            "By {grouping}, the {days}-day risk is lower for {lower} than for {reference}.",
            lower=several(lower),
            **values,
        )
    if len(risks.names) > 2:  # two of the others may yet differ
        return say(
            "By {grouping}, the data show no clear difference in the {days}-day risk from "
            "{reference}.",
            **values,
        )
    return say(
        "By {grouping}, the data show no clear difference in the {days}-day risk.",
        grouping=risks.title,
        days=study.day,
    )


def _table(study: Study, risks: Risks, reference: str, differences: dict[str, Difference]) -> Table:
    say = study.say
    rows: list[list[Cell | str]] = []
    for group, name in risks.names.items():
        own, sizes = of_group(risks.model, group), of_group(risks.clocks, group)
        row: list[Cell | str] = [
            name,
            count(say, sizes["clusters"].sum()),
            count(say, sizes["clocks"].sum()),
        ]
        row += [share(say, on_day(own, day)) for day in study.days]
        if group in differences:
            row += [per_hundred(say, differences[group].row), verdict(say, differences[group].sign)]
        else:
            row += ["", say("reference") if group == reference else ""]
        rows.append(row)
    headings = [capital(risks.title), say("Patients"), say("Episodes")]
    headings += [day_heading(study, day) for day in study.days]
    headings += [say("Difference at {days} days, in points", days=study.day), say("Verdict")]
    caption = say("Back with malaria, by {grouping} (95% limits)", grouping=risks.title)
    return Table(caption, headings, rows)


def largest(risks: Risks) -> list[str]:
    """The groups that a chart has room for. A thin one would bury the rest under its band."""
    sizes = risks.clocks.nlargest(MOST_LINES, "clocks")
    sizes = sizes[sizes["clocks"] >= min(FEW_EVENTS, sizes["clocks"].max())]
    return [group for group in risks.names if group in set(sizes["group"])]


def _chart(study: Study, risks: Risks) -> Chart:
    chart = risk_chart(study, study.say("Share back, by {grouping}", grouping=risks.title))
    for style, group in enumerate(largest(risks)):
        curve, counted = of_group(risks.curve, group), of_group(risks.counted, group)
        curve = curve[curve["time"] <= of_group(risks.clocks, group)["longest"].max()]
        chart.add_curve(risks.names[group], style, curve["time"], curve)
        chart.add("", "dots", style, counted["time"], counted["estimate"])
    return chart


def _omissions(study: Study) -> list[Block]:
    say, lines = study.say, []
    if not study.by:
        lines.append(say("No ages were found, so there are no age groups."))
    wanted = {"species": say("species")}
    if study.by not in ([], ["previous_species"]):
        wanted["group"] = grouping_name(say, study.by)
    for key, title in wanted.items():
        risks = study.groupings.get(key)
        if risks is None:
            lines.append(
                say(
                    "By {grouping}, there are no two groups of {n} patients or more to compare.",
                    grouping=title,
                    n=FEWEST,
                )
            )
        elif risks.groups is not None and risks.groups.isna().any():
            lines.append(
                say(
                    "By {grouping}, episodes with no group, or in one of fewer than {n} patients, "
                    "are left out.",
                    grouping=title,
                    n=FEWEST,
                )
            )
    if any(len(largest(risks)) < len(risks.names) for risks in study.groupings.values()):
        lines.append(say("The charts leave out the smallest groups."))
    if "order" in study.groupings:
        lines.append(
            say(
                "Those who reach a later episode tend to be those at most risk, so a higher risk "
                "there does not show that one episode brings on another."
            )
        )
    if study.has_age_bands and "group" in study.groupings:
        lines.append(
            say("One age group held every patient, so ages are cut at 5 and 15 years instead.")
        )
    return [" ".join(lines)]
