"""What headings and words mean: the built-in vocabulary, and a user's additions."""

import re
import tomllib
import unicodedata
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from ...errors import ModelError, unknown
from ...labels import SPECIES, heading_key, label

NEGATIVE, POSITIVE, MISSING = "negative", "positive", "missing"


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "vocabulary.toml").read_text(encoding="utf-8"))


def word_key(word: Any) -> str:
    """A word without its case, spaces, dots and brackets. Signs stay: "Pf (-)" is not "Pf"."""
    text = re.sub(
        "[\u2010-\u2015\u2212]", "-", unicodedata.normalize("NFKC", label(word)).casefold()
    )
    return re.sub(r"[\s._()\[\]]|(?<=[a-z])-(?=[a-z])", "", text)


def _inverted(section: str) -> dict[str, str]:
    return {word_key(w): meaning for meaning, words in _built_in()[section].items() for w in words}


class Vocabulary:
    """`additions` maps a heading or a word to its meaning."""

    def __init__(self, additions: Mapping[Any, Any] | None = None):
        words = _built_in()
        self.headings = {role: list(map(heading_key, h)) for role, h in words["headings"].items()}
        self.headings["time"] = [
            *self.headings["time"][:1],
            *self.headings["date"],
            *self.headings["time"][1:],
        ]
        self.results, self.age_units = _inverted("results"), _inverted("age_units")
        self.months = {word: int(month) for word, month in _inverted("months").items()}
        self.missing, self.dashes = set(words["missing"]), set(words["dashes"])
        self.totals, self.censored = tuple(words["totals"]), set(words["censored"])
        if not isinstance(additions, Mapping | None):
            raise ModelError('vocabulary= maps words to meanings, as in {"sehat": "negative"}.')
        for word, meaning in (additions or {}).items():
            self._add(label(word), label(meaning))

    def _add(self, word: str, meaning: str) -> None:
        results = {name.casefold(): name for name in (NEGATIVE, POSITIVE, *SPECIES)}
        if meaning.casefold() in results:
            self.results[word_key(word)] = results[meaning.casefold()]
            self.missing.discard(word.casefold())
        elif meaning == MISSING:
            self.missing.add(word.casefold())
        elif meaning in self.headings:
            self.prefer(meaning, word)
        elif meaning in self.age_units.values():
            self.age_units[word_key(word)] = meaning
        elif meaning.casefold() in self.months:
            self.months[word_key(word)] = self.months[meaning.casefold()]
        else:
            known = [*results.values(), MISSING, *self.headings, *_built_in()["age_units"]]
            raise ModelError(unknown("meaning", meaning, known))

    def prefer(self, role: str, heading: str) -> None:
        self.headings[role].insert(0, heading_key(heading))

    def rank(self, role: str, heading: str) -> int | None:
        """How well a heading fits a role, from 0. A hint in brackets is ignored."""
        for text in (heading, re.sub(r"[(\[].*", "", heading)):
            if heading_key(text) in self.headings.get(role, ()):
                return self.headings[role].index(heading_key(text))
        return None

    def result(self, word: Any) -> str | None:
        """A species, NEGATIVE or POSITIVE; None for a word that is not known."""
        key = word_key(word)
        if key in self.results:
            return self.results[key]
        key = re.sub(r"positi(ve|f)|plasmodium|malaria(?!e)", "", key).replace("pos", "")
        parts = [part for part in re.split(r"[+,/&;:]|dan|and", key) if part]
        found = {
            self.results.get(part) or self.results.get(part.removeprefix("p")) for part in parts
        }
        if not found or not found <= set(SPECIES[:-1]):
            return None
        return found.pop() if len(found) == 1 else "Mix"
