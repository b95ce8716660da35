"""`Objective`: what the search and the limits need of any kind of likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, Protocol, Self, TypeVar

import numpy as np

from ..arrays import Array
from ..hazards.parameters import Parameters
from .recording import Recording


class Position(Protocol):
    @property
    def theta(self) -> Array: ...
    @property
    def loglik(self) -> float: ...
    @property
    def gradient(self) -> Array: ...


P = TypeVar("P", bound=Position)


class ObjectiveOf(ABC, Generic[P]):
    """Theta has the `parameters` of the rates, then the `recording`'s, then any curves'."""

    parameters: Parameters
    recording: Recording
    recorded: slice  # its place in theta
    size: int
    weights: Array  # by person
    reach: Array  # how far one unit of each parameter can move a log intensity
    is_closed = False  # the maximum is moves over time at risk
    unwatched = 0  # the distinct spells whose moves were unseen
    constant: "Objective | None" = None  # with level curves, if it is the cheaper place to start

    @property
    def held(self) -> Array:
        """The parameters that keep their starting values, since these data give them no part."""
        return np.zeros(self.size, dtype=bool)

    @property
    def free(self) -> Array:
        """Those to search over."""
        free = ~self.held
        free[: self.parameters.size] &= self.parameters.informative
        return free

    @property
    def precision(self) -> Array:
        """Of the normal penalty on each parameter, which is part of the objective."""
        return np.zeros(self.size)

    @property
    def prior(self) -> Array:
        """The part of `precision` that is a weak prior, and smooths no curve."""
        return np.zeros(self.size)

    @property
    def bare(self) -> "Objective":
        """This likelihood with no penalty."""
        return self

    def penalty(self, theta: Array) -> float:
        return 0.0

    @abstractmethod
    def at(self, theta: Array) -> P: ...

    def logliks(self, point: P) -> Array:
        """Each person's, with no weight. Needed for a frailty where moves were unseen."""
        raise NotImplementedError

    def heights_near(self, base: Array) -> Callable[[Array], float]:
        """The log likelihood as a function, which may be quicker for points much like `base`."""
        return lambda theta: self.at(theta).loglik

    @abstractmethod
    def information(self, point: P) -> Array:
        """Minus the Hessian."""

    def outer(self, point: P) -> Array:
        """A stand-in for the information that is never indefinite, and may be cheaper."""
        return self.information(point)

    @abstractmethod
    def scores(self, point: P, unit: Array, weights: Array) -> Array:
        """The data's gradient by unit, (units, parameters). `unit` and `weights` are by person."""

    @abstractmethod
    def weighted(self, weights: Array) -> Self: ...

    @abstractmethod
    def effects(self, directions: Array) -> Array:
        """How each of some directions moves the log intensities of a sample of the follow-up."""

    def finer(self) -> Self | None:
        """The same with less numerical error, if it has any that can be lessened."""
        return None

    def most_jumps(self, theta: Array) -> float:
        """The largest rate × gap over which moves were unseen."""
        return 0.0


Objective = ObjectiveOf[Any]
