"""The report on sojourns, events or panel data: how people move between states."""

import numpy as np
import pandas as pd

from ..assess import occupancy
from ..counting.answers import direct
from ..errors import ModelError
from ..fits.fitting import fit
from ..histories import Histories, records_of
from .blocks import (
    Block,
    Bullets,
    Cell,
    Figures,
    Page,
    Section,
    Table,
    bare_share,
    count,
    into,
    rate,
    share,
    with_named_limits,
)
from .charts import MOST_LINES, Chart, round_step
from .groups import CLOSE, FEW_EVENTS, FEWEST
from .language import Language
from .provenance import provenance
from .script import Script
from .state_groups import compared

POINTS = 51  # on a curve


def states_page(
    say: Language, script: Script, data: Histories, by: list[str], transitions: list[str] | None
) -> Page:
    frame, moves = data.to_frame(), script.ask("moves", data.counts)
    moves = moves[moves["from_state"] != moves["to_state"]]
    people, title = frame["id"].nunique(), say("How people move between states")
    scope = say(
        "{people}, with {moves}",
        people=say.plural("{n} person", "{n} people", people),
        moves=say.plural("{n} change of state", "{n} changes of state", moves["count"].sum()),
    )
    where, trust = Section(say("Where do people go?")), Section(say("Can this be trusted?"))
    states = set(moves["from_state"]) - set(records_of(data).uncertain)
    if people < FEWEST or not states:
        where.blocks = [say("Too few people, or too few moves, for any estimate.")]
        trust.blocks = provenance(say, data)
        return Page(title, scope, [where], [trust])
    paths = Paths(say, script, data, frame, states, transitions)
    checks, gap = paths.checks()
    where.blocks = paths.answer(moves["count"].sum(), gap)
    answers, sections = [where], [paths.stays(), paths.moves(moves)]
    if by:
        answer, full = compared(
            say,
            script,
            data,
            by,
            paths.options,
            paths.people,
            paths.start,
            paths.times[-1],
            paths.span(paths.times[-1]),
        )
        answers, sections = [where, answer], [full, *sections]
    trust.blocks = [*checks, paths.assumptions(), *provenance(say, data)]
    return Page(title, scope, answers, [each for each in [*sections, trust] if each.blocks])


class Paths:
    """One fit: smooth hazards where moves are timed, and constant ones where they are not."""

    def __init__(
        self,
        say: Language,
        script: Script,
        data: Histories,
        frame: pd.DataFrame,
        states: set[str],
        transitions: list[str] | None,
    ):
        records = records_of(data)
        self.say, self.script, self.data, self.unit = say, script, data, records.unit
        self.is_timed, self.has_chosen_moves = records.is_watched, transitions is not None
        self.options: dict[str, object] = {"transitions": transitions} if transitions else {}
        self.options |= {"stays": "smooth"} if self.is_timed else {}
        self.options |= {"cluster": "id"} if "id" in records.headings else {}
        self.fit = script.let("fit", fit, data, **self.options)  # type: ignore[arg-type]
        is_panel, persons = records.layout == "panel", frame.groupby("id")
        firsts = persons["state" if is_panel else "from_state"].first().value_counts().index
        self.start = str(next((state for state in firsts if state in states), min(states)))
        spans = persons["time"].agg(np.ptp) if is_panel else persons["duration"].sum()
        last = (
            persons["state" if is_panel else "to_state"]
            .nth(-1)
            .set_axis(frame["id"].drop_duplicates(keep="last"))
        )
        self.people = pd.DataFrame({"span": spans, "has_ended": last.notna() & ~last.isin(states)})
        reach = spans[spans > 0].quantile(0.75)
        if self.is_timed:
            self.counts = script.let("counts", direct, data)
            clocks = script.ask("sizes", self.counts.clocks)
            longest = clocks.loc[clocks["from_state"] == self.start, "longest"].max()
            reach = min(reach, longest) if longest > 0 else reach
        step = round_step(reach / 7)
        self.times = [float(f"{k * step:.6g}") for k in range(1, 8) if k * step <= reach * 1.0001]
        self.grid = [float(f"{t:.6g}") for t in np.linspace(0, self.times[-1], POINTS)]
        self.model = script.ask("shares", self.fit.predict, self.times, self.start)
        if self.is_timed:
            self.counted = script.ask("counted", self.counts.predict, self.times, self.start)

    def span(self, time: float) -> str:
        say = self.say
        return {
            "second": say.plural("{n} second", "{n} seconds", time),
            "hour": say.plural("{n} hour", "{n} hours", time),
            "day": say.plural("{n} day", "{n} days", time),
            "week": say.plural("{n} week", "{n} weeks", time),
            "month": say.plural("{n} month", "{n} months", time),
            "year": say.plural("{n} year", "{n} years", time),
        }.get(self.unit, say.plural("{n} time unit", "{n} time units", time))

    def _chart(self, title: str, x_title: str, is_share: bool) -> Chart:
        say, last = self.say, self.times[-1]
        ticks = [(0.0, "0"), *((time, say.figure(time)) for time in self.times)]
        x_title = say("{time}, up to {span}", time=x_title, span=self.span(last))
        if is_share:
            return Chart(title, x_title, ticks, (0, last), lambda p: f"{say.figure(100 * p)}%", 1)
        return Chart(title, x_title, ticks, (0, last), say.figure)

    def answer(self, moves: int, gap: float) -> list[Block]:
        say, last = self.say, self.model[self.model["time"] == self.times[-1]]
        ranked = last.dropna(subset="estimate").query("estimate > 0")
        ranked = ranked.nlargest(MOST_LINES, "estimate")
        parts = [
            say(
                "{share} are in “{state}”",
                share=share(say, row) if place else with_named_limits(say, share(say, row)),
                state=row["to_state"],
            )
            for place, (_, row) in enumerate(ranked.iterrows())
        ]
        if not parts:
            return [say("Too few people, or too few moves, for any estimate.")]
        lines = [
            say(
                "Of those who start in “{state}”, after {span} {shares}.",
                state=self.start,
                span=self.span(self.times[-1]),
                shares=say.listing(parts),
            ),
            say("This rests on few moves, so it is very uncertain.") * int(moves < FEW_EVENTS),
            say("The model strays from what was seen: see the checks below.") * (gap > 2 * CLOSE),
            say("The fit did not converge: do not use these numbers.") * (not self.fit.converged),
        ]
        curves = self.script.let("curves", self.fit.predict, self.grid, self.start)
        chart = self._chart(say("Share in each state"), say("Time since the start"), True)
        shown = [state for state in self.fit.states if state in set(ranked["to_state"])]
        for style, state in enumerate(shown):
            chart.add_curve(state, style, self.grid, into(curves, state))
            if self.is_timed:
                chart.add("", "dots", style, self.times, into(self.counted, state)["estimate"])
        caption = say("Lines are the model, with 95% limits. Dots are the direct count.")
        table = Table(
            say("Share in each state (95% limits)"),
            [say("After"), *self.fit.states],
            [
                [self.span(time), *(share(say, row) for _, row in rows.iterrows())]
                for time, rows in self.model.groupby("time")
            ],
        )
        text = " ".join(filter(None, lines))
        return [text, table, Figures(caption if self.is_timed else "", [chart])]

    def stays(self) -> Section:
        say, section = self.say, Section(self.say("When do they move?"))
        if not self.is_timed:
            table = self.script.ask("mean_stays", self.fit.sojourn_times)
            heading = say("Mean stay, in units of {span} (95% limits)", span=self.span(1))
            rows: list[list[Cell | str]] = [[r["state"], rate(say, r)] for _, r in table.iterrows()]
            section.blocks = [Table(say("How long a stay lasts"), [say("State"), heading], rows)]
            return section
        table = self.script.let("hazards", self.fit.intensities, elapsed=self.grid[1:])
        longest = self.counts.clocks().set_index("from_state")["longest"]
        charts = []
        for state, own in list(table.groupby("from_state", sort=False))[:MOST_LINES]:
            title = say("Rate of leaving “{state}”, in {span}", state=state, span=self.span(1))
            charts.append(self._chart(title, say("Time in the state"), False))
            own = own[own["elapsed"] <= longest.get(state, 0)]
            ways = list(own.groupby("to_state", sort=False))[:MOST_LINES]
            for style, (entered, curve) in enumerate(ways):
                charts[-1].add_curve(f"→ {entered}", style, curve["elapsed"], curve)
        caption = say("Each rate is for those still in the state, with 95% limits.")
        section.blocks = [Figures(caption, charts)]
        return section

    def moves(self, moves: pd.DataFrame) -> Section:
        say, section = self.say, Section(self.say("Which state follows which?"))
        rows: list[list[Cell | str]] = [
            [f"{row['from_state']} → {row['to_state']}", count(say, row["count"])]
            for _, row in moves.iterrows()
        ]
        section.blocks = [Table(say("Changes seen"), [say("Move"), say("Number")], rows)]
        if not self.is_timed:
            table = self.script.ask("rates", self.fit.intensities)
            rows = [
                [f"{row['from_state']} → {row['to_state']}", rate(say, row)]
                for _, row in table.iterrows()
            ]
            heading = say("Rate in {span} (95% limits)", span=self.span(1))
            section.blocks.append(Table(say("Intensities"), [say("Move"), heading], rows))
        return section

    def checks(self) -> tuple[list[Block], float]:
        """The model beside what was seen, and the widest gap between them."""
        say, ask = self.say, self.script.ask
        if self.is_timed:
            seen = self.counted[["time", "to_state"]].assign(observed=self.counted["estimate"])
            table = self.model.merge(seen).rename(
                columns={"to_state": "state", "estimate": "expected"}
            )
            text = say("The direct count follows people with no model at all.")
        else:
            try:
                table = ask("occupancy", occupancy, self.fit, self.times)
            except ModelError:
                return [say("These data allow no check of the model.")], 0
            text = say(
                "This check is of everyone, from their first look. Between looks, a person is "
                "taken to be in the state of the nearer one."
            )
        gap = float((table["expected"] - table["observed"]).abs().fillna(0).max())
        text += " " + say(
            "The widest gap is {gap} percentage points.", gap=say.number(100 * gap, 1)
        )
        rows: list[list[Cell | str]] = [
            [self.span(row["time"]), row["state"]]
            + [bare_share(say, row[column]) for column in ("expected", "observed")]
            for _, row in table.iterrows()
        ]
        headings = [say("After"), say("State"), say("Model"), say("Seen")]
        return [text, Table(say("The model against the count"), headings, rows)], gap

    def assumptions(self) -> Bullets:
        say = self.say
        lines = [
            say(
                "The log rate of each move is a penalised spline in the time since the stay began. "
                "The direct count is the Aalen-Johansen estimate."
            )
            if self.is_timed
            else say(
                "Moves between looks were not seen. The model is a Markov chain with constant "
                "rates, and takes the timing of looks to be unrelated to the state."
            ),
            say("Leaving follow-up is taken to be unrelated to what would have happened next."),
            say("Every recorded state is taken to be right."),
        ]
        if not (self.is_timed or self.has_chosen_moves):
            lines.append(
                say(
                    "Every pair of states seen at successive looks is taken to be one move, though "
                    "it may be two. Name the true moves with the option transitions."
                )
            )
        if not (self.is_timed or records_of(self.data).exact):
            lines.append(
                say(
                    "If the time of entering a state is known, as for death, name that state with "
                    "the option exact."
                )
            )
        return Bullets(say("What the model assumes"), lines)
