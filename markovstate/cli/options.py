"""The options that commands share, declared once."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Options = dict[str, tuple[Any, str]]  # name to type and help
Many = list[str]
Files = Annotated[
    list[Path], typer.Argument(help="One or more files, read as one.", show_default=False)
]

ANY_FILE: Options = {
    "id": (str, "The patients' column."),
    "date_order": (str, "dmy, mdy or ymd, where the dates fit more than one."),
    "decimal": (str, "The decimal mark, where 1,234 could be either."),
    "encoding": (str, "A text file's encoding, where it is not found."),
    "word": (Many, "A heading or result to recognise, as sehat=negative. Repeatable."),
    "skip_unreadable": (bool, "Set rows with an unreadable value aside, with a note."),
    "keep_case": (bool, "Keep ids and categories that differ only in case apart."),
    "sheets": (Many, "A sheet to read; by default all that have the columns. Repeatable."),
    "fill_down": (bool, "Read an empty id or date as that of the row above."),
}
REGISTER: Options = {
    "date": (Many, "The column of dates; or three times, for the day, month and year."),
    "result": (Many, "A column of test results. Repeatable."),
    "species": (str, "The column of species, if apart from the result."),
    "age": (str, "The column of ages."),
    "people": (str, "A file with a row a person: id, entry, exit and covariates."),
    "window": (float, "Days without a visit after which a patient is in A (default 14)."),
    "study_end": (str, "The last day of follow-up, as 2021-03-31."),
    "aparasitaemic_at": (str, "window (default) or study_end: the date of a last move to A."),
    "age_breaks": (Many, "Ages at which a new age_group starts, as 5,15 (default 24)."),
}
SCHEME: Options = {
    "scheme": (str, "timika (default), or recurrent for questions of recurrence."),
    "no_negatives": (bool, "Under the recurrent scheme, let no negative test cut a wait."),
}
SOJOURNS: Options = {
    "from_state": (str, "The column of the state stayed in."),
    "to_state": (str, "The column of the state entered; empty if censored."),
    "duration": (str, "The column of the stays' lengths."),
    "start": (str, "The column of start times."),
    "stop": (str, "The column of stop times; alone, of exit times."),
    "status": (str, "A 0/1 column: whether the row's move was made or only at risk."),
    "censored": (Many, "What to_state holds for a censored stay, as 0. Repeatable."),
}
EVENTS: Options = {
    "events": (Many, "A state, its time and 0/1 column, as ill=ill_time,ill. Repeatable."),
}
INITIAL: Options = {
    "initial": (
        Many,
        "The state that everyone starts in; with --misread, each one's chance, as neg=0.8,pos=0.2.",
    ),
}
PANEL: Options = {
    "time": (str, "The column of times or dates."),
    "state": (str, "The column of states."),
    "exact": (Many, "States whose entry time is known, or all."),
    "uncertain": (Many, "A code for one of several states, as 99=2,3. Repeatable."),
    "timed": (str, "A yes/no column: the previous state held until this row."),
    "looks": (Many, "A column for each look and its time, as D0=0,D7=7."),
}
LAYOUT: Options = {
    "layout": (str, "visits, sojourns, events or panel. By default found from the headings.")
}
MODEL: Options = {
    "transitions": (Many, "The allowed moves, as 'U<->C,C->A'. By default those seen."),
    "by": (Many, "Columns whose groups get their own intensities, as age_group."),
    "split": (Many, "A state and the column that splits it, as C=species."),
    "covariates": (Many, "A formula for all moves, or for one as '1->2: age + sex'. Repeatable."),
    "stays": (
        Many,
        "Rates that follow time in the state: smooth, weibull or cuts, as 14,28,63; or for one "
        "move, as 'A->C: smooth'. Repeatable.",
    ),
    "trend": (
        Many,
        "Rates that follow the clock: linear, season or smooth, or several, as season,linear; or "
        "for one move, as 'A->C: season'. Repeatable.",
    ),
    "frailty": (Many, "Moves on which each person has their own multiplier, as 'A->C'."),
    "prior": (str, "weak, so that a small study has finite estimates and limits."),
    "breaks": (Many, "Times or dates at which the intensities may change."),
    "equal": (
        Many,
        "Moves that share their parameters, as '1->2,2->3', or only some, as "
        "'baseline: 1->2,2->3' or 'age: 1->4,2->4'. Repeatable.",
    ),
    "fixed": (Many, "An intensity that is not estimated, as 'C->A=0.07'. Repeatable."),
    "weights": (str, "A column of weights per person."),
    "cluster": (str, "A column for sandwich standard errors; id for the patient."),
    "estimator": (str, "mle (default) or mean_sojourn."),
    "pool": (bool, "Join the parts of a split state again after fitting."),
    "pool_weights": (str, "Pool by the parts' stays (default) or their time."),
    "bootstrap": (int, "Take the limits from this many bootstrap refits."),
    "seed": (int, "The bootstrap's seed."),
    "jobs": (int, "The bootstrap's workers; -1 is every core."),
}
HIDDEN: Options = {
    "misread": (
        Many,
        "Errors as 'pos->neg', fixed as 'pos->neg=0.05', or of a column as 'pcr: pos<->neg'.",
    ),
    "misread_covariates": (str, "A formula for the odds of each error, as 'age + sex'."),
    "measures": (
        Many,
        "Numbers as evidence, as fev=normal; or lognormal, poisson, negative_binomial.",
    ),
    "known": (str, "A yes/no column that marks rows recorded without error."),
}

CONTROLS: Options = {
    "control": (
        Many,
        "itn:50, irs:sustained, radical_cure:supervised, kappa:0.5 or adherence; join with +. "
        "Each is shown beside no control.",
    ),
    "keep_recovery": (bool, "Let prevention leave the rate of recovery alone."),
    "confirmed": (str, "The state that controls act on, if not C."),
    "cured": (str, "The state that recovery leads to, if not A."),
}

ASKING: Options = {
    "at": (Many, "A covariate or group, as age=30. Repeatable."),
    "versus": (Many, "Other people, as age=60, for a difference and a ratio. Repeatable."),
    "average": (bool, "Average over the people in the data."),
    "since": (Many, "With --trend or --breaks, the times or dates to start from."),
    "elapsed": (Many, "With --stays, how long the stay has lasted already, as 0,30,60."),
}

READING = {
    "Any file": ANY_FILE | LAYOUT,
    "Visits": REGISTER | SCHEME,
    "Sojourns, and a row a person": SOJOURNS | EVENTS | INITIAL,
    "Panel data": PANEL,
}
FITTING = {"Model": MODEL, "Imperfect tests": HIDDEN}
QUESTIONS = {"Question": ASKING, "Controls": CONTROLS}


def sharing(panels: Mapping[str, Options]) -> Callable[[Any], Any]:
    """Give a command these options, which it receives as `**given`."""

    def decorate(command: Any) -> Any:
        parameters = list(inspect.signature(command).parameters.values())[:-1]
        for panel, options in panels.items():
            for name, (kind, text) in options.items():
                flag = typer.Option(
                    "--" + name.replace("_", "-"),
                    help=text,
                    rich_help_panel=panel,
                    show_default=False,
                )
                annotation = Annotated[kind if kind is bool else kind | None, flag]  # type: ignore[valid-type]
                default = False if kind is bool else None
                parameters.append(
                    inspect.Parameter(
                        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
                    )
                )
        command.__signature__ = inspect.Signature(parameters)
        command.__annotations__ = {each.name: each.annotation for each in parameters}
        return command

    return decorate
