"""What has been released keeps working: additions pass, and removals fail.

released.txt lists it. At a release, write that again with `python tests/test_released.py`.
"""

import dataclasses
import inspect
import warnings
from enum import EnumType
from functools import cache
from inspect import Parameter
from pathlib import Path
from types import ModuleType
from typing import get_args

import pandas as pd
import pytest
import typer.main
from helpers import STUDY, misread_panel, stays

import markovstate as ms
from markovstate.cli import app

pytestmark = pytest.mark.filterwarnings("ignore::markovstate.MarkovStateWarning")

LIST = Path(__file__).with_name("released.txt")
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
QUESTIONS = {"intensities": (), "sojourn_times": (), "next_state": (), "time_to": ("A",)}
QUESTIONS |= dict.fromkeys(["predict", "first_passage", "expected_entries", "time_in_state"], (9,))
QUESTIONS["compare"] = (ms.controls.itn(50), 9)

# Keywords that were released behind `**`, with their defaults. They may be spelled out.
ASKING = {"at": None, "average": False, "level": 0.95}
DRAWING = ASKING | {"control": None, "since": None}
READING = dict.fromkeys(["vocabulary", "date_order", "decimal", "encoding"])
READING |= {"skip_unreadable": False, "keep_case": False}
STATES = {"confirmed": "C", "cured": "A"}
REGISTER = dict.fromkeys(["id", "date", "result", "age", "species", "people", "study_end"])
REGISTER |= {"window": 14, "aparasitaemic_at": "window", "age_breaks": (24,)}
OPEN_ENDED = "changes"  # the one `**` that stays: the names in a user's own equations


def released(section):
    text = LIST.read_text(encoding="utf-8").split(f"[{section}]\n")[1]
    return text.split("\n\n")[0].splitlines()


def public(owner=ms, prefix=""):
    """Every public name, and what it stands for."""
    if isinstance(owner, ModuleType):
        names = owner.__all__
    else:
        own = [each for each in owner.__mro__ if each.__module__.startswith("markovstate")]
        names = {name for each in own for name in vars(each)}
        if dataclasses.is_dataclass(owner):
            names |= {field.name for field in dataclasses.fields(owner)}
    for name in sorted(name for name in names if not name.startswith("_")):
        value = getattr(owner, name, None)
        yield prefix + name, value
        if isinstance(value, ModuleType | type):
            yield from public(value, f"{prefix}{name}.")


def written(name, value):
    is_made_by_users = name in ("Model", "transmission.Compartments", "assess.ZTest")
    if not (inspect.isfunction(value) or is_made_by_users):
        return name
    bare = [
        each.replace(annotation=Parameter.empty)
        for each in inspect.signature(value).parameters.values()
        if each.kind != Parameter.VAR_KEYWORD or each.name == OPEN_ENDED
    ]
    return f"{name}{inspect.Signature(bare)}"


def breaks(old, new):
    """The ways in which a call that suited one signature may not suit another."""
    places = list(new.parameters)
    for place, (name, was) in enumerate(old.parameters.items()):
        now = new.parameters.get(name)
        if now is None:
            yield f"{name} is gone"
            continue
        is_wider = was.kind != Parameter.VAR_KEYWORD and now.kind == Parameter.POSITIONAL_OR_KEYWORD
        if now.kind != was.kind and not is_wider:
            yield f"{name} is now {now.kind.description}"
        elif was.kind in POSITIONAL and places.index(name) != place:
            yield f"{name} has moved"
        if was.default is not Parameter.empty and now.default != was.default:
            yield f"{name} has another default"
    for name, now in new.parameters.items():
        is_starred = now.kind in (Parameter.VAR_KEYWORD, Parameter.VAR_POSITIONAL)
        if name not in old.parameters and now.default is Parameter.empty and not is_starred:
            yield f"{name} is new and required"


def signature(text):
    return inspect.signature(eval(f"lambda {text}: None"))


@cache
def examples():
    data = ms.read_visits(ms.timika.visits())
    looks = ms.read_panel(misread_panel(40, looks=5), state="pcr")
    return {
        "data": data,
        "looks": looks,
        "model": ms.Model(STUDY),
        "fit": ms.fit(data, by="age_group"),
        "pieces": ms.fit(data, breaks=[100]),
        "formula": ms.fit(data, covariates="sex"),
        "split": ms.fit(data, split={"C": "species"}),
        "hidden": ms.fit_hidden(looks, "neg<->pos", misread=["pos->neg"], starts=1),
        "nets": ms.transmission.nets(),
    }


def table(call):
    return eval(call, {"ms": ms, **examples()})


def choices(annotation):
    if isinstance(annotation, EnumType):
        return [member.value for member in annotation]
    return [choice for part in get_args(annotation) for choice in choices(part)]


def commands():
    """Each command's flags and arguments, with their defaults and choices."""
    root = typer.main.get_command(app)
    for name, command in {"": root, **root.commands}.items():
        for each in command.params:
            facts = ["required" if each.required else f"default={each.default}"]
            facts += ["repeatable"] * (each.multiple or each.nargs == -1)
            facts += ["switch"] * getattr(each, "is_flag", False)
            facts += choices(inspect.signature(command.callback).parameters[each.name].annotation)
            for flag in each.opts + each.secondary_opts:
                yield f"{name} {flag}".strip(), facts


def test_every_released_name_and_argument_remains():
    now, faults = dict(public()), []
    for line in released("names"):
        name, bracket, arguments = line.partition("(")
        if name not in now:
            faults.append(f"{name} is gone")
        elif bracket:
            found = breaks(signature(arguments[:-1]), inspect.signature(now[name]))
            faults += [f"{name}: {fault}" for fault in found]
    assert faults == []


@pytest.mark.parametrize(
    ("new", "is_break"),
    [
        ("a, b=1, *, c=2, d=3", False),
        ("a=0, b=1, c=2, **more", False),
        ("a, b=1, **options", True),
        ("a, d=0, b=1, *, c=2", True),
        ("a, *, b=1, c=2", True),
        ("a, /, b=1, *, c=2", True),
        ("a, b=2, *, c=2", True),
        ("a, b=1, *, c=2, d", True),
    ],
)
def test_a_break_is_told_from_an_addition(new, is_break):
    assert any(breaks(signature("a, b=1, *, c=2"), signature(new))) == is_break


def test_keywords_released_behind_stars_are_accepted_and_keep_their_defaults(tmp_path):
    fit, hidden, model = (examples()[name] for name in ("fit", "hidden", "model"))
    calls = [(getattr(fit, name), given, ASKING) for name, given in QUESTIONS.items()]
    calls += [(hidden.predict, (9,), ASKING)]
    calls += [
        (getattr(model, name), given, {"at": None, "level": 0.95})
        for name, given in QUESTIONS.items()
    ]
    calls += [
        (ms.controls.itn, (50,), STATES),
        (ms.controls.irs, ("sustained",), STATES),
        (ms.read_visits, (ms.timika.visits(),), READING),
        (ms.read_sojourns, (stays(("a", "b", 3)),), READING),
        (ms.read_panel, (pd.DataFrame({"id": 1, "time": [0, 1], "state": ["a", "b"]}),), READING),
        (ms.plots.diagram, (fit,), DRAWING | {"since": 0}),
        (ms.plots.intensities, (fit,), DRAWING),
        (ms.plots.probabilities, (fit, [0, 9]), DRAWING | {"method": "expm"}),
    ]
    for function, given, keywords in calls:
        assert repr(function(*given, **keywords)) == repr(function(*given)), function
    few = ms.timika.visits().head(12)
    assert ms.write_report(few, tmp_path / "report.html", **READING, **REGISTER).exists()


def test_every_released_table_keeps_its_columns():
    faults = []
    for line in released("tables"):
        call, columns = line.split(" -> ")
        now = table(call).columns
        faults += [f"{call} lacks {name}" for name in columns.split(", ") if name not in now]
    assert faults == []


def test_results_keep_their_attributes():
    nets = examples()["nets"]
    assert all(isinstance(each, str) for each in (nets.name, nets.source, nets.unit))
    assert nets.direction("theta")._fields[:4] == ("threshold", "a", "b", "direction")
    assert isinstance(examples()["fit"].predict(9).attrs["notes"], list)
    assert ms.read_sojourns(stays(("a", "b", 3), ("a", "b", None))).notes[0].rows


def test_every_released_command_and_flag_remains():
    now, faults = dict(commands()), []
    for line in released("commands"):
        name, facts = line.split(": ")
        faults += [
            f"{name} lacks {fact}" for fact in facts.split() if fact not in now.get(name, ())
        ]
    assert faults == []


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    asked = [line.split(" -> ")[0] for line in released("tables")]
    sections = {
        "names": [written(name, value) for name, value in public()],
        "tables": [f"{call} -> {', '.join(table(call).columns)}" for call in asked],
        "commands": [f"{name}: {' '.join(facts)}" for name, facts in commands()],
    }
    parts = ["\n".join([f"[{name}]", *lines, ""]) for name, lines in sections.items()]
    LIST.write_text("\n".join(parts), encoding="utf-8")
