"""Numbers and names as a report's reader sees them."""

import math
from collections.abc import Sequence
from typing import Any

from ..controls import Control
from ..tables import figure

UNKNOWN = "not estimable"
SPECIES_NAMES = {
    "Pf": "P. falciparum",
    "Pv": "P. vivax",
    "Mix": "mixed infection",
    "Pm": "P. malariae",
    "Po": "P. ovale",
    "Pk": "P. knowlesi",
    "unknown": "species not given",
}


def percent(chance: float) -> str:
    """Rounding never makes a risk look impossible or certain."""
    if math.isnan(chance):
        return "–"
    if 0 < chance < 0.001 or 0.995 <= chance < 1:
        return "<0.1%" if chance < 0.5 else ">99%"
    return f"{100 * chance:.{1 if 0 < chance < 0.0995 else 0}f}%"


def with_limits(row: Any, shown: Any = percent, lead: str = "") -> str:
    if math.isnan(row["estimate"]):
        return UNKNOWN
    estimate, lower, upper = (shown(row[end]) for end in ("estimate", "lower", "upper"))
    return estimate if lower == upper else f"{estimate} ({lead}{lower} to {upper})"


def rate(value: float) -> str:
    return "no limit" if math.isinf(value) else figure(value, 3)


def count(value: float) -> str:
    return f"{round(value):,}".replace("-", "−")


def p_value(p: float) -> str:
    return (
        "–" if math.isnan(p) else "< 0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"
    )


def heading(names: Sequence[str]) -> str:
    return " and ".join(name.replace("_", " ") for name in names)


def group_name(row: Any, by: Sequence[str]) -> str:
    names = [
        SPECIES_NAMES.get(row[n], "no earlier episode")
        if n == "previous_species"
        else figure(row[n])
        for n in by
    ]
    return ", ".join(names) or "Everyone"


def control_name(control: Control | None) -> str:
    kind, _, level = (control.name if control else "").partition(" ")
    names = {
        "itn": f"Nets, coverage over {level}%",
        "irs": f"Spraying, {level}",
        "adherence": "Full adherence",
    }
    return names.get(kind, "No control")
