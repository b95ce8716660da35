"""The report on a malaria register, in the order of a programme manager's questions."""

from ...histories import Histories
from ..blocks import Page
from ..language import Language
from ..script import Script
from .contrasts import who
from .gaps import silence
from .recurrence import how_many
from .scenarios import what_would_help
from .study import Study
from .timika import timika_model
from .timing import when, which_species
from .trust import methods, trust


def register_page(
    say: Language, script: Script, data: Histories, by: list[str], aparasitaemic_at: str
) -> Page:
    study = Study(say, script, data, by)
    risk = how_many(study)
    (groups, groups_in_full), (best, scenarios) = who(study), what_would_help(study)
    first, last = study.register.tests["date"].agg(["min", "max"])
    scope = say(
        "{tests} of {patients}, with {episodes}, from {first} to {last}",
        tests=say.plural("{n} test", "{n} tests", len(study.register.tests)),
        patients=say.plural("{n} patient", "{n} patients", study.register.patients),
        episodes=say.plural("{n} episode", "{n} episodes", len(study.episodes)),
        first=say.date(first),
        last=say.date(last),
    )
    sections = [groups_in_full, scenarios, when(study), which_species(study), trust(study)]
    sections += [timika_model(study, aparasitaemic_at), methods(study)]
    return Page(
        say("Malaria register: who comes back, and what would help"),
        scope,
        [risk, groups, best],
        [section for section in sections if section.blocks],
        silence(study),
    )
