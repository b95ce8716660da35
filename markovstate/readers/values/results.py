"""Malaria test results: in one column or several, as words, ticks or densities."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import listing, quoted
from ...labels import SPECIES, label
from ...notes import Note
from ..sources.columns import Column
from ..sources.laboratory import Topic, finding, is_elsewhere, is_explicit, topic_of
from ..sources.roles import SPECIES_FLAGS
from ..sources.table import Table
from ..sources.vocabulary import NEGATIVE, POSITIVE, word_key
from .numbers import number

# A result is a position in SPECIES, or one of these.
CLEAR, NO_RESULT, _UNREAD = -1, -2, -3
MIX, UNKNOWN = SPECIES.index("Mix"), SPECIES.index("unknown")
_CODES = {NEGATIVE: CLEAR, POSITIVE: UNKNOWN, None: _UNREAD} | {s: i for i, s in enumerate(SPECIES)}
_COMMON = [SPECIES.index("Pf"), SPECIES.index("Pv")]
_TICKS = ("x", "v", "y")
# Brazil's malaria programme writes a species by its initial, and G for gametocytes.
_INITIALS = {"f": "Pf", "fg": "Pf", "f+fg": "Pf", "v": "Pv", "m": "Pm", "ov": "Po"}
_INITIALS |= dict.fromkeys(["f+v", "v+fg", "f+m", "f+v+fg"], "Mix") | {"n": NEGATIVE}
_A_TEST = (True, "a test result")
_MOST_WORDS = 300  # in a column of results whose heading does not say that it is one


class _Test(NamedTuple):
    heading: str
    column: Column
    meanings: list[str | None]  # of the column's values
    codes: Array  # by row


def read_results(table: Table) -> Array:
    """Each row's result. Rows with none are set aside."""
    table.roles.pop("test", None)
    result = np.full(len(table.kept), NO_RESULT)
    for role in [role for role in table.roles if role.startswith("result")]:
        result = _merged(result, _accepted(table, _test(table, table.roles[role])))
    flags = [role for role in SPECIES_FLAGS if role in table.roles]
    if "species" in table.roles or _is_named(result).any():
        for role in flags:
            del table.roles[role]
        flags = []
    species = np.full(len(result), NO_RESULT)
    if "species" in table.roles:
        test = _test(table, table.roles["species"], beside_result="result" in table.roles)
        species = _accepted(table, test)
    for role in flags:
        codes = _accepted(table, _test(table, table.roles[role], ticks=True))
        species = _merged(species, _marked(codes, role))
    if flags and "result" in table.roles:
        species[species == CLEAR] = NO_RESULT
    if "result" not in table.named:
        result = _with_other_tests(table, result, species)
    result = _combined(table, result, species)
    _read_blanks(table, result)
    table.set_aside("with no result", result == NO_RESULT)
    return result


def _is_named(result: Array) -> Array:
    return (result >= 0) & (result != UNKNOWN)


def _merged(one: Array, other: Array) -> Array:
    """Two tests as one: positive outranks negative, and two species make Mix."""
    named, also = _is_named(one), _is_named(other)
    choices = [named & also & (one != other), named, also]
    return np.select(choices, [MIX, one, other], np.maximum(one, other))


def _marked(codes: Array, mark: str | None) -> Array:
    """What ticks mean under a heading that is itself a result."""
    if mark == NEGATIVE:
        return np.select([codes == UNKNOWN, codes == CLEAR], [CLEAR, NO_RESULT], codes)
    return codes if mark is None else np.where(codes == UNKNOWN, _CODES[mark], codes)


def _test(table: Table, heading: str, *, ticks: bool = False, beside_result: bool = False) -> _Test:
    vocabulary = table.options.vocabulary
    none = vocabulary.dashes | {"none"} if beside_result else set()
    column = table.columns[heading].without(vocabulary.missing | none)
    column = column.mapped(lambda cell: None if word_key(cell) in vocabulary.no_result else cell)
    keys = [word_key(value) for value in column.values]
    sizes = np.array([number(value) for value in column.values])
    sizes = np.where(np.isnan(sizes), [number(value, ",") for value in column.values], sizes)
    topic = topic_of(heading, vocabulary)
    # A few numbers may be codes, but not many large ones.
    are_densities = (topic and topic.is_density) or ((sizes > 12) & (sizes % 11 > 0)).sum() >= 5
    are_initials = not ticks and {"f", "v"} <= set(keys)
    meanings = []
    for value, key, size in zip(column.values, keys, sizes, strict=True):
        meaning = vocabulary.results.get(key)
        if meaning is None and size >= 0 and (are_densities or size in (0, 1)):
            meaning = POSITIVE if size else NEGATIVE
        elif meaning is None and np.isnan(size):
            is_tick = (ticks and key in _TICKS) or (beside_result and key == "unknown")
            meaning = POSITIVE if is_tick else finding(value, vocabulary)
            meaning = meaning or (_INITIALS.get(key) if are_initials else None)
        meanings.append(meaning)
    codes = column.spread([_CODES[meaning] for meaning in meanings], NO_RESULT)
    return _Test(heading, column, meanings, codes)


def _accepted(table: Table, test: _Test) -> Array:
    """A test's results, with what its words were taken for on record."""
    counts = test.column.counts(table.kept)
    seen = [
        (test.meanings[i], f"{quoted(label(test.column.values[i]))} ({counts[i]:,})")
        for i in np.argsort(-counts, kind="stable")
        if counts[i]
    ]
    strangers = listing([text for meaning, text in seen if meaning is None], most=20)
    advice = (
        f"Unknown values, with counts: {strangers}. Say what one means with "
        f'vocabulary={{"word": "Pf"}}.'
    )
    table.unreadable(test.heading, test.codes == _UNREAD, "a known result", advice)
    for meaning in (NEGATIVE, POSITIVE, *SPECIES):
        if words := [text for each, text in seen if each == meaning]:
            text = f"{quoted(test.heading)} is {meaning}: {listing(words, most=20)}"
            table.reading.append(("Results", text))
    return test.codes


def _with_other_tests(table: Table, result: Array, species: Array) -> Array:
    """Read every other column that is surely a test, and stop at any that may be one."""
    vocabulary, doubtful, tests = table.options.vocabulary, [], []
    first = _merged(result, species)
    is_alone = (first == NO_RESULT).all()
    for heading in table.suspects():
        topic, column = topic_of(heading, vocabulary), table.columns[heading]
        if any(vocabulary.rank(role, heading) is not None for role in ("result", "species")):
            topic = topic or Topic(None, False, True)
        if not topic and (is_elsewhere(heading, vocabulary) or len(column.values) > _MOST_WORDS):
            continue
        test = _test(table, heading, ticks=True)
        if not is_alone and _is_something_else(table, test, topic, first):
            continue
        is_read = topic and topic.is_sure and (test.codes == _UNREAD).mean() < 0.2
        if (
            topic
            and is_read
            and (
                is_alone
                or _is_a_test(table, test, topic, result if "result" in table.roles else first)
            )
        ):
            tests.append((test, topic))
        else:
            doubtful.append((test, topic))
    found = [_marked(test.codes, topic.mark) for test, topic in tests]
    for (test, topic), codes in zip(tests, found, strict=True):
        adds = (_merged(first, codes) != first) & table.kept
        if not adds.any():
            continue
        _accepted(table, test)
        if topic.mark == NEGATIVE:
            _refuse_both_ticks(table, test, codes, [first, *found])
        result = _merged(result, codes)
        if not (topic.is_density and "result" in table.roles and adds.mean() < 0.1):
            table.uses[test.heading] = _A_TEST  # a density that fills a few gaps stays a covariate
        if not is_alone:
            overrules = adds & (first == CLEAR) & ("result" in table.roles)
            what = f"{quoted(test.heading)} is read as a test too, and"
            choice = "(name the columns to read with result=)"
            table.note(f"{what} adds to the result {choice}", adds & ~overrules)
            table.note(f"{what} outranks a negative result {choice}", overrules, loud=True)
    for test, topic in doubtful:
        result = _with_species(table, test, result, species)
        if topic is None or topic.mark is None:
            _doubt_neighbour(table, test, _merged(result, species))
        _refuse_unread_test(table, test, topic, _merged(result, species))
    if rivals := [h for h in table.suspects() if vocabulary.rank("result", h) is not None]:
        text = f"No result is taken from {listing(map(quoted, rivals))}. Choose with result=."
        table.notes.append(Note(text))
    return result


def _is_something_else(table: Table, test: _Test, topic: Topic | None, first: Array) -> bool:
    """A heading such as "PO" means other things too, and few negatives hide a rare species."""
    beside = test.codes[table.kept & (first == CLEAR)]
    if not topic or not (topic.mark in SPECIES_FLAGS or topic.is_density) or len(beside) < 10:
        return False
    return bool((beside >= 0).mean() > (0.2 if topic.mark in ("Pm", "Po", "Pk") else 0.9))


def _is_a_test(table: Table, test: _Test, topic: Topic, first: Array) -> bool:
    """A tick under "RDT" may only say that one was done. Then it stands by negatives as well."""
    if topic.mark or topic.is_density or _explicit(table, test).any():
        return True
    return _agrees(table, test.codes, first)


def _explicit(table: Table, test: _Test) -> Array:
    vocabulary = table.options.vocabulary
    return test.column.where(lambda text: is_explicit(text, vocabulary)) & (test.codes >= CLEAR)


def _agrees(table: Table, codes: Array, first: Array) -> bool:
    """Whether a column is positive far more often beside a positive result than a negative one."""
    known = table.kept & (codes >= CLEAR)
    ill, well = codes[known & (first >= 0)] >= 0, codes[known & (first == CLEAR)] >= 0
    if not len(well) and len(ill) > known.sum() / 2:  # a register of positives cannot tell
        return False
    return bool((ill.mean() if len(ill) else 1) - (well.mean() if len(well) else 0) > 0.5)


def _refuse_both_ticks(table: Table, test: _Test, codes: Array, others: list[Array]) -> None:
    clash = (codes == CLEAR) & (np.maximum.reduce(others) >= 0)
    table.unreadable(test.heading, clash, "in keeping with the positive result on its row")


def _refuse_unread_test(table: Table, test: _Test, topic: Topic | None, result: Array) -> None:
    codes = _marked(test.codes, topic.mark if topic else None)
    filled, explicit = table.kept & ~test.column.blank, _explicit(table, test)
    if not topic and (codes[filled] == _UNREAD).sum() > filled.sum() / 2:
        return  # free text
    fills = (result == NO_RESULT) & (codes >= CLEAR) & table.kept
    overrules = (result == CLEAR) & (codes >= 0)
    is_instead = fills.sum() > max(filled.sum() / 2, 1 - bool(topic))
    if topic and topic.mark in SPECIES_FLAGS:
        rows = (result < 0) & (codes >= 0)
    elif is_instead and (topic or explicit.any() or _are_stray_ticks(table, test, fills)):
        rows = fills
    else:
        is_malaria = (
            topic or np.isin(codes[explicit], _COMMON).any() or _agrees(table, codes, result)
        )
        rows = (fills | overrules) & explicit & bool(is_malaria)
    advice = (
        "Name all the columns of results with result=, in a list if there are several. A column of "
        f'ticks for one species is named with vocabulary={{{quoted(test.heading)}: "Pf"}}.'
    )
    problem = "looks like a test result, on a row that is otherwise negative or has none"
    table.refuse(test.heading, rows, problem, advice)


def _with_species(table: Table, test: _Test, result: Array, species: Array) -> Array:
    """A column that names a species beside just the positives is the species, by any heading."""
    named, known = _is_named(test.codes) & table.kept, _merged(result, species)
    fits = named & (known == UNKNOWN)
    is_clean = (test.codes[table.kept] == _UNREAD).sum() <= fits.sum() / 10
    if (
        fits.sum() < 0.9 * named.sum()
        or not np.isin(test.codes[fits], _COMMON).any()
        or not is_clean
    ):
        return result
    table.note(f"The species is read from {quoted(test.heading)} (choose with species=)", fits)
    return np.where(fits, test.codes, result)


def _doubt_neighbour(table: Table, test: _Test, result: Array) -> None:
    """Among columns of ticks for species, one with a strange heading may be another species."""
    headings, flags = list(table.columns), table.roles.keys() & set(SPECIES_FLAGS)
    at = headings.index(test.heading)
    is_beside = any(abs(headings.index(table.roles[flag]) - at) == 1 for flag in flags)
    codes, ill = test.codes[table.kept], result[table.kept] >= 0
    if "result" in table.roles or not is_beside or ill.all() or (codes == _UNREAD).any():
        return
    rows = (test.codes >= 0) & (result < 0)
    heading = quoted(test.heading)
    advice = (
        f'Say which with vocabulary={{{heading}: "Pf"}} or vocabulary={{{heading}: "covariate"}}'
    )
    # Fever and the like are commoner among positives, and a second species is rarer.
    if ill.any() and (codes[ill] >= 0).mean() >= (codes[~ill] >= 0).mean():
        return
    if "Pf" not in flags:
        problem = "may be a tick for a species or a covariate, on a row that is otherwise negative"
        table.refuse(test.heading, rows, problem, f"{advice}.")
    what = f"{heading} is read as a covariate, though it may be another species. {advice}"
    table.note(what, rows, loud="Pv" not in flags)


def _are_stray_ticks(table: Table, test: _Test, fills: Array) -> bool:
    """A few ticks beside empty results may give the reason, but many are results."""
    is_many = fills.sum() > 2 + table.kept.sum() / 10 or "result" not in table.roles
    words = word_key(test.heading)
    vocabulary = table.options.vocabulary
    is_reason = words in vocabulary.no_result or test.heading.casefold() in vocabulary.missing
    return bool(is_many and not is_reason and not (test.codes == CLEAR).any())


def _combined(table: Table, result: Array, species: Array) -> Array:
    if "result" not in table.roles:
        return _merged(result, species)
    both = (result != NO_RESULT) & (species != NO_RESULT)
    vague = (np.minimum(result, species) >= 0) & (np.maximum(result, species) == UNKNOWN)
    clash = both & ~vague & (result != species)
    if _A_TEST in table.uses.values():
        clash &= result == CLEAR  # several tests may well differ
    table.unreadable(table.roles["result"], clash, "in keeping with the species on its row")
    return _merged(result, species)


def _read_blanks(table: Table, result: Array) -> None:
    """Where only positives are ticked, a row with no tick may be negative or untested."""
    read = [h for role, h in table.roles.items() if role in (*SPECIES_FLAGS, "result", "species")]
    read += [heading for heading, use in table.uses.items() if use == _A_TEST]
    empty = np.logical_and.reduce([table.kept, *(table.columns[h].blank for h in read)])
    if table.options.vocabulary.results.get("") == NEGATIVE:
        table.note("An empty result is read as negative", empty)
        result[empty] = CLEAR
    elif read and not table.roles.keys() & {"result", "species"} and not (result == CLEAR).any():
        advice = 'If no tick means negative, give vocabulary={"": "negative"}.'
        is_many = empty.sum() > 2 + table.kept.sum() / 10
        table.unreadable(read[0], empty & is_many, "a result, and no other is ticked", advice)


def species_names(table: Table, column: Column) -> Column:
    """A column in which the words for species have their usual names, and others stay."""
    vocabulary = table.options.vocabulary
    if column.is_numeric:
        return column
    return column.mapped(lambda w: name if (name := finding(w, vocabulary)) in SPECIES else w)
