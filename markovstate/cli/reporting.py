"""The commands that write a report."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .options import ANY_FILE, REGISTER, Files, sharing


def demo(
    out: Annotated[Path, typer.Option(help="Where to write the report.")] = Path(
        "demo-report.html"
    ),
) -> None:
    """Do the whole job on a synthetic register, and write its report."""
    from .. import controls, timika
    from ..counting.answers import direct
    from ..fits.fitting import fit
    from ..readers.visits import read_visits
    from ..report import write_report
    from ..timika.examples import REGISTER_NOTE
    from .output import by_control, ending_in, show

    data = read_visits(timika.register(), scheme="recurrent")
    fitted = fit(data, by="age_group", cluster="id")
    print(f"{REGISTER_NOTE}\nU: tested negative. C: confirmed malaria. A: no visit for 14 days.\n")
    print(f"{fitted.summary()}\n")
    risks = by_control(
        fitted.first_passage,
        [None, controls.itn(50), controls.irs("sustained")],
        times=90,
        from_state="C",
    )
    show(ending_in(risks, ["C"]), "table", title="Risk of a new episode within 90 days")
    counted = direct(data, by="age_group").first_passage(90, "C")
    print()
    show(ending_in(counted, ["C"]), "table", title="The same, counted with no model")
    write_report(timika.register(), out, title="A synthetic malaria register", remark=REGISTER_NOTE)
    print(f"\nWrote {out}. For your own register: markovstate report register.xlsx")


@sharing({"Any file": ANY_FILE, "Visits": REGISTER})
def report(
    files: Files,
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    by: Annotated[
        list[str] | None, typer.Option(help="The grouping. By default age_group.")
    ] = None,
    title: Annotated[str | None, typer.Option(help="The report's heading.")] = None,
    **given: Any,
) -> None:
    """Write a register's findings as one HTML file."""
    from ..report import write_report
    from .parsing import items, reading_arguments

    write_report(
        files, out, by=items(by) or None, title=title, **reading_arguments(given, REGISTER)
    )
    print(f"Wrote {out}")


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write.")] = Path("reproduction"),
) -> None:
    """Write the tables and figures of the Timika study and four transmission papers."""
    from ..report.reproduction import write_reproduction

    print(write_reproduction(out))
    print(f"Wrote the tables and figures to {out}")
