"""Dates that only a whole column shows: in three columns, as bare digits, or as Stata counts."""

import re
from collections.abc import Sequence

import numpy as np

from ...arrays import Array, distinct
from ...errors import ModelError, listing, quoted
from ...labels import label
from ...notes import caution
from ..sources.columns import Column, objects
from ..sources.options import DATE_ORDERS
from ..sources.roles import date_triples
from ..sources.table import Table
from ..sources.vocabulary import word_key
from .calendar import EXCEL_EPOCH, STATA_EPOCH, day_number, is_period, timestamp
from .numbers import number, numbers_in

PARTS = ("month", "year")  # the roles of the columns that the user names beside a day


def date_names(role: str, given: str | Sequence[str] | None) -> dict[str, str | None]:
    """The roles of an argument that names one column, or a day, a month and a year."""
    if not isinstance(given, list | tuple):
        return {role: None if given is None else str(given)}
    if len(given) not in (1, 3):
        raise ModelError(f"{role}= takes one column, or three: the day, the month and the year.")
    return dict(zip((role, *PARTS), given, strict=False))


def join_parts(table: Table, role: str) -> None:
    """Where a role's column is one of a day, a month and a year, make it the whole date."""
    heading, vocabulary = table.roles[role], table.options.vocabulary
    if role != "birth" and all(part in table.roles for part in PARTS):
        triple = [heading, *(table.roles.pop(part) for part in PARTS)]
    else:
        found = date_triples([heading, *table.suspects()], vocabulary)
        own = [each for each in found["birth" if role == "birth" else "date"] if heading in each]
        if not own or (role == "time" and role in table.named):
            return
        triple = own[0]
        days = numbers_in(table.cleaned(triple[0]), ".")[table.kept]
        if ((days >= 1) & (days <= 31)).mean() < 0.5 or (days == 0).mean() > 0.02:
            return
    columns = [table.cleaned(each) for each in triple]
    codes, examples = distinct(*(column.codes for column in columns))

    def whole(row: int) -> str | None:
        cells = [column.cell(row) for column in columns]
        if all(cell is None for cell in cells):
            return None
        day, month, year = ("?" if cell is None else _digits(cell) for cell in cells)
        month = month if month.isdigit() else str(vocabulary.month(word_key(month)) or month)
        if year.isdigit() and len(year) <= 2:
            last = timestamp(day_number(f"{year:0>2}", 1, "1", 2030 if role == "birth" else 2068))
            year = str(last.year)
        return f"{year}-{month}-{day}"

    table.roles[role] = triple[0]
    table.columns[triple[0]] = Column(codes, examples).recoded(objects(list(map(whole, examples))))
    for part, each in zip(("day", *PARTS), triple, strict=True):
        table.uses[each] = (True, f"the {part} of the {role}")
    table.reading.append(("Dates", f"day, month and year are in {listing(map(quoted, triple))}"))


def _digits(cell: object) -> str:
    return str(int(value)) if (value := number(cell)).is_integer() else label(cell)


def _numbers(table: Table, column: Column) -> Array:
    """The column's distinct numbers, among the rows in use."""
    values = column.values[column.counts(table.kept) > 0]
    values = values.astype(float) if column.is_numeric else np.array(list(map(number, values)))
    return values[~np.isnan(values)]


def refuse_periods(table: Table, role: str) -> None:
    """202112 and 202201 are a month apart, and as numbers 89."""
    column, vocabulary = table.column(role), table.options.vocabulary
    values = _numbers(table, column)
    whole = np.round(values * 100, 6) if len(values) and values.max() < 2100 else values
    years, periods = np.divmod(whole, 100)
    fit = (years >= 1900) & (years < 2100) & (periods >= 1) & (periods % 1 == 0)
    if whole is values:
        are_periods = (fit & (periods <= 53)).all() and not table.options.date_order
        are_periods |= _are_month_first(values) and not table.options.date_order
    else:  # 2021.03, which could be a fraction of a year
        are_periods = (fit & (periods <= 12)).all() and len(np.unique(periods)) > 2
    if len(values):
        rows = ~column.blank & (are_periods and len(values) > len(column.values) / 2)
    else:
        rows = column.where(lambda text: is_period(text, vocabulary))
        rows &= rows.sum() > (~column.blank).sum() / 2
    advice = "Give each row a full date, such as the 15th, or for panel data a count of months."
    if len(values) and whole is values:
        advice += ' If these are dates of six digits, give their order, as date_order="ymd".'
    table.refuse(table.roles[role], rows, "is a month or a week, not a day", advice)


def _are_month_first(values: Array) -> bool:
    """As 032021, which a spreadsheet shortens to 32021, its own number for a day in 1987."""
    months, years = np.divmod(values, 10_000)
    fit = (months >= 1) & (months <= 12) & (years >= 1950) & (years < 2100) & (years % 1 == 0)
    return bool(fit.all()) and len(np.unique(months)) > 1


def unpack_digits(table: Table, role: str, *, surely_dates: bool) -> None:
    """Part "030320" and "03032020", whose first zero a spreadsheet may have dropped."""
    column = table.column(role)
    values = _numbers(table, column)
    if not len(values) or (values % 1).any() or values.min() < 101 or values.max() >= 1e8:
        return
    width = 8 if np.median(values) >= 1e6 else 6
    texts = [f"{int(value):0{width}}" for value in values[:3000].tolist()]
    orders = [order for order in DATE_ORDERS if width == 6 or order != "ymd"]

    def share() -> float:
        return max(sum(_is_day(text, order) for text in texts) for order in orders) / len(texts)

    if width == 8:
        as_iso = sum(not np.isnan(day_number(t[:4], t[4:6], t[6:])) for t in texts) / len(texts)
        is_packed = share() > max(as_iso, 0.9) and (surely_dates or len(values) > 1)
    else:
        has_six = np.mean(values >= 80_000) > 0.1 or column.where(lambda t: t[0] == "0").any()
        # Serial numbers end in any two digits, and dates in the few of their years.
        has_years = len(values) >= 12 and np.ptp(values % 100) <= min(len(values) / 3, 20)
        is_asked = surely_dates or table.options.date_order is not None
        is_varied = len(values) >= 5 and len(np.unique(values // 100 % 100)) > 2
        is_packed = (has_six or has_years) and (is_asked or is_varied) and share() > 0.9

    def parted(cell: object) -> object:
        value = number(cell)
        digits = f"{int(value):0{width}}" if value.is_integer() else ""
        return "/".join(re.split(r"(?<=^..)|(?<=^....)", digits)) if len(digits) == width else cell

    if is_packed:
        table.columns[table.roles[role]] = column.recoded(objects(list(map(parted, column.values))))


def _is_day(digits: str, order: str) -> bool:
    parts = dict(zip(order, (digits[:2], digits[2:4], digits[4:]), strict=True))
    return not np.isnan(day_number(parts["y"], parts["m"], parts["d"]))


def count_from_1960(table: Table, roles: list[str]) -> None:
    """Stata and SAS count days from 1960. As a spreadsheet's, theirs would all be before 1970."""
    columns = {role: table.column(role) for role in roles}
    values = [_numbers(table, column) for role, column in columns.items() if role != "birth"]
    every = np.concatenate([[], *values])
    if not len(every) or every.min() < 10_000 or every.max() >= EXCEL_EPOCH:
        return

    def dated(cell: object) -> object:
        days = number(cell)
        return timestamp(days - STATA_EPOCH) if abs(days) < 50_000 else cell

    for role, column in columns.items():
        table.columns[table.roles[role]] = column.recoded(objects(list(map(dated, column.values))))
    if not table.counts_from_1960:
        text = (
            f"The numbers in {listing(quoted(table.roles[role]) for role in roles)} are read as "
            "Stata and SAS count days, from 1960. If they are a spreadsheet's dates from before "
            "1970, write them as dates."
        )
        table.notes.append(caution(text))
