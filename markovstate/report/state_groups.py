"""How groups differ, in sojourns, events or panel data."""

from collections.abc import Mapping

import pandas as pd

from ..fits.fitting import fit
from ..histories import Histories, records_of
from .blocks import Cell, Section, Table, count, per_hundred, share
from .groups import FEWEST, capital, direction, grouping_name, value_name, verdict
from .language import Language
from .script import Script

MOST_NAMED = 4  # differences on the first screen


def compared(
    say: Language,
    script: Script,
    data: Histories,
    by: list[str],
    options: Mapping[str, object],
    people: pd.DataFrame,
    start: str,
    time: float,
    span: str,
) -> tuple[Section, Section]:
    """Each group's share in each state after some time, against the largest group's.

    `people` has each one's `span` of follow-up, and whether it `has_ended` in a final state.
    """
    answer, full = Section(say("Do the groups differ?")), Section(say("Each group in full"))
    records, title = records_of(data), grouping_name(say, by)
    columns = [records.column(name) for name in by]
    members = records.column("id").groupby(columns, observed=True)
    everyone = members.nunique()
    large = everyone[everyone >= FEWEST].sort_values(ascending=False, kind="stable")
    is_followed = members.unique()[large.index].map(lambda ids: _reaches(people.loc[ids], time))
    sizes = large[is_followed.to_numpy(bool)]
    too_short = say("Groups in which nobody was followed for {span} are left out.", span=span)
    if len(sizes) < 2:
        none = say("There are no groups large enough to compare.")
        answer.blocks = [none if len(large) < 2 else too_short]
        return answer, full
    groups = sizes.index.to_frame().to_dict("records")
    fitted = script.let("groups_fit", fit, data, by=by, **options)  # type: ignore[arg-type]
    names = [", ".join(value_name(say, value) for value in group.values()) for group in groups]
    comparisons = (len(groups) - 1) * max(len(fitted.states) - 1, 1)
    rows: list[list[Cell | str]] = []
    clear = []
    for place, (group, name, size) in enumerate(zip(groups, names, sizes, strict=True)):
        shares = script.ask(f"group_{place}", fitted.predict, time, start, at=group)
        if place:
            contrast = script.ask(
                f"contrast_{place}", fitted.predict, time, start, at=group, versus=groups[0]
            )
            differences = contrast.query("measure == 'difference'").set_index("to_state")
        for _, row in shares.iterrows():
            rows.append([name, count(say, size), row["to_state"], share(say, row)])
            if not place:
                rows[-1] += ["", say("reference")]
                continue
            difference = differences.loc[row["to_state"]]
            sign = direction(difference, comparisons)
            rows[-1] += [per_hundred(say, difference), verdict(say, sign)]
            if sign and (len(fitted.states) > 2 or row["to_state"] != start):
                text = say(
                    "After {span}, the share in “{state}” is {verdict} for {group} than for "
                    "{reference}. The difference in points is {points}.",
                    span=span,
                    state=row["to_state"],
                    verdict=verdict(say, sign),
                    group=f"{title} “{name}”",
                    reference=f"{title} “{names[0]}”",
                    points=per_hundred(say, difference),
                )
                clear.append((abs(difference["estimate"]), text))
    answer.blocks = [text for _, text in sorted(clear, reverse=True)[:MOST_NAMED]]
    answer.blocks = answer.blocks or [
        say(
            "By {grouping}, the data show no clear difference from “{reference}” after {span}.",
            grouping=title,
            reference=names[0],
            span=span,
        )
    ]
    answer.blocks += [too_short] * (len(sizes) < len(large))
    headings = [capital(title), say("People"), say("State"), say("Share (95% limits)")]
    headings += [say("Difference, in points"), say("Verdict")]
    caption = say("{span} after a start in “{state}”", span=span, state=start)
    full.blocks = [
        Table(caption, headings, rows),
        say(
            "A difference is clear where its p-value, times the number of comparisons, is under "
            "0.05. Groups may differ in other ways too: a difference is not a cause."
        ),
    ]
    if len(large) < len(everyone) or any(column.isna().any() for column in columns):
        full.blocks.append(
            say("People with no group, or in one of fewer than {n}, are left out.", n=FEWEST)
        )
    return answer, full


def _reaches(people: pd.DataFrame, time: float) -> bool:
    """Whether someone was followed so long, or those followed longest reached a final state."""
    last = people[people["span"] == people["span"].max()]
    return bool(last["span"].max() >= time or last["has_ended"].all())
