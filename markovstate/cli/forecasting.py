"""The command that lists whom to call back."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import ModelError
from .options import MODEL, READING, Files, sharing

_OWN = (
    "transitions",
    "by",
    "covariates",
    "stays",
    "trend",
    "frailty",
    "prior",
    "weights",
    "cluster",
)


@sharing(READING | {"Model": {name: MODEL[name] for name in _OWN}})
def forecast(
    files: Files,
    days: Annotated[
        float, typer.Option(help="How far ahead, in the data's unit where they have no dates.")
    ] = 90,
    out: Annotated[Path, typer.Option(help="The .xlsx or .csv file to write.")] = Path(
        "calls.xlsx"
    ),
    end_in: Annotated[
        str | None, typer.Option("--to", help="The state foretold. For a register, C.")
    ] = None,
    cut: Annotated[
        list[str] | None,
        typer.Option(
            help="Dates to check from. By default once, twice and three times --days back."
        ),
    ] = None,
    **given: Any,
) -> None:
    """List patients from the highest risk down, and check such a list against the past."""
    from ..files import csv_text, refuse_overwriting, workbook, write_whole
    from ..tables import bullets, text_table
    from . import calls, options, parsing
    from .wording import in_flags

    if out.suffix.casefold() not in (".xlsx", ".csv"):
        raise ModelError(f"--out takes an .xlsx or a .csv file, not {out.name}.")
    refuse_overwriting(out, [*files, given["people"]])
    given = dict.fromkeys(MODEL | options.HIDDEN) | given
    data, given, state = calls.prepared(parsing.read(files, given), given, end_in)
    fitted = parsing.fitted(data, given)
    table, notes = calls.listed(data, fitted, days, state)
    cuts = [parsing.moment(text, "cut") for text in parsing.items(cut)]
    check, said = calls.checked(data, fitted, days, state, cuts)
    lines = [in_flags(n) for n in dict.fromkeys([parsing.as_read(data), *fitted.notes, *notes])]
    if out.suffix.casefold() == ".csv":
        write_whole({out: csv_text(table).encode("utf-8-sig")}, private=True)
    else:
        sheets = {
            "Calls": table,
            "Check": check.round(3),
            "Notes": calls.as_sheet([repr(fitted), *said, *lines]),
        }
        write_whole({out: workbook(sheets)}, private=True)
    print(f"{fitted!r}\n\n{calls.headline(table, days, state, fitted.unit)}\n")
    if len(check):
        print(
            f"The same forecast made at earlier times, against what followed\n{text_table(check)}\n"
        )
    print(f"{bullets([in_flags(each) for each in said])}\n\nNotes\n{bullets(lines)}")
    print(f"\nWrote {out}. It holds patients' ids, so only you may read it.")
