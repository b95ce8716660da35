"""The columns that formulas make of the data."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, ModelError, listing, quoted
from ..hazards.formulas import Block, variables_in
from ..histories import Records
from ..notes import Note, caution
from . import selection

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")


class Covariates(NamedTuple):
    blocks: tuple[Block, ...]
    variables: tuple[str, ...]

    @property
    def categorical(self) -> set[str]:
        return {name for block in self.blocks for name in block.categorical()}


def learn_covariates(
    records: Records,
    formulas: list[str],
    variables: list[str],
    rows: Array,
    notes: list[Note],
    weights: Array | None = None,
) -> tuple[Covariates, Array]:
    """With people's `weights`, columns are standardised over people, as a prior needs."""
    shares = None
    if weights is not None:
        person = records.person[rows]
        shares = weights[person] / np.bincount(person)[person]
        shares /= shares.mean()
    blocks, columns = [], [np.empty((len(rows), 0))]
    frame = selection.frame_of(records, variables, rows) if formulas else pd.DataFrame()
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            values = column.cat.categories
            is_number = np.array([bool(_NUMBER.fullmatch(str(value))) for value in values])
            if is_number.sum() > 5 and 0.5 < is_number.mean() < 1:
                text = listing(map(quoted, values[~is_number]), 3)
                raise DataError(
                    f"column {quoted(name)} holds numbers, but also {text}. Correct those, or "
                    "leave them blank."
                )
            if len(values) > 200:
                raise DataError(
                    f"column {quoted(name)} has {len(values):,} categories, too many for a formula."
                )
    for formula in formulas:
        block, own = Block.learn(formula, frame, shares)
        wrong = np.flatnonzero(np.isnan(own).any(axis=1))
        if len(wrong):
            raise DataError(
                f"{records.where(rows[wrong[0]])}: the formula {quoted(formula)} is not finite "
                "here. Correct the value or the formula."
            )
        if not block.terms and variables_in(formula):
            notes.append(
                caution(
                    f"The formula {quoted(formula)} has no effect to estimate: it has one category."
                )
            )
        if not block.informative.all() and (splines := block.splines_with_a_level()):
            notes.append(
                caution(
                    f"The columns of {splines[0]} add up to 1, so they are collinear with the "
                    f"""baseline. Write {splines[0][:-1]}, constraints="center")."""
                )
            )
        blocks.append(block)
        columns.append(own)
    return Covariates(tuple(blocks), tuple(variables)), np.hstack(columns)


def refuse_outcomes(records: Records, names: list[str]) -> None:
    """A register's `species` is known of a wait only once an episode has ended it."""
    if records.layout == "panel" or "species" not in map(records.heading, names):
        return
    species = records.covariates["species"].isna().to_numpy()
    is_wait = np.array([name in ("U", "A") for name in records.labels])[records.state]
    if (is_wait & species).any() or (records.layout == "visits" and is_wait.any()):
        raise ModelError(
            "species is known of a wait only where an episode ends it, so grouping by it would "
            'bias every intensity. Use split={"C": "species"}, or for a register previous_species.'
        )
