"""Which column plays which role, going by the headings."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...errors import listing, quoted, unknown
from ...labels import SPECIES, find_heading
from .columns import tidy
from .laboratory import topic_of
from .vocabulary import Vocabulary, without_joiners, words_of

# A 0/1 column for one species has that species as its role.
SPECIES_FLAGS = SPECIES[:-1]
_NO_WORD = re.compile(r"\W*\d[\W\d]*")
_LOOK_UNITS = {"d": "days", "j": "days", "h": "days", "w": "weeks", "m": "months", "t": "time"}


@dataclass(frozen=True)
class Wanted:
    """The columns that a reader looks for."""

    names: Mapping[str, str | None]  # each role, and the heading that the user gave or None
    required: Sequence[Sequence[str]]  # one role out of each of these
    vocabulary: Vocabulary
    optional: Sequence[str] = ()  # roles that another table may fill, even where they are named
    advice: Mapping[str, str] = field(default_factory=dict)  # for a role that is not found
    # A role that is looked for only where none of some others is found.
    stand_ins: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # Beyond `required`, what makes a table whole, so that a heading in Portuguese, Spanish or
    # French may be a mere covariate. With None, it never is.
    whole_with: Sequence[Sequence[str]] | None = None
    _tried: dict[tuple[str, ...], dict[str, str]] = field(default_factory=dict, init=False)

    def candidates(self, role: str, headings: Sequence[str]) -> list[str]:
        """The headings that fit a role, best first."""
        vocabulary = self.vocabulary
        if self.names[role] is not None:
            found = find_heading(tidy(str(self.names[role])), headings)
            return [found] if found else []
        headings = vocabulary.open_to_roles(headings)
        if role in SPECIES_FLAGS:
            return [heading for heading in headings if vocabulary.result(heading) == role]
        if role == "look":
            return [h for family in look_families(headings, vocabulary).values() for h in family]
        if role == "test":  # beside a column of states, a test is more likely a covariate
            tests = [h for h in headings if (topic := topic_of(h, vocabulary)) and topic.is_sure]
            is_panel = any(words_of(heading) == ["state"] for heading in headings)
            return [] if is_panel else tests
        ranks = [(vocabulary.rank(role, heading), heading) for heading in headings]
        fitting = [heading for _, heading in sorted(p for p in ranks if p[0] is not None)]
        if role in ("result", "species"):
            return [h for h in fitting if not (t := topic_of(h, vocabulary)) or not t.mark]
        if role in ("date", "time") and not fitting:
            return [parts[0] for parts in date_triples(headings, vocabulary).get("date", [])]
        if role == "birth" and not fitting:
            return [parts[0] for parts in date_triples(headings, vocabulary).get("birth", [])]
        if role == "age" and not fitting:
            return [heading for heading in headings if is_age_by_sex(heading, vocabulary)]
        return fitting

    def roles(self, headings: Sequence[str]) -> dict[str, str]:
        """Many rows are tried as the headings, and but for their numbers they are much alike."""
        key = tuple(h for h in headings if self._may_be_numbers or not _NO_WORD.fullmatch(h))
        if key not in self._tried:
            self._tried[key] = self._roles(key)
        return dict(self._tried[key])

    @cached_property
    def _may_be_numbers(self) -> bool:
        given = [*self.names.values(), *self.vocabulary.added]
        return any(_NO_WORD.fullmatch(str(name)) for name in given)

    def _roles(self, headings: Sequence[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for role in sorted(self.names, key=lambda role: self.names[role] is None):
            if self.names[role] is None and found.keys() & set(self.stand_ins.get(role, ())):
                continue
            free = [h for h in self.candidates(role, headings) if h not in found.values()]
            if free:
                found[role] = free[0]
        return found

    def is_met_without_romance(self, headings: Sequence[str]) -> bool:
        """Whether the columns needed are named by the user, or headed in English or Indonesian."""
        if self.whole_with is None:
            return False
        usual = {
            role
            for role, heading in self.roles(headings).items()
            if self.names[role] is not None
            or not (role in self.stand_ins or self.vocabulary.is_romance(role, heading))
        }
        return all(usual.intersection(choices) for choices in (*self.required, *self.whole_with))

    def score(self, row: Sequence[str]) -> int:
        return len(self.roles([cell for cell in map(tidy, row[:300]) if cell]))

    def lacking(self, headings: Sequence[str]) -> str | None:
        """What these headings lack, as a message."""
        found = self.roles(headings)
        for role, name in self.names.items():
            if name is not None and role not in found and role not in self.optional:
                if self.candidates(role, headings):
                    return (
                        f"The column {quoted(name)} cannot be the {role} too. Give each role its "
                        "own column."
                    )
                return unknown("column", name, headings)
        for role, *others in self.required:
            if not found.keys() & {role, *others}:
                shown = listing(map(quoted, headings), most=15) or "none"
                return (
                    f"No column was recognised as the {role}. Name it with {role}="
                    f"{self.advice.get(role, '')}. The headings are {shown}."
                )
        return None


def is_age_by_sex(heading: str, vocabulary: Vocabulary) -> bool:
    """As where "Umur" spans "L" and "P", and an age is written under one of them."""
    *rest, last = words_of(heading) or [""]
    sexes = ("l", "p", "lk", "pr", "f", "m", "h", "male", "female", "laki", "perempuan")
    return last in sexes and vocabulary.rank("age", " ".join(dict.fromkeys(rest))) is not None


def date_triples(headings: Sequence[str], vocabulary: Vocabulary) -> dict[str, list[list[str]]]:
    """The headings of a day, a month and a year that go together, under "date" or "birth"."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for heading in headings:
        words = words_of(heading)
        parts = [word for word in words if word in vocabulary.date_parts]
        if parts:
            rest = " ".join(without_joiners([word for word in words if word not in parts]))
            part = next((w for w in parts[::-1] if w != "date"), "date")
            own = families[rest]
            if part != "date" or "day" not in own:
                own[vocabulary.date_parts[part]] = heading
    triples = defaultdict(list)
    for rest, own in sorted(families.items(), key=lambda family: len(family[0])):
        named = [f"{word} {rest}" for word in ("date", "date of", "tanggal", "data", "fecha")]
        for role in ("birth", "date") if len(own) == 3 else ():
            if any(vocabulary.rank(role, text) is not None for text in (*named, rest)):
                triples[role].append([own["day"], own["month"], own["year"]])
                break
    return triples


def look_families(
    headings: Sequence[str], vocabulary: Vocabulary
) -> dict[tuple[str, str], dict[str, float]]:
    """Headings such as "D7" or "pcr_week_2" with their times, by their other words and unit."""
    families: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for heading in headings:
        words = words_of(re.sub(r"(?i)\bke\b", "", heading))  # "Hari ke-7"
        numbers = [index for index, word in enumerate(words) if word.isdecimal()]
        if len(numbers) == 1 and numbers[0] and not re.search(r"\w -\d", heading):
            at = numbers[0]
            if unit := _LOOK_UNITS.get(words[at - 1]) or vocabulary.age_units.get(words[at - 1]):
                stem = " ".join(words[: at - 1] + words[at + 1 :])
                families[stem, unit][heading] = float(words[at])
    return {key: family for key, family in families.items() if len(family) > 1}
