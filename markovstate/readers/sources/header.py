"""Finding a grid's headings, which may stand on up to three rows."""

import re
from string import ascii_lowercase
from typing import NamedTuple

from ...errors import DataError, quoted
from ...labels import SPECIES, label
from .grids import Grid
from .laboratory import finding, is_other_disease, topic_of
from .roles import Wanted
from .text import HEAD_ROWS
from .vocabulary import Vocabulary, word_key


class Header(NamedTuple):
    headings: list[str]  # empty where a column has none
    top: int  # the position of its first row
    end: int  # and of the first row of data

    @property
    def named(self) -> list[str]:
        return [heading for heading in self.headings if heading]


def header_of(grid: Grid, wanted: Wanted) -> Header:
    rows = [
        ["" if column.cell(row) is None else label(column.cell(row)) for column in grid.columns]
        for row in range(min(2 if grid.headings else HEAD_ROWS, len(grid.numbers)))
    ]
    if grid.headings:
        header = Header(list(grid.headings), 0, 0)
    else:
        options = [Header(row, number, number + 1) for number, row in enumerate(rows)]
        for depth in (2, 3):
            for top in range(len(rows) - depth + 1):
                upper, *lower = block = rows[top : top + depth]
                are_words = all(any(row) and not _has_number(row) for row in lower)
                if are_words and sum(map(bool, upper)) > 1:
                    options.append(Header(_stacked(block, wanted), top, top + depth))

        def merit(option: Header) -> tuple[bool, int, int, int]:
            named = option.named
            score = wanted.score(named)
            is_whole = score > 0 and wanted.lacking(named) is None
            return is_whole, _tiers(rows, option, wanted), score, min(len(named), 2)

        header = max(options, key=merit, default=Header([], 0, 0))
    end = header.end
    for row in rows[end : end + 2]:
        if not _is_units(row, wanted.vocabulary) and not _is_numbering(
            row, rows[end + 1 :], wanted
        ):
            break
        end += 1
    return header._replace(end=end)


def _has_number(row: list[str]) -> bool:
    """The digits in the name of a test do not make a row one of data."""
    text = re.sub(r"(?i)\b(ns ?1|(pf)?hrp[- ]?2|g6pd|covid[- ]?19|mm3)\b", "", " ".join(row))
    return bool(re.search(r"\d", text))


def _tiers(rows: list[list[str]], header: Header, wanted: Wanted) -> int:
    """How many rows under the first divide a heading, and so cannot be rows of data."""
    upper, *lower = rows[header.top : header.end]
    key = wanted.roles(header.named).get(wanted.required[0][0]) if lower else None
    if key is None:
        return 0
    at = header.headings.index(key)
    divides = [
        row[at] in ("", upper[at])
        and sum(cell not in ("", above) for cell, above in zip(row, upper, strict=True)) > 1
        and any(cell and not above for cell, above in zip(row, upper, strict=True))
        for row in lower
    ]
    return len(lower) if all(divides) else 0


def _stacked(block: list[list[str]], wanted: Wanted) -> list[str]:
    """One row of headings from several, as where "Result" spans "Pf" and "Pv"."""
    headings: list[str] = []
    spanning = [""] * len(block)
    for cells in zip(*block, strict=True):
        first = next((tier for tier, cell in enumerate(cells) if cell), len(cells))
        spanning[first:] = cells[first:]
        tiers = list(dict.fromkeys(filter(None, spanning))) if any(cells) else [""]
        texts = [" ".join(tiers[start:]) for start in range(len(tiers))]
        is_shared = block[-1].count(cells[-1]) > 1 and len(tiers) > 1
        known = (
            text
            for text in (texts[:-1] if is_shared else texts)
            if wanted.score([text]) or topic_of(text, wanted.vocabulary)
        )
        if len(tiers) > 1 and finding(tiers[-1], wanted.vocabulary) and not is_shared:
            known = (text for text in [tiers[-1]] if topic_of(text, wanted.vocabulary))
        if len(tiers) > 1 and _is_test_of_other_disease(tiers, wanted):
            headings.append(texts[0])
            continue
        is_part = word_key(tiers[-1]) in wanted.vocabulary.date_parts and len(tiers[-1]) > 1
        own = texts[0] if is_shared or is_part else next(filter(None, cells), "")
        headings.append(texts[0] if is_part else next(known, own))
    return headings


def _is_test_of_other_disease(tiers: list[str], wanted: Wanted) -> bool:
    """As "RDT" under "Dengue". A heading spans to the right, and may reach a "Pf" or a "Date"."""
    vocabulary, own = wanted.vocabulary, tiers[-1]
    topic = topic_of(own, vocabulary)
    if topic and topic.mark in SPECIES:
        return False
    is_test = topic or vocabulary.rank("result", own) is not None
    return bool(is_test) and is_other_disease(" ".join(tiers), vocabulary)


def _is_units(row: list[str], vocabulary: Vocabulary) -> bool:
    def is_unit(cell: str) -> bool:
        shape = re.fullmatch(r"[(\[]\D*[)\]]|[dmyaj]{2,4}([-/.][dmyaj]{2,4}){2}", cell, re.I)
        return bool(shape) or (len(cell) > 1 and word_key(cell) in vocabulary.age_units)

    return any(row) and all(is_unit(cell) for cell in row if cell)


def _is_numbering(row: list[str], below: list[list[str]], wanted: Wanted) -> bool:
    """A row that numbers the columns. A spreadsheet turns "(1)" into -1."""
    cells = [cell for cell in row if cell]
    bare = [re.sub(r"^[-(\[]|[)\].]$", "", cell) for cell in cells]
    if len(cells) > 3 and "".join(bare).casefold() == ascii_lowercase[: len(cells)]:
        return True
    if len(cells) < 3 or bare != [str(number + 1) for number in range(len(cells))]:
        return False
    # A stay from state 1 to state 2 may well last 3, but only among other rows of numbers.
    under = [cell for cell, own in zip(below[0], row, strict=True) if own] if below else []
    has_date = any(re.search(r"\d[-/ ]\w+[-/ ]\d|\d\.\d+\.\d", cell) for cell in under)
    return not cells[0].isdigit() or "date" in wanted.names or has_date


def distinct_headings(headings: list[str], wanted: Wanted, name: str) -> list[str]:
    """Number repeated headings. One that the reader needs may not repeat."""
    needed, result = set(wanted.roles([h for h in headings if h]).values()), []
    seen: dict[str, int] = {}
    for heading in headings:
        seen[heading] = seen.get(heading, 0) + 1
        if seen[heading] > 1 and heading in needed:
            raise DataError(f"{name} has two columns headed {quoted(heading)}. Rename one of them.")
        result.append(f"{heading} ({seen[heading]})" if seen[heading] > 1 and heading else heading)
    return result
