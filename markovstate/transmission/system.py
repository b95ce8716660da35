"""A model's equations, and all the symbolic work on them, which is done once."""

from collections.abc import Callable, Mapping
from functools import cached_property
from numbers import Real
from typing import TypeAlias

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from ..arrays import Array
from ..errors import ModelError, listing
from ..labels import as_list
from .switches import assuming, at_zero, derivatives, just_inside

Numeric = Callable[[Array, Array], Array]  # of the compartments and the parameters
Term: TypeAlias = sympy.Expr | float
Terms: TypeAlias = Mapping[sympy.Symbol, Term]


def expression(value: object, what: str) -> sympy.Expr:
    """SymPy would evaluate a string, so none gets near it."""
    if isinstance(value, Real) and not isinstance(value, sympy.Basic):
        return sympy.nsimplify(float(value), rational=True)
    if not isinstance(value, sympy.Expr) or value.atoms(AppliedUndef):
        raise ModelError(
            f"{what} must be a number or a SymPy expression in symbols, not {value!r}."
        )
    return value


class System:
    def __init__(
        self,
        equations: Terms,
        infected: list[sympy.Symbol],
        new_infections: Terms,
        force: Term | None,
        disease_free: Terms | None,
        derived: Mapping[str, Term],
    ):
        is_symbols = all(isinstance(each, sympy.Symbol) for each in as_list(equations))
        if not (isinstance(equations, Mapping) and is_symbols):
            raise ModelError("equations= maps each compartment's Symbol to its rate of change.")
        self.states = list(equations)
        self.change = sympy.Matrix(
            [expression(e, f"The equation of {s}") for s, e in equations.items()]
        )
        if not infected or set(infected) - set(self.states):
            raise ModelError(f"infected= must list some of the symbols {listing(self.states, 20)}.")
        entered = set(new_infections) if isinstance(new_infections, Mapping) else set()
        if not entered or entered - set(infected):
            raise ModelError("new_infections= maps some infected compartments to new infections.")
        self.infected = [index for index, state in enumerate(self.states) if state in infected]
        terms = [new_infections.get(self.states[index], 0) for index in self.infected]
        self.new = sympy.Matrix([expression(term, "Each term of new infections") for term in terms])
        self.force = None if force is None else expression(force, "The force of infection")
        given = {s: expression(v, "disease_free=") for s, v in (disease_free or {}).items()}
        self._given = None if disease_free is None else given
        used = sympy.Tuple(*self.change, *self.new, self.force or 0, *given.values()).free_symbols
        self.parameters = sorted(used - set(self.states), key=str)
        if len({str(symbol) for symbol in [*used, *self.states]}) < len({*used, *self.states}):
            raise ModelError("Two different symbols have one name. Make each symbol once.")
        self._clear = {self.states[index]: 0 for index in self.infected}
        idle = sympy.Matrix([*self.new, *self.change[self.infected, :]]).subs(self._clear)
        if any(sympy.simplify(assuming(term, positive=True)) != 0 for term in idle):
            raise ModelError(
                "With nobody infected, the infected compartments must not change, or there is no "
                "R0."
            )
        self._derived = {key: expression(v, f"derived[{key!r}]") for key, v in derived.items()}
        self._r0: dict[int, list[sympy.Expr]] = {}

    def __getstate__(self) -> dict[str, object]:
        """Compiled functions do not pickle, and are soon made again."""
        return {name: value for name, value in vars(self).items() if not hasattr(System, name)}

    def numeric(self, value: object) -> Numeric:
        function = sympy.lambdify([self.states, self.parameters], value, "scipy", dummify=True)
        return lambda state, parameters: np.array(function(state, parameters))

    @cached_property
    def rates(self) -> Numeric:
        return self.numeric(list(self.change))

    @cached_property
    def jacobian(self) -> Numeric:
        return self._slopes(derivatives(self.change, self.states))

    @cached_property
    def hessian(self) -> Numeric:
        """(equations × compartments, compartments)."""
        return self._slopes(derivatives(derivatives(self.change, self.states), self.states))

    def _slopes(self, matrix: sympy.Matrix) -> Numeric:
        return self.numeric(just_inside(matrix, self.states).tolist())

    @cached_property
    def force_of_infection(self) -> Numeric:
        return self.numeric(self.force)

    @cached_property
    def derived(self) -> dict[str, Numeric]:
        return {name: self.numeric(value) for name, value in self._derived.items()}

    @cached_property
    def f_and_v(self) -> tuple[sympy.Matrix, sympy.Matrix]:
        """The Jacobians of new infections, and of all other changes, in the infected."""
        infected = [self.states[index] for index in self.infected]
        other = self.new - self.change[self.infected, :]
        return derivatives(self.new, infected), derivatives(other, infected)

    @cached_property
    def next_generation(self) -> Numeric:
        return self.numeric([just_inside(each, self.states).tolist() for each in self.f_and_v])

    @cached_property
    def disease_free(self) -> list[dict[sympy.Symbol, sympy.Expr]]:
        """Every equilibrium with nobody infected, as expressions in the parameters."""
        others = [state for state in self.states if state not in self._clear]
        if self._given is not None or not others:
            return [{state: (self._given or {}).get(state, sympy.S.Zero) for state in self.states}]
        change = assuming(self.change.subs(self._clear), nonnegative=True)
        try:
            found = sympy.solve([change[self.states.index(s)] for s in others], others, dict=True)
        except NotImplementedError:
            found = []
        found = [point for point in found if set(point) == set(others)]
        if not found:
            raise ModelError(
                "The equations do not settle one disease-free point. Give it with disease_free=, "
                "or where a total is constant, replace one compartment by the total less the rest."
            )
        return [{state: point.get(state, sympy.S.Zero) for state in self.states} for point in found]

    @cached_property
    def disease_free_points(self) -> Numeric:
        return self.numeric([list(point.values()) for point in self.disease_free])

    def r0_candidates(self, point: int) -> list[sympy.Expr]:
        """The eigenvalues of the next-generation matrix, at one disease-free point."""
        if point not in self._r0:
            new, other = (at_zero(matrix, list(self._clear)) for matrix in self.f_and_v)
            entered = [row for row in range(new.rows) if any(new[row, :])]
            matrix = (
                (new * other.inv(method="LU"))[entered, entered]
                .subs(self.disease_free[point])
                .applyfunc(sympy.factor)
            )
            # Plain symbols stand in for the entries, which keeps the roots short.
            stand_ins = {entry: sympy.Dummy(positive=True) for entry in matrix if entry != 0}
            small = matrix.applyfunc(lambda entry: stand_ins.get(entry, 0))
            roots = sympy.roots(small.charpoly(), cubics=True, quartics=False)
            back = {symbol: entry for entry, symbol in stand_ins.items()}
            self._r0[point] = [
                sympy.sqrt(sympy.factor((root**2).xreplace(back)))
                if root.is_Mul and root.is_positive
                else root.xreplace(back)
                for root in roots
            ]
        return self._r0[point]
