"""From the text of options to the library's arguments."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .. import controls
from ..errors import DataError, ModelError, listing, one_of, quoted
from ..fits.fit import Fit
from ..fits.fitting import fit
from ..fits.hidden import fit_hidden
from ..histories import Histories, records_of
from ..readers.events import read_events
from ..readers.panel import read_panel
from ..readers.sojourns import read_sojourns
from ..readers.sources.joining import ColumnsLacking
from ..readers.visits import read_visits
from . import options

_READERS: dict[str, tuple[Callable[..., Histories], Iterable[str]]] = {
    "sojourns": (read_sojourns, options.SOJOURNS | options.INITIAL),
    "visits": (read_visits, options.REGISTER | options.SCHEME),
    "panel": (read_panel, options.PANEL),
    "events": (read_events, ["events", "initial", "start", "stop"]),
}


def items(texts: list[str] | None) -> list[str]:
    """An option may be repeated, or hold several values with commas between."""
    return [item.strip() for text in texts or [] for item in text.split(",") if item.strip()]


def number(text: str, option: str) -> float:
    try:
        top, _, bottom = text.partition("/")
        return float(top) / float(bottom or 1)
    except (ValueError, ZeroDivisionError):
        raise ModelError(f"--{option} takes a number, not {quoted(text)}.") from None


def moment(text: str, option: str) -> Any:
    if re.fullmatch(r"\d+[-/.]\d+[-/.]\d+", text) and not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        raise ModelError(f"--{option} takes a date as 2021-03-31, or a number, not {quoted(text)}.")
    return text if re.fullmatch(r"\d{4}-\d\d-\d\d", text) else number(text, option)


def pairs(texts: Iterable[str], option: str, example: str) -> dict[str, str]:
    found = {}
    for text in texts:
        key, mark, value = (part.strip() for part in text.rpartition("="))
        if not (key and mark and value) or key in found:
            raise ModelError(
                f"--{option} takes each name once, as in {example}, not {quoted(text)}."
            )
        found[key] = value
    return found


def _given(given: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {
        name: given[name]
        for name in names
        if given.get(name) not in (None, [], ()) and given[name] is not False
    }


def reading_arguments(given: dict[str, Any], own: Iterable[str]) -> dict[str, Any]:
    arguments = _given(given, [*options.ANY_FILE, *own])
    if "word" in arguments:
        arguments["vocabulary"] = pairs(arguments.pop("word"), "word", "sehat=negative")
    if arguments.pop("no_negatives", False):
        arguments["negatives"] = False
    if "age_breaks" in arguments:
        arguments["age_breaks"] = [number(age, "age-breaks") for age in items(given["age_breaks"])]
    if "exact" in arguments:
        arguments["exact"] = "all" if given["exact"] == ["all"] else items(given["exact"])
    if "uncertain" in arguments:
        codes = pairs(given["uncertain"], "uncertain", "99=2,3")
        arguments["uncertain"] = {code: items([states]) for code, states in codes.items()}
    for name in {"date", "result", "initial"} & arguments.keys():
        arguments[name] = arguments[name][0] if len(arguments[name]) == 1 else arguments[name]
    if "censored" in arguments:
        arguments["censored"] = items(given["censored"])
    if "looks" in arguments:
        looks = pairs(items(given["looks"]), "looks", "D0=0,D7=7")
        are_times = all(re.fullmatch(r"[-\d./]+", time) for time in looks.values())
        arguments["looks"] = {h: number(t, "looks") if are_times else t for h, t in looks.items()}
    if "events" in own:
        if not {"events", "initial"} <= arguments.keys():
            raise ModelError("A row a person needs --initial, and --events as ill=ill_time,ill.")
        events = pairs(given["events"], "events", "ill=ill_time,ill")
        arguments["events"] = {state: items([columns]) for state, columns in events.items()}
    return arguments


def _has_chances(given: dict[str, Any]) -> bool:
    """--initial is a first state for a reader, and the chances of first states for a fit."""
    return any("=" in text for text in given.get("initial") or [])


def _is_hidden(given: dict[str, Any]) -> bool:
    return bool(_given(given, options.HIDDEN)) or _has_chances(given)


def read(files: list[Path], given: dict[str, Any]) -> Histories:
    """Read by the layout that the options imply, or else the first that the headings fit."""
    implied = {"panel"} if _is_hidden(given) else set()
    given = given | {"initial": None} if _has_chances(given) else given
    implied |= {layout for layout, (_, own) in _READERS.items() if _given(given, own)}
    if not given["events"] and given["layout"] != "events":
        implied.discard("events")
    elif _given(given, options.SOJOURNS).keys() <= {"start", "stop"}:
        implied.discard("sojourns")
    if given["layout"] is not None:
        one_of("layout", given["layout"], _READERS)
        implied.add(given["layout"])
    if len(implied) > 1:
        raise ModelError(
            f"These options are for different layouts: {listing(sorted(implied))}. --help shows "
            "which is for which."
        )
    failures = {}
    for layout in implied or ("sojourns", "visits", "panel"):
        reader, own = _READERS[layout]
        try:
            return reader(files, **reading_arguments(given, own))
        except ColumnsLacking as error:
            failures[layout] = error
    nearest = max(failures.items(), key=lambda item: (item[1].found, item[0] == "visits"))[1]
    if implied:
        raise nearest
    raise DataError(
        f"{nearest} For another layout, name its columns: --time and --state for looks, "
        "--from-state and --to-state for stays, or --initial and --events for a row a person."
    ) from nearest


def fitted(data: Histories, given: dict[str, Any]) -> Fit:
    plain = ["weights", "cluster", "estimator", "known", "misread_covariates", "prior"]
    arguments = _given(given, plain)
    if given["frailty"]:
        arguments["frailty"] = items(given["frailty"])
    arguments |= {name: _curves(given[name], name) for name in ("stays", "trend") if given[name]}
    by, split = items(given["by"]), pairs(items(given["split"]), "split", "C=species")
    if "species" in by and records_of(data).layout == "visits":  # what a register's user means
        by, split = [name for name in by if name != "species"], split | {"C": "species"}
    arguments |= {"split": split} if split else {}
    arguments |= {
        "by": by or None,
        "covariates": _by_move(given["covariates"] or [], "covariates", " + ") or None,
    }
    arguments["breaks"] = [moment(text, "breaks") for text in items(given["breaks"])] or None
    arguments["equal"] = _equal(given["equal"] or [], records_of(data).labels)
    arguments["fixed"] = _numbers(given["fixed"], "fixed", "C->A=0.07")
    transitions = items(given["transitions"]) or None
    if _is_hidden(given):
        if not (given["misread"] or given["measures"]) or {
            "split",
            "estimator",
            "frailty",
        } & set(arguments):
            raise ModelError(
                "Imperfect tests need --misread or --measures, and take no --split, --estimator or "
                "--frailty."
            )
        misread = _misread(given["misread"] or [], records_of(data).headings["state"]) or None
        arguments["measures"] = pairs(items(given["measures"]), "measures", "fev=normal") or None
        initial = _numbers(given["initial"], "initial", "neg=0.8,pos=0.2")
        arguments |= {"transitions": transitions, "misread": misread, "initial": initial}
        result: Fit = fit_hidden(data, **arguments)
    else:
        result = fit(data, transitions, **arguments)
    if given["bootstrap"] is not None:
        result = result.bootstrap(given["bootstrap"], given["seed"], given["jobs"])
    is_pooled = given["pool"] or given["pool_weights"]
    return result.pool(given["pool_weights"] or "stays") if is_pooled else result


def _curves(texts: list[str], option: str) -> Any:
    def kinds(text: str) -> Any:
        values = [
            number(each, option) if each[0] in "0123456789.-" else each for each in items([text])
        ]
        return values[0] if len(values) == 1 and isinstance(values[0], str) else values

    by_move = _by_move(texts, option, ",")
    return kinds(by_move) if isinstance(by_move, str) else {m: kinds(t) for m, t in by_move.items()}


def _numbers(texts: list[str] | None, option: str, example: str) -> dict[str, float] | None:
    return {
        key: number(text, option) for key, text in pairs(items(texts), option, example).items()
    } or None


def _by_move(texts: list[str], option: str, joint: str) -> str | dict[str, str]:
    own = [text.partition(":") for text in texts if "->" in text.partition(":")[0]]
    if own and len(own) < len(texts):
        raise ModelError(f"Give --{option} for all moves or for named ones, not both.")
    if not own:
        return joint.join(texts)
    return {
        move: joint.join(f.strip() for m, _, f in own if m.strip() == move)
        for move in (each[0].strip() for each in own)
    }


def _equal(texts: list[str], states: tuple[str, ...]) -> Any:
    """A term, and a state too, may have a colon in its name."""
    sets: dict[str, list[list[str]]] = {}
    for text in texts:
        first = re.split("<?->", text)[0]
        starts = [0, *(colon.end() for colon in re.finditer(":", first))]
        start = next((at for at in starts if first[at:].strip() in states), starts[-1])
        sets.setdefault(text[:start].rstrip(":").strip(), []).append(items([text[start:]]))
    if "" in sets and len(sets) > 1:
        raise ModelError(
            "Give --equal for whole moves or for named terms, not both. To share everything, "
            "name baseline and each term."
        )
    return sets.get("") or sets or None


def _misread(texts: list[str], main: str) -> dict[str, dict[str, float | None]]:
    tests: dict[str, dict[str, float | None]] = {}
    for text in texts:
        column, _, errors = text.rpartition(":")
        for error in items([errors]):
            move, _, rate = error.partition("=")
            tests.setdefault(column.strip() or main, {})[move] = (
                number(rate, "misread") if rate else None
            )
    return tests


def controls_of(given: dict[str, Any]) -> list[list[controls.Control]]:
    """Each --control, which may join several with "+"."""
    return [[_control(part, given) for part in text.split("+")] for text in given["control"] or []]


def _control(text: str, given: dict[str, Any]) -> controls.Control:
    name, value = re.split(
        r"[:= ]+|(?=\d)|$", text.strip().casefold().replace("l-c", "l_c"), maxsplit=1
    )
    one_of("control", name, ("itn", "irs", "radical_cure", "kappa", "adherence"))
    states, recovery = _given(given, ["confirmed", "cured"]), not given["keep_recovery"]
    if name == "adherence":
        return controls.adherence(number(value or "14", "control adherence:"), **states)
    if not value:
        raise ModelError("--control needs a level, as in itn:50, irs:sustained or kappa:0.5.")
    if name == "radical_cure":
        return controls.radical_cure(value.replace("-", "_"), **_given(given, ["confirmed"]))
    if name == "irs":
        return controls.irs(value, recovery, **states)
    make = controls.itn if name == "itn" else controls.prevention
    return make(number(value, f"control {name}:"), recovery, **states)


def as_read(data: Histories) -> str:
    """The layout and columns, which the command may have found by itself."""
    records = records_of(data)
    scheme = f", {records.register.scheme} scheme" if records.register else ""
    columns = ", ".join(f"{role} {quoted(name)}" for role, name in records.headings.items())
    return f"Read as {records.layout}{scheme}: {columns}."


def asking(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of a question that were given. One --since or --elapsed makes no key column."""
    arguments = _given(given, options.ASKING)
    for name in {"at", "versus"} & arguments.keys():
        each = [part for text in given[name] for part in re.split(r",(?=[^,=]+=)", text)]
        arguments[name] = pairs(each, name, "age=30")
    for name, read in (("since", moment), ("elapsed", number)):
        if values := [read(text, name) for text in items(given[name])]:
            arguments[name] = values if len(values) > 1 else values[0]
    return arguments
