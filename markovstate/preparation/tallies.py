"""Counts by person whose shares are estimates too: of parts of split states, and of timers."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..histories import Records
from ..likelihoods.spells import Spells
from .timeline import waits_from_entry


@dataclass(frozen=True)
class Tallies:
    """The logs of their weighted sums end a solution's theta, in blocks that each make a whole.

    There is a block for the stays in each split state's `parts`, then one for the time in them,
    then one for the `outcomes` of each state's timers. An outcome is the number of the move that
    fired, or where none did, the number of moves plus the state's.
    """

    parts: tuple[tuple[str, ...], ...]
    outcomes: tuple[tuple[int, ...], ...] = ()

    @cached_property
    def blocks(self) -> list[slice]:
        sizes = map(len, (*self.parts, *self.parts, *self.outcomes))
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]

    @property
    def stays(self) -> list[slice]:
        return self.blocks[: len(self.parts)]

    @property
    def time(self) -> list[slice]:
        return self.blocks[len(self.parts) : 2 * len(self.parts)]

    @property
    def timers(self) -> list[slice]:
        return self.blocks[2 * len(self.parts) :]

    @property
    def is_count(self) -> Array:
        """Time at risk has no Poisson variance: the likelihood takes it as given."""
        return np.array(
            [b not in self.time for b in self.blocks for _ in range(b.start, b.stop)], bool
        )

    def of(self, thetas: Array) -> Array:
        return thetas[..., thetas.shape[-1] - len(self.is_count) :]

    def by_person(
        self, records: Records, spells: Spells, outcome: Array | None, begun: bool = False
    ) -> Array:
        """(everyone, tallies). `outcome` is each spell's, or -1.

        If `begun`, a state's stays are those seen to begin, where it has any.
        """
        if not self.blocks:
            return np.empty((len(records.ids), 0))
        person, state = records.person[spells.row], records.state[spells.row]
        is_in = [state == records.labels.index(part) for each in self.parts for part in each]
        opens = np.zeros(len(records), dtype=bool)
        opens[records.stays()[0]] = True
        if begun and self.parts:
            waits = waits_from_entry(records)
            for parts in self.parts:
                is_own = np.isin(records.labels, parts)[records.state]
                if (is_own & ~waits)[spells.row].any():
                    opens &= ~(is_own & waits)
        columns = [
            own * amount
            for amount in (opens[spells.row], spells.stop - spells.start)
            for own in is_in
        ]
        columns += [outcome == each for own in self.outcomes for each in own]
        return np.transpose([np.bincount(person, each, len(records.ids)) for each in columns])
