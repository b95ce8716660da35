"""Synthetic data with crossed options, for the property tests. A new option joins `OPTIONS`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from helpers import ILLNESS
from hypothesis import assume
from hypothesis import strategies as st

import markovstate as ms
from markovstate.errors import hushed

KINDS = ("exact", "panel", "hidden")
PAIR = ["1->2", "2->3"]
TIMES = ("time", "start", "stop")  # the columns that hold times


class Option(NamedTuple):
    """`allowed` sees the kind of fit and the options above this one."""

    values: list
    allowed: Callable = lambda kind, options: True
    in_unit: Callable = lambda value, unit: value  # the same, where times are multiplied by `unit`


def has_x(options):
    return "x" in str(options.get("covariates"))


def takes_curves(kind, options):
    """Panel fits with curves are slower, and have tests of their own."""
    return kind == "exact" and "baseline" not in options.get("equal", ())


OPTIONS = {
    "by": Option(["g"]),
    "split": Option([{"2": "k"}], lambda kind, _: kind != "hidden"),
    "covariates": Option(["x", "h", "x + h", {"1->2": "x", "2->3": "x"}]),
    "breaks": Option([[2.0], [1.5, 3.0]], in_unit=lambda times, unit: [t * unit for t in times]),
    "equal": Option([[PAIR], {"baseline": [PAIR]}]),
    "equal effects": Option([{"x": [PAIR]}], lambda _, options: has_x(options)),
    "fixed": Option(
        [{"2->1": 0.2}], in_unit=lambda rates, unit: {m: r / unit for m, r in rates.items()}
    ),
    "stays": Option(
        ["smooth", "weibull", [0.5, 2.0], {"1->3": "weibull"}],
        takes_curves,
        lambda value, unit: [cut * unit for cut in value] if isinstance(value, list) else value,
    ),
    "trend": Option(["linear", "smooth"], takes_curves),
    "frailty": Option(["1->2", PAIR], lambda kind, _: kind == "exact"),
    "prior": Option(["weak"]),
    "weights": Option(["w"]),
    "cluster": Option(["id", "clinic"]),
}


@dataclass(frozen=True)
class Case:
    kind: str
    people: int
    seed: int
    options: dict
    table: pd.DataFrame

    def __repr__(self):
        return f"case_of({self.kind!r}, {self.people}, {self.seed}, {self.options})"

    def _repr_pretty_(self, printer, cycle):
        printer.text(repr(self))

    def but(self, table=None, **options):
        """Another table or other options. None removes one."""
        options = {name: v for name, v in (self.options | options).items() if v is not None}
        return replace(self, table=self.table if table is None else table, options=options)

    def in_unit(self, unit):
        times = {name: self.table[name] * unit for name in TIMES if name in self.table}
        options = {
            name: OPTIONS[name].in_unit(value, unit)
            for name, value in self.options.items()
            if name in OPTIONS
        }
        return self.but(self.table.assign(**times), **options)

    def fit(self):
        """The fit, whose warnings are left to its notes."""
        options = {name: value for name, value in self.options.items() if name != "exact"}
        with hushed():
            if self.kind == "exact":
                return ms.fit(ms.read_sojourns(self.table), **options)
            data = ms.read_panel(self.table, exact=self.options["exact"])
            return (ms.fit_hidden if self.kind == "hidden" else ms.fit)(data, **options)


def case_of(kind, people, seed, options):
    """Nothing has an effect. By person: a number x, categories g, h and k, a weight and a clinic.

    With an odd seed, one person is alone in g and another in h.
    """
    random, model = np.random.default_rng(seed), ms.Model(ILLNESS)
    first, shared = {"1": 0.6, "2": 0.4}, {"transitions": list(ILLNESS)}
    if kind == "exact":
        table = model.simulate(people, 5, from_state=first, seed=seed).drop(columns="duration")
    else:
        times = np.cumsum(random.uniform(0.4, 1.2, (people, 7)), axis=1)
        times -= times[:, :1]
        table = model.simulate(people, times=times, from_state=first, exact=["3"], seed=seed)
        shared["exact"] = ["3"]
    if kind == "hidden":
        other = table["state"].replace({"1": "2", "2": "1"})
        table["state"] = table["state"].mask(random.random(len(table)) < 0.05, other)
        shared["misread"] = {"1->2": 0.05, "2->1": None}
    columns = {name: random.permutation(np.resize(["p", "q"], people)) for name in "ghk"}
    if seed % 2:
        columns["g"][0] = columns["h"][1] = "r"
    columns |= {"x": random.normal(size=people), "w": random.integers(1, 4, people)}
    columns["clinic"] = np.arange(people) // max(2, people // 40)
    person = table["id"] - 1
    table = table.assign(**{name: values[person] for name, values in columns.items()})
    return Case(kind, people, seed, shared | options, table)


@st.composite
def cases(draw, kinds=KINDS, people=(8, 40, 150), without=(), **always):
    """Each option is in a third of the cases, but for those left out and those always given."""
    kind, options = draw(st.sampled_from(kinds)), dict(always)
    for label, option in OPTIONS.items():
        name = label.split()[0]
        is_open = not {name, label} & {*without, *always} and option.allowed(kind, options)
        if is_open and draw(st.sampled_from([False, False, True])):
            options[name] = draw(st.sampled_from(option.values))
    case = case_of(kind, draw(st.sampled_from(people)), draw(st.integers(0, 999)), options)
    seen = {*case.table.get("state", ()), *case.table.get("to_state", ())}
    assume(seen >= {"1", "2", "3"})
    return case


# How a question may be put.
askings = st.fixed_dictionaries(
    {},
    optional={
        "average": st.just(True),
        "control": st.sampled_from([ms.controls.scale({"1->2": 0.5, "2->1": 2})]),
    },
)
