"""Each visit's result, from one column or several."""

import re

import numpy as np

from ...arrays import Array
from ...errors import quoted
from ...labels import SPECIES
from ..sources.columns import Column
from ..sources.laboratory import finding, is_other_disease, topic_of
from ..sources.roles import SPECIES_FLAGS
from ..sources.table import Table
from ..sources.vocabulary import NEGATIVE, without_joiners, words_of
from .other_tests import with_other_tests
from .readings import (
    A_TEST,
    CLEAR,
    NO_RESULT,
    UNKNOWN,
    accepted,
    is_named,
    marked,
    merged,
    read_test,
)

_TEST_NAMES = re.compile(
    r"((lab|name|type|nama|jenis|nome|nombre|nom|tipo) )?"
    r"(test|tes|teste|assay|analysis|analyse|analisis|exam|exame|examen|prueba|pemeriksaan|lbtest)"
    r"( (name|type))?"
)


def read_results(table: Table) -> Array:
    """Each row's result. Rows with none are set aside."""
    table.roles.pop("test", None)
    _refuse_other_diseases(table)
    result = np.full(len(table.kept), NO_RESULT)
    for role in [role for role in table.roles if role.startswith("result")]:
        result = merged(result, accepted(table, read_test(table, table.roles[role])))
    flags = [role for role in SPECIES_FLAGS if role in table.roles]
    if "species" in table.roles or is_named(result).any():
        for role in flags:
            del table.roles[role]
        flags = []
    species = np.full(len(result), NO_RESULT)
    if "species" in table.roles:
        test = read_test(table, table.roles["species"], beside_result="result" in table.roles)
        species = accepted(table, test)
    for role in flags:
        codes = accepted(table, read_test(table, table.roles[role], ticks=True))
        species = merged(species, marked(codes, role))
    if flags and "result" in table.roles:
        species[species == CLEAR] = NO_RESULT
    if "result" not in table.named:
        result = with_other_tests(table, result, species)
    result = _combined(table, result, species)
    _read_blanks(table, result)
    table.set_aside("with no result", result == NO_RESULT)
    return result


def _refuse_other_diseases(table: Table) -> None:
    """A laboratory's export has a row for each test, and a column that says which it was."""
    vocabulary = table.options.vocabulary
    for heading in table.suspects():
        column = table.columns[heading]
        if not _TEST_NAMES.fullmatch(" ".join(without_joiners(words_of(heading)))):
            continue
        others = column.where(lambda text: is_other_disease(text, vocabulary))
        if others.any() and column.where(lambda text: bool(topic_of(text, vocabulary))).any():
            advice = (
                "If the result on such a row is malaria's all the same, give "
                f'vocabulary={{{quoted(heading)}: "covariate"}}.'
            )
            table.unreadable(heading, others, "a test for malaria", advice)


def _combined(table: Table, result: Array, species: Array) -> Array:
    if "result" not in table.roles:
        return merged(result, species)
    both = (result != NO_RESULT) & (species != NO_RESULT)
    vague = (np.minimum(result, species) >= 0) & (np.maximum(result, species) == UNKNOWN)
    clash = both & ~vague & (result != species)
    if A_TEST in table.uses.values():
        clash &= result == CLEAR  # several tests may well differ
    table.unreadable(table.roles["result"], clash, "in keeping with the species on its row")
    return merged(result, species)


def _read_blanks(table: Table, result: Array) -> None:
    """Where only positives are ticked, a row with no tick may be negative or untested."""
    read = [h for role, h in table.roles.items() if role in (*SPECIES_FLAGS, "result", "species")]
    read += [heading for heading, use in table.uses.items() if use == A_TEST]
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
