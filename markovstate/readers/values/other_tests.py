"""Columns beside the result that hold a test too, or may."""

import numpy as np

from ...arrays import Array
from ...errors import listing, quoted
from ...labels import SPECIES, label
from ...notes import Note
from ..sources.laboratory import Topic, is_elsewhere, is_explicit, topic_of
from ..sources.roles import SPECIES_FLAGS
from ..sources.table import Table
from ..sources.vocabulary import NEGATIVE, word_key
from .readings import (
    A_TEST,
    CLEAR,
    NO_RESULT,
    UNKNOWN,
    UNREAD,
    Readings,
    accepted,
    is_named,
    marked,
    merged,
    read_test,
)

_COMMON = [SPECIES.index("Pf"), SPECIES.index("Pv")]
_MOST_WORDS = 300  # in a column of results whose heading does not say that it is one


def with_other_tests(table: Table, result: Array, species: Array) -> Array:
    """Read every other column that is surely a test, and stop at any that may be one."""
    vocabulary, doubtful, tests = table.options.vocabulary, [], []
    first = merged(result, species)
    is_alone = (first == NO_RESULT).all()
    for heading in table.suspects():
        topic, column = topic_of(heading, vocabulary), table.columns[heading]
        if any(vocabulary.rank(role, heading) is not None for role in ("result", "species")):
            topic = topic or Topic(None, False, True)
        if not topic and len(column.values) > _MOST_WORDS:
            continue
        test = read_test(table, heading, ticks=True)
        if not topic and is_elsewhere(heading, vocabulary) and not _stands_in(table, test, first):
            continue
        if not is_alone and _is_something_else(table, test, topic, first):
            continue
        is_read = topic and topic.is_sure and (test.codes == UNREAD).mean() < 0.2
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
    found = [marked(test.codes, topic.mark) for test, topic in tests]
    for (test, topic), codes in zip(tests, found, strict=True):
        adds = (merged(first, codes) != first) & table.kept
        if not adds.any():
            continue
        accepted(table, test)
        if topic.mark == NEGATIVE:
            _refuse_both_ticks(table, test, codes, [first, *found])
        result = merged(result, codes)
        if not (topic.is_density and "result" in table.roles and adds.mean() < 0.1):
            table.uses[test.heading] = A_TEST  # a density that fills a few gaps stays a covariate
        if not is_alone:
            overrules = adds & (first == CLEAR) & ("result" in table.roles)
            what = f"{quoted(test.heading)} is read as a test too, and"
            choice = "(name the columns to read with result=)"
            table.note(f"{what} adds to the result {choice}", adds & ~overrules)
            table.note(f"{what} outranks a negative result {choice}", overrules, loud=True)
    for test, topic in doubtful:
        result = _with_species(table, test, result, species)
        if topic is None or topic.mark is None:
            _doubt_neighbour(table, test, merged(result, species))
        _refuse_unread_test(table, test, topic, merged(result, species))
    if rivals := [h for h in table.suspects() if vocabulary.rank("result", h) is not None]:
        text = f"No result is taken from {listing(map(quoted, rivals))}. Choose with result=."
        table.notes.append(Note(text))
    return result


def _stands_in(table: Table, test: Readings, first: Array) -> bool:
    """Whatever its heading says, a column that names species just where no result is written."""
    filled = table.kept & ~test.column.blank
    is_instead = (first[filled] == NO_RESULT).sum() > 0.9 * filled.sum()
    return bool(is_instead and np.isin(test.codes[_explicit(table, test) & filled], _COMMON).any())


def _is_something_else(table: Table, test: Readings, topic: Topic | None, first: Array) -> bool:
    """Going by what a column has beside the negative results, and beside the positive ones."""
    well, ill = (test.codes[table.kept & rows] for rows in (first == CLEAR, first >= 0))
    if len(well) < 10:
        return False
    if not topic:  # initials such as "PV" stand beside every result, and never say negative
        return bool((well != NO_RESULT).mean() > 0.9 and not (test.codes == CLEAR).any())
    if topic.mark in SPECIES_FLAGS or topic.is_density:  # "PO" means other things too
        return bool((well >= 0).mean() > (0.2 if topic.mark in ("Pm", "Po", "Pk") else 0.9))
    well, ill = well[well >= CLEAR] >= 0, ill[ill >= CLEAR] >= 0
    if topic.is_sure or topic.mark or is_named(test.codes).any() or min(len(well), len(ill)) < 10:
        return False
    is_unrelated = bool(well.mean() / 2 < ill.mean() < min(2 * well.mean(), 0.7))
    what = (
        f"{quoted(test.heading)} is read as a covariate, as it is no more often positive beside a "
        "positive result. If it is a malaria test, list it in result="
    )
    table.note(what, (test.codes >= 0) & (first < 0) & is_unrelated)
    return is_unrelated


def _is_a_test(table: Table, test: Readings, topic: Topic, first: Array) -> bool:
    """A tick under "RDT" may only say that one was done. Then it stands by negatives as well."""
    if topic.mark or topic.is_density or _explicit(table, test).any():
        return True
    return _agrees(table, test.codes, first)


def _explicit(table: Table, test: Readings) -> Array:
    vocabulary = table.options.vocabulary
    return test.column.where(lambda text: is_explicit(text, vocabulary)) & (test.codes >= CLEAR)


def _agrees(table: Table, codes: Array, first: Array) -> bool:
    """Whether a column is positive far more often beside a positive result than a negative one."""
    known = table.kept & (codes >= CLEAR)
    ill, well = codes[known & (first >= 0)] >= 0, codes[known & (first == CLEAR)] >= 0
    if not len(well) and len(ill) > known.sum() / 2:  # a register of positives cannot tell
        return False
    return bool((ill.mean() if len(ill) else 1) - (well.mean() if len(well) else 0) > 0.5)


def _refuse_both_ticks(table: Table, test: Readings, codes: Array, others: list[Array]) -> None:
    clash = (codes == CLEAR) & (np.maximum.reduce(others) >= 0)
    table.unreadable(test.heading, clash, "in keeping with the positive result on its row")


def _refuse_unread_test(table: Table, test: Readings, topic: Topic | None, result: Array) -> None:
    codes = marked(test.codes, topic.mark if topic else None)
    filled, explicit = table.kept & ~test.column.blank, _explicit(table, test)
    if not topic and (codes[filled] == UNREAD).sum() > filled.sum() / 2:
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
    unread = test.column.take(table.kept & (test.codes == UNREAD)).values
    if topic and topic.is_sure and len(unread):
        advice += f" It was not read, as it also holds {listing(quoted(label(v)) for v in unread)}."
    problem = "looks like a test result, on a row that is otherwise negative or has none"
    table.refuse(test.heading, rows, problem, advice)


def _with_species(table: Table, test: Readings, result: Array, species: Array) -> Array:
    """A column that names a species beside just the positives is the species, by any heading."""
    named, known = is_named(test.codes) & table.kept, merged(result, species)
    fits = named & (known == UNKNOWN)
    is_clean = (test.codes[table.kept] == UNREAD).sum() <= fits.sum() / 10
    if (
        fits.sum() < 0.9 * named.sum()
        or not np.isin(test.codes[fits], _COMMON).any()
        or not is_clean
    ):
        return result
    table.note(f"The species is read from {quoted(test.heading)} (choose with species=)", fits)
    return np.where(fits, test.codes, result)


def _doubt_neighbour(table: Table, test: Readings, result: Array) -> None:
    """Among columns of ticks for species, one with a strange heading may be another species."""
    headings, flags = list(table.columns), table.roles.keys() & set(SPECIES_FLAGS)
    at = headings.index(test.heading)
    is_beside = any(abs(headings.index(table.roles[flag]) - at) == 1 for flag in flags)
    codes, ill = test.codes[table.kept], result[table.kept] >= 0
    if "result" in table.roles or not is_beside or ill.all() or (codes == UNREAD).any():
        return
    rows = (test.codes >= 0) & (result < 0)
    heading = quoted(test.heading)
    advice = (
        f'Say which with vocabulary={{{heading}: "Pf"}} or vocabulary={{{heading}: "covariate"}}'
    )
    # Fever and the like are commoner among positives, and a second species is rarer.
    if ill.any() and (codes[ill] >= 0).mean() >= (codes[~ill] >= 0).mean():
        return
    if "Pf" not in flags or ("Pv" not in flags and "vivax".startswith(word_key(test.heading))):
        problem = "may be a tick for a species or a covariate, on a row that is otherwise negative"
        table.refuse(test.heading, rows, problem, f"{advice}.")
    what = f"{heading} is read as a covariate, though it may be another species. {advice}"
    table.note(what, rows, loud="Pv" not in flags)


def _are_stray_ticks(table: Table, test: Readings, fills: Array) -> bool:
    """A few ticks beside empty results may give the reason, but many are results."""
    is_many = fills.sum() > 2 + table.kept.sum() / 10 or "result" not in table.roles
    words = word_key(test.heading)
    vocabulary = table.options.vocabulary
    is_reason = words in vocabulary.no_result or test.heading.casefold() in vocabulary.missing
    return bool(is_many and not is_reason and not (test.codes == CLEAR).any())
