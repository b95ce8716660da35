"""A report's source as `Histories`, by the reader that its arguments and headings imply."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from ..errors import DataError, ModelError, listing, one_of
from ..histories import Histories, records_of
from ..labels import as_list
from ..readers.events import read_events
from ..readers.panel import read_panel
from ..readers.sojourns import read_sojourns
from ..readers.sources.joining import ColumnsLacking
from ..readers.sources.options import Sources
from ..readers.sources.vocabulary import Vocabulary
from ..readers.visits import read_visits, under_scheme
from .script import Script

READERS: dict[str, Callable[..., Histories]] = {
    "visits": read_visits,
    "sojourns": read_sojourns,
    "panel": read_panel,
    "events": read_events,
}


def read(
    source: Sources | Histories, layout: str | None, arguments: Mapping[str, object]
) -> tuple[Histories, Script]:
    """The data, and a script that starts by reading them."""
    if isinstance(source, Histories):
        return _as_given(source, arguments)
    failures: list[DataError] = []
    doubtful = None
    for name in _layouts(layout, arguments):
        script = Script()
        own = dict(arguments) | ({"scheme": "recurrent"} if name == "visits" else {})
        own.pop("aparasitaemic_at", None)  # for the Timika section alone
        if "people" in own:
            own["people"] = _named(script, "people", own["people"])
        try:
            data = script.let("data", READERS[name], _named(script, "table", source), **own)
        except DataError as error:
            failures.append(error)
            continue
        if name != "visits" or not _has_moves(data):
            return data, script
        doubtful = data, script
    if doubtful:
        return doubtful
    # A reader that found its columns knows best what is wrong.
    raise max(failures, key=lambda e: e.found if isinstance(e, ColumnsLacking) else float("inf"))


def _as_given(data: Histories, arguments: Mapping[str, object]) -> tuple[Histories, Script]:
    if arguments:
        raise ModelError(
            f"These Histories are read already, so give {listing(f'{k}=' for k in arguments)} to "
            "their reader."
        )
    if records_of(data).register:
        data = under_scheme(data, "recurrent")
    script = Script()
    script.give("data", data)
    return data, script


def _layouts(layout: str | None, arguments: Mapping[str, object]) -> list[str]:
    if layout is not None:
        one_of("layout", layout, READERS)
    fitting = [
        name
        for name, reader in READERS.items()
        if layout in (None, name)
        and arguments.keys() <= inspect.signature(reader).parameters.keys()
        and (name == "events") == ("events" in arguments)
    ]
    if not fitting:
        raise ModelError(
            f"These options are for different layouts: {listing(f'{k}=' for k in arguments)}."
        )
    return fitting


def _named(script: Script, name: str, source: object) -> object:
    """Files are written into the script, and tables stand in it by name."""
    parts = [source] if isinstance(source, pd.DataFrame) else as_list(source)
    if not all(isinstance(part, str | os.PathLike) for part in parts):
        script.give(name, source)
        return source
    paths = [Path(part) for part in parts]
    return paths[0] if len(paths) == 1 else paths


def _has_moves(data: Histories) -> bool:
    """Stays with an id, a date and a species can pass for visits."""
    vocabulary, columns = Vocabulary(), records_of(data).covariates.columns
    return all(
        any(vocabulary.rank(role, heading) is not None for heading in columns)
        for role in ("from_state", "to_state")
    )
