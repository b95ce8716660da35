"""A register's findings as one HTML file."""

import os
import warnings
from importlib.resources import files
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import MarkovStateWarning, ModelError
from ..files import refuse_overwriting, write_whole
from ..labels import as_list


def write_report(
    source: Any,
    out: str | os.PathLike[str],
    *,
    by: Any = None,
    title: str | None = None,
    remark: str = "",
    **reading: Any,
) -> Path:
    """Analyse a register under both schemes, and write one HTML file that needs no network.

    It names no patient. What cannot be estimated is said, and the readers' warnings are notes.

    Parameters
    ----------
    source : path, DataFrame or list of them
        A register, as for `read_visits`.
    out : path
    by : str or list of str, optional
        The grouping. By default `age_group`, where there are ages.
    title, remark : str, optional
        The heading, and a sentence to stand out beneath it.
    **reading
        The arguments of `read_visits`, except `scheme`.

    Returns
    -------
    Path
    """
    import jinja2

    from .analysis import Analysis
    from .findings import findings, methods
    from .sections import sections

    if "scheme" in reading:
        raise ModelError("The report uses both schemes, so it takes no scheme=.")
    out = Path(out)
    inputs = [
        path
        for each in (source, reading.get("people"))
        if not hasattr(each, "columns")
        for path in as_list(each)
    ]
    refuse_overwriting(out, inputs)
    if out.suffix.casefold() in (
        ".csv",
        ".tsv",
        ".txt",
        ".xlsx",
        ".xls",
        ".ods",
        ".dta",
        ".parquet",
    ):
        raise ModelError(f"The report is HTML, and {out.name} is a name for data. End it in .html.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MarkovStateWarning)
        analysis = Analysis(source, by, reading)
        content = {
            "findings": findings(analysis),
            "sections": sections(analysis),
            "methods": methods(analysis),
        }
    template = (files(__package__) / "report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True).from_string(
        template
    )
    heading = title or "Malaria register: how patients move, and how often they return"
    write_whole(
        {
            out: page.render(
                title=heading, remark=remark, period=analysis.period, version=__version__, **content
            )
        }
    )
    return out
