"""When patients come back, and with which species."""

import datetime

import pandas as pd

from ...counting.answers import direct
from ...fits.fitting import fit
from ...labels import CONFIRMED
from .. import recipes
from ..blocks import LIMITS, Block, Cell, Figures, Section, Table, count, into, share
from ..charts import Chart
from ..groups import FEW_EVENTS, capital
from .contrasts import largest
from .recurrence import day_ticks
from .study import YEAR, Study, of_group

LAST_DAY = 180  # of the chart: the wave is over by then
SEASON_DAY = 60  # since an episode began, and so one less since its day in C ended
ENOUGH_FOR_SEASON = 50  # returns


def when(study: Study) -> Section:
    say = study.say
    section = Section(say("When do they come back?"))
    if study.lack or study.returns < FEW_EVENTS:
        section.blocks = [say("There are too few returns to say when they come.")]
        return section
    (waves, hazards), (cycle, seasons) = _hazards(study), _season(study)
    section.blocks = [
        waves,
        cycle,
        Figures(
            say(
                "The daily risk is for patients who have not yet come back, with 95% limits. "
                "Visits within {window} days of one another are one episode, unless a test between "
                "them is negative.",
                window=say.figure(study.register.window),
            ),
            [hazards, *seasons, _by_month(study)],
        ),
    ]
    return section


def _hazards(study: Study) -> tuple[str, Chart]:
    say, last = study.say, min(LAST_DAY, study.days[-1])
    risks = study.groupings.get("species", study.overall)
    days = range(1, max(last - study.quiet, 1) + 1)
    table = study.script.let("hazard", risks.fit.intensities, elapsed=days)
    table = table.assign(elapsed=table["elapsed"] + study.quiet)
    curves = {risks.names[g]: of_group(table, g) for g in largest(risks)} if risks.names else {}
    chart = Chart(
        say("New episodes a day, for each 1,000 patients"),
        say("Days since the episode began"),
        day_ticks(study, last),
        (0, last),
        lambda rate: say.figure(1000 * rate),
    )
    lines = []
    for style, (name, curve) in enumerate((curves or {say("an episode"): table}).items()):
        chart.add_curve(name if curves else "", style, curve["elapsed"], curve)
        if curve[LIMITS].isna().any(axis=None):
            continue
        peak = curve.loc[curve["estimate"].idxmax()]
        later = curve[curve["elapsed"] > peak["elapsed"]]
        earlier = curve[curve["elapsed"] < peak["elapsed"]]
        # A fall alone is no wave: it comes wherever those most at risk return first.
        rises = (earlier["upper"] < peak["lower"]).any()
        if rises and (later["upper"] < min(peak["lower"], peak["estimate"] / 2)).any():
            lines.append(
                say(
                    "near day {day} after {species} ({rate})",
                    species=name,
                    day=say.number(peak["elapsed"]),
                    rate=say.figure(1000 * peak["estimate"], 2),
                )
            )
    if not lines:
        return say("The data show no clear wave of returns."), chart
    text = say(
        "Returns come in a wave. New episodes a day, for each 1,000 patients, peak {peaks}.",
        peaks=say.listing(lines),
    )
    return text, chart


def _season(study: Study) -> tuple[str, list[Chart]]:
    say, episodes = study.say, study.episodes
    first = study.origin + pd.Timedelta(days=episodes["start"].min())
    span = episodes["stop"].max() - episodes["start"].min()
    if span <= YEAR or study.returns < ENOUGH_FOR_SEASON:
        return say(
            "A yearly cycle needs over a year of data and {n} returns.", n=ENOUGH_FOR_SEASON
        ), []
    fitted = study.script.let(
        "season_fit", fit, study.chain, stays="smooth", trend={"A->C": "season"}, cluster="id"
    )
    days = pd.date_range(first + pd.Timedelta(days=1), periods=YEAR // 7, freq="7D")
    table = study.script.let(
        "season", fitted.intensities, elapsed=SEASON_DAY - 1, since=[day.date() for day in days]
    )
    table = into(table, CONFIRMED)
    table = table.assign(day=pd.DatetimeIndex(table["since"]).day_of_year).sort_values("day")
    months = [datetime.date(2001, month, 1) for month in range(1, 13, 2)]
    chart = Chart(
        say("The same on day {days}, through the year", days=SEASON_DAY),
        "",
        [(month.timetuple().tm_yday, say.date(month, "LLL")) for month in months],
        (1, YEAR + 1),
        lambda rate: say.figure(1000 * rate),
    )
    chart.add_curve("", 0, table["day"], table)
    high, low = table.loc[table["estimate"].idxmax()], table.loc[table["estimate"].idxmin()]
    if not high["lower"] > low["upper"]:
        return say("The data show no clear yearly cycle."), [chart]
    text = say(
        "Through the year the risk is highest in {high} and lowest in {low}, about {ratio} times "
        "apart.",
        high=say.date(high["since"], "LLLL"),
        low=say.date(low["since"], "LLLL"),
        ratio=say.number(high["estimate"] / low["estimate"], 1),
    )
    if span < 2 * YEAR:
        text += " " + say("With under two years of data, one outbreak can look like a season.")
    return text, [chart]


def _by_month(study: Study) -> Chart:
    say = study.say
    days = study.origin + pd.to_timedelta(study.episodes["start"], "D")
    months = pd.Series(1, pd.DatetimeIndex(days)).resample("MS").size()
    every = -(-len(months) // 4)
    ticks = [(i, say.date(months.index[i], "LLL y")) for i in range(0, len(months), every)]
    chart = Chart(say("Episodes in each month"), "", ticks, (-0.5, len(months) - 0.5), say.number)
    chart.add("", "bars", 0, range(len(months)), months)
    return chart


def which_species(study: Study) -> Section:
    say, title = study.say, study.say("Which species follows which?")
    if study.lack or study.returns < FEW_EVENTS:
        return Section(title, [say("There are too few returns to say.")])
    risks, day = study.groupings.get("species"), study.days[-1]
    if risks is None or risks.groups is None:
        return Section(title, [say("Only one species is common enough to show.")])
    script = study.script
    pairs = script.let("successions", recipes.successions_of, study.episodes, risks.groups)
    counts = script.let("successions_count", direct, pairs)
    table = script.ask("next_species", counts.first_passage, day, list(risks.names))
    entered = {f"to {g}": name for g, name in risks.names.items() if f"to {g}" in counts.states}

    rows: list[list[Cell | str]] = []
    leads: dict[str, list[str]] = {}
    for group, name in risks.names.items():
        own = table[table["from_state"] == group]
        shares = {state: into(own, state).iloc[0] for state in entered}
        episodes = count(say, of_group(risks.clocks, group)["clocks"].sum())
        rows.append([name, episodes, *(share(say, row) for row in shares.values())])
        ranked = sorted(shares, key=lambda state: -shares[state]["estimate"])
        if len(ranked) > 1 and shares[ranked[0]]["lower"] > shares[ranked[1]]["upper"]:
            leads.setdefault(entered[ranked[0]], []).append(name)
    lines = [
        say(
            "After {first}, the commonest next episode is {next}.",
            first=say.listing(names),
            next=following,
        )
        for following, names in leads.items()
    ]
    blocks: list[Block] = [
        " ".join(lines),
        Table(
            say("Share whose next episode, within {days} days, is of each species", days=day),
            [say("After"), say("Episodes"), *map(capital, entered.values())],
            rows,
        ),
        say(
            "These are direct counts, with 95% limits. The rest of each row did not come back in "
            "that time, or had a species too rare to show."
        ),
    ]
    return Section(title, blocks)
