"""`Compartments`: any compartmental model of transmission, at some parameters."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Self, TypeAlias

import numpy as np
import pandas as pd
import sympy

from ..answers import answer
from ..arrays import Array
from ..controls import Control, prevention
from ..errors import ModelError, amount, listing, one_of
from ..hazards.structure import checked_times
from ..keywords import checked_methods
from ..labels import as_list
from . import dynamics, stability
from .system import System, Term, Terms

Name: TypeAlias = str | sympy.Symbol
Values: TypeAlias = Mapping[str, float] | Mapping[sympy.Symbol, float]
Numbers = float | Iterable[float]

_ASSUMPTION = (
    "κ is the ratio of the force of infection at equilibrium in {}, and assumes that it "
    "describes the patients' setting and that every episode is a new infection."
)


@checked_methods
class Compartments:
    """A compartmental model, from SymPy expressions. No string is ever evaluated.

    Parameters
    ----------
    equations : dict
        Each compartment's Symbol, and its rate of change.
    infected : list of Symbol
    new_infections : dict
        The terms of the infected compartments' equations that are new infections.
    parameters : dict
        A value of 0 or more for every other symbol, by Symbol or name.
    force_of_infection : expression, optional
        The rate at which one susceptible person is infected. `control` needs it.
    start : dict, optional
        Where `solve` starts.
    disease_free : dict, optional
        The disease-free point, where the equations alone do not settle it.
    derived : dict, optional
        Further columns for `solve`, as names and expressions.
    meanings : dict, optional
        What each parameter means.
    name, source, unit : str
        The model's name, where it is from, and its unit of time.
    """

    def __init__(
        self,
        equations: Terms,
        *,
        infected: sympy.Symbol | Iterable[sympy.Symbol],
        new_infections: Terms,
        parameters: Values,
        force_of_infection: Term | None = None,
        start: Values | None = None,
        disease_free: Terms | None = None,
        derived: Mapping[str, Term] | None = None,
        meanings: Mapping[str, str] | Mapping[sympy.Symbol, str] | None = None,
        name: str = "the model",
        source: str = "",
        unit: str = "time unit",
    ):
        parts = as_list(infected), new_infections, force_of_infection, disease_free, derived or {}
        self._system = system = System(equations, *parts)
        self._names = [str(symbol) for symbol in system.parameters]
        self._meanings = {str(key): text for key, text in (meanings or {}).items()}
        self.name, self.source, self.unit = name, source, unit
        unset = np.full(len(self._names), np.nan)
        self._values = _filled(unset, parameters, self._names, "parameter")
        if lacking := list(np.array(self._names)[np.isnan(self._values)]):
            raise ModelError(f"parameters= lacks {listing(lacking)}.")
        empty, names = np.zeros(len(system.states)), self.compartments
        self._start = None if start is None else _filled(empty, start, names, "compartment")

    @property
    def compartments(self) -> list[str]:
        """The compartments' names."""
        return [str(state) for state in self._system.states]

    @property
    def infected(self) -> list[str]:
        """The names of those that are infected."""
        return [self.compartments[index] for index in self._system.infected]

    @property
    def parameters(self) -> dict[str, float]:
        """The parameters' values, by name."""
        return dict(zip(self._names, self._values.tolist(), strict=True))

    def with_parameters(self, /, **changes: float) -> Self:
        """The same model with some other values. It repeats no symbolic work."""
        other = copy.copy(self)
        other._values = _filled(self._values, changes, self._names, "parameter")
        return other

    def r0(self) -> float:
        """The basic reproduction number: the spectral radius of the next-generation matrix."""
        return dynamics.r0(self._system, self._values)

    def r0_expression(self) -> sympy.Expr:
        """R0 in the parameters' symbols. Of several eigenvalues, the one that is largest here."""
        system, r0 = self._system, self.r0()
        values = dict(zip(system.parameters, map(sympy.Float, self._values), strict=True))
        for root in system.r0_candidates(dynamics.disease_free(system, self._values)[0]):
            if np.isclose(complex(root.xreplace(values)), r0, rtol=1e-8, atol=0):
                return root
        raise ModelError("SymPy finds no closed form for this R0. r0() gives its value.")

    def solve(self, times: Numbers, start: Values | None = None) -> pd.DataFrame:
        """The trajectory from time 0.

        Parameters
        ----------
        times : float or list
        start : dict, optional
            Compartments that are to start at other values than the model's own.

        Returns
        -------
        DataFrame
            `time`, and a column for each compartment.
        """
        if start is None and self._start is None:
            raise ModelError(
                "This model has no starting point. Give start=, a value for each compartment."
            )
        usual = np.zeros(len(self.compartments)) if self._start is None else self._start
        first = _filled(usual, start or {}, self.compartments, "compartment")
        times = checked_times(times)
        path = dynamics.trajectory(self._system, self._values, first, times)
        table = pd.DataFrame({"time": times} | dict(zip(self.compartments, path.T, strict=True)))
        return table.assign(
            **{name: f(path.T, self._values) for name, f in self._system.derived.items()}
        )

    def equilibria(self) -> pd.DataFrame:
        """The disease-free equilibrium, and then any endemic ones.

        Returns
        -------
        DataFrame
            `kind`, a column for each compartment, `stable`, and the Jacobian's `eigenvalues`.
        """
        rows = [
            {"kind": kind, **dict(zip(self.compartments, point, strict=True))}
            | {
                "stable": dynamics.is_stable(jacobian),
                "eigenvalues": np.sort_complex(np.linalg.eigvals(jacobian)),
            }
            for kind, point, jacobian in self._equilibria()
        ]
        return pd.DataFrame(rows)

    def routh_hurwitz(self) -> pd.DataFrame:
        """The Routh-Hurwitz conditions. An equilibrium is stable just where all hold.

        Returns
        -------
        DataFrame
            `equilibrium` (its row in `equilibria`), `kind`, and for each `order` k the
            characteristic polynomial's k-th `coefficient`, the k-th Hurwitz `determinant`, and
            whether the condition that this is positive `holds`.
        """
        rows = [
            (number, kind, order, coefficient, determinant, determinant > 0)
            for number, (kind, _, jacobian) in enumerate(self._equilibria())
            for order, (coefficient, determinant) in enumerate(stability.hurwitz(jacobian), 1)
        ]
        return pd.DataFrame(
            rows, columns=["equilibrium", "kind", "order", "coefficient", "determinant", "holds"]
        )

    def sensitivity(self) -> pd.DataFrame:
        """The per cent change in R0 for a change of 1% in each parameter.

        Returns
        -------
        DataFrame
            `parameter`, `meaning`, `value`, and the sensitivity index as `estimate`.
        """
        if self.r0() == 0:
            raise ModelError("R0 is 0, so it has no relative change.")
        nudge, system = 1e-5, self._system
        factors = np.exp(nudge * np.eye(len(self._names)))
        up = np.log([dynamics.r0(system, self._values * row) for row in factors])
        down = np.log([dynamics.r0(system, self._values / row) for row in factors])
        meanings = [self._meanings.get(name, "") for name in self._names]
        table = pd.DataFrame({"parameter": self._names, "meaning": meanings, "value": self._values})
        return table.assign(estimate=np.round((up - down) / (2 * nudge), 9) + 0.0)

    def threshold(self, parameter: Name) -> float:
        """The value of one parameter at which R0 = 1. Of several, the nearest."""
        name = self._name(parameter)
        return stability.threshold(
            lambda v: self.with_parameters(**{name: v}).r0(), self.parameters[name], name
        )

    def direction(self, parameter: Name) -> stability.Direction:
        """Whether the bifurcation at R0 = 1 is forward or backward, as one parameter varies.

        Returns
        -------
        Direction
            `threshold`, Castillo-Chavez and Song's `a` and `b`, and `direction`.
        """
        name = self._name(parameter)
        critical = self.with_parameters(**{name: self.threshold(name)})
        return stability.direction(self._system, critical._values, self._names.index(name))

    def bifurcation(self, parameter: Name, values: Numbers) -> pd.DataFrame:
        """The equilibria at each value of a parameter.

        Returns
        -------
        DataFrame
            The parameter, `r0`, `kind`, a column for each compartment, `stable`, and the
            `direction` of the bifurcation at R0 = 1, or "none".
        """
        name, tables = self._name(parameter), []
        for value in as_list(values):
            model = self.with_parameters(**{name: value})
            table = model.equilibria().drop(columns="eigenvalues")
            keys = pd.DataFrame({name: float(value), "r0": model.r0()}, table.index)
            tables.append(pd.concat([keys, table], axis=1))
        if not tables:
            raise ModelError(f"Give at least one value of {name}.")
        try:
            found = self.direction(name)
            direction, where = found.direction, f"{name} = {found.threshold:.7g}"
            note = f"R0 = 1 at {where}: a = {found.a:.4g}, b = {found.b:.4g}."
        except ModelError as error:
            direction, note = "none", str(error)
        return answer(pd.concat(tables).assign(direction=direction), [note])

    def control(self, /, **changes: float) -> Control:
        """What changing some parameters does to patients, as a control for `predict` and `compare`.

        Returns
        -------
        Control
            Its `kappa` is the force of infection on people at the stable equilibrium after the
            change, over that before. It is 0 where the change ends transmission.
        """
        system, after = self._system, self.with_parameters(**changes)
        if system.force is None:
            raise ModelError("control needs a model with force_of_infection=.")
        endemic = [
            point
            for kind, point, jacobian in self._equilibria()
            if kind == "endemic" and dynamics.is_stable(jacobian)
        ]
        if not endemic:
            raise ModelError(
                f"There is no stable transmission to start with (R0 = {self.r0():.4g}), so there "
                "is no ratio."
            )
        before = max(endemic, key=lambda point: system.force_of_infection(point, self._values))
        ends = [point for _, point, jacobian in after._equilibria() if dynamics.is_stable(jacobian)]
        if len(ends) > 1:  # which one is reached depends on where the change starts from
            end = dynamics.settled(system, after._values, before)
            ends = [] if end is None else [min(ends, key=lambda point: np.abs(point - end).sum())]
        if not ends and abs(after.r0() - 1) < 1e-9:
            ends = [dynamics.disease_free(system, after._values)[1]]
        if not ends:
            raise ModelError(
                "After this change the model settles at no equilibrium, so there is no ratio."
            )
        force = system.force_of_infection
        kappa = force(ends[0], after._values) / force(before, self._values)
        plain = prevention(float(kappa), recovery=False)
        name = ", ".join(f"{key} = {value:g}" for key, value in changes.items()) or "no change"
        return replace(plain, name=name, source=_ASSUMPTION.format(self.source or self.name))

    def _equilibria(self) -> list[tuple[str, Array, Array]]:
        system, values = self._system, self._values
        self.r0()
        points = [("disease-free", dynamics.disease_free(system, values)[1])]
        points += [("endemic", point) for point in dynamics.endemic(system, values)]
        return [
            (kind, point, system.jacobian(point, values).astype(float)) for kind, point in points
        ]

    def _name(self, parameter: Name) -> str:
        one_of("parameter", str(parameter), self._names)
        return str(parameter)

    def __repr__(self) -> str:
        equations = [
            f"  {s}' = {e}" for s, e in zip(self._system.states, self._system.change, strict=True)
        ]
        values = [
            f"  {name} = {value:g}  {self._meanings.get(name, '')}".rstrip()
            for name, value in self.parameters.items()
        ]
        source = f", from {self.source}" if self.source else ""
        return "\n".join(
            [f"Compartments: {self.name}{source}; time in {self.unit}s", *equations, "", *values]
        )


def _filled(usual: Array, given: Values, names: list[str], what: str) -> Array:
    values = usual.copy()
    for key, value in given.items():
        one_of(what, str(key), names)
        values[names.index(str(key))] = amount(f"The {what} {key}", value, zero=True)
    return values
