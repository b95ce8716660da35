"""`prior="weak"`: a normal penalty that keeps a small study's estimates finite."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..hazards.parameters import ZERO
from ..likelihoods.penalised import Penalised
from ..preparation.design import Design, Group
from ..search.boundaries import Maximum

SD = 2.5  # of a log intensity about its crude value, and of any other parameter about 0
EFFECT_SD = SD / 2  # for each standard deviation of a covariate, so SD between two equal groups
STATEMENT = (
    f'prior="weak" is on: each log intensity is normal with sd {SD:g} about its crude value, and '
    f"each log hazard ratio with sd {EFFECT_SD:g} about 0, for one standard deviation of its term."
)


def with_prior(design: Design, group: Group) -> Group:
    """Theta's effects are those of whitened columns, so no unit, origin or reference matters."""
    likelihood, parameters = group.likelihood, design.parameters
    if likelihood.recording.measures:
        raise ModelError(
            "prior= does not go with measures=, since a state's mean and spread have no value "
            "that is usual in every unit. Use fewer states or moves."
        )
    sd = np.full(likelihood.size, SD)
    sd[: parameters.size][~parameters.is_baseline] = EFFECT_SD
    if parameters.sd is not None:
        sd[parameters.sd] = SD
    for curve in group.curves.each if group.curves else ():
        if curve.basis.is_penalised:
            sd[likelihood.recorded.stop :][curve.place] = np.inf
    precision = (likelihood.free & (group.guess > ZERO)) / sd**2 / design.sampling.evidence
    return replace(group, likelihood=Penalised(likelihood, precision, group.guess))


def led_by_prior(group: Group, maximum: Maximum) -> list[Array]:
    """The directions in which the prior says more than the data."""
    pull = np.sqrt(group.likelihood.prior)[:, None] * maximum.root
    shares, axes = np.linalg.eigh(pull.T @ pull)
    return list((maximum.root @ axes[:, shares > 0.5]).T)
