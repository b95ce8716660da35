"""Which species comes back, and which one it followed."""

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..chain.answer import LOGIT, complements, paired
from ..chain.passage import occupancy, period_spans
from ..chain.probabilities import off_diagonal, with_diagonal
from ..chain.structure import checked_times
from ..errors import ModelError
from ..estimation.answering import View
from ..estimation.limits import columns_of, limits_of, linked
from ..estimation.profiles import profiles_for
from ..estimation.result import Fit, derived, study_of
from ..labels import CONFIRMED

_MEMORY = (
    "The model forgets the species once C is left, so the earlier species acts only through how "
    'its episode ends. To learn whether vivax returns more often, fit by="previous_species".'
)


def reinfection(fit: Fit, times: Any, *, level: float = 0.95) -> pd.DataFrame:
    """The chance of leaving C and being confirmed again, by species, and Bayes' rule on it.

    Parameters
    ----------
    fit : Fit
        With ``split={"C": "species"}``. Its `shares` are the prior for the earlier episode.
    times : float or list
    level : float

    Returns
    -------
    DataFrame
        Keys `time`, `measure`, `earlier` and `later`, each a species or "any". The measure
        `confirmed_again` is the chance, after an episode of `earlier`, that the next comes by
        `time` and is of `later`. `earlier_species` is the chance that the earlier episode was
        of `earlier`, given such a recurrence.
    """
    study, times = study_of(fit), checked_times(times)
    if list(study.parts) != [CONFIRMED]:
        raise ModelError('reinfection needs a fit with split={"C": "species"}.')
    structure, parts = study.structure, study.part_names
    view, confirmed = View(study, structure), np.array([structure.states.index(p) for p in parts])
    species = [part.removeprefix(f"{CONFIRMED}_") for part in parts]
    cases = [
        ("confirmed_again", e, later) for e in [*species, "any"] for later in [*species, "any"]
    ]
    cases += [("earlier_species", e, later) for later in [*species, "any"] for e in species]
    keys = pd.DataFrame(
        [(t, *case) for t in times for case in cases],
        columns=["time", "measure", "earlier", "later"],
    )
    spans, (profiles, notes) = (
        period_spans(structure.breaks, 0.0, times),
        profiles_for(study, None, False),
    )

    def table(index: int, known: Any) -> pd.DataFrame:
        def logits(thetas: Array) -> Array:
            generators = structure.generators(
                np.exp(view.log_rates(thetas, profiles[index].columns)[:, 0])
            )
            pairs = _chances(_next_episode(generators, spans, confirmed), view.shares(thetas))
            return linked(pairs, LOGIT)

        return keys.assign(**columns_of(limits_of(logits, known), LOGIT))

    return derived(fit, table, level, [*notes, _MEMORY, structure.recurrence_caveat])


def _next_episode(generators: Array, spans: Array, confirmed: Array) -> Array:
    """(T, times, earlier, later + 1). The last column is the chance of no new episode yet."""
    size = generators.shape[-1]
    outside = np.setdiff1d(np.arange(size), confirmed)[:, None]
    diverted = np.zeros((*generators.shape[:-2], *(size + len(confirmed),) * 2))
    diverted[..., :size, :size] = off_diagonal(generators)
    diverted[..., outside, size + np.arange(len(confirmed))] = generators[..., outside, confirmed]
    diverted[..., outside, confirmed] = 0
    reached = occupancy(with_diagonal(diverted), spans)[..., confirmed, :]
    return np.concatenate(
        [reached[..., size:], reached[..., :size].sum(axis=-1, keepdims=True)], axis=-1
    )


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
