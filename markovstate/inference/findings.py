"""What to tell the user about a maximum."""

import numpy as np

from ..arrays import Array
from ..errors import counted, listing
from ..hazards.bases import Pieces
from ..hazards.parameters import Term
from ..notes import Note, caution
from ..preparation.design import Design, Group
from ..search.boundaries import Maximum
from .prior import led_by_prior
from .unseen_curves import vague_stays


def parameter_names(design: Design) -> list[str]:
    rates, curves = (
        [term.name for term in each] for each in (design.parameters.terms, design.curve_terms)
    )
    return [*rates, *design.recording.names, *curves]


def within(group: Group, text: str) -> str:
    return f"Where {group.name}, {text}" if group.name else text[0].upper() + text[1:]


def findings(design: Design, group: Group, maximum: Maximum, lower: list[float]) -> list[Note]:
    """A move that one group lacks is ordinary in a table of counts. All else is also a warning."""
    zero = _named(design, group, [edge.direction for edge in maximum.edges if edge.is_zero])
    edge = _named(design, group, [edge.direction for edge in maximum.edges if not edge.is_zero])
    flat = _named(design, group, [each.step for each in maximum.flats])
    # Curves leave a rate's own part as plain as moves over time at risk.
    is_closed = group.likelihood.is_closed or (
        design.has_curves and not (design.covariates.variables or group.likelihood.constant)
    )
    notes = [caution(within(group, text)) for text in group.remarks]
    structure, seen = design.structure, np.sum([each.pairs for each in design.groups], axis=0)
    never = (seen[structure.source, structure.target] == 0) & (design.parameters.offset == 0)
    say = (
        Note
        if is_closed and (design.by or design.parameters.periods > 1) and not never.any()
        else caution
    )
    can_help = not (design.specification.prior or design.recording.measures or is_closed)
    offer = ' prior="weak" gives finite estimates and limits.' if can_help else ""
    if zero:
        reason = "no such move was seen" if is_closed else "the likelihood is highest there"
        notes.append(
            say(
                within(
                    group,
                    f"the estimate of {zero} is 0, with an upper limit only: {reason}.{offer}",
                )
            )
        )
    if edge:
        text = (
            f"the data bound {edge} on one side only. That estimate runs off to 0 or infinity: "
            f"read its limit.{offer}"
        )
        is_by_piece = all("elapsed[" in name or "from entry" in name for name in edge.split(", "))
        text = (
            f"no move was seen in {edge}, so that rate is 0, with an upper limit only."
            if is_by_piece
            else text
        )
        notes.append((Note if is_by_piece else caution)(within(group, text)))
    if own := _of_entries(flat, len(maximum.flats)):
        notes.append(Note(within(group, own)))
    elif flat:
        reason = (
            "no time was spent at risk"
            if is_closed
            else "no time at risk, collinear columns, or too rich a model"
        )
        text = f"the data do not determine {flat} ({reason}). Answers that depend on that are NaN."
        notes.append(
            say(within(group, text + offer * bool(group.likelihood.free.sum() > maximum.size)))
        )
    notes += [Note(within(group, text)) for text in vague_stays(design, group, maximum)]
    if lower:
        gap = 2 * (maximum.loglik - max(lower)) * design.sampling.evidence
        text = (
            f"the starts disagree: {counted(len(lower), 'other maximum', 'other maxima')} found, "
            f"worse by {gap:.3g} or more in -2 log L. The best is kept."
        )
        notes.append(caution(within(group, text)))
    if not maximum.converged:
        text = "the fit did not converge. Do not use its numbers: try a simpler model."
        notes.append(caution(within(group, text + offer)))
    if design.specification.prior and (ways := led_by_prior(group, maximum)):
        led = _named(design, group, ways)
        own, text = _of_entries(led, len(ways)), f"the prior says more than the data about {led}."
        notes.append(Note(within(group, own)) if own else caution(within(group, text)))
    sd = design.parameters.sd
    if sd is not None and not maximum.theta[sd]:
        moves = design.parameters.terms[sd].name.rpartition(":")[0]
        text = (
            f"people do not differ in {moves} beyond chance: the frailty's sd is 0, so this is the "
            "plain fit. frailty() has the upper limit."
        )
        notes.append(Note(within(group, text)))
    return notes


def _of_entries(named: str, directions: int) -> str:
    """A category that only waits from entry have is their rate over again, and no fault."""
    names = named.split(", ")
    others = [name for name in names if not name.endswith("wait from entry")]
    if not 2 * directions == 2 * len(others) == len(names):
        return ""
    return (
        f"only waits from entry have {listing(others, 40)}. They have a rate of their own, so "
        "there is no such hazard ratio."
    )


def few_clusters(design: Design, group: Group, directions: Array, fewest: int) -> list[Note]:
    """`directions` are columns, in the parameters and then the tallies."""
    own = group.likelihood.size
    names = [_named(design, group, [way[:own] for way in directions.T if way[:own].any()])]
    names += ["the shares of stays"] if directions[own:].any() else []
    text = (
        f"fewer than {fewest} clusters show any spread in {', '.join(filter(None, names))}, so "
        "clustering may widen those limits but not narrow them."
    )
    return [Note(within(group, text))] if any(names) else []


def _named(design: Design, group: Group, directions: list[Array]) -> str:
    """The parameters that some directions move, less baselines that only follow an effect."""
    parameters, names, found = design.parameters, parameter_names(design), dict[str, int]()
    scaled = parameters.to_user / np.abs(parameters.to_user).max(axis=1, keepdims=True, initial=0)
    recorded, (matrix, _, is_level, *_) = (
        design.groups[0].likelihood.recorded,
        design.recording.user_map(),
    )
    of_errors = (matrix / np.abs(matrix).max(axis=1, keepdims=True, initial=0))[~is_level]
    for _, basis, place in group.curves.each if group.curves else ():
        if isinstance(basis, Pieces) and basis.busiest:
            index = recorded.stop + place.start + basis.busiest - 1
            names[index] = f"{names[index].split(': elapsed[')[0]}: elapsed[{basis.spans[0]}]"
    of_first: dict[int, Term] = {}
    for direction in directions:
        own, size = direction[: parameters.size], 0.02 * np.abs(direction).max()
        moved = np.abs(direction) > size
        moved[recorded][~is_level] = np.abs(of_errors @ direction[recorded]) > size
        effects = np.flatnonzero(~parameters.is_baseline)
        moved[effects] = np.abs(scaled[effects] @ own) > size
        for index in effects[moved[effects]]:
            moved[: parameters.size] &= ~(parameters.siblings(index) & parameters.is_baseline)
        for term, index in zip(design.curve_terms, range(recorded.stop, len(moved)), strict=False):
            if (
                moved[index]
                and (moved[: parameters.size] & parameters.is_baseline)[
                    parameters.slot[0, term.moves[0]]
                ]
            ):
                moved[index] = False  # it only makes up for the baseline
                of_first[parameters.slot[0, term.moves[0]]] = term
        for index in np.flatnonzero(moved).tolist():
            if index in of_first:
                found[_first_piece(of_first.pop(index))] = index
                continue
            is_period = (
                index < parameters.size and parameters.is_baseline[index] and parameters.periods > 1
            )
            period = design.structure.period_names()[parameters.column[index]] if is_period else ""
            name = names[index]
            found[f"{name.split(': period[')[0]} ({period})" if is_period else name] = index
    return listing(sorted(found, key=found.__getitem__), most=40)


def _first_piece(term: Term) -> str:
    """The part of a move that its baseline stands for, beside this contrast."""
    move = term.name.removesuffix(term.term)
    return f"{move}waits not from entry" if "entry" in term.term else term.name
