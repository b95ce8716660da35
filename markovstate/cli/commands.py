"""The commands that print tables."""

from enum import StrEnum
from typing import Annotated, Any

import typer

from ..errors import ModelError, listing
from .options import FITTING, QUESTIONS, READING, Files, sharing
from .wording import in_flags

Format = StrEnum("Format", ["table", "csv", "json"])
Table = StrEnum(
    "Table",
    [
        "intensities",
        "sojourn_times",
        "next_state",
        "hazard_ratios",
        "shapes",
        "frailty",
        "shares",
        "misreadings",
        "measurements",
        "decode",
        "occupancy",
        "exponential_stays",
        "pearson",
    ],
)
Question = StrEnum(
    "Question", ["predict", "first_passage", "expected_entries", "time_in_state", "compare"]
)
_TITLES = {
    "predict": "Probability of being in to_state",
    "first_passage": "Probability of having entered to_state (from a state to itself: a return)",
    "expected_entries": "Mean number of entries into to_state",
    "time_in_state": "Mean time spent in to_state",
    "compare": "Against no control",
}

Form = Annotated[
    Format, typer.Option("--format", help="With csv and json, notes go to standard error.")
]
Level = Annotated[float, typer.Option(help="The level of the limits.")]


@sharing(READING)
def check(files: Files, **given: Any) -> None:
    """Show how a file is understood, without fitting."""
    from .output import show
    from .parsing import read

    data = read(files, given)
    print(f"{in_flags(data.describe())}\n")
    show(data.counts(), "table")


@sharing(QUESTIONS | READING | FITTING)
def fit(
    files: Files,
    table: Annotated[
        Table | None,
        typer.Option(
            help="One table. By default the summary, or in csv and json the intensities.",
            show_default=False,
        ),
    ] = None,
    level: Level = 0.95,
    form: Form = Format.table,
    **given: Any,
) -> None:
    """Estimate how fast people move between states."""
    from .. import assess
    from . import parsing
    from .output import by_control, show

    control, asked = parsing.controls_of(given), parsing.asking(given)
    data = parsing.read(files, given)
    fitted, name = parsing.fitted(data, given), str(table or "intensities")
    is_question = name in ("intensities", "sojourn_times", "next_state")
    extra = [*asked, *["control"] * bool(control)]
    if extra and not is_question and (name, extra) != ("misreadings", ["at"]):
        raise ModelError(f"--table {name} takes no {listing(f'--{each}' for each in extra)}.")
    if table is None and form == Format.table and not (control or asked):
        print(f"{parsing.as_read(data)}\n\n{in_flags(fitted.summary(level=level))}")
        return
    if is_question:
        result = by_control(getattr(fitted, name), [None, *control], **asked, level=level)
    elif name == "pearson":
        seed = {} if given["seed"] is None else {"seed": given["seed"]}
        result = assess.pearson(fitted, n_jobs=given["jobs"], **seed).cells
    elif name in assess.__all__:
        result = getattr(assess, name)(fitted)
    elif not hasattr(fitted, name):
        raise ModelError(f"--table {name} is for imperfect tests: give --misread or --measures.")
    elif name == "misreadings":
        result = getattr(fitted, name)(asked.get("at"), level=level)
    else:
        result = getattr(fitted, name)(**({} if name == "decode" else {"level": level}))
    show(result, form, [parsing.as_read(data), *fitted.notes])


@sharing(QUESTIONS | READING | FITTING)
def predict(
    files: Files,
    times: Annotated[
        list[str] | None,
        typer.Option(help="As 30,90,180, which is the default for days.", show_default=False),
    ] = None,
    start_in: Annotated[
        list[str] | None, typer.Option("--from", help="The states to start from.")
    ] = None,
    end_in: Annotated[list[str] | None, typer.Option("--to", help="The states to show.")] = None,
    question: Annotated[
        Question, typer.Option(help="first_passage from C to C is the risk of a new episode.")
    ] = Question.predict,
    level: Level = 0.95,
    form: Form = Format.table,
    **given: Any,
) -> None:
    """Fit, and say where people will be, with and without controls."""
    from ..labels import is_part, state_index
    from . import parsing
    from .output import by_control, ending_in, show

    controls: list[Any] = parsing.controls_of(given)
    horizons = [parsing.number(text, "times") for text in parsing.items(times)]
    if question == Question.compare and not controls:
        raise ModelError("--question compare needs a --control.")
    data = parsing.read(files, given)
    fitted = parsing.fitted(data, given)
    if not horizons and fitted.unit != "day":
        raise ModelError("Give --times in the data's unit, as in --times 1,5,10.")

    def states(names: list[str] | None) -> list[str]:
        """A split state stands for its parts."""
        every = fitted.states
        return [
            s
            for n in parsing.items(names)
            for s in [p for p in every if is_part(p, n)] or [every[state_index(n, every)]]
        ]

    arguments: dict[str, Any] = {
        "times": horizons or [30, 90, 180],
        "from_state": states(start_in) or None,
        "level": level,
    }
    arguments |= parsing.asking(given)
    cases = controls if question == Question.compare else [None, *controls]
    result = by_control(getattr(fitted, question), cases, **arguments)
    show(
        ending_in(result, states(end_in) or list(fitted.states)),
        form,
        [parsing.as_read(data), *fitted.notes],
        _TITLES[question],
    )
