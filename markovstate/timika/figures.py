"""The study's nine figures, drawn from records."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from .. import controls
from ..assess.controls import DAYS, study_controls
from ..errors import one_of
from ..histories import Histories
from ..keywords import checked_keywords
from ..plots.diagram import draw_states
from ..plots.register import stacked
from ..plots.style import DASHES, colour, finish, panels
from .examples import sojourns
from .tables import study_fit

TITLES = {
    1: "Records by result and age",
    2: "The states and moves",
    3: "Prevalence with and without nets (Larsen et al. 2014)",
    4: "Days before each move, younger patients",
    5: "Days before each move, older patients",
    6: "P(t) from U, by age and adherence",
    7: "P(t) from C, by age and adherence",
    8: "U to C and C to C under nets",
    9: "U to C and C to C under spraying",
}


@checked_keywords
def figure(number: int, data: Histories | None = None) -> Figure:
    """One of the study's figures. P(t) is exact, at the rates of the study's estimator.

    Parameters
    ----------
    number : int
        1 to 9.
    data : Histories, optional
        With `age_group` and `species`. By default the synthetic `sojourns()`.

    Returns
    -------
    Figure
    """
    one_of("figure", number, TITLES)
    drawings: dict[int, Callable[[Histories], Figure]] = {1: _records, 2: _diagram, 3: _prevalences}
    drawings |= {4: partial(_histograms, 0), 5: partial(_histograms, -1)}
    drawings |= {6: partial(_adherence, "U"), 7: partial(_adherence, "C")}
    drawings |= {8: partial(_controls, "itn"), 9: partial(_controls, "irs")}
    picture = drawings[number](sojourns() if data is None else data)
    source = " (synthetic records)" if data is None and number not in (2, 3) else ""
    picture.suptitle(f"Figure {number}. {TITLES[number]}{source}", fontsize=12)
    return picture


def _records(data: Histories) -> Figure:
    stays = data.to_frame().query("from_state != 'A'")
    result = stays["species"].astype(object).where(stays["from_state"] == "C", "negative")
    counts = stays.groupby(["age_group", result], observed=True).size().unstack(fill_value=0)
    return stacked(counts, "Age group (years)", "Records", None)


def _diagram(_: Histories) -> Figure:
    picture, (axes,) = panels(None, size=(5.6, 4.4))
    draw_states(axes, "UCA", {("U", "C"): "γ", ("C", "U"): "β", ("U", "A"): "μU", ("C", "A"): "μC"})
    picture.supxlabel("U: symptoms, test negative. C: confirmed. A: aparasitaemic.", fontsize=9)
    return picture


def _prevalences(_: Histories) -> Figure:
    picture, (axes,) = panels(None)
    coverage = np.array(list(controls.ITN_PREVALENCE))
    values = np.array(list(controls.ITN_PREVALENCE.values()))
    for index, name in enumerate(("with nets", "without")):
        bars = axes.bar(
            coverage + 4 * index - 2, values[:, index], 4, color=colour(index), label=name
        )
        axes.bar_label(bars, fontsize=9)
    axes.set_xticks(coverage)
    axes.set_ylim(0, 1.5)
    finish(axes, "Net coverage over (%)", "Value in Table 3 (κ is the ratio)")
    return picture


def _histograms(index: int, data: Histories) -> Figure:
    stays = data.to_frame().dropna(subset=["to_state", "age_group"])
    group = stays["age_group"].sort_values().iloc[index]
    moves = stays[stays["age_group"] == group].groupby(["from_state", "to_state"])["duration"]
    picture, axes = panels(None, moves.ngroups)
    for own, ((source, target), days) in zip(axes, moves, strict=True):
        grid, mean = np.linspace(0, days.max(), 100), days.mean()
        own.hist(
            days,
            15,
            range=(0, days.max() or 1),
            density=True,
            color=colour(5),
            alpha=0.6,
            label=f"{len(days)} stays",
        )
        if mean:
            own.plot(
                grid,
                np.exp(-grid / mean) / mean,
                color=colour(1),
                label=f"exponential, mean {mean:.0f} days",
            )
        finish(
            own, "Time before the move (days)", "Density (per day)", f"{source}->{target}, {group}"
        )
    return picture


def _adherence(start: str, data: Histories) -> Figure:
    pooled = study_fit(data).pool()
    groups = pooled.shares()["age_group"].unique()
    picture, axes = panels(None, 2 * len(groups), sharey=True)
    cases = [
        (g, *case)
        for g in groups
        for case in (("not adherent", None), ("adherent", controls.adherence()))
    ]
    for own, (group, name, control) in zip(axes, cases, strict=True):
        table = pooled.predict(range(DAYS + 1), start, at={"age_group": group}, control=control)
        for number, (state, rows) in enumerate(table.groupby("to_state", sort=False)):
            own.plot(
                rows["time"], rows["estimate"], color=colour(number), label=f"{start} → {state}"
            )
            own.fill_between(
                rows["time"],
                rows["lower"],
                rows["upper"],
                color=colour(number),
                alpha=0.15,
                linewidth=0,
            )
        finish(own, "Time (days)", "Probability", f"{group}, {name}")
    return picture


def _controls(kind: str, data: Histories) -> Figure:
    pooled = study_fit(data).pool()
    cases = [(group, start) for group in pooled.shares()["age_group"].unique() for start in "UC"]
    chosen = [None, *(control for control in study_controls() if control.name.startswith(kind))]
    picture, axes = panels(None, len(cases))
    for own, (group, start) in zip(axes, cases, strict=True):
        for number, control in enumerate(chosen):
            rows = pooled.predict(
                range(DAYS + 1), start, at={"age_group": group}, control=control
            ).query("to_state == 'C'")
            own.plot(
                rows["time"],
                rows["estimate"],
                color=colour(number),
                linestyle=DASHES[number],
                label=controls.combined_name(control),
            )
        finish(own, "Time (days)", "Probability", f"{start}->C, {group}", legend=start == "C")
    source = controls.ITN_SOURCE if kind == "itn" else controls.IRS_SOURCE
    picture.supxlabel(source, fontsize=8)
    return picture
