"""From one group's spells to its curves and their likelihood, where moves were unseen."""

import numpy as np

from ..arrays import Array, preceding, run_starts
from ..errors import DataError, ModelError, listing
from ..hazards.bases import Basis, Phases, Weibull
from ..hazards.curves import Curve, Curves
from ..hazards.parameters import joined
from ..labels import move_name
from ..likelihoods.spells import Spells
from ..likelihoods.track import Track
from ..likelihoods.unseen import Unseen
from ..notes import Note
from ..processes.generators import reachable
from . import knots
from .assembly import Assembler
from .curve_assembly import CurveAssembler, Curved
from .time_courses import Course, Courses
from .timeline import end_to_end

PHASES = np.array([0.1, 0.14, 0.18, 0.22, 0.3])  # mean lengths but the last's, in typical stays


class PanelCurveAssembler:
    """A first look starts a stay. A Weibull is exact where it can be, and otherwise has phases."""

    outcomes = ()  # there are no timers

    def __init__(self, plain: Assembler, courses: Courses, notes: list[Note]):
        self.plain, self.structure, self.notes = plain, plain.structure, notes
        self.courses, structure = courses.each, plain.structure
        shaped = [course for course in self.courses if course.on_stay]
        if cut := [course for course in shaped if isinstance(course.kind, tuple)]:
            raise ModelError(
                f"In stays=: pieces for {self._names(cut)} need the time at which each stay began, "
                'and these data do not show it. Use stays="smooth" or "weibull".'
            )
        allowed = structure.allowed()
        again = np.flatnonzero((allowed @ reachable(allowed)).diagonal())
        self.has_stays, weibulls = bool(shaped), [c for c in shaped if c.kind == "weibull"]
        self.is_exact = len(weibulls) == len(shaped) and not len(again)
        if weibulls and not self.is_exact:
            why = 'another move is "smooth"'
            if len(again):
                why = f"{listing(structure.states[s] for s in again)} can be entered twice"
            notes.append(
                Note(
                    f"In panel data a Weibull is not exact where {why}, so the curves of "
                    f'{self._names(weibulls)} come of hidden phases, as under stays="smooth".'
                )
            )
        if shaped:
            notes.append(Note("Each person's first look is taken as the start of a stay."))

    def assemble(self, spells: Spells, columns: Array, weights: Array, guess: Array) -> Curved:
        """`guess` is for constant rates."""
        constant, people = self.plain.likelihood(spells, columns, weights)
        track, profiles = track_of(self.plain, spells, columns, self.has_stays, self.notes)
        remarks = list[str]()
        curves = self._curves(spells, track, weights, weights[people], remarks)
        likelihood = Unseen(constant, curves, track, profiles)
        guess, outcome = np.append(guess, np.zeros(curves.size)), np.full(len(spells.row), -1)
        return Curved(curves, likelihood, people, guess, outcome, tuple(remarks))

    def _curves(
        self, spells: Spells, track: Track, weights: Array, own: Array, remarks: list[str]
    ) -> Curves:
        """`weights` are everyone's, and `own` those of the people of the track."""
        structure, first = self.structure, 0
        seen = spells.start.min(), max(spells.stop.max(), spells.start.min() + 1e-9)
        each, followed = [], track.run_lengths().max() or 1.0
        typical = self._typical_stays(spells, weights, followed)
        longest = np.full(len(structure.states), np.inf)
        is_outlasted = np.zeros(len(longest), dtype=bool)
        for course in self.courses:
            sources = structure.source[list(course.moves)]
            basis: Basis
            if not course.on_stay:
                basis = knots.trend_basis(str(course.kind), seen, self.plain.records.origin)
            elif self.is_exact:
                basis = Weibull(typical[sources[0]])
            else:
                basis = Phases(PHASES * typical[sources[0]])
            if course.on_stay:
                longest[sources], is_outlasted[sources] = self._longest(track, sources, own)
            each.append(Curve(course.moves, basis, slice(first, first := first + len(basis.names))))
        remarks += knots.short_season(each, seen)
        no_timer = np.zeros(len(structure.moves), dtype=bool)
        return Curves(tuple(each), no_timer, 0.0, seen, longest, is_outlasted)

    def _longest(self, track: Track, states: Array, weights: Array) -> tuple[float, bool]:
        """The longest stay that the looks allow, and whether over 2% would go on past it."""
        possible = self.plain.recording.possible[track.code]
        found = [track.stays_within(possible[:, state]) for state in np.unique(states)]
        lengths, ended, person = map(np.concatenate, zip(*found, strict=True))
        order = np.lexsort((~ended, (lengths / (lengths.max(initial=0) or 1)).round(9)))
        weight = weights[person[order]]
        at_risk = np.maximum(np.cumsum(weight[::-1])[::-1], 1e-300)
        left = np.prod(1 - weight * ended[order] / at_risk)
        return float(lengths.max(initial=0) or track.span.max() or 1.0), bool(left > 0.02)

    def _typical_stays(self, spells: Spells, weights: Array, followed: float) -> Array:
        """(S,): the time seen in a state for each time it was seen left, if shorter than half the
        longest follow-up. States that share a curve have theirs in common.
        """
        pairs, time = self.plain.apparent(spells, weights)
        left, source = pairs.sum(axis=1) - pairs.diagonal(), self.structure.source
        sets = [tuple(source[list(c.moves)].tolist()) for c in self.courses if c.on_stay]
        typical = np.full(len(time), followed / 2)
        for state in range(len(time)):
            own = list(joined(state, sets))
            if left[own].sum() > 0 and time[own].sum() > 0:
                typical[state] = min(time[own].sum() / left[own].sum(), followed / 2)
        return typical

    def _names(self, courses: list[Course]) -> str:
        return listing(move_name(self.structure.moves[m]) for c in courses for m in c.moves)


def track_of(
    plain: Assembler, spells: Spells, columns: Array, has_stays: bool, notes: list[Note]
) -> tuple[Track, Array]:
    """Also the distinct rows of the rates' columns."""
    records = plain.records
    is_parted = spells.linked & (spells.row != preceding(spells.end_row, -1))
    if has_stays and is_parted.any():
        raise DataError(
            f"{records.where(spells.row[is_parted.argmax()])}: the group of by= changes during "
            "a stay whose start nobody saw, so under stays= the groups cannot be fitted apart. "
            "Use covariates= for it."
        )
    if has_stays:
        gaps = spells.row[~spells.linked & ~run_starts(records.person[spells.row])]
        notes += records.note("Taken to start a stay, after a row that was set aside", gaps)
    spells = spells._replace(linked=spells.linked & ~is_parted)
    spells, profile, profiles, person, _ = plain.laid_out(spells, columns)
    return Track.of(spells, ~spells.linked, person, profile), profiles


Curver = CurveAssembler | PanelCurveAssembler


def curver_for(plain: Assembler, courses: Courses, notes: list[Note]) -> Curver:
    if plain.sees_every_move:
        return CurveAssembler(plain, end_to_end(plain.records, notes), courses, notes)
    return PanelCurveAssembler(plain, courses, notes)
