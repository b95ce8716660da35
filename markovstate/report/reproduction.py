"""The tables and figures of the Timika study and the four transmission papers, as files."""

import textwrap
from pathlib import Path

import pandas as pd

from .. import timika
from ..files import csv_text, write_whole
from ..plots.style import image
from ..tables import text_table
from ..timika.examples import SOJOURNS_NOTE
from ..timika.figures import TITLES
from ..timika.readings import READINGS
from ..timika.tables import study_fit
from ..transmission import papers

_DIFFERENCES = """\
Where the study's printed method and its tables differ:

The estimator. Each intensity is 1 / the mean days before that kind of move, with censored stays
left out. With two ways out of a state, that tends to the total exit rate for both. The package's
default is moves / all time at risk.

P(t). The printed equations allow no return to a state, and Table 6 follows a third formula. The
table of readings below gives all three. The figures use the exact one.

Table 6. It follows not from the printed z-test but from z = (p - p0) sqrt(213 / 2), where p is
the mean of the "computed" P(t) over 213 days, with the first two numerators of Table 3 swapped.
The files table6_printed and table6_exact use the test as printed.
"""


def write_reproduction(folder: Path) -> str:
    """Write every file, and return the account that README.md holds."""
    tables = {"table4": timika.table4(), "table5": timika.table5(), "table6": timika.table6()}
    tables["readings"] = pd.concat(
        timika.probabilities(timika.published("under 24"), 90, reading)
        .query("to_state == 'C' and from_state != 'A'")
        .assign(reading=reading)
        for reading in READINGS
    )
    account = ["# Lusiyana and Ahdika (2022)", SOJOURNS_NOTE, *_DIFFERENCES.split("\n\n")]
    titles = (
        "Table 4",
        "Table 5",
        "Table 6",
        "Readings of P(t), from the published rates under 24",
    )
    account += [
        part
        for title, table in zip(titles, tables.values(), strict=True)
        for part in (f"## {title}", _block(table))
    ]
    tables |= {
        f"table6_{reading}": timika.table6(reading=reading) for reading in ("printed", "exact")
    }
    tables["reinfection"] = timika.reinfection(study_fit(), [30, 90, 180])
    contents: dict[Path, str | bytes] = {
        folder / f"{name}.csv": csv_text(
            table.assign(records="published rates" if name == "readings" else "synthetic")
        )
        for name, table in tables.items()
    }
    contents |= {folder / f"figure{number}.png": image(timika.figure(number)) for number in TITLES}

    for paper in papers.PAPERS:
        model, own = paper.model(), papers.tables(paper)
        account += [f"# {model.source}", paper.remark, _block(own["r0"])]
        contents |= {
            folder / model.name / f"{name}.csv": csv_text(table) for name, table in own.items()
        }
        contents |= {
            folder / model.name / f"{name}.png": image(each)
            for name, each in papers.figures(paper).items()
        }
    text = (
        "\n\n".join(
            part if part.startswith(("#", "    ")) else textwrap.fill(part, 96) for part in account
        )
        + "\n"
    )
    write_whole(contents | {folder / "README.md": text})
    return text


def _block(table: pd.DataFrame) -> str:
    return textwrap.indent(text_table(table, digits=5), "    ")
