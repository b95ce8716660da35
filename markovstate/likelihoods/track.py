"""`Track`: people's looks in order, each with the spell that leads up to it."""

from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, following, latest, preceding, upcoming
from .spells import ANY, ENTRY, HOLD, MOVE, PANEL, Spells


class Track(NamedTuple):
    """A look that `opens` a run has no spell, and starts a stay. A break counts as a look."""

    person: Array
    row: Array  # of the records, or -1
    opens: Array
    code: Array
    kind: Array
    start: Array
    span: Array
    profile: Array

    @classmethod
    def of(cls, spells: Spells, opens: Array, person: Array, profile: Array) -> Self:
        spell = np.repeat(np.arange(len(opens)), 1 + opens)
        is_first, own = following(spell, -1) == spell, spells.take(spell)
        return cls(
            person[spell],
            np.where(is_first, own.row, own.end_row),
            is_first,
            np.where(is_first, own.before, own.after).astype(np.intp),
            np.where(is_first, HOLD, own.kind).astype(np.intp),
            own.start.astype(float),
            np.where(is_first, 0.0, own.stop - own.start),
            profile[spell],
        )

    def take(self, looks: Array | slice) -> Self:
        return type(self)(*(column[looks] for column in self))

    @property
    def closes(self) -> Array:
        return following(self.opens, True)

    def run_lengths(self) -> Array:
        """For each look, the time from the first of its run to the last."""
        return (self.start + self.span)[upcoming(self.closes)] - self.start[latest(self.opens)]

    def stays_within(self, is_possible: Array) -> tuple[Array, Array, Array]:
        """For each row of looks that may be in one state: the longest that its stay can have been
        followed, whether it was seen to end, and the person.
        """
        first = np.flatnonzero(is_possible & (self.opens | ~preceding(is_possible, False)))
        last = np.flatnonzero(is_possible & (self.closes | ~following(is_possible, False)))
        ended = ~self.closes[last]
        stop = (self.start + self.span)[last + ended]
        return stop - self.start[first], ended, self.person[first]

    def between(self, looks: Array, first: Array, last: Array) -> Self:
        """The spells up to some looks, each as a person of its own with these codes at its ends."""
        own, opens = self.take(looks.repeat(2)), np.arange(2 * len(looks)) % 2 == 0
        return own._replace(
            person=np.arange(len(opens)) // 2,
            opens=opens,
            code=np.column_stack([first, last]).ravel(),
            kind=np.where(opens, HOLD, own.kind),
            span=np.where(opens, 0.0, own.span),
        )

    def held_for(self, length: Array) -> tuple[Self, Array]:
        """These looks, where nobody moves in the last `length` (by look) of their run.

        Also gives the people for whom an exactly timed entry rules that out.
        """
        stop = self.start + self.span
        since = stop[upcoming(self.closes)] - length
        is_cut = (self.start < since) & (since < stop)
        look = np.repeat(np.arange(len(stop)), 1 + is_cut)
        cut, since, stop = self.take(look), since[look], stop[look]
        is_early = following(look, -1) == look
        is_held = ~is_early & (stop > since)
        start = np.where(is_held, np.maximum(cut.start, since), cut.start)
        held = cut._replace(
            code=np.where(is_early, ANY, cut.code),
            kind=np.select(
                [is_held | (is_early & (cut.kind >= MOVE)), is_early], [HOLD, PANEL], cut.kind
            ),
            start=start,
            span=np.where(is_early, since, stop) - start,
        )
        return held, cut.person[is_held & (cut.kind == ENTRY)]
