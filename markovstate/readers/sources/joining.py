"""One table from all the grids of a source."""

import numpy as np

from ...arrays import Array
from ...errors import DataError, counted, listing, quoted
from ...labels import find_heading, heading_key
from ...notes import Note, Places, caution
from .columns import Column
from .grids import Grid, grids_of
from .header import Wanted, distinct_headings, header_of
from .options import Options, Sources
from .table import EMPTY, Sheet, Table


class ColumnsLacking(DataError):
    """The source is not laid out for this reader, which recognised `found` of its headings."""

    found = 0


def read_table(source: Sources, wanted: Wanted, options: Options) -> Table:
    """Read every file and sheet that has the wanted columns, as one table."""
    grids = list(grids_of(source, options.encoding, wanted.score))
    found = [(grid, *header_of(grid, wanted)) for grid in grids]
    faults = {grid: wanted.lacking([h for h in headings if h]) for grid, headings, _ in found}
    for grid, headings, _ in sorted(found, key=lambda part: -wanted.score(part[1])):
        sheets = [other for other in grids if other.file == grid.file] if grid.sheet else [grid]
        if all(faults[sheet] for sheet in sheets):
            is_empty = not any(len(column.values) for column in grid.columns) and not grid.headings
            if is_empty:
                raise DataError(f"{grid.name} is empty.")
            error = ColumnsLacking(f"In {grid.name}: {faults[grid]}")
            error.found = wanted.score(headings)
            raise error
    parts = [part for part in found if not faults[part[0]]]
    table = _joined(parts, wanted, options)
    for grid, headings, _ in found:
        if faults[grid]:
            # A sheet with most of the columns is more likely a misspelt month than a summary.
            near = wanted.score(headings) >= max(2, len(table.roles) - 1)
            text = (
                f"Skipped {grid.name}, which lacks {'one of ' if near else ''}the columns needed."
            )
            table.notes.append(caution(text) if near else Note(text))
            table.sheets.append(_skipped(grid, "lacks the columns needed"))
    _set_aside_furniture(table, wanted)
    return table


def _skipped(grid: Grid, why: str) -> Sheet:
    return Sheet(grid.name, len(grid.numbers), 0, why, outside=((False, why, grid.numbers),))


def _joined(parts: list[tuple[Grid, list[str], int]], wanted: Wanted, options: Options) -> Table:
    roles: dict[str, str] = {}
    pieces: dict[str, dict[int, Column]] = {}
    numbers = [grid.numbers[first:] for grid, _, first in parts]
    notes, reading, sheets, begin = [], [], [], 0
    for index, (grid, headings, first) in enumerate(parts):
        headings = distinct_headings(headings, wanted, grid.name)
        own = wanted.roles([heading for heading in headings if heading])
        notes += _choices(own, headings, wanted)
        if grid.code_page:
            notes.append(
                Note(
                    f"{grid.name} does not say its encoding, and is read as {grid.code_page}. If "
                    "its text looks wrong, name the right one with encoding=."
                )
            )
        renamed = {heading: roles.setdefault(role, heading) for role, heading in own.items()}
        columns = [column.take(slice(first, None)) for column in grid.columns]
        _refuse_spills(grid, headings, columns, numbers[index])
        listed = []
        for position, (heading, column) in enumerate(zip(headings, columns, strict=True)):
            if heading or len(column.values):
                heading = heading or f"column {position + 1}"
                earlier = [h for h in pieces if index not in pieces[h] and h not in roles.values()]
                name = renamed.get(heading) or find_heading(heading, earlier) or heading
                if heading not in renamed and name in roles.values():
                    name += " (unused)"
                pieces.setdefault(name, {})[index] = column
                listed.append((heading, name, int((~column.blank).sum())))
        above = ((True, "the headings, and what is above them", grid.numbers[:first]),)
        rows = slice(begin, begin := begin + len(numbers[index]))
        sheets.append(Sheet(grid.name, len(grid.numbers), 0, grid.kind, rows, above, tuple(listed)))
        where = "" if grid.headings else f"; headings in row {grid.numbers[first - 1]}"
        reading.append(
            ("Source", f"{grid.name}: {grid.kind}{where}; {counted(len(numbers[index]), 'row')}")
        )
    if not sum(map(len, numbers)):
        raise DataError(f"{parts[0][0].name} has headings but no rows of data.")
    blanks = [Column(np.full(len(each), -1), np.empty(0, object)) for each in numbers]
    stacked = {
        h: Column.stacked([got.get(i, b) for i, b in enumerate(blanks)])
        for h, got in pieces.items()
    }
    one_file = len({grid.file for grid, _, _ in parts}) == 1
    names = [f"sheet {quoted(g.sheet)}" if one_file and g.sheet else g.name for g, _, _ in parts]
    part = np.repeat(np.arange(len(parts)), [len(each) for each in numbers])
    places = Places(tuple(names) if len(parts) > 1 else ("",), part, np.concatenate(numbers))
    reading.append(("Columns", ", ".join(f"{role} = {quoted(h)}" for role, h in roles.items())))
    semicolons = all(grid.separator == ";" for grid, _, _ in parts)
    named = frozenset(role for role, name in wanted.names.items() if name is not None)
    table = Table(stacked, roles, places, options, named, semicolons)
    table.notes, table.reading, table.sheets = list(dict.fromkeys(notes)), reading, sheets
    return table


def _choices(roles: dict[str, str], headings: list[str], wanted: Wanted) -> list[Note]:
    notes = []
    for role, heading in roles.items():
        rivals = [h for h in wanted.candidates(role, headings) if h not in roles.values()]
        if rivals:
            notes.append(
                Note(
                    f"The {role} is read from {quoted(heading)}, not "
                    f"{listing(map(quoted, rivals))}. Choose with {role}=."
                )
            )
    return notes


def _refuse_spills(grid: Grid, headings: list[str], columns: list[Column], numbers: Array) -> None:
    """In a text file, cells past the last heading mean that a row's values have shifted."""
    width = max(position for position, heading in enumerate(headings) if heading) + 1
    spilt = [np.argmin(column.blank) for column in columns[width:] if len(column.values)]
    if grid.separator and spilt:
        raise DataError(
            f"{grid.name}, row {numbers[min(spilt)]}: there are more values than headings. Put "
            f"quotation marks around a value that holds {quoted(grid.separator)}, or add a heading."
        )


def _set_aside_furniture(table: Table, wanted: Wanted) -> None:
    """Empty rows, repeated headings and totals."""
    table.kept = ~np.logical_and.reduce([column.blank for column in table.columns.values()])
    table.account(~table.kept, EMPTY)
    if not table.kept.any():
        raise DataError("The table has headings but no rows of data.")
    needed = [next(role for role in choices if role in table.roles) for choices in wanted.required]
    repeated = table.kept.copy()
    for role in needed[::-1]:
        if repeated.any():
            key = heading_key(table.roles[role])
            column = table.columns[table.roles[role]].take(repeated)
            repeated[repeated] = column.where(lambda text, key=key: heading_key(text) == key)  # type: ignore[misc]
    table.set_aside("as a repeated row of headings", repeated, lost=False)

    words = table.options.vocabulary.totals
    gaps = np.logical_or.reduce(
        [table.columns[table.roles[r]].blank for r in needed if r != "to_state"]
    )
    totals = np.zeros(len(gaps), dtype=bool)
    for heading, column in table.columns.items():
        if not column.may_begin(words):
            continue
        totals[gaps] |= column.take(gaps).where(lambda text: text.casefold().startswith(words))
        if heading in [table.roles.get(role) for role in ("id", "date", "time", "start")]:
            totals |= column.where(lambda text: text.rstrip(": ").casefold() in words)
    table.set_aside("as a row of totals", totals, lost=False)
