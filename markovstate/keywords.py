"""A mistyped keyword of a public function gets the package's error, with the nearest name."""

import inspect
from collections.abc import Callable
from functools import wraps
from numbers import Real
from typing import ParamSpec, TypeVar

from .errors import KeywordError, ModelError, quoted, unknown

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

# Arguments of R's msm: ours, and the function that takes it.
_OF_MSM = {
    "subject": ("id", "read_panel"),
    "deathexact": ("exact", "read_panel"),
    "death": ("exact", "read_panel"),
    "exacttimes": ("exact", "read_panel"),
    "obstype": ("timed", "read_panel"),
    "censor": ("uncertain", "read_panel"),
    "qmatrix": ("transitions", "fit"),
    "constraint": ("equal", "fit"),
    "qconstraint": ("equal", "fit"),
    "fixedpars": ("fixed", "fit"),
    "pci": ("breaks", "fit"),
    "ematrix": ("misread", "fit_hidden"),
    "misccovariates": ("misread_covariates", "fit_hidden"),
    "obstrue": ("known", "fit_hidden"),
    "initprobs": ("initial", "fit_hidden"),
    "hmodel": ("measures", "fit_hidden"),
    "covariates": ("at", ""),
    "cl": ("level", ""),
}


def checked_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Refuse a keyword that the function lacks, and a switch such as "no", which would be true."""
    parameters = inspect.signature(function).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return function
    known = [name for name in parameters if name != "self"]
    placed = [name for name, each in parameters.items() if each.kind is not each.KEYWORD_ONLY]
    switches = [name for name in known if parameters[name].annotation in (bool, bool | None)]

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in (name for name in keywords if name not in known):
            raise KeywordError(_problem(name, known))
        given = dict(zip(placed, arguments, strict=False)) | keywords
        for name in (name for name in switches if not _is_switch(given.get(name))):
            raise ModelError(f"{name}= takes True or False, not {quoted(given[name])}.")
        return function(*arguments, **keywords)

    return checked


def checked_methods(cls: type[T]) -> type[T]:
    """`checked_keywords` on the constructor and the public methods that a class defines."""
    for name, method in list(vars(cls).items()):
        if inspect.isfunction(method) and (name == "__init__" or not name.startswith("_")):
            setattr(cls, name, checked_keywords(method))
    return cls


def _is_switch(value: object) -> bool:
    is_scalar = isinstance(value, Real) or getattr(value, "ndim", None) == 0
    return value is None or (is_scalar and value in (0, 1))


def _problem(name: str, known: list[str]) -> str:
    ours, home = _OF_MSM.get(name, ("", ""))
    if ours in known:
        return unknown("keyword", name, known, f"Did you mean {quoted(ours)}?")
    return unknown("keyword", name, known, home and f"msm's {name} is {ours}= of {home}.")
