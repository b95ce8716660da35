"""The search where measures define the states, which has a maximum for each way of naming them."""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from ..arrays import Array
from ..errors import DataError, quoted
from ..likelihoods.likelihood import Likelihood, Point
from ..likelihoods.measures import Measure, Measured
from .optimiser import Optimum, maximise

SAMPLE = 1000  # looks that starting values are read from
RIVAL = 5.0  # of log likelihood: a lower maximum within this is worth a warning
SAME_HEIGHT = 0.01


class Collapse(DataError):
    """A state closed in on one value, in the search of this `likelihood`."""

    likelihood: Likelihood


class Labelling:
    """Turns `shares` (S, sample), a guess at the states of some looks, into parameters."""

    def __init__(self, likelihood: Likelihood, guess: Array):
        runs, parameters = likelihood.runs, likelihood.parameters
        assert runs is not None
        self.likelihood, self.runs = likelihood, runs
        self.sources = [each for each in runs.evidence.sources if isinstance(each, Measured)]
        measured = np.concatenate([each.measure.states for each in self.sources])
        self.states = np.array([s for s in likelihood.recording.order if s in measured])

        # About one move a person, and all moves alike, so that the rates favour no naming.
        patterns = likelihood.patterns
        spans = patterns.span[likelihood.edge_pattern[runs.edges[:-1][~runs.opens]]]
        pace = np.full(len(parameters.offset), np.log(runs.opens.sum() / (spans.sum() or 1)))
        self.guess = guess.copy()
        self.guess[: parameters.size] = parameters.from_rates(pace)
        coefficients = parameters.coefficients(self.guess)
        self._log_chance = patterns.evaluate(coefficients, parameters.offset)[0]

        # The sample is spaced along the measures, so that the order of rows does not matter.
        axes = np.array([each.measure.standardised(each.values) for each in self.sources])
        looks = np.flatnonzero(~np.isnan(axes).all(axis=0)[runs.code])
        looks = looks[np.lexsort(axes[::-1, runs.code[looks]])]
        self.looks = looks[np.linspace(0, len(looks) - 1, min(len(looks), SAMPLE)).astype(int)]
        self.axes = axes[:, runs.code[self.looks]]
        self.twins = self._twins()

    def theta(self, shares: Array) -> Array:
        theta, code = self.guess.copy(), self.runs.code[self.looks]
        for each in self.sources:
            estimate = each.measure.estimate(each.values[code], shares)
            theta[self.likelihood.recorded][each.own] = estimate
        return theta

    def height(self, theta: Array) -> float:
        """The log likelihood, for a theta with the rates of the guess."""
        logs = self.runs.evidence.at(theta[self.likelihood.recorded]).logs
        smoothed = self.runs.smooth(logs, self.likelihood.edge_pattern, self._log_chance)
        return float(smoothed.log_scale @ self.likelihood.weights[self.likelihood.look_person])

    def shares_at(self, point: Point) -> Array:
        assert point.smoothed is not None
        return point.smoothed.posterior.take(self.looks, axis=0).T.copy()

    def agree(self, point: Point, other: Point) -> bool:
        """Whether each state has much the same looks at both, so that they lead to one maximum."""
        first, second = self.shares_at(point), self.shares_at(other)
        return bool((np.abs(first - second).sum(axis=1) <= 0.1 * second.sum(axis=1) + 0.5).all())

    def _twins(self) -> list[Array]:
        """The renamings under which the moves, and all that was recorded, stay the same."""
        graph, size = self.likelihood.patterns.graph, self.runs.size
        moves = np.zeros((size, size), dtype=bool)
        moves[graph.source, graph.target] = True
        orders = [np.arange(size)]
        for done, state in enumerate(self.states):
            settled = np.setdiff1d(np.arange(size), self.states[done + 1 :])
            orders = [_swapped(order, state, s) for order in orders for s in self.states[done:]]
            own = np.ix_(settled, settled)
            orders = [o for o in orders if (moves[np.ix_(o, o)][own] == moves[own]).all()]
        if len(orders) == 1:
            return []
        shares = self._cut(np.nan_to_num(self.axes).sum(axis=0), np.arange(len(self.states)) + 1.0)
        same, *heights = (self.height(self.theta(shares[order])) for order in orders)
        close = 1e-11 * abs(same) + 1e-8
        return [o for o, h in zip(orders[1:], heights, strict=True) if abs(h - same) < close]

    def conventional(self, theta: Array) -> Array:
        """The renaming, among the twins, after which the means rise in the order of `states`."""
        means = np.zeros((len(self.sources), self.runs.size))
        for own, each in zip(means, self.sources, strict=True):
            own[each.measure.states] = each.measure.terms(theta[self.likelihood.recorded])[0]
        orders = [np.arange(self.runs.size), *self.twins]
        return min(orders, key=lambda order: means[:, order[self.states]].ravel().tolist())

    def namings(self, shares: Array) -> list[tuple[float, Array]]:
        """The renamings near these shares that are not twins of each other, with their heights.

        The shares themselves come first.
        """
        same, states, found = np.arange(len(shares)), self.states, list[tuple[float, Array]]()
        orders = [same, *(_swapped(same, a, b) for a, b in combinations(states, 2))]
        for images in (states[::-1], np.roll(states, 1), np.roll(states, -1)):
            orders.append(same.copy())
            orders[-1][states] = images
        seen: set[tuple[int, ...]] = set()
        for order in orders:
            if tuple(order) not in seen:
                seen |= {tuple(order), *(tuple(order[twin]) for twin in self.twins)}
                found.append((self.height(self.theta(shares[order])), shares[order]))
        return found

    def best_naming(self, shares: Array) -> tuple[float, Array]:
        while True:
            same, *others = self.namings(shares)
            best = max([same, *others], key=lambda each: each[0])
            if best[0] < same[0] + SAME_HEIGHT or len(self.states) < 4:
                return best
            shares = best[1]

    def partitions(self) -> Iterator[Array]:
        """Ways to sort the sample into states: the plainest first, and then random ones."""
        size, filled = len(self.states), np.nan_to_num(self.axes)
        main = np.linalg.eigh(filled @ filled.T)[1][:, -1]
        line = (main * (np.sign(main[0]) or 1)) @ filled
        recorded = self.runs.evidence.at(self.guess[self.likelihood.recorded]).logs
        recorded = recorded[:, self.runs.code[self.looks]]
        shares = np.exp(recorded - recorded.max(axis=0))
        if np.ptp(shares[self.states][:, ~self.runs.opens[self.looks]], axis=0).sum() > size:
            yield shares / shares.sum(axis=0)  # as the state column and the tests have it
        yield self._cut(line, np.ones(size))
        least, most = np.quantile(line, [0.005, 0.995])
        edges = np.linspace(least, most, size + 1)[1:-1]
        yield self._settled(self._shares(np.searchsorted(edges, line)))
        random = np.random.default_rng(0)
        while True:
            if len(filled) > 1 or size > 2:
                yield self._scattered(random)
            line = random.normal(size=len(filled)) @ filled
            yield self._cut(line, random.dirichlet(np.ones(size)) + 0.02)

    def regrouped(self, shares: Array) -> Iterator[Array]:
        """Join the two states that differ least, and part another: a common way to a higher top."""
        if len(self.states) < 3:
            return
        has, filled, counts = ~np.isnan(self.axes), np.nan_to_num(self.axes), shares.sum(axis=1)
        centres = shares @ filled.T / np.maximum(shares @ has.T, 1e-9)
        kept, freed = min(
            combinations(self.states, 2),
            key=lambda pair: (np.diff(centres[[*pair]], axis=0) ** 2).sum() * counts[[*pair]].min(),
        )
        for parted in (state for state in self.states if state != freed):
            other = shares.copy()
            other[kept] += other[freed]
            away = (filled - centres[parted][:, None]) * has
            main = np.linalg.eigh((away * other[parted]) @ away.T)[1][:, -1]
            other[freed] = other[parted] * (main * (np.sign(main[0]) or 1) @ away > 0)
            other[parted] -= other[freed]
            yield other

    def _scattered(self, random: np.random.Generator) -> Array:
        """The tightest of several k-means, each from centres drawn far apart."""
        filled, tries = np.nan_to_num(self.axes), []
        for _ in range(4):
            away = np.empty((0, filled.shape[1]))
            for draw in random.random(len(self.states)):
                reach = np.cumsum(away.min(axis=0, initial=100) + 1e-9)
                centre = filled[:, [np.searchsorted(reach, draw * reach[-1])]]
                away = np.vstack([away, np.nansum((self.axes - centre) ** 2, axis=0)])
            tries.append(self._settled(self._shares(away.round(7).argmin(axis=0))))
        between = [((s @ filled.T) ** 2).sum(axis=1) @ (1 / (s.sum(axis=1) + 1e-9)) for s in tries]
        return tries[int(np.argmax(np.round(between, 6)))]

    def _cut(self, line: Array, sizes: Array) -> Array:
        ranks = np.cumsum(sizes[:-1]) / sizes.sum()
        return self._shares(np.searchsorted(np.quantile(line, ranks) + 1e-9, line))

    def _shares(self, part: Array) -> Array:
        return (np.arange(self.runs.size)[:, None] == self.states[part]).astype(float)

    def _settled(self, shares: Array) -> Array:
        """Lloyd's k-means, which finds a small class apart from the rest. Values may be missing."""
        has, filled = ~np.isnan(self.axes), np.nan_to_num(self.axes)
        for _ in range(6):
            own = shares[self.states]
            centres = own @ filled.T / np.maximum(own @ has.T, 1)
            shares = self._shares((centres**2 @ has - 2 * centres @ filled).argmin(axis=0))
        return shares


def _swapped(order: Array, a: int, b: int) -> Array:
    swapped = order.copy()
    swapped[[a, b]] = order[[b, a]]
    return swapped


def interchangeable(likelihood: Likelihood) -> list[tuple[Measure, Array]]:
    """The states that only convention names, if any, in order, with the measure that ranks them."""
    guess = np.zeros(likelihood.size)
    guess[likelihood.recorded] = likelihood.recording.guess()
    graph = likelihood.patterns.graph
    degrees = [np.bincount(ends, minlength=graph.size) for ends in (graph.source, graph.target)]
    if len(set(zip(*degrees, strict=True))) == graph.size:
        return []
    labelling = Labelling(likelihood, guess)
    states = [s for s in labelling.states if any(twin[s] != s for twin in labelling.twins)]
    measures = [
        each for each in likelihood.recording.measures if np.isin(states, each.states).any()
    ]
    return [(measures[0], np.array(states))] if states else []


def best_labelled(
    likelihood: Likelihood, guess: Array, free: Array, starts: int, advance: Callable[[int], None]
) -> tuple[Optimum, list[float], Array]:
    """The highest maximum, the heights of its close rivals, and a guess in the data's units."""
    labelling = Labelling(likelihood, guess)
    climbs = _Climbs(labelling, free, advance)
    if not len(labelling.looks):  # a group that was never measured
        return maximise(likelihood, labelling.guess, free), [], labelling.guess
    partitions = labelling.partitions()
    for _ in range(3):
        named = [labelling.best_naming(next(partitions)) for _ in range(max(starts, 3))]
        named.sort(key=lambda each: -each[0])
        climbs.climb_from(named[:starts], named[0][0])
        if climbs.found:
            break
    else:
        if climbs.collapse is None:
            return climbs.failed[0]._replace(converged=False), [], labelling.guess
        raise climbs.collapse
    for _ in range(len(labelling.states)):
        best = climbs.best()
        same, *rivals = labelling.namings(labelling.shares_at(best.point))
        climbs.climb_from(sorted(rivals, key=lambda each: -each[0])[: starts + 1], same[0])
        named = [labelling.best_naming(each) for each in labelling.regrouped(same[1])]
        climbs.climb_from(sorted(named, key=lambda each: -each[0])[: starts // 2], same[0])
        if climbs.best().point.loglik < best.point.loglik + SAME_HEIGHT:
            break
    best = climbs.best()
    below = [best.point.loglik - each.point.loglik for each in climbs.found if each.converged]
    lower = [best.point.loglik - gap for gap in below if SAME_HEIGHT < gap < RIVAL]
    return best, lower, labelling.guess


class _Climbs:
    """The maxima so far. A climb ends early once it can find nothing new and high."""

    def __init__(self, labelling: Labelling, free: Array, advance: Callable[[int], None]):
        self.labelling, self.free, self.advance = labelling, free, advance
        self.found: list[Optimum] = []
        self.failed: list[Optimum] = []
        self.collapse: Collapse | None = None

    def best(self) -> Optimum:
        return max(self.found, key=lambda each: each.point.loglik + 1e-6 * each.converged)

    def climb_from(self, starts: list[tuple[float, Array]], usual: float) -> None:
        """Pass over the starts that lie hopelessly far below one of the `usual` height."""
        margin = 100 + 0.1 * len(self.labelling.runs.code)
        for height, shares in starts:
            top = self.best().point.loglik if self.found else np.inf
            if usual - height < margin + 5 * max(top - usual, 0):
                self.climb(shares)

    def climb(self, shares: Array, again: bool = True) -> None:
        labelling, likelihood, heights = self.labelling, self.labelling.likelihood, list[float]()

        stopped = False

        def is_futile(point: Point) -> bool:
            for known in self.found:
                below = known.point.loglik - point.loglik
                if known.converged and below > 0 and labelling.agree(point, known.point):
                    return True
                if len(heights) > 4 and below > RIVAL + 20 * (heights[-1] - heights[-4]):
                    return True
            return self._has_collapsed(point)

        def watch(point: Point) -> bool:
            nonlocal stopped
            self.advance(1)
            heights.append(point.loglik)
            return (stopped := is_futile(point))

        theta = labelling.theta(shares)
        if labelling.twins:
            theta = labelling.theta(shares[labelling.conventional(theta)])
        optimum = maximise(likelihood, theta, self.free, watch=watch)
        order = labelling.conventional(optimum.point.theta)
        if stopped or not np.isfinite(optimum.point.loglik):
            self.failed.append(optimum)
        elif (order != np.arange(len(order))).any() and again:
            self.climb(labelling.shares_at(optimum.point)[order], again=False)
        elif likelihood.recording.keeps_meaning(optimum.point.theta[likelihood.recorded]):
            self.found.append(optimum)
        else:
            self.failed.append(optimum)

    def _has_collapsed(self, point: Point) -> bool:
        likelihood = self.labelling.likelihood
        for measure in likelihood.recording.measures:
            found = measure.collapse(point.theta[likelihood.recorded])
            if found:
                self.collapse = Collapse(
                    f"column {quoted(measure.name)}: the sd in state "
                    f"{quoted(likelihood.recording.states[found[0]])} collapses to 0 at the value "
                    f"{found[1]:g}, so the likelihood "
                    "has no maximum. If that value is a code or a limit of detection, leave it "
                    "blank or use a distribution for counts. If it is rare, fit fewer states or "
                    "groups."
                )
                self.collapse.likelihood = likelihood
                if self.labelling.shares_at(point)[found[0]].mean() > 0.1:
                    raise self.collapse  # no stray value, so other maxima would describe nothing
                return True
        return False
