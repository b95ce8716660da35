"""Dates in any usual form, as days since 1970. One order holds for a whole table."""

import datetime
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import DataError, counted, quoted
from ...notes import caution
from ..sources.columns import Column
from ..sources.options import DATE_ORDERS
from ..sources.table import Table
from .numbers import number, numbers_in, read_numbers

EPOCH = datetime.datetime(1970, 1, 1)
_SERIAL_EPOCH = 25569  # Excel's number for 1970-01-01
_LAST_SHORT_YEAR = 2068
_CLOCK = re.compile(
    r"(?:,? |t)(\d{1,2})[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?([ap]m)? "
    r"?(?:z|utc|wi[bt]a?|[-+]\d\d:?\d\d)?$"
)


class Written(NamedTuple):
    """A date of three numbers, whose order is not yet known."""

    parts: tuple[str, ...]
    clock: float


def timestamp(days: float) -> pd.Timestamp:
    return pd.Timestamp(EPOCH + datetime.timedelta(days=float(days)))


def _day(year: str, month: int | str, day: str, last_year: int) -> float:
    full = int(year) if len(year) == 4 else last_year - (last_year - int(year)) % 100
    try:
        is_plausible = len(year) in (2, 4) and 1800 <= full <= 2200
        return (
            (datetime.datetime(full, int(month), int(day)) - EPOCH).days
            if is_plausible
            else math.nan
        )
    except (ValueError, OverflowError):
        return math.nan


def parse_date(
    cell: Any, months: Mapping[str, int], last_year: int = _LAST_SHORT_YEAR
) -> float | Written:
    """A cell as days, as `Written`, or NaN."""
    if isinstance(cell, datetime.date | np.datetime64):
        moment = pd.Timestamp(cell).tz_localize(None)
        is_plausible = 1800 <= moment.year <= 2200
        return (
            (moment.to_pydatetime(warn=False) - EPOCH) / datetime.timedelta(days=1)
            if is_plausible
            else math.nan
        )
    serial = number(
        cell, "," if isinstance(cell, str) and re.fullmatch(r"\d{5},\d+", cell) else "."
    )
    if 10_000 <= serial < 80_000:
        return serial - _SERIAL_EPOCH
    if 19_000_101 <= serial < 22_000_000 and serial.is_integer():
        digits = str(int(serial))
        return _day(digits[:4], digits[4:6], digits[6:], last_year)
    if not isinstance(cell, str):
        return math.nan
    text, clock = cell.casefold(), 0.0
    if (found := _CLOCK.search(text)) and len(
        re.findall(r"\d+|[a-z]+", text[: found.start()])
    ) >= 3:
        hour = int(found[1]) % 12 + 12 * (found[4] == "pm") if found[4] else int(found[1])
        clock = (hour + int(found[2]) / 60 + float((found[3] or "0").replace(",", ".")) / 3600) / 24
        text = text[: found.start()] if hour < 24 and int(found[2]) < 60 else ""
    text = re.sub(r"^[a-z']+, |(?<=\d)(st|nd|rd|th)\b", "", text)  # weekdays and ordinals
    parts = re.findall(r"[0-9]+|[^\W\d]+", text)
    words = [part for part in parts if not part.isdigit()]
    if len(parts) != 3 or len(words) > 1 or re.search(r"[^-\w/., '\\\u2010-\u2015]", text):
        return math.nan
    if words:
        first, second = (part for part in parts if part.isdigit())
        year, day = (first, second) if len(first) == 4 else (second, first)
        return _day(year, months.get(words[0], 0), day, last_year) + clock
    if len(parts[0]) == 4:
        return _day(parts[0], parts[1], parts[2], last_year) + clock
    return Written(tuple(parts), clock)


def _days(parsed: list[float | Written], order: str, last_year: int = _LAST_SHORT_YEAR) -> Array:
    year, month, day = (order.index(part) for part in "ymd")
    return np.array(
        [
            _day(v.parts[year], v.parts[month], v.parts[day], last_year) + v.clock
            if isinstance(v, Written)
            else v
            for v in parsed
        ],
        dtype=float,
    )


def read_dates(table: Table, *roles: str) -> dict[str, Array]:
    """Those of these columns that the table has, as days; NaN where blank."""
    months = table.options.vocabulary.months
    columns = {role: table.column(role) for role in roles if role in table.roles}
    parsed = {
        role: [parse_date(v, months) for v in column.values] for role, column in columns.items()
    }
    written = [
        value for values in parsed.values() for value in values if isinstance(value, Written)
    ]
    orders = _orders(table, written, [table.roles[role] for role in columns])
    result: dict[str, Array] = {}
    for role, column in columns.items():
        last_year = _LAST_SHORT_YEAR
        if role == "birth":  # nobody is born after the last of the other dates
            others = np.concatenate([[0.0], *result.values()])
            last_year = timestamp(np.nanmax(others)).year if result else last_year
            parsed[role] = [parse_date(value, months, last_year) for value in column.values]
        days = result[role] = column.spread(_days(parsed[role], orders[0], last_year), np.nan)
        read = int((~np.isnan(days) & table.kept).sum())
        how = f"as {DATE_ORDERS[orders[0]]}" if written else "with no doubt about their order"
        advice = (
            f"The other {counted(read, 'date')} read {how}." if read and len(orders) == 1 else ""
        )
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


def _orders(table: Table, written: list[Any], headings: list[str]) -> list[str]:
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
    hint = re.search(r"(dd|mm|yy)\w*\W(dd|mm)\W(dd|yy)", " ".join(headings).casefold())
    stated = "".join(part[0] for part in hint.groups()) if hint else None
    return [stated] if stated in orders else orders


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


def warn_of_far_dates(table: Table, days: Array) -> None:
    low, high = np.quantile(days[table.kept], [0.25, 0.75])
    reach = max(365, 3 * (high - low))
    far = (days < low - reach) | (days > high + reach)
    table.note(
        "Check the year of dates far outside the others, which change the time at risk",
        far,
        loud=True,
    )


def _holds_dates(column: Column, months: Mapping[str, int]) -> bool:
    if column.is_numeric:
        values = numbers_in(column, ".")[~column.blank]
    else:
        values = np.array([number(value) for value in column.values])
        rest = (parse_date(value, months) for value in column.values[np.isnan(values)])
        if any(isinstance(date, Written) or not math.isnan(date) for date in rest):
            return True
    # 20200131 and 20200201 are a day apart.
    return (
        bool(len(values))
        and values.min() > 19e6
        and values.max() < 22e6
        and not np.isnan(np.array([parse_date(v, months) for v in values], dtype=float)).any()
    )


def read_times(table: Table, *roles: str) -> tuple[dict[str, Array], bool]:
    """Columns of numbers or of dates, and whether they are dates."""
    if any(_holds_dates(table.column(role), table.options.vocabulary.months) for role in roles):
        return read_dates(table, *roles), True
    return {role: read_numbers(table, role) for role in roles}, False
