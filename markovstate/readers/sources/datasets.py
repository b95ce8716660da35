"""The files of Stata, SPSS and SAS, with their value labels, and Parquet."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .grids import MAX_CELLS, Grid, check_cells, check_memory


def read_parquet(path: Path, name: str) -> list[Grid]:
    from pyarrow.parquet import read_metadata

    with path.open("rb") as stream:
        size = read_metadata(stream)
        check_cells(size.num_rows * size.num_columns, name, MAX_CELLS)
        check_memory(16 * size.num_rows * size.num_columns)
        frame = pd.read_parquet(stream)
    frame = frame.reset_index(drop=frame.index.names == [None])
    return [Grid.of(frame, name, "Parquet", from_file=True)]


def read_stata(path: Path, name: str) -> list[Grid]:
    with path.open("rb") as stream, pd.read_stata(stream, iterator=True) as reader:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Encountered %tC")
            frame = reader.read(convert_categoricals=False)
        sets = reader.value_labels()
        # pandas would apply them itself, but refuses one label on two codes.
        labels = {h: sets.get(own, {}) for h, own in zip(frame, reader._lbllist, strict=True)}
    return [_labelled(frame, labels, name, "Stata")]


def read_sav(path: Path, name: str) -> list[Grid]:
    import pyreadstat

    return _with_readstat(pyreadstat.read_sav, path, name, "SPSS")


def read_por(path: Path, name: str) -> list[Grid]:
    import pyreadstat

    return _with_readstat(pyreadstat.read_por, path, name, "SPSS")


def read_xport(path: Path, name: str) -> list[Grid]:
    import pyreadstat

    return _with_readstat(pyreadstat.read_xport, path, name, "SAS")


def read_sas7bdat(path: Path, name: str) -> list[Grid]:
    """SAS keeps value labels in a catalog, which is looked for beside the file."""
    import pyreadstat

    catalogs = [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")]
    found = next((catalog for catalog in catalogs if catalog.is_file()), None)
    sets = pyreadstat.read_sas7bcat(str(found))[1].value_labels if found else {}
    return _with_readstat(pyreadstat.read_sas7bdat, path, name, "SAS", sets)


def _with_readstat(
    read: Callable[..., Any],
    path: Path,
    name: str,
    kind: str,
    catalog: Mapping[str, Mapping[Any, str]] | None = None,
) -> list[Grid]:
    about = read(str(path), metadataonly=True)[1]
    check_cells((about.number_rows or 0) * about.number_columns, name, MAX_CELLS)
    frame, about = read(str(path))
    sets = {**about.value_labels, **(catalog or {})}
    labels = {heading: sets.get(own, {}) for heading, own in about.variable_to_label.items()}
    return [_labelled(frame, labels, name, kind)]


def _labelled(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], name: str, kind: str
) -> Grid:
    """Labelled columns become categories, in the order of their codes."""
    for heading, own in labels.items():
        if own:
            codes, values = pd.factorize(frame[heading], sort=True)
            merged, names = pd.factorize(pd.Series([own.get(v, v) for v in values], dtype=object))
            frame[heading] = pd.Categorical.from_codes(np.append(merged, -1)[codes], names)
    return Grid.of(frame, name, kind, from_file=True)
