"""Which species comes back, and which one it followed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Array
from ..assess.stays import curves_of
from ..errors import ModelError
from ..fits.fit import Fit
from ..fits.inspection import Inspection
from ..hazards.structure import checked_times
from ..hints import Moment, Times
from ..keywords import checked_keywords
from ..labels import CONFIRMED
from ..processes.subjects import Subjects
from ..questions.question import LOGIT, Question, complements, paired

_MEMORY = (
    "The model forgets the species once C is left, so the earlier species acts only through how "
    'its episode ends. To learn whether vivax returns more often, fit by="previous_species".'
)


@checked_keywords
def reinfection(
    fit: Fit, times: Times, *, since: Moment | None = None, level: float = 0.95
) -> pd.DataFrame:
    """The chance of leaving C and being confirmed again, by species, and Bayes' rule on it.

    Parameters
    ----------
    fit : Fit
        With ``split={"C": "species"}``. Its `shares` are the prior for the earlier episode.
    times : float or list
    since : float or date, optional
        When the earlier episode begins. A fit with a `trend` needs it.
    level : float

    Returns
    -------
    DataFrame
        Keys `time`, `measure`, `earlier` and `later`, each a species or "any". The measure
        `confirmed_again` is the chance, after an episode of `earlier`, that the next comes by
        `time` and is of `later`. `earlier_species` is the chance that the earlier episode was
        of `earlier`, given such a recurrence.
    """
    inside, times = Inspection(fit), checked_times(times)
    if list(inside.parts) != [CONFIRMED]:
        raise ModelError('reinfection needs a fit with split={"C": "species"}.')
    structure, parts = inside.structure, inside.parts[CONFIRMED]
    curves = curves_of(inside, inside.groups[0])
    if since is None and curves and curves.trends:
        raise ModelError("With a trend the chances depend on when the episode begins. Give since=.")
    start = None if since is None else structure.time(since)
    confirmed = np.array([structure.states.index(p) for p in parts])
    species = [part.removeprefix(f"{CONFIRMED}_") for part in parts]
    cases = [
        ("confirmed_again", e, later) for e in [*species, "any"] for later in [*species, "any"]
    ]
    cases += [("earlier_species", e, later) for later in [*species, "any"] for e in species]
    keys = pd.DataFrame(
        [(t, *case) for t in times for case in cases],
        columns=["time", "measure", "earlier", "later"],
    )
    is_confirmed = np.isin(structure.states, parts)

    def pairs(subjects: Subjects) -> Array:
        assert subjects.shares is not None
        stop = np.outer(~is_confirmed, is_confirmed)
        again, not_yet = subjects.process(since=start).passage(times, confirmed, stop)
        again = np.concatenate([again[..., confirmed], not_yet], axis=-1)
        shares = subjects.shares[:, confirmed].repeat(again.shape[1], axis=0)
        found = _chances(again.reshape(-1, *again.shape[2:]), shares)
        return found.reshape(*again.shape[:2], -1, 2)

    notes, sources = (_MEMORY, structure.recurrence_caveat), np.full(len(keys), confirmed[0])
    question = Question(keys, pairs, LOGIT, sources, times.max(), uses_shares=True, notes=notes)
    return inside.ask(replace(question, since=None if start is None else np.array([start])), level)


def _chances(again: Array, shares: Array) -> Array:
    """Each probability with its complement, in the order of the keys."""
    joint = again * shares[:, None, :, None]
    again = np.concatenate([again, joint.sum(axis=-2, keepdims=True)], axis=-2)
    forward = paired(again, complements(again))
    forward[..., -1, :] = forward[..., -1, ::-1].copy()  # "any" is the complement of "none yet"
    joint[..., -1] = joint[..., :-1].sum(axis=-1)
    backward = paired(joint.swapaxes(-1, -2), complements(joint.swapaxes(-1, -2)))
    flat = [each.reshape(*each.shape[:2], -1, 2) for each in (forward, backward)]
    return np.concatenate(flat, axis=2).reshape(
        len(again), again.shape[1] * sum(f.shape[2] for f in flat), 2
    )
