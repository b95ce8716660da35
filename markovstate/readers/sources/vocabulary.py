"""What headings and words mean: the built-in vocabulary, and a user's additions."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from ...errors import ModelError, unknown
from ...labels import SPECIES, label

NEGATIVE, POSITIVE, MISSING, COVARIATE = "negative", "positive", "missing", "covariate"
DITTO = "ditto"
# The little words of "Data do exame" and "Date de l'examen".
_JOINERS = {"de", "do", "da", "del", "du", "des", "d", "l", "la", "em", "en", "of"}


@cache
def _built_in() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "vocabulary.toml").read_text(encoding="utf-8"))


def plain(word: object) -> str:
    """In small letters, with no accents, and with one kind of dash."""
    text = label(word)
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
        text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    return text.casefold()


def word_key(word: object) -> str:
    """A word without its case, spaces, dots and brackets. Signs stay: "Pf (-)" is not "Pf"."""
    return _word_key(word if isinstance(word, str) else label(word))


@lru_cache(maxsize=4096)
def _word_key(word: str) -> str:
    return re.sub(r"[\s._()\[\]]|(?<=[a-z])-(?=[a-z])", "", plain(word))


def words_of(text: str) -> list[str]:
    """The words and numbers of a heading, however they are joined."""
    return list(_words_of(text))


@lru_cache(maxsize=4096)
def _words_of(text: str) -> tuple[str, ...]:
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    return tuple(re.findall(r"[^\W\d_]+|\d+", plain(text)))


def without_joiners(words: list[str]) -> list[str]:
    return [word for word in words if word not in _JOINERS]


@lru_cache(maxsize=4096)
def _heading_keys(heading: str) -> tuple[str, ...]:
    """Whole; without a hint in brackets; and without its little words."""
    bare = words_of(re.sub(r"[(\[].*", "", heading))
    short = re.sub(r"^(n|nr|nro|num)$", "no", bare[0]) if len(bare) > 1 else ""
    loose = short + "".join(without_joiners(bare[1:])) if short else ""
    return "".join(words_of(heading)), "".join(bare), loose


@cache
def _loosely(section: str) -> str:
    """A pattern for any of its words, in any case, and dotted as "s.d.a." or dashed as "-do-"."""
    spelt = ["[./ ]?".join(map(re.escape, word.replace(" ", ""))) for word in _built_in()[section]]
    return f"(?i:[- ]*+(?:{'|'.join(spelt)})[-. ]*+)"


@cache
def _inverted(section: str) -> dict[str, str]:
    return {word_key(w): meaning for meaning, words in _built_in()[section].items() for w in words}


@cache
def _headings() -> dict[str, dict[str, int]]:
    lists, romance = dict(_built_in()["headings"]), _built_in()["romance_headings"]
    lists["time"] = [*lists["time"][:1], *lists["date"], *lists["time"][1:], *romance["date"]]
    lists = {role: [*own, *romance.get(role, ())] for role, own in lists.items()}
    return {
        role: {_heading_keys(h)[0]: rank for rank, h in reversed(list(enumerate(headings)))}
        for role, headings in lists.items()
    }


@cache
def _calendar() -> tuple[dict[str, int], set[str]]:
    """Each month's names and every start of one that fits no other month; the weekdays' names."""
    from babel.dates import get_day_names, get_month_names

    months: dict[str, set[int]] = defaultdict(set)
    weekdays = set()
    for language in _built_in()["languages"]:
        for width in ("wide", "abbreviated"):
            for month, name in get_month_names(width, locale=language).items():
                for end in range(3, len(name) + 1):
                    months[word_key(name[:end])].add(month)
            for name in get_day_names(width, locale=language).values():
                weekdays.update(words_of(name))
    found = {name: each.pop() for name, each in months.items() if len(each) == 1}
    return found | _built_in()["months"], weekdays


class Vocabulary:
    """`additions` maps a heading or a word to its meaning."""

    def __init__(self, additions: Mapping[Any, Any] | None = None):
        words = _built_in()
        self.headings = {role: dict(ranks) for role, ranks in _headings().items()}
        self.results, self.age_units = dict(_inverted("results")), dict(_inverted("age_units"))
        self.date_parts, self.laboratory = _inverted("date_parts"), _inverted("laboratory")
        self.diseases = tuple(words["laboratory"]["diseases"])
        self.elsewhere = (*words["laboratory"]["elsewhere"], *self.diseases)
        self.missing, self.dashes = set(words["missing"]), set(words["dashes"])
        self.totals, self.no_id = tuple(words["totals"]), set(words["no_id"])
        self.no_age = set(words["no_age"])
        self.ditto, self.ditto_words = _loosely("ditto"), _loosely("ditto_words")
        self.censored, self.perhaps_censored, self.no_result = (
            set(map(word_key, words[name]))
            for name in ("censored", "perhaps_censored", "no_result")
        )
        self.own_dittos: set[str] = set()
        self._covariates: set[str] = set()
        self._months: dict[str, int] = {}
        self.added: list[str] = []
        if not isinstance(additions, Mapping | None):
            raise ModelError('vocabulary= maps words to meanings, as in {"sehat": "negative"}.')
        for word, meaning in (additions or {}).items():
            self._add(label(word), label(meaning))

    def _add(self, word: str, meaning: str) -> None:
        self.added.append(word)
        results = {name.casefold(): name for name in (NEGATIVE, POSITIVE, *SPECIES)}
        if meaning.casefold() in results:
            self.results[word_key(word)] = results[meaning.casefold()]
            self.missing.discard(word.casefold())
            self.no_result.discard(word_key(word))
        elif meaning == MISSING:
            self.missing.add(word.casefold())
        elif meaning == DITTO:
            self.ditto += f"|(?i:{re.escape(word)})"
            self.own_dittos.add(word.casefold())
        elif meaning == COVARIATE:
            self._covariates.add(word_key(word))
        elif meaning in self.headings:
            self.prefer(meaning, word)
        elif meaning in self.age_units.values():
            self.age_units[word_key(word)] = meaning
        elif month := self.month(word_key(meaning)):
            self._months[word_key(word)] = month
        else:
            known = [
                *results.values(),
                MISSING,
                DITTO,
                COVARIATE,
                *self.headings,
                *_built_in()["age_units"],
            ]
            raise ModelError(unknown("meaning", meaning, known))

    def prefer(self, role: str, heading: str) -> None:
        self.added.append(heading)
        ranks = self.headings[role]
        ranks[_heading_keys(heading)[0]] = min(ranks.values()) - 1

    def rank(self, role: str, heading: str) -> int | None:
        """How well a heading fits a role; the lowest is best. A hint in brackets is ignored."""
        ranks = self.headings.get(role, {})
        return next((ranks[key] for key in _heading_keys(heading) if key and key in ranks), None)

    def is_romance(self, role: str, heading: str) -> bool:
        """Whether a heading fits a role as a Portuguese, Spanish or French word alone."""
        rank, words = self.rank(role, heading), _built_in()["romance_headings"].get(role)
        if rank is None or not words:
            return False
        return rank >= _headings()[role][_heading_keys(words[0])[0]]

    def open_to_roles(self, headings: Iterable[str]) -> list[str]:
        """Without those that the user has called covariates."""
        return [h for h in headings if not self._covariates or word_key(h) not in self._covariates]

    def month(self, word: str) -> int:
        """A month's number, or 0."""
        return self._months.get(word) or _calendar()[0].get(word, 0)

    def is_weekday(self, word: str) -> bool:
        return word in _calendar()[1]

    def speaks_of_censoring(self, text: str) -> bool:
        return any(word in self.censored for word in words_of(text))

    def result(self, word: object) -> str | None:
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
