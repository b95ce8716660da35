"""The demonstration: a report on the synthetic register, and its main result as text."""

import textwrap
from pathlib import Path

import pandas as pd

from .. import timika
from ..errors import hushed
from ..readers.visits import read_visits
from ..tables import text_table
from .blocks import share
from .language import SOURCE_LANGUAGE, Language
from .register.study import Study, of_group, on_day
from .script import Script
from .writing import write


def demonstrate(out: Path, language: str) -> str:
    data = read_visits(timika.register(), scheme="recurrent")
    say, english = Language(language), Language(SOURCE_LANGUAGE)
    write(
        data,
        out,
        {},
        title=say("A synthetic malaria register"),
        remark=_remark(say),
        language=language,
    )
    with hushed():
        study = Study(english, Script(), data, [])
        overall, species = study.overall, study.groupings["species"]
    cases = [("any episode", overall.model, overall.counted, day) for day in study.days]
    cases += [
        (name, of_group(species.model, group), of_group(species.counted, group), study.day)
        for group, name in species.names.items()
    ]
    rows = [
        [name, day, *(str(share(english, on_day(table, day))) for table in (model, counted))]
        for name, model, counted, day in cases
    ]
    table = pd.DataFrame(rows, columns=["after", "days", "smooth model", "direct count"])
    method = (
        f"{len(study.episodes):,} episodes of {study.patients:,} patients. The model's log hazard "
        "is a penalised spline in the time since the episode, and the count is Kaplan-Meier's. "
        "Limits are clustered by patient."
    )
    heading = "Risk of a new episode (95% limits)"
    return f"{_remark(english)}\n\n{heading}\n{text_table(table)}\n\n{textwrap.fill(method, 88)}"


def _remark(say: Language) -> str:
    return say(
        "This register is synthetic: its patients are simulated, and its numbers are not findings."
    )
