"""A mistyped keyword of a public function gets the package's error, with the nearest name."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from .errors import one_of

P = ParamSpec("P")
R = TypeVar("R")


def checked_keywords(function: Callable[P, R]) -> Callable[P, R]:
    """Raise `ModelError` in place of `TypeError` for a keyword that the function lacks."""
    known = [name for name in inspect.signature(function).parameters if name != "self"]

    @wraps(function)
    def checked(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name in keywords:
            one_of("keyword", name, known)
        return function(*arguments, **keywords)

    return checked
