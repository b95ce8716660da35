"""Figures of rates that change: over a stay, over the year, and over the study's clock."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from ..arrays import Array
from ..assess.stays import curves_of, timeline_of, unseen_starts
from ..controls import Controls
from ..errors import ModelError, listing, unknown
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.bases import YEAR, Basis, Season
from ..hazards.structure import checked_times
from ..hints import At, Moments, Names, Times
from ..keywords import checked_keywords
from ..labels import Move, move_name, parse_moves
from ..processes.subjects import Subjects
from ..questions.asking import Questions
from ..questions.question import LOG, Question, paired
from .style import Place, banded, by_labels, colour, entry, finish, panels, plain, time_axis

POINTS = 200
SHOWN = 0.9  # the share of the moves that the default ages take in


def changes_in_a_stay(model: Questions, at: At | None) -> bool:
    """Whether any intensity depends on `elapsed`, in whatever unit of time."""
    ages = np.geomspace(1e-9, 1e12, 22)
    table = model.intensities(since=0, elapsed=ages, at=at)
    rates = np.stack([rows.to_numpy() for _, rows in table.groupby("elapsed")["estimate"]])
    return not np.allclose(rates, rates[0], rtol=1e-9, atol=0, equal_nan=True)


def whose(model: Questions) -> str:
    """What a label of rates must add."""
    is_frail = isinstance(model, Fit) and Inspection(model).has_frailty
    return " of the median person" * is_frail


@checked_keywords
def hazard(
    fit: Fit,
    transitions: Names | None = None,
    elapsed: Times | None = None,
    *,
    ax: Place = None,
    control: Controls = None,
    since: Moments | None = None,
    at: At | None = None,
    average: bool = False,
    level: float = 0.95,
) -> Figure:
    """Intensities over the time since a stay began, with limits. Each move gets a panel.

    Parameters
    ----------
    fit : Fit
    transitions : str or list, optional
        By default those with a curve over the stay, or if none has one, all.
    elapsed : float or list, optional
        The ages of a stay to draw, or the last one. By default, until 90% of the moves are made.
    ax : Axes or list of them, optional
    control, since, at, average, level
        Passed to `intensities`. A trend is held at `since`, or runs on from the starts seen.

    Returns
    -------
    Figure
        A group in which no such stay was seen to start has no line.
    """
    inside = Inspection(fit)
    ask = partial(
        fit.intensities, control=control, since=since, at=at, average=average, level=level
    )
    curves, structure = curves_of(inside, inside.groups[0]), inside.structure
    whole = {part: state for state, parts in inside.parts.items() for part in parts}
    shown = [s if s in fit.states else whole[s] for s in structure.states]
    every = [(shown[a], shown[b]) for a, b in zip(structure.source, structure.target, strict=True)]
    shaped = [m for c in (curves.each if curves else ()) if c.basis.on_stay for m in c.moves]
    moves = [every[m] for m in sorted(shaped)] or every
    if transitions is not None:
        moves = _named(transitions, [move for move in every if move[0] != move[1]], inside)
    moves = [move for move in dict.fromkeys(moves) if move[0] != move[1]]
    timers = {every[m] for m in np.flatnonzero(curves.is_timer)} if curves else set()
    for move in timers.intersection(moves) if transitions is not None else ():
        raise ModelError(f"{move_name(move)} happens as the window runs out, which no rate shows.")
    moves = [move for move in moves if move not in timers]

    picture, axes = panels(ax, len(moves))
    for own, (source, target) in zip(axes, moves, strict=True):
        parts = [s for s, name in zip(structure.states, shown, strict=True) if name == source]
        ages = _ages(inside, parts, elapsed)
        table = ask(elapsed=ages)
        table = table[(table["from_state"] == source) & (table["to_state"] == target)]
        table = table[_has_stays(inside, parts, table)]
        table = table.drop(columns=["from_state", "to_state"])
        _lines(own, table, "elapsed")
        own.set_xlim(0, ages[-1])
        x, y = (
            time_axis(f"Time in {plain(source)}", fit.unit),
            f"Rate{whose(fit)} (per {plain(fit.unit)})",
        )
        finish(own, x, y, move_name((source, target)))
    return picture


@checked_keywords
def season(
    fit: Fit, transitions: Names | None = None, *, ax: Place = None, level: float = 0.95
) -> Figure:
    """The yearly cycle, as a factor on each move's rate, with limits. Each move gets a panel.

    Parameters
    ----------
    fit : Fit
        With ``trend="season"``. Any other trend is left out.
    transitions : str or list, optional
        By default all that have a season. Split states keep their parts.
    ax : Axes or list of them, optional
    level : float

    Returns
    -------
    Figure
        The factor's geometric mean over the year is 1. Where the data show no cycle it is level.
    """
    inside = Inspection(fit)
    moves = _following(inside, transitions, lambda basis: isinstance(basis, Season), '"season"')
    days, new_year = np.linspace(0, YEAR, POINTS), inside.structure.time(pd.Timestamp(2000, 1, 1))
    table = _factors(inside, moves, new_year + days, lambda b: isinstance(b, Season), level)
    picture, axes = _panels_of(table.assign(time=table["time"] - new_year), ax, "Month")
    for own in axes:
        own.set_xticks(np.arange(13) * YEAR / 12, [""] * 13)
        own.set_xticks((np.arange(12) + 0.5) * YEAR / 12, list("JFMAMJJASOND"), minor=True)
        own.tick_params(axis="x", which="minor", length=0)
    return picture


@checked_keywords
def trend(
    fit: Fit, transitions: Names | None = None, *, ax: Place = None, level: float = 0.95
) -> Figure:
    """The trend over the times seen, as a factor on each move's rate. Each move gets a panel.

    Parameters
    ----------
    fit : Fit
        With ``trend="linear"`` or ``"smooth"``. Any season, and any breaks, are left out.
    transitions : str or list, optional
        By default all that have such a trend. Split states keep their parts.
    ax : Axes or list of them, optional
    level : float

    Returns
    -------
    Figure
        The factor's geometric mean over the times drawn is 1.
    """

    def drifts(basis: Basis) -> bool:
        return not basis.on_stay and not isinstance(basis, Season)

    inside = Inspection(fit)
    moves, origin = _following(inside, transitions, drifts, '"smooth"'), inside.structure.origin
    seen = [curves.seen for group in inside.groups if (curves := curves_of(inside, group))]
    table = _factors(inside, moves, np.linspace(np.min(seen), np.max(seen), POINTS), drifts, level)
    if origin is None:
        return _panels_of(table, ax, time_axis("Time on the study's clock", fit.unit))[0]
    dates = origin + pd.to_timedelta(table["time"], "D")
    picture, axes = _panels_of(table.assign(time=dates), ax, "Date")
    for own in axes:
        own.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))
        own.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return picture


def _named(transitions: Names, known: list[Move], inside: Inspection) -> list[Move]:
    """The known moves that some names stand for, where a split state stands for its parts."""
    found = []
    for move in parse_moves(transitions):
        sources, targets = ((state, *inside.parts.get(state, ())) for state in move)
        own = [each for each in known if each[0] in sources and each[1] in targets]
        if not own:
            raise ModelError(unknown("transition", move_name(move), map(move_name, known)))
        found += own
    return list(dict.fromkeys(found))


def _ages(inside: Inspection, states: list[str], elapsed: Times | None) -> Array:
    if elapsed is None:
        records = timeline_of(inside)
        first, last = records.stays()
        is_own = np.isin(np.array(records.labels)[records.state[first]], states)
        is_own &= ~unseen_starts(inside)[first]
        lengths = records.stop[last] - records.start[first]
        ended = lengths[is_own & records.moved()[last] & (lengths > 0)]
        elapsed = np.quantile(ended, SHOWN) if len(ended) else lengths.max() or 1.0
    ages = np.unique(checked_times(elapsed))
    return ages[0] * np.arange(1, POINTS + 1) / POINTS if len(ages) == 1 else ages


def _has_stays(inside: Inspection, states: list[str], table: pd.DataFrame) -> Array:
    """False for groups that only wait from entry in some states, and so have no curve there."""
    records, is_entry = inside.records, unseen_starts(inside)
    is_own = np.isin(np.array([*records.labels, ""])[records.state], states)
    only = [is_entry[g.spells.row][is_own[g.spells.row]].all() for g in inside.groups]
    groups = inside.table([pd.DataFrame({"_only": [each]}) for each in only])
    if not inside.by:
        return np.ones(len(table), dtype=bool)
    return ~table.merge(groups, "left", list(inside.by))["_only"].to_numpy(bool)


def _lines(axes: Axes, table: pd.DataFrame, key: str) -> None:
    """One for each group. Limits far above every estimate run off the top."""
    labels = [name for name in table if name not in (key, "estimate", "lower", "upper")]
    groups = by_labels(table[[*labels, key, "estimate", "lower", "upper"]], [key])
    for number, (name, rows) in enumerate(groups):
        banded(axes, rows[key], rows, colour(number), label=entry(name))
    finite = table.loc[np.isfinite(table["estimate"]), "estimate"]
    if finite.max() > 0:
        axes.set_ylim(0, 1.05 * np.fmin(table["upper"].max(), 1.6 * finite.max()))


def _following(
    inside: Inspection, transitions: Names | None, is_wanted: Callable[[Basis], bool], kind: str
) -> list[int]:
    """The moves that have some kind of trend, or those of them that are named."""
    curves, moves = curves_of(inside, inside.groups[0]), list(inside.structure.moves)
    having = sorted(
        {m for c in (curves.each if curves else ()) if is_wanted(c.basis) for m in c.moves}
    )
    named = having if transitions is None else map(moves.index, _named(transitions, moves, inside))
    chosen = list(named)
    if not chosen or set(chosen) - set(having):
        lacking = listing(move_name(moves[m]) for m in chosen if m not in having) or "This fit"
        raise ModelError(f"{lacking} has no such curve. Fit with trend={kind}.")
    return chosen


def _factors(
    inside: Inspection,
    moves: list[int],
    times: Array,
    is_wanted: Callable[[Basis], bool],
    level: float,
) -> pd.DataFrame:
    """Keys `move` and `time`: some trends over their geometric mean, with the fit's own limits."""

    def pairs(subjects: Subjects) -> Array:
        hazards = subjects.hazards
        assert hazards.curves
        logs = np.zeros((*hazards.rates.shape[:2], len(moves), len(times)))
        for own, basis, place in hazards.curves.each:
            if is_wanted(basis):
                curve = hazards.coefficients[:, place] @ basis.columns(times).T
                logs[:, :, np.isin(moves, own)] += (curve - curve.mean(axis=1)[:, None])[
                    :, None, None
                ]
        return paired(np.exp(logs).reshape(*logs.shape[:2], -1))

    names = [move_name(inside.structure.moves[move]) for move in moves]
    keys = pd.DataFrame({"move": np.repeat(names, len(times)), "time": np.tile(times, len(moves))})
    sources = inside.structure.source[moves].repeat(len(times))
    return inside.ask(Question(keys, pairs, LOG, sources, 0.0, False, since=times[:1]), level)


def _panels_of(table: pd.DataFrame, ax: Place, x: str) -> tuple[Figure, list[Axes]]:
    picture, axes = panels(ax, table["move"].nunique())
    for own, (move, rows) in zip(axes, table.groupby("move", sort=False), strict=True):
        _lines(own, rows.drop(columns="move"), "time")
        own.set_ylim(top=max(own.get_ylim()[1], 1.5))
        own.axhline(1, color="0.4", linewidth=1)
        own.set_xlim(rows["time"].min(), rows["time"].max())
        finish(own, x, "Factor on the rate", move)
    return picture, axes
