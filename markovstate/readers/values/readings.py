"""One column of malaria test results, as words, ticks or densities."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import listing, quoted
from ...labels import SPECIES, label
from ..sources.columns import Column
from ..sources.laboratory import finding, is_no_result, topic_of, without_crosses
from ..sources.table import Table
from ..sources.vocabulary import NEGATIVE, POSITIVE, word_key
from .numbers import number

# A result is a position in SPECIES, or one of these.
CLEAR, NO_RESULT, UNREAD = -1, -2, -3
MIX, UNKNOWN = SPECIES.index("Mix"), SPECIES.index("unknown")
_CODES = {NEGATIVE: CLEAR, POSITIVE: UNKNOWN, None: UNREAD} | {s: i for i, s in enumerate(SPECIES)}
_TICKS = ("x", "v", "y")
# Brazil's malaria programme writes a species by its initial, and G for gametocytes.
_INITIALS = {"f": "Pf", "fg": "Pf", "f+fg": "Pf", "v": "Pv", "m": "Pm", "ov": "Po"}
_INITIALS |= dict.fromkeys(["f+v", "v+fg", "f+m", "f+v+fg"], "Mix") | {"n": NEGATIVE}
A_TEST = (True, "a test result")


class Readings(NamedTuple):
    heading: str
    column: Column
    meanings: list[str | None]  # of the column's values
    codes: Array  # by row


def is_named(result: Array) -> Array:
    return (result >= 0) & (result != UNKNOWN)


def merged(one: Array, other: Array) -> Array:
    """Two tests as one: positive outranks negative, and two species make Mix."""
    named, also = is_named(one), is_named(other)
    choices = [named & also & (one != other), named, also]
    return np.select(choices, [MIX, one, other], np.maximum(one, other))


def marked(codes: Array, mark: str | None) -> Array:
    """What ticks mean under a heading that is itself a result."""
    if mark == NEGATIVE:
        return np.select([codes == UNKNOWN, codes == CLEAR], [CLEAR, NO_RESULT], codes)
    return codes if mark is None else np.where(codes == UNKNOWN, _CODES[mark], codes)


def read_test(
    table: Table, heading: str, *, ticks: bool = False, beside_result: bool = False
) -> Readings:
    vocabulary = table.options.vocabulary
    none = vocabulary.dashes | {"none"} if beside_result else set()
    column = table.columns[heading].without(vocabulary.missing | none)
    column = column.mapped(lambda cell: None if is_no_result(cell, vocabulary) else cell)
    keys = [word_key(value) for value in column.values]
    sizes = np.array([number(value) for value in column.values])
    sizes = np.where(np.isnan(sizes), [number(value, ",") for value in column.values], sizes)
    topic = topic_of(heading, vocabulary)
    # A few numbers may be codes, but not many large ones.
    are_densities = (topic and topic.is_density) or ((sizes > 12) & (sizes % 11 > 0)).sum() >= 5
    bare = {key: without_crosses(key) for key in keys}
    is_graded = any(key != initial and initial in ("f", "v") for key, initial in bare.items())
    may_be_initials = not ticks or bool(topic and topic.is_sure and not topic.mark)
    are_initials = may_be_initials and ({"f", "v"} <= set(keys) or is_graded)
    meanings = []
    for value, key, size in zip(column.values, keys, sizes, strict=True):
        meaning = vocabulary.results.get(key)
        if meaning is None and size >= 0 and (are_densities or size in (0, 1)):
            meaning = POSITIVE if size else NEGATIVE
        elif meaning is None and np.isnan(size):
            is_tick = (ticks and key in _TICKS) or (beside_result and key == "unknown")
            meaning = POSITIVE if is_tick else finding(value, vocabulary)
            if are_initials and (is_tick or not meaning):
                meaning = _INITIALS.get(bare[key], meaning)
        meanings.append(meaning)
    codes = column.spread([_CODES[meaning] for meaning in meanings], NO_RESULT)
    return Readings(heading, column, meanings, codes)


def accepted(table: Table, test: Readings) -> Array:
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
    table.unreadable(test.heading, test.codes == UNREAD, "a known result", advice)
    _doubt_signs(table, test)
    for meaning in (NEGATIVE, POSITIVE, *SPECIES):
        if words := [text for each, text in seen if each == meaning]:
            text = f"{quoted(test.heading)} is {meaning}: {listing(words, most=20)}"
            table.reading.append(("Results", text))
    return test.codes


def _doubt_signs(table: Table, test: Readings) -> None:
    """A 1 and a dash have a usual meaning, which the rest of their column may belie."""
    vocabulary, heading = table.options.vocabulary, quoted(test.heading)
    topic = topic_of(test.heading, vocabulary)
    sizes = test.column.spread([number(value) for value in test.column.values], np.nan)
    are_codes = (sizes > 1).any() and np.nanmax(sizes) < 100 and not (topic and topic.is_density)
    if are_codes and "1" not in vocabulary.added and not (test.codes == CLEAR).any():
        what = (
            f"Among the codes of {heading}, 1 is read as positive, and none as negative. If 1 is "
            'negative, add vocabulary={"1": "negative"}'
        )
        table.note(what, sizes == 1, loud=True)
    dashes = test.column.where(lambda text: text == "-") & (test.codes == CLEAR)
    if "-" not in vocabulary.added and dashes.any():
        is_worded = test.column.where(lambda text: text[0].isalpha()) & (test.codes == CLEAR)
        what = (
            f"In {heading} a dash is read as negative, though other negatives are in words. If it "
            'means no test, give vocabulary={"-": "missing"}'
        )
        table.note(what, dashes & is_worded.any())
