"""A laboratory's language: results such as "Pf 3+" and "No MPS", and the headings over them."""

import re
from typing import NamedTuple

from ...labels import SPECIES
from .vocabulary import NEGATIVE, POSITIVE, Vocabulary, plain, without_joiners, word_key, words_of

_GRADE = r"[1-6] ?\+|\++ ?[1-6](?![\d.,])|\+ ?/ ?2|\+(?:ve)?"
_AMOUNT = r"\d+(?:[.,' ]\d+)*"
_STEMS = {"falci": "Pf", "falsip": "Pf", "pfal": "Pf", "vivax": "Pv", "pviv": "Pv", "knowles": "Pk"}
_MINUS = r"\( ?- ?\)|-ve\b|-$"
_SHORT_SPECIES = r"\bp[. ]+([fvmok])\b"


class Topic(NamedTuple):
    """What a heading says of its column, if that holds a malaria test."""

    mark: str | None  # the result that a tick under it stands for
    is_density: bool
    is_sure: bool  # every word of it is known


def _species(word: str, vocabulary: Vocabulary) -> str | None:
    found = vocabulary.results.get(word) or vocabulary.results.get(word.removeprefix("p"))
    return found if found in SPECIES else None


def _sign(word: str, vocabulary: Vocabulary) -> str | None:
    """NEGATIVE or POSITIVE, for a word that says so itself, as "no" and "1" do not."""
    return vocabulary.results.get(word) if word.startswith(("neg", "pos", "nps", "nmp")) else None


def is_explicit(cell: object, vocabulary: Vocabulary) -> bool:
    """Whether a result is one in any column, as a tick or a "yes" is not."""
    words = words_of(re.sub(_SHORT_SPECIES, r"p\1", plain(cell)))
    return any(
        _species(word, vocabulary) in SPECIES[:-1]
        or _sign(word, vocabulary)
        or vocabulary.laboratory.get(word) in ("parasites", "found")
        for word in words
    )


def finding(cell: object, vocabulary: Vocabulary) -> str | None:
    """A species, NEGATIVE or POSITIVE; None unless every word of the cell is understood."""
    if found := vocabulary.result(cell):
        return found
    text = re.sub(_SHORT_SPECIES, r"p\1", plain(cell))
    text = re.sub(r"\bb/([sf])\b", r"b\1", text)
    if found := _species_by_species(text, vocabulary):
        return found
    pieces = re.split(r"[;,/] ?(?=[a-z])", text)
    has_test = [
        any(vocabulary.laboratory.get(word) == "tests" for word in words_of(piece))
        for piece in pieces
    ]
    each = {_one_finding(piece, vocabulary) for piece in (pieces if all(has_test) else [text])}
    if None in each:
        return None
    species = each - {NEGATIVE, POSITIVE}
    return "Mix" if len(species) > 1 else (species or each - {NEGATIVE} or each).pop()


def _species_by_species(text: str, vocabulary: Vocabulary) -> str | None:
    """As in "Pf (+) Pv (-)". One species that is absent says nothing of the others."""
    pair = r"([a-z]{2,}) ?:? ?\(? ?(\++|-|\bpos[a-z]*|\bneg[a-z]*) ?\)?[ ,;/]*"
    if not re.fullmatch(f"(?:{pair}){{2,5}}", text):
        return None
    pairs = [(_species(word, vocabulary), sign[0] in "+p") for word, sign in re.findall(pair, text)]
    names = {name for name, _ in pairs}
    if len(names) < len(pairs) or None in names or not names >= {"Pf", "Pv"}:
        return None
    present = [name for name, is_present in pairs if is_present]
    return "Mix" if len(present) > 1 else present[0] if present else NEGATIVE


def _one_finding(text: str, vocabulary: Vocabulary) -> str | None:
    text = re.sub(r"[>≥]=? ?(?=[1-9])|< ?(?=[\d.,]+ ?%)", "", text)  # "< 40/ul" may be a negative
    text, minus = re.subn(_MINUS, " ", text)
    text = re.sub(r"/ ?(\d+ ?(wbc|leu\w*)|mm3)", " ul", text)
    text, grades = re.subn(_GRADE, " ", text)
    amounts = [bool(re.search("[1-9]", amount)) for amount in re.findall(_AMOUNT, text)]
    words = without_joiners(re.findall(r"[^\W\d_]+", text))
    species = {name for word in words if (name := _species(word, vocabulary))}
    signs = {sign for word in words if (sign := _sign(word, vocabulary))}
    kinds = {
        vocabulary.laboratory.get(word)
        for word in words
        if not _species(word, vocabulary) and not _sign(word, vocabulary)
    }
    if kinds & {None, "elsewhere", "diseases"} or re.search(r"[?<>=]", text):
        return None
    is_counted = bool(amounts) and bool(species or {"ul", "μl"} & set(words))
    if "negations" in kinds:  # "No MPS" is a result, and "no RDT" is none
        is_absent = "found" in kinds or ("parasites" in kinds and _all_about(words, vocabulary))
        return NEGATIVE if is_absent and not (species or signs or grades or amounts) else None
    if minus or NEGATIVE in signs:
        is_mixed = species or grades or any(amounts) or POSITIVE in signs or "found" in kinds
        return None if is_mixed else NEGATIVE
    if is_counted and not all(amounts):
        return None if any(amounts) or grades or signs else NEGATIVE
    if named := species - {"unknown"}:
        return named.pop() if len(named) == 1 else "Mix"
    return POSITIVE if species or signs or grades or is_counted or "found" in kinds else None


def _all_about(words: list[str], vocabulary: Vocabulary) -> bool:
    """False for "no malaria test", where what is absent is the test."""
    after = words[[vocabulary.laboratory.get(word) for word in words].index("negations") + 1 :]
    return all(vocabulary.laboratory.get(word) == "parasites" or word == "ada" for word in after)


def is_elsewhere(heading: str, vocabulary: Vocabulary) -> bool:
    """Whether a heading is about another disease, another person or another time."""
    words = [*words_of(heading), *re.findall(r"[a-z\d]+", plain(heading))]
    if {"reader", "reading", "read"} & set(words):  # a slide's first reading is of this visit
        words = [word for word in words if word != "first"]
    return any(word.startswith(vocabulary.elsewhere) for word in words)


def is_other_disease(text: str, vocabulary: Vocabulary) -> bool:
    """Whether it names another disease, and not malaria beside it."""
    words = [*words_of(text), *re.findall(r"[a-z\d]+", plain(text))]
    is_malaria = any(word.startswith(("malaria", "palu", "plasmod")) for word in words)
    return not is_malaria and any(word.startswith(vocabulary.diseases) for word in words)


def is_no_result(cell: object, vocabulary: Vocabulary) -> bool:
    """As "pending", or with the test's name, as "TDR non fait"."""
    if word_key(cell) in vocabulary.no_result:
        return True
    words = words_of(cell) if isinstance(cell, str) else []
    if len(words) < 2 or vocabulary.laboratory.get(words[0]) != "tests":
        return False
    rest = " ".join(words[1:])
    return word_key(rest) in vocabulary.no_result or rest in vocabulary.missing


def without_crosses(key: str) -> str:
    """The "v" of "++v", "v+++" and "+/2v"."""
    return re.sub(r"^<?(\+/2|\++)|(\+/2|\++)$", "", key)


def topic_of(heading: str, vocabulary: Vocabulary) -> Topic | None:
    """None for a heading with no word of a malaria test."""
    if heading in ("(-)", "(+)") or (
        is_explicit(heading, vocabulary) and finding(heading, vocabulary) == NEGATIVE
    ):
        return Topic(finding(heading, vocabulary), False, True)
    text = re.sub(r"\( ?0 ?/ ?1 ?\)|\( ?1 ?/ ?0 ?\)|(?i:mm3)", "", heading)
    words = without_joiners(re.sub(_SHORT_SPECIES, r"p\1", " ".join(words_of(text))).split())
    species = {name for w in words if (name := _species(w, vocabulary)) in SPECIES[:-1]}
    signs = {sign for word in words if (sign := _sign(word, vocabulary))}
    kinds = {
        vocabulary.laboratory.get(word)
        for word in words
        if _species(word, vocabulary) not in species and not _sign(word, vocabulary)
    }
    species |= {name for stem, name in _STEMS.items() if stem in "".join(words)}
    is_test = species or signs or kinds & {"tests", "parasites", "densities"}
    if not is_test or is_elsewhere(heading, vocabulary):
        return None
    marks = species | (signs - {POSITIVE}) or signs
    is_density = "densities" in kinds or bool({"count", "ul", "μl", "wbc"} & set(words))
    is_sure = not kinds & {None, "negations", "stages"}
    return Topic(marks.pop() if len(marks) == 1 and len(signs) < 2 else None, is_density, is_sure)
