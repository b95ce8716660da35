"""From one group's spells to its curves and their likelihood."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import DataError, counted, listing
from ..hazards.bases import Basis, Entry, Pieces, Weibull
from ..hazards.curves import Curve, Curves
from ..hazards.parameters import ZERO
from ..histories import Records
from ..labels import move_name
from ..likelihoods.curved import CurvedLikelihood
from ..likelihoods.objective import Objective
from ..likelihoods.sheets import Stays
from ..likelihoods.spells import Spells
from ..notes import Note
from . import knots
from .assembly import Assembler
from .time_courses import Course, Courses
from .timeline import end_to_end, waits_from_entry


class Curved(NamedTuple):
    curves: Curves
    likelihood: Objective
    people: Array
    guess: Array
    outcome: Array  # of each spell's timer, as `Tallies` numbers them, or -1
    remarks: tuple[str, ...]


class CurveAssembler:
    """`timeline` has the records on one clock for each person."""

    def __init__(self, plain: Assembler, timeline: Records, courses: Courses, notes: list[Note]):
        self.plain, self.structure, self.timeline = plain, plain.structure, timeline
        self.is_timer, structure = courses.is_timer, plain.structure
        self.window = timeline.register.window if timeline.register else 0.0
        first = timeline.stays()[0]
        self.began = timeline.start[
            first[np.maximum(np.searchsorted(first, np.arange(len(timeline)), "right") - 1, 0)]
        ]
        state = timeline.positions_in(structure.states)[timeline.state]
        shaped = [move for course in courses.each if course.on_stay for move in course.moves]
        self.is_entry = waits_from_entry(timeline) & np.isin(state, structure.source[shaped])
        waits_in = set(state[self.is_entry])
        self.courses = [
            each
            for course in courses.each
            for each in (course, course._replace(kind="entry"))
            if each is course
            or (course.on_stay and waits_in & set(structure.source[list(course.moves)]))
        ]
        if waits := int(self.is_entry[first].sum()):
            text = f"No start is known for {counted(waits, 'wait')} from entry to a first visit"
            notes.append(
                Note(f"{text}. They have a rate of their own, and stay out of the curves.")
            )
        self.outcomes = tuple(
            (
                *np.flatnonzero(self.is_timer & (structure.source == s)).tolist(),
                len(self.is_timer) + s,
            )
            for s in np.unique(structure.source[self.is_timer]).tolist()
        )

    def assemble(self, spells: Spells, columns: Array, weights: Array, guess: Array) -> Curved:
        """`guess` is for constant rates."""
        plain, timeline, structure = self.plain, self.timeline, self.structure
        plain.refuse_impossible(spells)
        spells = spells._replace(start=timeline.start[spells.row], stop=timeline.stop[spells.row])
        outcome = self._outcomes(spells)
        stays, rows, profiles, people = self._stays(spells, columns)
        seen = spells.start.min(), max(spells.stop.max(), spells.start.min() + 1e-9)
        weight, first, remarks = weights[people][stays.person], 0, list[str]()
        each, held = [], [np.zeros(plain.parameters.size, dtype=bool)]
        longest, is_outlasted = (
            np.full(len(structure.states), np.inf),
            np.zeros(len(structure.states), bool),
        )
        for course in self.courses:
            is_own = np.isin(stays.state, structure.source[list(course.moves)])
            basis, is_held = self._basis(
                course, stays.take(is_own), weight[is_own], rows[is_own], seen, remarks
            )
            each.append(Curve(course.moves, basis, slice(first, first := first + len(basis.names))))
            held.append(np.broadcast_to(is_held, len(basis.names)))
            if course.on_stay and (is_own := is_own & ~stays.is_entry).any():
                sources = structure.source[list(course.moves)]
                longest[sources] = stays.ends[is_own].max()
                is_outlasted[sources] = _is_outlasted(
                    stays.take(is_own), weight[is_own]
                ) & ~np.isin(sources, structure.source[self.is_timer])
        remarks += knots.short_season(each, seen)
        curves = Curves(tuple(each), self.is_timer, self.window, seen, longest, is_outlasted)
        guess = np.append(guess, np.zeros(curves.size))
        is_held = np.concatenate(held)
        self._late_timers(stays, profiles, guess, is_held)
        parts = plain.parameters, plain.recording, curves, structure.source, stays, profiles
        return Curved(
            curves,
            CurvedLikelihood(*parts, is_held, weights[people]),
            people,
            guess,
            outcome,
            tuple(remarks),
        )

    @classmethod
    def replaying(
        cls, plain: Assembler, curves: Curves, spells: Spells, columns: Array
    ) -> tuple[Objective, Array]:
        """The likelihood of any spells under a fit's curves, and the people in it."""
        courses = tuple(Course(curve.moves, "", curve.basis.on_stay) for curve in curves.each)
        timeline = end_to_end(plain.records, [])
        plain.refuse_impossible(spells)
        if plain.records.layout != "panel":
            spells = spells._replace(
                start=timeline.start[spells.row], stop=timeline.stop[spells.row]
            )
        own = cls(plain, timeline, Courses(courses, curves.is_timer), [])
        stays, _, profiles, people = own._stays(spells, columns)
        parts = plain.parameters, plain.recording, curves, plain.structure.source, stays, profiles
        held = np.zeros(plain.parameters.size + curves.size, dtype=bool)
        return CurvedLikelihood(*parts, held, np.ones(len(people))), people

    def _moves(self, spells: Spells) -> tuple[Array, Array]:
        """Each spell's state, and the move that ends it or -1."""
        structure, state = self.structure, self.plain.recording.possible.argmax(axis=1)
        move = np.full((len(structure.states),) * 2, -1)
        move[structure.source, structure.target] = np.arange(len(structure.moves))
        return state[spells.before], move[state[spells.before], state[spells.after]]

    def _ages(self, spells: Spells) -> tuple[Array, Array]:
        """At each end. An age within rounding of the window is the window."""
        ages = np.stack([spells.start, spells.stop]) - self.began[spells.row]
        begins, ends = np.where(np.isclose(ages, self.window, rtol=1e-9, atol=0), self.window, ages)
        return begins, ends

    def _outcomes(self, spells: Spells) -> Array:
        """A visit on the window's last day comes before the timer, as does its move."""
        (state, move), (begins, ends) = self._moves(spells), self._ages(spells)
        fires = np.append(self.is_timer, False)[move] & (ends == self.window)
        goes_on = (begins <= self.window) & (ends > self.window)
        is_last = np.isin(spells.row, self.timeline.stays()[1])
        goes_on |= (ends == self.window) & (move < 0) & is_last
        goes_on &= np.isin(state, self.structure.source[self.is_timer])
        return np.select([fires, goes_on], [move, len(self.is_timer) + state], -1)

    def _stays(self, spells: Spells, columns: Array) -> tuple[Stays, Array, Array, Array]:
        """Also each one's row of the records, the distinct rows of columns, and the people."""
        spells, profile, profiles, person, people = self.plain.laid_out(spells, columns)
        row = spells.row
        (state, move), (begins, ends) = self._moves(spells), self._ages(spells)
        move = np.where(np.append(self.is_timer, False)[move] & (ends <= self.window), -1, move)
        parts = person, profile, state, move, self.began[row], begins, ends
        return Stays(*parts, self.is_entry[row]), row, profiles, people

    def _basis(
        self,
        course: Course,
        stays: Stays,
        weight: Array,
        rows: Array,
        seen: tuple[float, float],
        remarks: list[str],
    ) -> tuple[Basis, Array | bool]:
        """Also which of its coefficients these stays give no part."""
        name = listing(move_name(self.structure.moves[move]) for move in course.moves)
        moved, is_known = np.isin(stays.move, course.moves), ~stays.is_entry & (stays.ends > 0)
        if course.kind == "entry":
            return Entry(), not (moved.any() and is_known.any() and stays.is_entry.any())
        if not course.on_stay:
            return knots.trend_basis(str(course.kind), seen, self.timeline.origin), not moved.any()
        longest, ended = stays.ends[is_known].max(initial=0), moved & is_known
        lengths, weight = stays.ends[ended], weight[ended]
        if course.kind == "smooth":
            if not len(lengths):
                return knots.stay_spline(np.ones(1), np.ones(1), 2), True
            spline = knots.stay_spline(lengths, weight, longest)
            return spline, np.arange(spline.size) > len(spline.knots)
        if isinstance(course.kind, tuple):
            cuts = np.array(course.kind)
            counts = np.bincount(np.searchsorted(cuts * (1 + 1e-10), lengths), weight, 1)
            pieces = Pieces(cuts, int((cuts < longest * (1 - 1e-10)).sum()), int(counts.argmax()))
            is_unseen = np.arange(len(course.kind)) >= pieces.last
            if is_unseen.any() and len(lengths):
                remarks.append(
                    f"no stay lasts beyond {course.kind[pieces.last]:g}, so after that {name} "
                    "keeps the rate of the piece before."
                )
            return pieces, is_unseen | (not (moved & ~stays.is_entry).any())
        if len(instant := np.flatnonzero(moved & ~stays.is_entry & (stays.ends == 0))):
            raise DataError(
                f"{self.timeline.where(rows[instant[0]])}: {name} follows a stay of length 0, "
                f"which a Weibull cannot give ({counted(len(instant), 'such row')}). Give those "
                'stays a length, as half the unit of the records, or use stays="smooth".'
            )
        has_shape = bool(len(lengths)) and lengths.min() < longest * (1 - 1e-9)
        if len(lengths) and not has_shape:
            remarks.append(
                f"{name} ends only the longest stays, which gives it no Weibull shape: its "
                "rate is taken as constant."
            )
        return Weibull(
            np.exp(np.average(np.log(lengths), weights=weight)) if len(lengths) else 1.0
        ), not has_shape

    def _late_timers(self, stays: Stays, profiles: Array, guess: Array, is_held: Array) -> None:
        """Where no prolonged stay was seen to end, one lasts half a window more, on average."""
        parameters, source = self.plain.parameters, self.structure.source
        period = profiles[:, : parameters.periods].argmax(axis=1)[stays.profile]
        counts = np.zeros((parameters.periods, len(source) + 1))
        np.add.at(counts, (period, stays.move), 1)
        for move in np.flatnonzero(self.is_timer):
            others = np.flatnonzero(self.is_timer & (source == source[move]))
            own, usual = (
                parameters.slot[: parameters.periods, move],
                np.log(2 / self.window / len(others)),
            )
            is_held[own] = counts[:, move] == 0
            guess[own] = np.where(is_held[own] & counts[:, others].any(axis=1), ZERO, usual)


def _is_outlasted(stays: Stays, weight: Array) -> bool:
    """Whether, by Nelson and Aalen, over 2% of stays would go on past the longest seen."""
    ended = stays.move >= 0
    if not ended.any():
        return True
    times, own = np.unique(stays.ends[ended], return_inverse=True)
    reached = (np.searchsorted(times, ages, side="right") for ages in (stays.begins, stays.ends))
    entering, leaving = (np.bincount(each, weight, len(times) + 1) for each in reached)
    at_risk = np.cumsum(entering - leaving)[:-1] + np.bincount(
        own, weight[ended] * (stays.ends[ended] == 0)
    )
    return bool((np.bincount(own, weight[ended]) / np.maximum(at_risk, 1e-300)).sum() < 3.9)
