"""From a source to the page on disk."""

import base64
import os
import re
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd

from .. import __version__
from ..errors import ModelError, hushed, one_of
from ..files import refuse_overwriting, write_whole
from ..hints import Names
from ..histories import Histories, records_of
from ..labels import as_list
from ..readers.sources.options import Sources
from .blocks import Page
from .groups import checked_grouping, hidden_line
from .language import Language
from .provenance import losses
from .reading import read
from .register import register_page
from .script import Script
from .states import states_page

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".dta", ".parquet")


def write(
    source: Sources | Histories,
    out: str | os.PathLike[str],
    reading: Mapping[str, object],
    *,
    layout: str | None = None,
    by: Names | None = None,
    transitions: Names | None = None,
    title: str | None = None,
    remark: str = "",
    language: str = "en",
) -> Path:
    """`write_report`, with the arguments of any reader in `reading`."""
    say, out = Language(language), Path(out)
    given = (source, reading.get("people"))
    paths = [p for each in given if not isinstance(each, pd.DataFrame) for p in as_list(each)]
    refuse_overwriting(out, paths)
    if out.suffix.casefold() in _DATA_SUFFIXES:
        raise ModelError(f"The report is HTML, and {out.name} is a name for data. End it in .html.")
    with hushed():  # the page has the notes
        data, script = read(source, layout, reading)
        columns = checked_grouping(data, by)
        is_register = records_of(data).register is not None
        if not is_register:
            page = states_page(say, script, data, columns, as_list(transitions) or None)
        elif transitions is None:
            page = register_page(say, script, data, columns, _last_move(source, reading))
        else:
            raise ModelError("A register's moves are fixed, so its report takes no transitions=.")
    page = page._replace(title=title or page.title, cautions=[*losses(say, data), *page.cautions])
    write_whole({out: _html(say, script, page, remark, is_register)})
    return out


def _last_move(source: Sources | Histories, reading: Mapping[str, object]) -> str:
    """`aparasitaemic_at`, which a reading under the recurrent scheme does not keep."""
    register = records_of(source).register if isinstance(source, Histories) else None
    choice = register.aparasitaemic_at if register else reading.get("aparasitaemic_at", "window")
    one_of("choice of aparasitaemic_at", choice, ("window", "study_end"))
    return str(choice)


def _html(say: Language, script: Script, page: Page, remark: str, is_register: bool) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: (files(__package__) / name).read_text(encoding="utf-8")
        ),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda text: base64.b64encode(text.encode()).decode(),
        "kind": lambda block: type(block).__name__,
        "slug": lambda text: "-".join(re.findall(r"\w+", text.casefold()))[:60],
    }
    needs = say("Run it in the folder of the data.")
    if script.given:
        needs = say(
            "First set {names} to what the report was given.", names=say.listing(script.given)
        )
    if is_register and "data" in script.given:
        needs += " " + say('Read the register with scheme="recurrent".')
    words = {
        "contents": say("Contents"),
        "csv": say("Save as CSV"),
        "python": say("Repeat these numbers in Python"),
        "about_python": f"{say('These are the calls that made this report.')} {needs}",
        "show_python": say("Show the code"),
        "save_python": say("Save the code"),
        "footer": say("Written by markovstate {version}. It names nobody.", version=__version__)
        + f" {hidden_line(say)}",
    }
    return environment.get_template("report.html").render(
        page=page, remark=remark, say=say, words=words, code=script.text()
    )
