"""What to tell the user about curves that were fitted where moves were unseen."""

import numpy as np

from ..errors import listing
from ..hazards.bases import Phases, Weibull
from ..hazards.curves import Curve
from ..labels import move_name
from ..preparation.design import Design, Group
from ..search.boundaries import Maximum

LEVEL = 2.5  # standard errors, within which a curve may as well be level
VAGUE_SHAPE = 0.5  # the standard error of its logarithm


def vague_stays(design: Design, group: Group, maximum: Maximum) -> list[str]:
    """Name the moves whose course over a stay the looks say little of."""
    if group.curves is None or group.likelihood.constant is None:
        return []
    first, level, vague, shapeless = group.likelihood.recorded.stop, [], [], []
    for moves, basis, place in group.curves.each:
        names = [move_name(design.structure.moves[move]) for move in moves]
        own, root = first + np.r_[place], maximum.root[first:][place]
        if isinstance(basis, Phases) and group.likelihood.held[own].all():
            level += names
        elif isinstance(basis, Phases):
            # The steps' worth of the curve that comes of the data, and not of the penalty.
            freedom = len(own) - group.likelihood.precision[own] @ (root**2).sum(axis=1)
            distance = np.linalg.norm(np.linalg.pinv(root) @ maximum.theta[own])
            is_near_level = distance * np.sqrt(design.sampling.evidence) < LEVEL
            vague += names if freedom < 1 or is_near_level else []
        elif isinstance(basis, Weibull):
            error = np.linalg.norm(root) / np.sqrt(design.sampling.evidence)
            shapeless += names if error > VAGUE_SHAPE * (1 + maximum.theta[own[0]]) else []
    texts = {
        "the data cannot tell early in a stay from late for {}: its hidden phases are not "
        "identified, and have one rate.": level,
        "the data can barely tell early in a stay from late for {}: its hidden phases are barely "
        "identified, so its curve owes much to the penalty.": vague,
        "the Weibull shape of {} is barely identified, since the looks say little of how long "
        "stays last.": shapeless,
    }
    return [text.format(listing(own, 40)) for text, own in texts.items() if own]


def coarseness(error: float, people: int) -> list[str]:
    """What to say of a numerical error in the log likelihood."""
    if error < 0.02 * max(people / 1000, 1):
        return []
    size = f"of up to {2 * error:.1g} in -2 log L" if np.isfinite(error) else "of unknown size"
    return [
        f"the likelihood has a numerical error {size}, since a rate changes, or a stay ends, far "
        "faster than people were seen. Try fewer curves."
    ]


def steepness(design: Design, held: list[Curve]) -> list[str]:
    names = [
        f"the {'Weibull shape' if basis.on_stay else 'trend'} of {move_name(move)}"
        for moves, basis, _ in held
        for move in (design.structure.moves[each] for each in moves)
    ]
    text = (
        f"the data do not bound {listing(names, 40)}: a curve steepens without end, closing in on "
        'a few moves, so it is held level. prior="weak" gives finite estimates and limits.'
    )
    return [text] if held else []
