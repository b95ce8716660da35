"""Notes on whom an answer is about: whose mean it is, and whose means it is at."""

from typing import NamedTuple

from ..errors import listing
from ..preparation.design import Design
from ..questions.question import Asked


class Side(NamedTuple):
    keyword: str
    given: list[str]
    is_everyone: bool


def whose_answer(design: Design, asked: Asked, sides: list[Side], apart: list[str]) -> list[str]:
    """`apart` are the `by` columns whose groups keep their own people."""
    notes, variables = [], design.covariates.variables
    shared = ["start times"] if design.has_trend and asked.since is None else []
    for keyword, given, is_everyone in sides:
        if variables and asked.average:
            whom = f"{_people(design, apart)}, as first seen" if is_everyone else "the people given"
            notes.append(f"This is the mean over {whom}.")
        if not is_everyone and (lacking := [name for name in variables if name not in given]):
            whose = "At" if keyword == "at" else "For versus=, at"
            notes.append(
                f"{whose} their means: {listing(lacking, 20)}. Choose values with {keyword}=."
            )
            notes += _on_transforms(design, lacking)
            shared.insert(0, "means")
    if shared and len(apart) < len(design.by):
        notes.append(
            f"Both sides have the same {' and '.join(dict.fromkeys(shared))}: those of "
            f"{_people(design, apart)}."
        )
    return list(dict.fromkeys(notes))


def _people(design: Design, apart: list[str]) -> str:
    if together := [name for name in design.by if name not in apart]:
        within = f", within each {' and '.join(apart)}" if apart else ""
        return f"the people of every {' and '.join(together)} together{within}"
    return "each group's own people" if design.by else "the people in the data"


def _on_transforms(design: Design, lacking: list[str]) -> list[str]:
    categorical = design.covariates.categorical
    numbers = [name for name in lacking if name not in categorical]
    terms = [term for each in design.covariates.blocks for term in each.bent(numbers, lacking)]
    if not terms:
        return []
    return [
        f"The mean is taken before the formula, so {listing(dict.fromkeys(terms))} is at its value "
        "for the mean, not at its own mean."
    ]
