"""Names of states, transitions and columns."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from .errors import ModelError, unknown

Move = tuple[str, str]

UNDETECTED, CONFIRMED, APARASITAEMIC = "U", "C", "A"
SPECIES = ("Pf", "Pv", "Mix", "Pm", "Po", "Pk", "unknown")


def label(value: Any) -> str:
    """A state's label: 1, 1.0 and "1" are all "1"."""
    if isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value).strip()


def as_list(value: Any) -> list[Any]:
    """One value or several, as a list. A string is one value, and None is none."""
    if value is None:
        return []
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [value]
    return list(value)


def heading_key(heading: Any) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(heading)).casefold())


def find_heading(name: Any, headings: Iterable[str]) -> str | None:
    """The heading that a name means: itself, or the only one that is spelt alike."""
    headings = list(headings)
    if str(name) in headings:
        return str(name)
    alike = [heading for heading in headings if heading_key(heading) == heading_key(name)]
    return alike[0] if len(alike) == 1 else None


def parse_moves(transitions: Any) -> list[Move]:
    """The moves in "U->C", "U<->C" or a list of such, each once."""
    moves: list[Move] = []
    for text in as_list(transitions):
        parts = re.split(r"(<->|->)", text) if isinstance(text, str) else []
        if len(parts) != 3 or not parts[0].strip() or not parts[2].strip():
            raise ModelError(f'{text!r} is not a transition. Write "U->C", or "U<->C" for both.')
        source, arrow, target = (part.strip() for part in parts)
        if source == target:
            raise ModelError(f'"{text}" is not a transition: a move must change the state.')
        moves += [(source, target)] + ([(target, source)] if arrow == "<->" else [])
    return list(dict.fromkeys(moves))


def move_name(move: Move) -> str:
    return "->".join(move)


def is_part(state: str, whole: str) -> bool:
    """Whether a state is `whole`, or one of the parts that it was split into."""
    return state == whole or state.startswith(f"{whole}_")


def parts_of(name: str, states: Sequence[str]) -> tuple[str, ...]:
    """A name that is itself a state means that state alone. Any other means its parts."""
    return (name,) if name in states else tuple(s for s in states if is_part(s, name))


def natural_order(labels: Iterable[str]) -> list[str]:
    """Numbers by size, then U, C, A and the species as the study has them; the rest as given."""
    malaria = [UNDETECTED, CONFIRMED, *(f"{CONFIRMED}_{s}" for s in SPECIES), APARASITAEMIC]
    labels = list(dict.fromkeys(labels))
    is_malaria = all(name in malaria or is_part(name, CONFIRMED) for name in labels)
    ranked = [*malaria, *SPECIES] if is_malaria else list(SPECIES[:-1])

    def rank(name: str) -> tuple[int, float]:
        if number := re.fullmatch(r"(-?\d+(?:\.\d+)?)(_.*)?", name):
            return 0, float(number[1])
        if name in ranked:
            return 1, ranked.index(name)
        return (1, len(malaria) - 1.5) if is_malaria else (2, 0)

    return sorted(labels, key=rank)


def state_index(state: Any, states: Sequence[str]) -> int:
    """A state's position, or an error that names the nearest one."""
    name = label(state)
    if name in states:
        return states.index(name)
    is_split = any(is_part(each, name) for each in states)
    advice = " It is split here: name one of its parts, or use pool()." if is_split else ""
    raise ModelError(unknown("state", name, states) + advice)
