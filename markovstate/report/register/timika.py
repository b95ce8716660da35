"""The closing section: the model of the Timika study, for comparison with that paper."""

from ... import controls
from ...assess.controls import IRS_POSITIVITY, ITN_POSITIVITY
from ...errors import ModelError
from ...fits.fit import Fit
from ...fits.fitting import fit
from ...labels import APARASITAEMIC, CONFIRMED
from .. import recipes
from ..blocks import Block, Cell, Section, Table, bare_share, into, rate, share
from ..groups import FEWEST, capital
from .recurrence import day_heading
from .scenarios import nets_name, spraying_names
from .study import DAYS, Study, on_day


def timika_model(study: Study, aparasitaemic_at: str) -> Section:
    say, let = study.say, study.script.let
    section = Section(say("For comparison: the Timika study's model"))
    stays = let("stays", recipes.timika_stays_of, study.data, aparasitaemic_at)
    moving = stays[stays["to_state"].notna() & (stays["stop"] > stays["start"])]
    if moving["id"].nunique() < FEWEST:
        section.blocks = [say("Too few patients were followed to fit it.")]
        return section
    overall = let("timika_fit", fit, let("timika", recipes.histories_of, stays), cluster="id")
    section.blocks = [
        say(
            "This section is for comparing the register with Lusiyana and Ahdika (2022). It says "
            "nothing about how often patients come back. In their model a patient is in U after a "
            "negative test and in C after a positive one, until a test says otherwise, so two "
            "positive tests months apart are one stay. One who never returns is taken to be free "
            "of parasites, A. Every rate is constant."
        )
    ]
    tables = [(say("All patients"), study.script.ask("timika_rates", overall.intensities))]
    if study.by and not {"previous_species", "episode_number"} & set(study.by):
        if study.has_age_bands:
            stays = let("stays", recipes.in_age_bands, stays)
        groups, names = study.grouped("timika_groups", stays, study.by)
        if len(names) > 1 and groups[moving.index].nunique() > 1:
            data = let("timika", recipes.histories_of, stays, groups)
            fitted = let("timika_groups_fit", fit, data, by="group", cluster="id")
            table = study.script.ask("timika_group_rates", fitted.intensities)
            tables += [(name, table[table["group"] == group]) for group, name in names.items()]
    rows: list[list[Cell | str]] = [
        [name, f"{row['from_state']} → {row['to_state']}", rate(say, row)]
        for name, table in tables
        for _, row in table.iterrows()
    ]
    headings = [say("Group"), say("Move"), say("Per day (95% limits)")]
    section.blocks.append(Table(say("Intensities"), headings, rows))
    cured = moving[(moving["from_state"] == CONFIRMED) & (moving["to_state"] == APARASITAEMIC)]
    if cured["id"].nunique() >= FEWEST:
        section.blocks += [_adherence(study, overall), *_z_tests(study, overall)]
    return section


def _adherence(study: Study, fitted: Fit) -> Table:
    say, script, days = study.say, study.script, list(DAYS[:3])
    as_seen = script.ask("timika_as_seen", fitted.predict, days, CONFIRMED)
    control = script.let("control", controls.adherence)
    adherent = script.ask("timika_adherent", fitted.predict, days, CONFIRMED, control=control)
    cases = {say("As seen"): as_seen, say("Full adherence: cured in 14 days on average"): adherent}
    return Table(
        say("The chance of being in C after a positive test"),
        [say("Scenario"), *(day_heading(study, day) for day in days)],
        [
            [name, *(share(say, on_day(into(table, CONFIRMED), day)) for day in days)]
            for name, table in cases.items()
        ],
    )


def _z_tests(study: Study, fitted: Fit) -> list[Block]:
    say = study.say
    let, names, references = study.script.let, {}, {}
    for coverage in controls.ITN_PREVALENCE:
        control = let(f"nets_{coverage}", controls.itn, coverage)
        names[control.name], references[control] = nets_name(study, coverage), ITN_POSITIVITY
    for phase, name in spraying_names(study).items():
        control = let(f"spraying_{phase}", controls.irs, phase)
        names[control.name], references[control] = name, IRS_POSITIVITY[phase]
    try:
        tests = study.script.ask("timika_z_tests", recipes.z_tests_of, fitted, references)
    except ModelError:  # some rate is not determined
        return []
    rows: list[list[Cell | str]] = []
    for _, test in tests.iterrows():
        p = test["p_value"]
        rows.append(
            [
                capital(names[test["control"]]),
                test["from_state"],
                bare_share(say, test["p"]),
                bare_share(say, test["p0"]),
                Cell(say.number(test["z"], 1), values=(test["z"],)),
                Cell("<" * (p < 0.001) + say.number(max(p, 0.001), 3), values=(p,)),
            ]
        )
    headings = [say("Scenario"), say("From"), say("Mean chance of C"), say("Reference"), "z"]
    return [
        Table(say("The study's z-test"), [*headings, say("p-value")], rows),
        say(
            "The test asks whether the mean chance of being in C over 213 days is below the "
            "study's reference. It treats days as a sample and ignores how uncertain the rates "
            "are, so do not choose a control by it."
        ),
    ]
