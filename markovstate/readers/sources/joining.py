"""One table from all the grids of a source."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import DataError, counted, listing, quoted, unknown
from ...labels import as_list, find_heading, label
from ...notes import Note, Places, caution
from .columns import Column
from .formats import grids_of
from .grids import Grid
from .habits import mend_habits
from .header import Header, distinct_headings, header_of
from .options import Options, Sources
from .roles import Wanted
from .table import Sheet, Table


class ColumnsLacking(DataError):
    """The source is not laid out for this reader, which recognised `found` of its headings."""

    def __init__(self, message: str, found: int = 0):
        super().__init__(message)
        self.found = found


class _Part(NamedTuple):
    grid: Grid
    header: Header

    @property
    def numbers(self) -> Array:
        return self.grid.numbers[self.header.end :]


def read_table(source: Sources, wanted: Wanted, options: Options) -> Table:
    """Read every file and sheet that has the wanted columns, as one table."""
    grids = list(grids_of(source, options.encoding, wanted.score))
    left_out = _left_out(grids, options)
    found = [_Part(grid, header_of(grid, wanted)) for grid in grids if grid not in left_out]
    faults = {grid: wanted.lacking(header.named) for grid, header in found}
    for grid, header in sorted(found, key=lambda part: -wanted.score(part.header.named)):
        sheets = [other for other in faults if other.file == grid.file] if grid.sheet else [grid]
        if all(faults[sheet] for sheet in sheets):
            if not any(len(column.values) for column in grid.columns) and not grid.headings:
                raise DataError(f"{grid.name} is empty.")
            raise ColumnsLacking(f"In {grid.name}: {faults[grid]}", wanted.score(header.named))
    parts = [part for part in found if not faults[part.grid]]
    table = _joined(parts, wanted, options)
    for grid, header in found:
        if faults[grid]:
            # A sheet with most of the columns is more likely a misspelt month than a summary.
            near = wanted.score(header.named) >= max(2, len(table.roles) - 1)
            text = (
                f"Skipped {grid.name}, which lacks {'one of ' if near else ''}the columns needed."
            )
            table.notes.append(caution(text) if near else Note(text))
            table.sheets.append(_skipped(grid, "without the columns needed"))
    table.sheets += [_skipped(grid, "not among the sheets asked for") for grid in left_out]
    if all(wanted.is_met_without_romance(header.named) for _, header in parts):
        _withhold_romance_roles(table)
    repeats = np.concatenate([_repeats_of_header(*part) for part in parts])
    overhang = np.concatenate([_overhang(*part, wanted) for part in parts])
    table.set_aside("as the lower part of the row above", overhang, lost=False)
    mend_habits(table, wanted, repeats)
    _note_what_was_unseen(table, parts)
    return table


def _withhold_romance_roles(table: Table) -> None:
    """Among English headings, "inicio" or "ingreso" may well be a covariate."""
    for role, heading in list(table.roles.items()):
        if role not in table.named and table.options.vocabulary.is_romance(role, heading):
            table.withheld[role] = table.roles.pop(role)


def _left_out(grids: list[Grid], options: Options) -> list[Grid]:
    if options.sheets is None:
        return []
    known, chosen = [grid.sheet for grid in grids if grid.sheet], set()
    for name in as_list(options.sheets) or [""]:
        if (sheet := find_heading(label(name), dict.fromkeys(known))) is None:
            raise DataError(f"In sheets=: {unknown('sheet', name, known)}")
        chosen.add(sheet)
    return [grid for grid in grids if grid.sheet and grid.sheet not in chosen]


def _skipped(grid: Grid, why: str) -> Sheet:
    empty = grid.height - len(grid.numbers)
    return Sheet(grid.name, grid.height, empty, why, outside=((False, why, grid.numbers),))


def _joined(parts: list[_Part], wanted: Wanted, options: Options) -> Table:
    roles: dict[str, str] = {}
    pieces: dict[str, dict[int, Column]] = {}
    notes, reading, sheets, begin = [], [], [], 0
    for index, part in enumerate(parts):
        grid, header = part
        headings = distinct_headings(header.headings, wanted, grid.name)
        own = wanted.roles([heading for heading in headings if heading])
        notes += _choices(own, headings, wanted) + _encoding(grid)
        renamed = {heading: roles.setdefault(role, heading) for role, heading in own.items()}
        columns = [column.take(slice(header.end, None)) for column in grid.columns]
        _refuse_spills(grid, headings, columns, part.numbers)
        listed = []
        for position, (heading, column) in enumerate(zip(headings, columns, strict=True)):
            if heading or len(column.values):
                heading = heading or f"column {grid.position(position)}"
                earlier = [h for h in pieces if index not in pieces[h] and h not in roles.values()]
                name = renamed.get(heading) or find_heading(heading, earlier) or heading
                if heading not in renamed and name in roles.values():
                    name += " (unused)"
                pieces.setdefault(name, {})[index] = column
                listed.append((heading, name, int((~column.blank).sum())))
        rows = slice(begin, begin := begin + len(part.numbers))
        sheets.append(_sheet(part, rows, listed))
        where = "" if grid.headings else f"; headings in row {grid.numbers[header.top]}"
        size = counted(len(part.numbers), "row")
        reading.append(("Source", f"{grid.name}: {grid.kind}{where}; {size}"))
    if not begin:
        raise DataError(f"{parts[0].grid.name} has headings but no rows of data.")
    blanks = [Column(np.full(len(part.numbers), -1), np.empty(0, object)) for part in parts]
    stacked = {
        heading: Column.stacked([got.get(i, blank) for i, blank in enumerate(blanks)])
        for heading, got in pieces.items()
    }
    named = frozenset(role for role, name in wanted.names.items() if name is not None)
    table = Table(stacked, roles, _places(parts), options, named)
    table.semicolons = all(part.grid.separator == ";" for part in parts)
    table.from_workbook = any(part.grid.sheet is not None for part in parts)
    table.counts_from_1960 = all(part.grid.kind in ("Stata", "SAS") for part in parts)
    table.notes, table.reading, table.sheets = list(dict.fromkeys(notes)), reading, sheets
    return table


def _sheet(part: _Part, rows: slice, columns: list[tuple[str, str, int]]) -> Sheet:
    grid, header = part
    above = (
        (False, "above the headings", grid.numbers[: header.top]),
        (True, "the headings", grid.numbers[header.top : header.end]),
    )
    kind = grid.kind + ", hidden" * grid.hidden
    empty = grid.height - len(grid.numbers)
    return Sheet(grid.name, grid.height, empty, kind, rows, above, tuple(columns))


def _places(parts: list[_Part]) -> Places:
    grids = [part.grid for part in parts]
    one_file = len({grid.file for grid in grids}) == 1
    names = [f"sheet {quoted(g.sheet)}" if one_file and g.sheet else g.name for g in grids]
    numbers = [part.numbers for part in parts]
    index = np.repeat(np.arange(len(parts)), [len(each) for each in numbers])
    return Places(tuple(names) if len(parts) > 1 else ("",), index, np.concatenate(numbers))


def _encoding(grid: Grid) -> list[Note]:
    text = (
        f"{grid.name} does not say its encoding, and is read as {grid.code_page}. If its text "
        "looks wrong, name the right one with encoding=."
    )
    return [Note(text)] if grid.code_page else []


def _choices(roles: dict[str, str], headings: list[str], wanted: Wanted) -> list[Note]:
    """Results and ages may be read from several columns, and their readers say so."""
    notes = []
    for role in [r for r in roles if r not in ("result", "test", "look", "age", "event")]:
        rivals = [h for h in wanted.candidates(role, headings) if h not in roles.values()]
        if rivals and role not in wanted.stand_ins:
            notes.append(
                Note(
                    f"The {role} is read from {quoted(roles[role])}, not "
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


def _repeats_of_header(grid: Grid, header: Header) -> Array:
    """The rows of data that repeat, cell for cell, one of several rows of headings."""
    found = np.zeros(len(grid.numbers), dtype=bool)
    for row in range(header.top, header.end) if header.end - header.top > 1 else ():
        found |= np.logical_and.reduce([c.codes == c.codes[row] for c in grid.columns])
    return found[header.end :]


def _overhang(grid: Grid, header: Header, wanted: Wanted) -> Array:
    """The rows of data in which all that is read comes from cells merged over the row above."""
    none = np.zeros(len(grid.numbers), dtype=bool)
    if not grid.merged:
        return none[header.end :]
    roles = wanted.roles(header.named)
    read = [header.headings.index(heading) for heading in roles.values()]
    merged = np.array([grid.merged.get(index, none) for index in read])
    blank = np.array([grid.columns[index].blank for index in read])
    is_whole = "date" not in roles  # a second test of one visit may be in any other column
    return (merged.any(axis=0) & (merged | blank).all(axis=0) & is_whole)[header.end :]


def _note_what_was_unseen(table: Table, parts: list[_Part]) -> None:
    """What a spreadsheet does not show, or shows once."""
    hidden, merged = (np.zeros(len(table.kept), dtype=bool) for _ in range(2))
    for (grid, header), sheet in zip(parts, table.sheets, strict=False):
        numbers = table.places.number[sheet.rows]
        hidden[sheet.rows] = np.isin(numbers, grid.hidden_rows)
        for rows in grid.merged.values():
            merged[sheet.rows] |= rows[header.end :]
        if grid.hidden and table.options.sheets is None:
            text = (
                f"The hidden {grid.name} is read too: {counted(len(numbers), 'row')}. If it is a "
                "stale copy, name the sheets to read with sheets=."
            )
            table.notes.append(caution(text))
    table.note("Read like the others, though hidden or filtered out in the spreadsheet", hidden)
    table.note("A merged cell is read into each of its rows", merged)
