"""The report's sections, as paragraphs, tables and figures for the template."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .. import controls, plots
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..histories import reading_of
from ..labels import APARASITAEMIC, CONFIRMED
from ..plots.style import colour
from . import phrases
from .analysis import DAYS, HEADLINE_DAY, Analysis
from .blocks import Block, figures, paragraph, table_block
from .findings import difference
from .phrases import group_name, heading, percent, with_limits


def sections(analysis: Analysis) -> dict[str, list[Block]]:
    parts = {
        "What was read": _reading,
        "Visits": _visits,
        "Moves between states": _timika,
        "Risk of a new episode": _recurrence,
        "Nets, spraying and adherence": _controls,
        "Checks of fit": _checks,
    }
    return {
        title: [block for block in part(analysis) if block.content] for title, part in parts.items()
    }


def _groups_heading(fitted: Fit) -> str:
    return heading(Inspection(fitted).by).capitalize() or "Group"


def _reading(analysis: Analysis) -> list[Block]:
    fits = (analysis.study, analysis.overall, analysis.grouped, analysis.by_species)
    notes = [*analysis.timika.notes, *analysis.recurrent.notes]
    notes += [note for each in fits if each for note in each.notes if getattr(note, "rows", ())]
    lines = [
        f"{topic}: {text}" for topic, text in reading_of(analysis.timika) if topic != "Follow-up"
    ]
    no_ages = "" if analysis.by else "No ages were found, so there are no age groups."
    return [
        Block("list", lines),
        Block("list", list(dict.fromkeys(notes)), "Set aside, merged or assumed"),
        paragraph(no_ages if notes else f"Nothing was set aside or merged. {no_ages}"),
    ]


def _visits(analysis: Analysis) -> list[Block]:
    counts = analysis.register.tests["result"].value_counts(sort=False)
    rows = [
        [phrases.SPECIES_NAMES.get(name, name), f"{n:,}", percent(n / counts.sum())]
        for name, n in counts.items()
        if n
    ]
    return [
        figures("Visits by month and result.", lambda ax: plots.visits(analysis.timika, ax=ax)),
        table_block("Test results", ["Result", "Tests", "Share"], rows),
        paragraph(
            ""
            if counts["negative"]
            else (
                "The register lists positive tests only, so nothing could be estimated for state U."
            )
        ),
    ]


def _intensities(fitted: Fit, caption: str) -> Block:
    by, table = Inspection(fitted).by, Inspection(fitted).counted_intensities()
    rows = [
        [
            group_name(r, by),
            f"{r['from_state']} → {r['to_state']}",
            *map(phrases.count, r[["moves", "time_at_risk"]]),
            with_limits(r, phrases.rate),
        ]
        for _, r in table.iterrows()
    ]
    return table_block(
        caption,
        [_groups_heading(fitted), "Move", "Moves", "Days at risk", "Per day (95% limits)"],
        rows,
    )


def _timika(analysis: Analysis) -> list[Block]:
    fitted = analysis.study
    if fitted is None:
        return [paragraph("Nobody was followed for any time, so no intensity could be estimated.")]
    study, adherent = Inspection(fitted), controls.adherence()
    blocks = [
        paragraph(
            "This is the model of the Timika study. A patient is in U after a negative test and in "
            "C after a positive one, and stays there until a test says otherwise. One who never "
            "comes back is taken to be free of parasites, A. Two positive tests months apart are "
            "one stay here, so recurrence has its own section."
        ),
        figures(
            "The states, and the intensity of each move.",
            lambda ax: plots.diagram(fitted, ax=ax),
            each=len(study.groups),
            height=3.5 if len(fitted.states) > 2 else 1.3,
        ),
        _intensities(fitted, "Intensities"),
    ]
    if CONFIRMED not in fitted.states:
        return blocks
    rows = []
    for name, control in (("as seen", None), ("full", adherent)):
        table = fitted.predict(DAYS, CONFIRMED, control=control).query("to_state == @CONFIRMED")
        rows += [
            [group, name, *cells] for group, cells in _across_days(table, study.by, with_limits)
        ]
    curves = [
        lambda ax, state=state: plots.probabilities(
            fitted, DAYS[-1], state, CONFIRMED, controls=[adherent], ax=ax
        )
        for state in fitted.states[:-1]
    ]
    return [
        *blocks,
        figures(
            "The chance of being in C, with 95% limits, as seen and if every patient were cured in "
            "14 days on average.",
            *curves,
        ),
        table_block(
            "The chance of being in C after a positive test",
            [_groups_heading(fitted), "Adherence", *(f"Day {d}" for d in DAYS)],
            rows,
        ),
    ]


def _across_days(
    table: pd.DataFrame, by: list[str], cell: Callable[[Any], str]
) -> list[tuple[str, list[str]]]:
    rows = [row for _, row in table.iterrows()]
    return [
        (group_name(rows[i], by), list(map(cell, rows[i : i + len(DAYS)])))
        for i in range(0, len(rows), len(DAYS))
    ]


def _recurrence(analysis: Analysis) -> list[Block]:
    if analysis.overall is None:
        return [
            paragraph("This could not be estimated: no patient was followed beyond an episode.")
        ]
    blocks = [
        paragraph(
            f"Here a patient is in A after {analysis.register.window:g} days without a visit, and "
            "a later positive test is a new episode. Days count from the start of an episode. "
            "Beside the model's risk and its 95% limits stands the risk counted directly "
            "(Kaplan-Meier)."
            + (
                " The model also counts the time of people who had no episode yet, which can lower "
                "its risk."
                if analysis.has_people
                else ""
            )
        )
    ]
    for fitted in dict.fromkeys([analysis.overall, analysis.grouped, analysis.by_species]):
        if fitted is None:
            continue
        by, table = Inspection(fitted).by, analysis.risks(fitted)
        model, counted = (
            _across_days(table, by, cell)
            for cell in (with_limits, lambda row: percent(row["observed"]))
        )
        rows = [
            [
                name,
                f"{episodes:,}",
                *((risk, f"counted {seen}") for risk, seen in zip(risks, direct, strict=True)),
            ]
            for (name, risks), (_, direct), episodes in zip(
                model, counted, table["episodes"].iloc[:: len(DAYS)], strict=True
            )
        ]
        caption = f"Risk of a new episode, by {heading(by)}" if by else "Risk of a new episode"
        blocks.append(
            table_block(
                caption, [_groups_heading(fitted), "Episodes", *(f"By day {d}" for d in DAYS)], rows
            )
        )
    curves = [
        lambda ax, fitted=fitted: _risk_curves(analysis, fitted, ax)
        for fitted in (analysis.grouped or analysis.overall, analysis.by_species)
        if fitted is not None and len(analysis.risks(fitted))
    ]
    return [
        *blocks,
        figures(
            "Lines are the model's risk, with 95% limits, and dots the direct count. Previous "
            "species is held at that of the first episode.",
            *curves,
        ),
        _intensities(analysis.grouped or analysis.overall, "The intensities behind these risks"),
    ]


def _risk_curves(analysis: Analysis, fitted: Fit, ax: Any) -> Figure:
    """Groups with a handful of episodes would bury the others under their bands."""
    by, table = Inspection(fitted).by, analysis.risks(fitted)
    table = table[table["episodes"] >= min(10, table["episodes"].max())]
    at = table[by].drop_duplicates() if by else None
    picture = plots.probabilities(
        fitted, DAYS[-1], CONFIRMED, CONFIRMED, question="first_passage", at=at, ax=ax
    )
    for number, observed in enumerate(table["observed"].to_numpy().reshape(-1, len(DAYS))):
        ax[0].plot(DAYS, observed, "o", color=colour(number), clip_on=False)
    ax[0].set_ylim(
        0,
        min(1, 1.05 * max(table[["observed", "upper"]].max().max(), 0.01))
        if table["upper"].notna().any()
        else 1,
    )
    ax[0].set(xlabel="Time since an episode began (days)", ylabel="Risk of a new episode")
    return picture


def _controls(analysis: Analysis) -> list[Block]:
    if analysis.overall is None or analysis.effects["risk"][0].isna()["estimate"]:
        return [paragraph("These could not be estimated, as the risk of a new episode could not.")]
    rows = [
        [
            phrases.control_name(row["control"]),
            f"{row['control'].kappa:.3f}" if row["control"] and row["control"].kappa else "–",
            with_limits(row["risk"]),
            "–" if row["averted"] is None else with_limits(row["averted"], phrases.count),
        ]
        for _, row in analysis.effects.iterrows()
    ]
    headings = [
        "Control",
        "κ",
        f"New episode by day {HEADLINE_DAY}",
        "Episodes averted per 1,000 patients",
    ]
    return [
        paragraph(
            "These are scenarios, not measurements. Nets and spraying multiply the rate of new "
            "episodes by a factor κ and, as in the Timika study, divide the rate of recovery by "
            "it. The limits reflect this register alone, and take κ as known."
        ),
        table_block(
            "For all patients, over the year after an episode (95% limits)", headings, rows
        ),
        Block("list", [controls.ITN_SOURCE, controls.IRS_SOURCE], "Where κ comes from"),
        paragraph(
            "Adherence sets the mean time to recovery to 14 days. A register does not show when "
            "parasites clear, and this section already ends an episode after "
            f"{analysis.register.window:g} days without a visit, so the figure for adherence "
            "reflects that rule and not the worth of treatment. Its effect on time spent ill is "
            "under Moves between states."
        ),
    ]


def _checks(analysis: Analysis) -> list[Block]:
    blocks, recurrent = [], analysis.grouped or analysis.overall
    for name, fitted in (("Recurrence model", recurrent), ("Timika model", analysis.study)):
        if fitted is None:
            continue
        by, tests = Inspection(fitted).by, analysis.exponential_stays(fitted)
        rows = [
            [
                group_name(r, by),
                r["state"],
                f"{r['moves']:,}",
                *(phrases.p_value(r[p]) for p in ("weibull_p", "piecewise_p")),
                r["verdict"],
            ]
            for _, r in tests.iterrows()
            if r["moves"]
        ]
        headings = [
            _groups_heading(fitted),
            "State",
            "Moves",
            "Weibull p",
            "Five pieces p",
            "Verdict",
        ]
        blocks.append(
            table_block(f"{name}: is the rate of leaving constant?", headings, rows)._replace(
                kind="verdicts"
            )
        )
        blocks.append(paragraph(" ".join([f"{name}.", *tests.attrs["notes"], difference(fitted)])))
    if recurrent is None:
        return blocks or [paragraph("There is no fit to check.")]
    overall = analysis.overall or recurrent
    return [
        *blocks,
        figures(
            "For all patients, the waits in A and the share in each state: observed (solid; "
            "Kaplan-Meier and Aalen-Johansen) and fitted (dashed).",
            lambda ax: plots.stay_curves(overall, APARASITAEMIC, ax=ax),
            lambda ax: plots.occupancy(overall, ax=ax),
        ),
    ]
