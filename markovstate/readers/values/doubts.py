"""Second looks: at the columns that were left, and at what was read."""

import re

import numpy as np

from ...arrays import Array, run_starts
from ...errors import counted, quoted
from ...labels import label
from ...notes import Note, caution
from ..sources.columns import Column
from ..sources.laboratory import finding, is_explicit
from ..sources.table import Table
from ..sources.vocabulary import words_of
from .ages import is_age
from .calendar import is_date
from .ids import ROUNDED
from .numbers import number

_MOST_STATES = 50
_ID_WORDS = {"id", "nik", "rm", "mrn", "no", "nomor", "number", "code", "kode", "bpjs", "card"}


def settle_withheld(table: Table) -> None:
    """A covariate that is headed like a role takes it too, if it holds what the role does."""
    vocabulary = table.options.vocabulary
    for role, heading in table.withheld.items():
        values = table.cleaned(heading).take(table.kept).values
        is_test = role in ("result", "species") and "date" in table.roles
        if role == "age":
            fits = all(is_age(value, vocabulary) for value in values)
        elif is_test:
            fits = all(finding(value, vocabulary) for value in values)
            fits &= role == "result" or any(is_explicit(value, vocabulary) for value in values)
        else:
            is_dated = role in ("birth", "entry", "exit")
            fits = is_dated and sum(is_date(v, vocabulary) for v in values) > len(values) / 2
        if fits and len(values):
            table.roles[role] = heading
        elif role != "age_unit" and not is_test:  # units and tests are sought in every column
            text = (
                f"{quoted(heading)} is read as a covariate. If it is the {role}, give "
                f'vocabulary={{{quoted(heading)}: "{role}"}}.'
            )
            table.notes.append(Note(text))


def refuse_rivals(table: Table, *roles: str) -> None:
    """Stop where a guessed column is blank, and an unused one that could play its role is not."""
    for role in roles:
        if role not in table.roles or role in table.named:
            continue
        column = table.column(role)
        gaps = column.blank & table.kept
        others = [r for r in ("date", "time", "result", "state", "from_state") if r != role]
        for other in table.roles.keys() & others:  # a row that lacks more is lost anyway
            gaps &= ~table.columns[table.roles[other]].blank
        for heading in table.suspects() if gaps.any() else ():
            rival = table.cleaned(heading)
            fills = gaps & ~rival.blank
            is_instead = fills.sum() > max(0.8 * (table.kept & ~rival.blank).sum(), 1)
            is_known = table.options.vocabulary.rank(role, heading) is not None
            is_likely = is_instead or (is_known and role not in ("to_state", "time", "duration"))
            if fills.any() and is_likely and _is_alike(table, role, heading, fills, is_known):
                own = quoted(table.roles[role])
                advice = f"Move these values to {own}, or choose one column with {role}=."
                problem = f"may be the {role}, on a row where {own} is empty"
                table.refuse(heading, fills, problem, advice)


def _is_alike(table: Table, role: str, heading: str, rows: Array, is_known: bool) -> bool:
    """Whether most of what a column has in these rows is of the kind that a role takes."""
    own, values = table.column(role), table.cleaned(heading).take(rows).values[:200]
    if role == "id":
        return is_known or bool(_ID_WORDS & set(words_of(heading)))
    if role.endswith("state"):
        known = {label(value).casefold() for value in own.values}
        alike = [label(value).casefold() in known for value in values]
        are_words = any(np.isnan(number(value)) for value in values)
        return sum(alike) > len(alike) / 2 and (is_known or are_words)
    if _holds_dates(table, own) or role == "date":
        return bool(np.mean([is_date(value, table.options.vocabulary) for value in values]) > 0.5)
    return bool(np.mean([not np.isnan(number(value)) for value in values]) > 0.5)


def _holds_dates(table: Table, column: Column) -> bool:
    return any(is_date(value, table.options.vocabulary) for value in column.values[:20])


def doubt_later_visits(table: Table) -> None:
    """A row may hold a return too, under "date 2" and "result 2"."""

    def numbered(role: str) -> list[str]:
        stems = {h: re.sub(r"\d+(st|nd|rd|th)?|\bke\b", " ", h) for h in table.suspects()}
        rank = table.options.vocabulary.rank
        return [h for h, stem in stems.items() if stem != h and rank(role, stem) is not None]

    dates, results = numbered("date"), numbered("result")
    if dates and results:
        what = (
            f"{quoted(dates[0])} and {quoted(results[0])} are covariates. If they hold another "
            "visit, it does not count: give each visit a row of its own"
        )
        is_filled = ~table.cleaned(dates[0]).blank & ~table.columns[results[0]].blank
        table.note(what, is_filled, loud=True)


def doubt_ids(table: Table, person: Array) -> None:
    """Ids that never repeat, and an id that repeats far more than the others."""
    sizes, heading = np.bincount(person[table.kept]), quoted(table.roles["id"])
    total, seen = sizes.sum(), sizes[sizes > 0]
    if total >= 5 and sizes.max() == 1:
        text = (
            f"No id occurs twice in {heading}. If it numbers cases or rows and not people, no "
            "return can be seen: name the patients' column with id=."
        )
        if "time" in table.roles:
            text += " If a row holds a person's time to an event, read it with events=."
        table.notes.append(caution(text))
    if len(seen) >= 5:
        usual = np.quantile(seen, 0.9, method="lower")
        is_crowded = (sizes >= 10) & (sizes > 3 * usual) & (sizes > min(total / 20, 50 * usual))
    else:  # a few long series are ordinary in a panel, and not in a clinic
        is_crowded = (sizes >= 100) & ("date" in table.roles)
    if is_crowded.any():
        _refuse_false_ids(table, is_crowded[person] & table.kept)
        what = (
            f"One id in {heading} has a large share of the rows, {sizes.max() / total:.0%}. If it "
            "is a placeholder or a shared card and not one patient, set it aside with "
            'vocabulary={"the id": "missing"}'
        )
        table.note(what, is_crowded[person], loud=True)


def _refuse_false_ids(table: Table, crowded: Array) -> None:
    """A crowded id is nobody's if it is a word among numbers, or has lost its last digits."""
    heading, column = table.roles["id"], table.column("id")
    is_rounded = column.spread(
        [
            bool(re.fullmatch(r"[1-9]\d{0,6}0{8,}", label(v))) and len(label(v)) > 14
            for v in column.values
        ],
        False,
    )
    table.refuse(heading, crowded & is_rounded, *ROUNDED)
    are_words = column.where(lambda text: not re.search(r"\d", text))
    others = table.kept & ~crowded
    if others.sum() >= 5 and are_words[others].mean() < 0.05:
        word = quoted(column.cell(int((crowded & are_words).argmax())))
        advice = (
            f'If it means the patient above, give vocabulary={{{word}: "ditto"}}; if it means no '
            f'id, vocabulary={{{word}: "missing"}}.'
        )
        problem = "is unlike the other ids and has far more rows, so it is not one patient"
        table.refuse(heading, crowded & are_words, problem, advice)


def doubt_ages(table: Table, rows: Array, person: Array, day: Array, ages: Array) -> None:
    """`rows`, `person` and `day` are of the visits in order. An age may stay as first written."""
    known = ~np.isnan(ages[rows])
    if not known.all():
        rows, person, day = rows[known], person[known], day[known]
    returns = ~run_starts(person)[1:]
    growth, years = np.diff(ages[rows]), np.diff(day) / 365.25
    odd = returns & ((growth < -2) | (growth > years + 3))
    what = "Ages that cannot be one person's, so an age is wrong or several people have the same id"
    pairs = np.concatenate([rows[:-1][odd], rows[1:][odd]])
    table.notes += table.places.note(what, pairs, loud=bool(odd.sum() > 1 + returns.sum() / 20))


def doubt_states(table: Table, labels: tuple[str, ...]) -> None:
    if len({name.rstrip(".,;:") for name in labels}) < len(labels):
        text = "Some states differ only by a final dot or comma, and are kept apart: check them."
        table.notes.append(caution(text))
    if len(labels) > _MOST_STATES:
        roles = [role for role in ("state", "from_state", "to_state") if role in table.roles]
        options = " and ".join(f"{role}=" for role in roles) or "looks="
        text = (
            f"There are {counted(len(labels), 'state')}, so the column may hold a measurement or "
            f"free text. Group its values into a few states, or name another with {options}."
        )
        table.notes.append(caution(text))


def doubt_dates(table: Table, days: Array) -> None:
    kept = days[table.kept]
    low, high = np.quantile(kept, [0.25, 0.75])
    reach = max(365, 3 * (high - low))
    what = "Check the year of dates far outside the others, which change the time at risk"
    table.note(what, (days < low - reach) | (days > high + reach), loud=True)
    dates = kept[:: 1 + len(kept) // 5000].astype("datetime64[D]")
    are_firsts = (dates == dates.astype("datetime64[M]")).all()
    if "date" in table.roles and are_firsts and len(kept) >= 20 and len(np.unique(dates)) > 2:
        text = (
            f"Every date in {quoted(table.roles['date'])} is the first of a month. If only months "
            "were recorded, times of a few weeks cannot be told from them."
        )
        table.notes.append(caution(text))
