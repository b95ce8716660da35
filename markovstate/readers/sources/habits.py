"""Habits of people who keep tables: furniture, ditto marks, and what is written only once."""

import re
from dataclasses import replace

import numpy as np

from ...arrays import Array, distinct, latest
from ...errors import DataError, quoted
from ...labels import heading_key
from .columns import Column
from .error_cells import refuse_errors
from .laboratory import topic_of
from .roles import SPECIES_FLAGS, Wanted
from .table import EMPTY, Table

# Nothing is read without these, so an error in one is never taken for a blank.
_VITAL = ("id", "date", "time", "state", "from_state", "start", "stop", "duration", "entry", "exit")
_WRITTEN_ONCE = ("id", "date", "time")


def mend_habits(table: Table, wanted: Wanted, repeats_of_header: Array) -> None:
    needed = [next(role for role in choices if role in table.roles) for choices in wanted.required]
    _set_aside_furniture(table, needed, repeats_of_header)
    refuse_errors(table, {*needed, *_VITAL, *table.named, *SPECIES_FLAGS, "species"} - {"age"})
    _read_dittos(table)
    _spread_rows_about_people(table, needed)
    for role in _WRITTEN_ONCE:
        if role in table.roles and "look" not in table.roles and "exit" not in table.roles:
            _fill_down(table, role, [other for other in needed if other not in _WRITTEN_ONCE])


def _set_aside_furniture(table: Table, needed: list[str], repeats_of_header: Array) -> None:
    """Empty rows, repeated headings and totals."""
    empty = np.logical_and.reduce([column.blank for column in table.columns.values()])
    table.kept &= ~empty
    table.account(empty, EMPTY)
    if not table.kept.any():
        raise DataError("The table has headings but no rows of data.")
    _refuse_reordered_headings(table, needed[0], repeats_of_header)
    repeated = table.kept.copy()
    for role in needed[::-1]:
        if repeated.any():
            key = heading_key(table.roles[role])
            column = table.columns[table.roles[role]].take(repeated)
            repeated[repeated] = column.where(lambda text, key=key: heading_key(text) == key)  # type: ignore[misc]
    table.set_aside("as a repeated row of headings", repeated | repeats_of_header, lost=False)

    words = table.options.vocabulary.totals
    gaps = np.logical_or.reduce(
        [table.columns[table.roles[r]].blank for r in needed if r not in ("to_state", "event")]
    )
    totals = np.zeros(len(gaps), dtype=bool)
    for heading, column in table.columns.items():
        if not column.may_begin(words):
            continue
        totals[gaps] |= column.take(gaps).where(lambda text: text.casefold().startswith(words))
        if heading in [table.roles.get(role) for role in ("id", "date", "time", "start")]:
            totals |= column.where(lambda text: text.rstrip(": ").casefold() in words)
    table.set_aside("as a row of totals", totals, lost=False)


def _refuse_reordered_headings(table: Table, role: str, repeats_of_header: Array) -> None:
    """Below a second table that was pasted under the first, values would change columns."""
    own = table.roles[role]
    column, keys = table.columns[own], {heading_key(heading) for heading in table.columns}
    if not column.may_begin([f"{heading.casefold()}\n" for heading in table.columns]):
        return
    suspects = column.where(lambda text: heading_key(text) in keys) & ~repeats_of_header
    for row in np.flatnonzero(suspects)[:1000]:
        cells = {h: heading_key(each.cell(row)) for h, each in table.columns.items()}
        written = set(cells.values())
        for heading, key in cells.items() if heading_key(own) in written else ():
            if key in keys and key != heading_key(heading) and heading_key(heading) in written:
                advice = "Give the rows below it a sheet or a file of their own."
                problem = "is one of the headings, which this row repeats in another order"
                table.refuse(heading, np.arange(len(suspects)) == row, problem, advice)


def _read_dittos(table: Table) -> None:
    vocabulary = table.options.vocabulary
    roles = {heading: role for role, heading in table.roles.items()}
    same_person = np.zeros(len(table.kept), dtype=bool)
    is_habit = False
    for heading in sorted(table.columns, key=lambda h: (roles.get(h) != "id", h not in roles)):
        column, role = table.columns[heading], roles.get(heading)
        marks, words = column.matching(vocabulary.ditto), column.matching(vocabulary.ditto_words)
        if not ((marks | words) & table.kept).any():
            continue
        if role == "id":
            same_person = marks = marks | _are_no_names(column, words, table.kept & ~words & ~marks)
        elif role in (None, "state", "from_state", "to_state", "event", "look") or role.startswith(
            "look"
        ):
            # "Same" may be a category, unless it stands only beside a ditto mark for the id.
            marks |= words & bool(same_person[words].all())
        else:
            marks |= words
        marks = marks & table.kept
        if role is not None:
            is_habit |= bool(marks.any())
        elif not is_habit:
            marks = _without_mere_signs(table, heading, marks)
        filled = _from_above(table, column, marks)
        if role in _VITAL:
            table.unreadable(heading, marks & filled.blank, "a value, but a ditto mark under none")
        table.note(f"A ditto mark in {quoted(heading)} is read as the value above it", marks)
        table.columns[heading] = filled


def _without_mere_signs(table: Table, heading: str, marks: Array) -> Array:
    """In a covariate of words, a sign such as " may be a category, as it is for inches."""
    vocabulary, column = table.options.vocabulary, table.columns[heading]
    others = table.cleaned(heading).take(table.kept & ~marks)
    has_words = others.where(lambda text: bool(re.search(r"[^\W\d]", text))).any()
    if topic_of(heading, vocabulary) or (len(others.values) and not has_words):
        return marks
    signs = marks & column.where(
        lambda text: not re.search(r"\w", text) and text not in vocabulary.own_dittos
    )
    if signs.any():
        sign = column.cell(int(signs.argmax()))
        what = (
            f"In {quoted(heading)}, {sign} is read as a category. If it stands for the value "
            f'above it, give vocabulary={{{sign!r}: "ditto"}}'
        )
        table.note(what, signs)
    return marks & ~signs


def _are_no_names(ids: Column, words: Array, others: Array) -> Array:
    """Among initials "SDA" is a patient, and among names so is "Do", unless it is the commonest."""
    if ids.where(lambda text: len(text) <= 4 and text.isalpha())[others].sum() >= others.sum() / 2:
        return np.zeros(len(words), dtype=bool)
    if ids.where(lambda text: text.replace(" ", "").isalpha())[others].mean() < 0.5:
        return words
    is_rare = ids.spread(ids.counts(words) <= ids.counts(others).max(), False)
    return words & ~(is_rare & ids.where(lambda text: text.isalpha() and text[0].isupper()))


def _from_above(table: Table, column: Column, rows: Array) -> Column:
    """With these rows taking the value of the nearest row in use above, on their own sheet."""
    above = latest(table.kept & ~rows)
    is_own = (above >= 0) & (table.places.part[above] == table.places.part)
    codes = np.where(rows, np.where(is_own, column.codes[above], -1), column.codes)
    return replace(column, codes=codes).take(slice(None))


def _fill_down(table: Table, role: str, others: list[str]) -> None:
    """An id or a date that is written on the first of its rows only."""
    heading = table.roles[role]
    column = table.columns[heading]
    gaps = column.blank & table.kept
    if others:
        gaps &= ~np.logical_and.reduce([table.columns[table.roles[r]].blank for r in others])
    if not gaps.any():
        return
    if table.options.fill_down:
        table.columns[heading] = filled = _from_above(table, column, gaps)
        what = f"An empty cell in {quoted(heading)} is read as the value above it"
        table.note(what, gaps & ~filled.blank)
        return
    written = column.codes[table.kept & ~column.blank]
    part = table.places.part[table.kept & ~column.blank]
    is_once = role != "time" and len(written) > 1
    is_once = is_once and len(distinct(part, written)[1]) >= 0.95 * len(written)
    is_many = gaps.sum() > 2 + table.kept.sum() / 10
    if is_once and is_many and not gaps[table.kept.argmax()]:
        advice = "If it stands for the one above, as under a merged cell, give fill_down=True."
        table.unreadable(heading, gaps, f"{'an' if role == 'id' else 'a'} {role}", advice)


def _spread_rows_about_people(table: Table, needed: list[str]) -> None:
    """REDCap gives a person a row of their own, and leaves its columns empty on their others."""
    vocabulary = table.options.vocabulary
    repeats = [h for h in table.unused() if vocabulary.rank("redcap_repeat", h) is not None]
    table.uses |= dict.fromkeys(repeats, (False, "REDCap's numbering of its rows"))
    own = [table.roles[role] for role in needed if role != "id"]
    if "id" not in table.roles or not own or "look" in table.roles:
        return
    ids = table.columns[table.roles["id"]]
    bare = table.kept & ~ids.blank & np.logical_and.reduce([table.columns[h].blank for h in own])
    if not bare.any() or not (rest := table.kept & ~bare).any():
        return
    personal = np.logical_and.reduce([bare, *(table.columns[h].blank for h in repeats)])
    spread = np.zeros(len(bare), dtype=bool)
    for heading, column in table.columns.items():
        givers = np.flatnonzero(personal & ~column.blank)[::-1]
        # Without REDCap's own columns, only a row for most people shows this habit.
        is_habit = repeats or len(givers) > len(ids.values) / 2
        if is_habit and len(givers) and column.blank[rest].all():
            by_id = np.full(len(ids.values) + 1, -1)
            by_id[ids.codes[givers]] = column.codes[givers]
            table.columns[heading] = replace(column, codes=by_id[ids.codes])
            spread[givers] = True
    has_rows = np.isin(ids.codes, ids.codes[rest])
    table.note("Read as facts about a person, which hold for their other rows", spread & has_rows)
    table.account(spread & has_rows, "facts about a person", used=True)
    table.kept &= ~(spread & has_rows)
    if repeats:
        table.set_aside("as a row of another REDCap form", bare, lost=False)
