"""Finding each group's maximum, with no starting values from the user."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..hazards.parameters import ZERO
from ..likelihoods.likelihood import Likelihood
from ..likelihoods.objective import Objective, Position
from .boundaries import Maximum, NotTheMaximum, closed_form, examine
from .labelling import best_labelled
from .optimiser import Optimum, maximise

RESTARTS = 4
DOUBTFUL_STARTS = 3
SAME_HEIGHT = 0.01  # of log likelihood


def find_maximum(
    likelihood: Objective, guess: Array, starts: int, advance: Callable[[int], None]
) -> tuple[Maximum, list[float]]:
    """The highest maximum, and the log likelihoods of the lower ones that some starts led to."""
    if likelihood.is_closed:
        return closed_form(likelihood, guess), []
    free, (optimum, lower, guess) = likelihood.free, best_start(likelihood, guess, starts, advance)
    for _ in range(RESTARTS):
        try:
            return examine(likelihood, optimum, guess, free, insist=True), lower
        except NotTheMaximum as higher:
            theta = np.where(higher.args[0] < ZERO / 2, guess - 15, higher.args[0])
            optimum = maximise(likelihood, theta, free, watch=lambda _: advance(1))
    return examine(likelihood, optimum, guess, free, insist=False), lower


def best_start(
    likelihood: Objective, guess: Array, starts: int, advance: Callable[[int], None]
) -> tuple[Optimum, list[float], Array]:
    """The highest climb, the heights of the lower ones, and a guess in the data's units.

    Where there is a `constant` likelihood, the many starts have been tried on that.
    """
    if likelihood.constant is not None:
        starts = 1
    elif likelihood.recording.measures:
        assert isinstance(likelihood, Likelihood)
        return best_labelled(likelihood, guess, likelihood.free, starts, advance)
    return *_best_climb(likelihood, guess, likelihood.free, starts, advance), guess


def _is_doubtful(likelihood: Objective, optimum: Optimum, free: Array) -> bool:
    """Small panels that barely determine a parameter are the ones with several maxima."""
    if not 0 < likelihood.unwatched < 1000:
        return False
    return bool(np.linalg.eigvalsh(optimum.information[np.ix_(free, free)]).min(initial=1) < 0.1)


def _best_climb(
    likelihood: Objective, guess: Array, free: Array, starts: int, advance: Callable[[int], None]
) -> tuple[Optimum, list[float]]:
    recording, own = likelihood.recording, likelihood.parameters.size
    random, found = np.random.default_rng(0), list[Optimum]()

    def has_arrived(point: Position) -> bool:
        advance(1)
        return any(known.attracts(point) for known in found)

    switched: list[Optimum] = []
    for start in range(3 * max(starts, DOUBTFUL_STARTS)):
        if (
            start >= starts
            and found
            and not (start < DOUBTFUL_STARTS and _is_doubtful(likelihood, found[0], free))
        ):
            break
        theta = guess.copy()
        if start:
            theta[:own] += likelihood.parameters.is_baseline * random.normal(-0.5, 0.7, own)
            if likelihood.constant is None:
                theta[likelihood.recorded] = recording.guess(random)
        optimum = maximise(likelihood, theta, free, watch=has_arrived)
        if not has_arrived(optimum.point):
            (
                found
                if recording.keeps_meaning(optimum.point.theta[likelihood.recorded])
                else switched
            ).append(optimum)
    if not found:
        return max(switched, key=lambda each: each.point.loglik)._replace(converged=False), []
    best = max(found, key=lambda each: each.point.loglik + 1e-6 * each.converged)
    heights = [each.point.loglik for each in found if each.converged]
    return best, [height for height in heights if height < best.point.loglik - SAME_HEIGHT]
