"""The package's errors and warning, and the phrases that their messages share."""

import difflib
import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any


class MarkovStateError(Exception):
    """The root of every error that markovstate raises."""


class DataError(MarkovStateError, ValueError):
    """The data cannot be read, or contradict the model."""


class ModelError(MarkovStateError, ValueError):
    """An argument describes no valid model, or asks what the model cannot answer."""


class KeywordError(ModelError, TypeError):
    """A call has a keyword that the function lacks, which to Python is a `TypeError`."""


class MarkovStateWarning(UserWarning):
    """A result was produced, but needs a second look."""


_is_hushed = ContextVar("is_hushed", default=False)


@contextmanager
def hushed() -> Iterator[None]:
    """Give no warnings in this thread. Python's filters are shared by all threads."""
    token = _is_hushed.set(True)
    try:
        yield
    finally:
        _is_hushed.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    if _is_hushed.get():
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("markovstate."):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), MarkovStateWarning, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8, total: int | None = None) -> str:
    """The first few items, and how many more there are."""
    words = [str(item) for item in items]
    hidden = (len(words) if total is None else total) - len(words[:most])
    return ", ".join(words[:most]) + (f" and {hidden:,} more" if hidden > 0 else "")


def quoted(text: Any) -> str:
    """Users' text in quotes, cut short and with no control characters."""
    shown = "".join(c if c.isprintable() else "?" for c in str(text))
    return f'"{shown if len(shown) <= 60 else shown[:57] + "..."}"'


def counted(number: float, noun: str, plural: str | None = None) -> str:
    """A number with its noun: "1 row", "2 rows"."""
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def unknown(what: str, name: Any, known: Iterable[Any], advice: str = "") -> str:
    """The message for an unknown name, with the nearest known one or other advice."""
    names = {str(each).casefold(): str(each) for each in known}
    nearest = difflib.get_close_matches(str(name).casefold(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {quoted(names[nearest[0]])}?" if nearest else ""
    hint = f" {advice}" if advice else hint
    choices = listing(map(quoted, names.values()), most=15) or "none"
    return f"There is no {what} {quoted(name)}.{hint} Known: {choices}."


def one_of(what: str, name: Any, known: Iterable[Any]) -> None:
    """Refuse an argument that is not among its choices."""
    choices = list(known)
    if name not in choices:
        raise ModelError(unknown(what, name, choices))


def amount(what: str, value: Any, *, zero: bool = False) -> float:
    """An argument as a finite number above 0, or with `zero`, at least 0."""
    try:
        number = math.nan if isinstance(value, str | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        rule = "of 0 or more" if zero else "above 0"
        raise ModelError(f"{what} must be a finite number {rule}, not {value!r}.")
    return number


def whole(what: str, value: Any) -> int:
    """An argument as a whole number above 0."""
    number = amount(what, value)
    if number != int(number):
        raise ModelError(f"{what} must be a whole number, not {value!r}.")
    return int(number)
