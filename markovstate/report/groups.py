"""Which groupings a report may show, and when it may call one group higher than another."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arrays import distinct
from ..errors import ModelError, quoted
from ..hints import Names
from ..histories import Histories, records_of
from ..labels import as_list, heading_key
from ..preparation.selection import categories
from ..readers.sources.vocabulary import Vocabulary
from .language import Language

FEWEST = 5  # people in a group that is shown
MOST_GROUPS = 16
FEW_EVENTS = 20
SIGNIFICANCE = 0.05
CLOSE = 0.03  # a gap between model and count that needs no warning
_NAME = r"(full|first|last|sur|patient|family)?(name|nama)(pasien|lengkap|kk)?"


def checked_grouping(data: Histories, by: Names | None) -> list[str]:
    """The columns meant, unless they would name people or make too many groups."""
    records = records_of(data)
    names = list(dict.fromkeys(records.heading(name) for name in as_list(by)))
    if not names:
        return []
    if records.register and "species" in names:
        raise ModelError(
            "The report always compares species, as previous_species. Choose another column for "
            "by=."
        )
    group = distinct(*(categories(records.column(name))[0] for name in names))[0]
    people = np.bincount(group[distinct(group, records.person)[1]])
    for name in names:
        is_id = name == records.headings.get("id") or Vocabulary().rank("id", name) is not None
        is_made = name in ("age_group", "previous_species", "episode_number")
        is_personal = not is_made and len(people) > 2 and people.max() == 1
        if is_id or is_personal or re.fullmatch(_NAME, heading_key(name)):
            raise ModelError(
                f"Grouping by {quoted(name)} would show who the patients are. Choose another "
                "column."
            )
    if (shown := int((people >= FEWEST).sum())) > MOST_GROUPS:
        raise ModelError(f"A report takes at most {MOST_GROUPS} groups, and by= makes {shown:,}.")
    return names


def grouping_name(say: Language, columns: Sequence[str]) -> str:
    own = {
        "age_group": say("age group"),
        "episode_number": say("number of the episode"),
        "previous_species": say("species"),
    }
    return say.listing(own.get(name, name.replace("_", " ")) for name in columns)


def value_name(say: Language, value: object) -> str:
    """Users' own values stay as they wrote them."""
    if isinstance(value, float | np.floating):
        return say.figure(float(value), 6) if value % 1 else str(int(value))
    return str(value)


def age_name(say: Language, text: str) -> str:
    """One of the age groups that `read_visits` makes."""
    age = r"(\d+(?:\.\d+)?)"

    def years(pattern: str) -> list[str]:
        found = re.fullmatch(pattern, text)
        return [say.figure(float(each)) for each in found.groups()] if found else []

    if ends := years(f"under {age}"):
        return say("under {age} years", age=ends[0])
    if ends := years(f"{age} and over"):
        return say("{age} years and over", age=ends[0])
    if ends := years(f"{age} to {age}"):
        return say("{low} to {high} years", low=ends[0], high=ends[1])
    if ends := years(f"{age} to under {age}"):
        return say("{low} to under {high} years", low=ends[0], high=ends[1])
    return text


def direction(difference: pd.Series, comparisons: int) -> int:
    """1 for higher, -1 for lower, and 0 where chance could explain it (Bonferroni)."""
    is_clear = difference["p_value"] * comparisons < SIGNIFICANCE
    return int(np.sign(difference["estimate"])) if is_clear else 0


def counted_direction(one: pd.Series, other: pd.Series) -> int:
    """The same from the limits of two shares, by Newcombe's square-and-add."""
    sign = 1 if one["estimate"] > other["estimate"] else -1
    high, low = (one, other)[::sign]
    margin = np.hypot(high["estimate"] - high["lower"], low["upper"] - low["estimate"])
    return sign if high["estimate"] - low["estimate"] > margin else 0


def verdict(say: Language, sign: int) -> str:
    return [say("lower"), say("no clear difference"), say("higher")][sign + 1]


def hidden_line(say: Language) -> str:
    return say("A group of fewer than {n} people is never shown alone.", n=FEWEST)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
