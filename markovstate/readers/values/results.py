"""Malaria test results, in one column, in two, or in a column for each species."""

import numpy as np

from ...arrays import Array
from ...errors import listing, quoted
from ...labels import SPECIES, label
from ..sources.columns import Column
from ..sources.header import SPECIES_FLAGS
from ..sources.table import Table
from ..sources.vocabulary import NEGATIVE, POSITIVE

# A result is a position in SPECIES, or one of these.
CLEAR, NO_RESULT, _UNREAD = -1, -2, -3
MIX, UNKNOWN = SPECIES.index("Mix"), SPECIES.index("unknown")
_CODES = {NEGATIVE: CLEAR, POSITIVE: UNKNOWN, None: _UNREAD} | {s: i for i, s in enumerate(SPECIES)}


def read_results(table: Table) -> Array:
    """Each row's result. Rows with none are set aside."""
    flags = [role for role in SPECIES_FLAGS if role in table.roles]
    result = (
        _words(table, "result") if "result" in table.roles else np.full(len(table.kept), NO_RESULT)
    )
    names_species = ((result >= 0) & (result != UNKNOWN)).any()
    if "species" in table.roles:
        result = _combined(table, result, _words(table, "species"))
    elif flags and not names_species:
        result = _combined(table, result, _flags(table, flags))
    else:
        for role in flags:
            del table.roles[role]
    table.set_aside("with no result", result == NO_RESULT)
    return result


def _words(table: Table, role: str, ticks: bool = False) -> Array:
    heading, vocabulary = table.roles[role], table.options.vocabulary
    beside_result = role == "species" and "result" in table.roles
    column = table.columns[heading].without(
        vocabulary.missing | (vocabulary.dashes | {"none"} if beside_result else set())
    )
    meanings = [vocabulary.result(value) for value in column.values]
    for position, value in enumerate(column.values):
        word = label(value).casefold()
        if (ticks and word in ("x", "v", "y")) or (beside_result and word == "unknown"):
            meanings[position] = meanings[position] or POSITIVE
    codes = column.spread([_CODES[meaning] for meaning in meanings], NO_RESULT)
    counts = np.bincount(column.codes[table.kept] + 1, minlength=len(meanings) + 1)[1:]
    seen = [
        (meanings[i], f"{quoted(label(column.values[i]))} ({counts[i]:,})")
        for i in np.argsort(-counts, kind="stable")
        if counts[i]
    ]
    strangers = listing([text for meaning, text in seen if meaning is None], most=20)
    advice = (
        f"Unknown values, with counts: {strangers}. Say what one means with "
        f'vocabulary={{"word": "Pf"}}.'
    )
    table.unreadable(heading, codes == _UNREAD, "a known result", advice)
    for meaning in (NEGATIVE, POSITIVE, *SPECIES):
        if words := [text for each, text in seen if each == meaning]:
            table.reading.append(
                ("Results", f"{quoted(heading)} is {meaning}: {listing(words, most=20)}")
            )
    return codes


def _flags(table: Table, roles: list[str]) -> Array:
    marks = np.array([_words(table, role, ticks=True) for role in roles])
    found = marks >= 0
    species = np.array([SPECIES.index(role) for role in roles])[found.argmax(axis=0)]
    none = np.where((marks == CLEAR).any(axis=0), CLEAR, NO_RESULT)
    result = np.select([found.sum(axis=0) > 1, found.any(axis=0)], [MIX, species], none)
    return np.where((result == CLEAR) & ("result" in table.roles), NO_RESULT, result)


def _combined(table: Table, result: Array, species: Array) -> Array:
    both = (result != NO_RESULT) & (species != NO_RESULT)
    vague = (np.minimum(result, species) >= 0) & (np.maximum(result, species) == UNKNOWN)
    if "result" in table.roles:
        table.unreadable(
            table.roles["result"],
            both & ~vague & (result != species),
            "in keeping with the species on its row",
        )
    return np.where(both, np.minimum(result, species), np.maximum(result, species))


def species_names(table: Table, column: Column) -> Column:
    """A column in which the words for species have their usual names, and others stay."""
    vocabulary = table.options.vocabulary
    if column.is_numeric:
        return column
    return column.mapped(
        lambda word: vocabulary.result(word) if vocabulary.result(word) in SPECIES else word
    )
