"""The commands that write a report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import ANY_FILE, EVENTS, LAYOUT, PANEL, REGISTER, SOJOURNS, Files, Many, sharing

_STAYS = SOJOURNS | {"initial": (Many, "The state that everyone starts in.")}
Language = Annotated[str, typer.Option(help="The report's language: en, or id for Indonesian.")]


def demo(
    out: Annotated[Path, typer.Option(help="Where to write the report.")] = Path(
        "demo-report.html"
    ),
    language: Language = "en",
) -> None:
    """Do the whole job on a synthetic register, and write its report."""
    from ..report.demo import demonstrate

    print(demonstrate(out, language))
    print(f"\nWrote {out}. For your own register: markovstate report register.xlsx")


@sharing(
    {
        "Any file": ANY_FILE | LAYOUT,
        "Visits": REGISTER,
        "Sojourns, and a row a person": _STAYS | EVENTS,
        "Panel data": PANEL,
    }
)
def report(
    files: Files,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    by: Annotated[
        list[str] | None, typer.Option(help="The grouping. For a register, by default age_group.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    language: Language = "en",
    transitions: Annotated[
        list[str] | None, typer.Option(help="The allowed moves, as '1<->2,2->3'. Not for visits.")
    ] = None,
    **given: Any,
) -> None:
    """Write the findings in a register, or in other data, as one HTML file."""
    from ..report.writing import write
    from .parsing import items, reading_arguments

    has_events = given["events"] or given["layout"] == "events"
    own = REGISTER | _STAYS | PANEL | (EVENTS if has_events else {})
    write(
        files,
        out,
        reading_arguments(given, own),
        layout=given["layout"],
        by=items(by) or None,
        transitions=items(transitions) or None,
        title=title,
        language=language,
    )
    print(f"Wrote {out}")


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("reproduction"),
) -> None:
    """Write the tables and figures of the Timika study and four transmission papers."""
    from ..report.reproduction import write_reproduction

    print(write_reproduction(out))
    print(f"Wrote the tables and figures to {out}")
