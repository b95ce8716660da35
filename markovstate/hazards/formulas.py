"""Formulas as columns that are centred and uncorrelated, whatever the user's units."""

import ast
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, MarkovStateError, ModelError, quoted

_CONTEXT = ("np", "contr", "Treatment", "Sum", "Poly", "Diff", "Helmert", "int", "float", "str")


def variables_in(formula: Any) -> list[str]:
    """The columns that a formula reads."""
    from formulaic import Formula

    if not isinstance(formula, str):
        raise ModelError(f'A formula is text, such as "age + sex", not {formula!r}.')
    with _explained(formula, ModelError):
        parsed = Formula(formula)
    if hasattr(parsed, "lhs") or "1" not in map(str, parsed):
        raise ModelError(
            f'The formula {quoted(formula)} must list covariates alone, as in "age + sex". '
            "Each move always has its own baseline."
        )
    with _explained(formula, ModelError):
        return list(
            dict.fromkeys(
                name for term in parsed for factor in term.factors for name in _reads(factor)
            )
        )


def _reads(factor: Any) -> list[str]:
    """formulaic's own list leaves out what a spline or another stateful transform is given."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    ticked = re.findall(r"`([^`]*)`", factor.expr)
    nodes = list(ast.walk(ast.parse(re.sub(r"`[^`]*`", "0", factor.expr).strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {call.func for call in calls}
    ticked += [
        str(ast.literal_eval(call.args[0])) for call in calls if ast.unparse(call.func) == "Q"
    ]
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    return [*ticked, *(name for name in names if name not in _CONTEXT)]


@dataclass(frozen=True, eq=False)
class Block:
    """One formula. The fit sees (its columns - `centre`) @ `rotation`.

    Columns that are not `informative` are combinations that never vary in the data.
    """

    formula: str
    spec: Any
    terms: tuple[str, ...]
    centre: Array
    rotation: Array
    informative: Array

    @classmethod
    def learn(cls, formula: str, frame: pd.DataFrame) -> tuple[Self, Array]:
        """The block, and its columns for this frame. Rows that are not finite come back so."""
        from formulaic import model_matrix

        with _explained(formula, ModelError):
            matrix = model_matrix(formula, frame, context={}, na_action="ignore", output="numpy")
            spec, raw = matrix.model_spec, np.asarray(matrix, dtype=float)[:, 1:]
        terms, is_finite = tuple(spec.column_names[1:]), np.isfinite(raw).all(axis=1)
        finite = raw if is_finite.all() else np.where(is_finite[:, None], raw, 0)
        centre = finite.mean(axis=0)
        centred = finite - centre
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(raw))
        varies = spread > 1e-13 * np.abs(centre)
        spread = np.where(varies, spread, np.maximum(np.abs(centre), 1))
        _, found, axes = np.linalg.svd(np.linalg.qr(centred * (varies / spread), mode="r"))
        sizes = np.append(found, np.zeros(len(terms) - len(found))) / np.sqrt(len(raw))
        rounding = 1e-15 * (np.abs(centre) / spread).max(initial=0)
        informative = sizes > max(1e-8, rounding)
        rotation = axes.T / spread[:, None] / np.where(informative, sizes, 1)
        columns = centred @ (rotation * informative)
        columns[~is_finite] = np.nan
        return cls(formula, spec, terms, centre, rotation, informative), columns

    def replay(self, frame: pd.DataFrame) -> Array:
        with _explained(self.formula, DataError):
            raw = np.asarray(self.spec.get_model_matrix(frame, context={}), dtype=float)[:, 1:]
        if not np.isfinite(raw).all():
            raise DataError(f"The formula {quoted(self.formula)} is not finite at these values.")
        columns = (raw - self.centre) @ self.rotation
        return np.where(self.informative | (np.abs(columns) > 1e-6), columns, 0)

    def categorical(self) -> set[str]:
        """The variables that the formula reads as categories, as x in C(x)."""
        states = self.spec.encoder_state.items()
        factors = {factor for factor, (kind, _) in states if kind.value == "categorical"}
        every = [factor for term in self.spec.formula for factor in term.factors]
        return {name for factor in every if factor.expr in factors for name in _reads(factor)}


def replayed(blocks: Sequence[Block], frame: pd.DataFrame) -> Array:
    return np.hstack([np.empty((len(frame), 0)), *(block.replay(frame) for block in blocks)])


@contextmanager
def _explained(formula: str, error: type[MarkovStateError]) -> Iterator[None]:
    """A formula is the user's code, so it can fail in any way."""
    from formulaic.errors import DataMismatchWarning

    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except Exception as cause:
        reason = (str(cause).strip().splitlines() or [type(cause).__name__])[0]
        raise error(f"The formula {quoted(formula)} fails: {reason}") from cause
