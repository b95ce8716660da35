"""What an answer must say of the curves behind it."""

import numpy as np

from ..arrays import Array
from ..errors import listing
from ..hazards.bases import Linear, Season, Spline
from ..hazards.curves import Curves
from ..hazards.structure import Structure
from ..labels import move_name
from ..tables import figure
from .question import Question

PROMISED = 5e-4  # the numerical error of a probability


def beyond_the_data(
    question: Question,
    structure: Structure,
    curves: Curves | None,
    starts: Array,
    sources: list[str],
) -> list[str]:
    """`starts` are the times at which the subjects start, and `sources` their states."""
    if curves is None:
        return []
    notes, states = [], np.array(structure.states)
    elapsed = 0.0 if question.elapsed is None else question.elapsed.max()
    is_source = np.isin(states, sources)
    is_past = is_source & (elapsed > curves.longest)
    is_past |= curves.is_outlasted & (question.horizon + elapsed * is_source > curves.longest)
    if is_past.any():
        longest = (
            f"{s} ({figure(t)})"
            for s, t in zip(states[is_past], curves.longest[is_past], strict=True)
        )
        notes.append(
            f"Extrapolated past the longest stay seen in {listing(longest)}: there a spline or a "
            "piece holds its last value, and a Weibull follows its formula."
        )
    drifts = [c.basis for c in curves.trends if not isinstance(c.basis, Season)]
    first, last = curves.seen
    if drifts and (starts.min() < first or starts.max() + question.horizon > last):
        ways = {
            Spline: "a spline holds its last value",
            Linear: "a linear trend follows its formula",
        }
        how = " and ".join(sorted({ways[type(basis)] for basis in drifts}))
        notes.append(
            f"Extrapolated outside the times seen, {structure.moment(first)} to "
            f"{structure.moment(last)}: there {how}."
        )
    if not question.horizon:
        notes += _of_intensities(question, structure, curves)
    return notes


def _of_intensities(question: Question, structure: Structure, curves: Curves) -> list[str]:
    if "time" in question.keys or not curves.has_stays:
        return []
    notes = []
    if question.elapsed is None:
        notes.append("These are the rates as a stay begins. For its course, give elapsed=.")
    if curves.is_timer.any():
        timers = (
            move_name(m) for m, own in zip(structure.moves, curves.is_timer, strict=True) if own
        )
        notes.append(
            f"Most of {listing(timers)} happens all at once, {curves.window:g} days into a stay, "
            "which no rate shows. The rate after that is of stays that another visit prolonged, "
            "and has no limits where none was seen to end."
        )
    return notes


def numerical(errors: list[float]) -> str:
    if max(errors, default=0) <= PROMISED:
        return ""
    return (
        f"The numerical error may be as large as {max(errors):.1g}, since the rates change on a "
        "scale far shorter than the times asked about."
    )


def whose_frailty(question: Question) -> str:
    if not question.horizon and "time" not in question.keys:
        return "These are the rates of the median person, whose frailty is 1."
    among = "" if question.elapsed is None else " from those whose stay has lasted so long"
    return (
        f"This is for a person drawn at random{among}. Those with many past moves are frailer, and "
        "so is the average stay: forecast() has each person's own risk."
    )
