"""Dates in any usual form, as days since 1970. One order holds for a whole table."""

import datetime
import math
import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...errors import DataError, counted, quoted
from ...notes import caution
from ..sources.columns import Column
from ..sources.error_cells import settle_errors
from ..sources.options import DATE_ORDERS
from ..sources.table import Table
from ..sources.vocabulary import Vocabulary
from . import packed
from .calendar import LAST_SHORT_YEAR, Written, day_number, is_date, parse_date, timestamp
from .numbers import number, read_numbers


def _days(parsed: Sequence[float | Written], order: str, last_year: int = LAST_SHORT_YEAR) -> Array:
    year, month, day = (order.index(part) for part in "ymd")
    return np.array(
        [
            day_number(v.parts[year], v.parts[month], v.parts[day], last_year) + v.clock
            if isinstance(v, Written)
            else v
            for v in parsed
        ],
        dtype=float,
    )


def read_dates(table: Table, *roles: str) -> dict[str, Array]:
    """Those of these columns that the table has, as days; NaN where blank."""
    vocabulary, present = table.options.vocabulary, [role for role in roles if role in table.roles]
    if "birth" in present:
        settle_errors(table, table.roles["birth"])
    for role in present:
        _unpack(table, role, surely_dates=True)
    packed.count_from_1960(table, present)
    columns = {role: table.column(role) for role in present}
    parsed = {
        role: [parse_date(v, vocabulary) for v in column.values] for role, column in columns.items()
    }
    written = [
        value for values in parsed.values() for value in values if isinstance(value, Written)
    ]
    orders = _orders(table, written, [table.roles[role] for role in columns])
    result: dict[str, Array] = {}
    for role, column in columns.items():
        last_year = LAST_SHORT_YEAR
        if role == "birth":  # nobody is born after the last of the other dates
            others = np.concatenate([[0.0], *result.values()])
            last_year = timestamp(np.nanmax(others)).year if result else last_year
            parsed[role] = [parse_date(value, vocabulary, last_year) for value in column.values]
        days = result[role] = column.spread(_days(parsed[role], orders[0], last_year), np.nan)
        read = int((~np.isnan(days) & table.kept).sum())
        how = f"as {DATE_ORDERS[orders[0]]}" if written else "with no doubt about their order"
        advice = (
            f"The other {counted(read, 'date')} read {how}." if read and len(orders) == 1 else ""
        )
        if len(orders) > 1 and not table.options.skip_unreadable:
            in_other = column.spread(_days(parsed[role], orders[1], last_year), np.nan)
            if (np.isnan(days) & ~np.isnan(in_other)).any():
                advice = "Some dates have the day first and some the month: write all one way."
        table.unreadable(table.roles[role], np.isnan(days) & ~column.blank, "a date", advice)
        if read:
            first, last = (timestamp(f(days[table.kept])) for f in (np.nanmin, np.nanmax))
            span = f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"
            table.reading.append(("Dates", f"{quoted(table.roles[role])} read {how}: {span}"))
        _warn_of_swaps(table, role, parsed[role], orders[0])
    if len(orders) > 1:
        heading = next(
            table.roles[r] for r in parsed if any(isinstance(v, Written) for v in parsed[r])
        )
        raise DataError(
            f"column {quoted(heading)}: dates such as {quoted('/'.join(written[0].parts))} can be "
            f"read as {' or as '.join(DATE_ORDERS[order] for order in orders)}. Say which with "
            f"{' or '.join(f'date_order={quoted(order)}' for order in orders)}."
        )
    return result


def _orders(table: Table, written: Sequence[Written], headings: list[str]) -> list[str]:
    """The orders that the dates leave open."""
    if table.options.date_order or not written:
        return [table.options.date_order or "dmy"]
    days = {order: _days(written, order) for order in DATE_ORDERS}
    fits = {order: ~np.isnan(values) for order, values in days.items()}
    best = max(("dmy", "mdy"), key=lambda order: fits[order].sum())
    other = "mdy" if best == "dmy" else "dmy"
    orders = [best]
    if not np.array_equal(days[best], days[other], equal_nan=True):
        against, support = (fits[other] & ~fits[best]).sum(), (fits[best] & ~fits[other]).sum()
        if against >= support or (against > support / 10 and table.options.skip_unreadable):
            orders.append(other)
    # With two-digit years, a day read as a year scatters a register over thirty years.
    if fits["ymd"].all() and (not fits[best].all() or np.ptp(days["ymd"]) < np.ptp(days[best]) / 2):
        orders.append("ymd")
    hint = re.search(r"(dd|mm|yy)y*\W?(dd|mm)\W?(dd|yy)", _in_english(" ".join(headings)))
    stated = "".join(part[0] for part in hint.groups()) if hint else None
    return [stated] if stated in orders else orders


def _in_english(heading: str) -> str:
    """A heading in which "jj/mm/aaaa" is "dd/mm/yyyy"."""
    return heading.casefold().replace("jj", "dd").replace("aa", "yy")


def _warn_of_swaps(table: Table, role: str, parsed: list[float | Written], order: str) -> None:
    """A spreadsheet set to the other order converts what it can, wrongly, and leaves the rest."""
    cells = [v for v in table.column(role).values if isinstance(v, datetime.date)]
    typed = [int(v.parts[order.index("d")]) for v in parsed if isinstance(v, Written)]
    if len(cells) >= 5 and typed and min(typed) > 12 and max(cell.day for cell in cells) <= 12:
        table.notes.append(
            caution(
                f"In {quoted(table.roles[role])} every date cell has a day up to 12, and every "
                "typed date a later one. The spreadsheet has probably swapped day and month in "
                "the date cells: check them."
            )
        )


def _holds_dates(column: Column, vocabulary: Vocabulary) -> bool:
    if column.is_numeric:
        values = column.values.astype(float)
    else:
        values = np.array([number(value) for value in column.values])
        if any(is_date(value, vocabulary) for value in column.values[np.isnan(values)]):
            return True
    if not len(values):
        return False
    if ((values > 1e10) & (values < 1.6e10) & (values % 86400 == 0)).all():  # SPSS's midnights
        return True
    # 20200131 and 20200201 are a day apart.
    return bool(((values > 19e6) & (values < 22e6)).all()) and not any(
        isinstance(day := parse_date(value, vocabulary), float) and math.isnan(day)
        for value in values
    )


def read_times(table: Table, *roles: str) -> tuple[dict[str, Array], bool]:
    """Columns of numbers or of dates, and whether they are dates."""
    for role in roles:
        _unpack(table, role, surely_dates=False)
    if any(_holds_dates(table.column(role), table.options.vocabulary) for role in roles):
        return read_dates(table, *roles), True
    return {role: read_numbers(table, role) for role in roles}, False


def _unpack(table: Table, role: str, *, surely_dates: bool) -> None:
    if role in ("date", "time", "birth") and table.roles[role] not in table.uses:
        packed.join_parts(table, role)
    packed.refuse_periods(table, role)
    packed.unpack_digits(table, role, surely_dates=surely_dates)
