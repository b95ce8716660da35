"""Formulas as columns that are centred and uncorrelated, whatever the user's units."""

import ast
import re
import threading
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import DataError, MarkovStateError, ModelError, quoted

_CONTEXT = ("np", "contr", "Treatment", "Sum", "Poly", "Diff", "Helmert", "int", "float", "str")
_AFFINE = ("I", "Q", "center", "scale", "standardize")
_POWER = re.compile(r"\^\s*\(?\s*[-+]?\.?\d")
_FROM_R = {
    r"\bfactor\s*\(": "For R's factor(x), write C(x).",
    r"\brelevel\s*\(": "For R's relevel(x, 'b'), write C(x, contr.treatment('b')).",
    r"\bns\s*\(": "For R's ns(x, 3), write cr(x, df=3, constraints='center').",
    r"\w\s*\(.*\^": "For a power, write ** in place of ^, as in I(age**2).",
}
_MOST_TRIALS = 12  # rows on which a formula is tried alone
_FILTERS = threading.RLock()  # all threads share the filters of warnings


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
        code = [each.expr for each in _factors(parsed) if each.eval_method.value == "python"]
        if any(_POWER.search(re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "x", each)) for each in code):
            raise ValueError("^ is an exclusive or.")  # which whole numbers would silently get
        return list(dict.fromkeys(name for factor in _factors(parsed) for name in _reads(factor)))


def _reads(factor: Any) -> list[str]:
    """formulaic's own list leaves out what a spline or another stateful transform is given."""
    if factor.eval_method.value != "python":
        return [factor.expr] if factor.eval_method.value == "lookup" else []
    ticked = re.findall(r"`([^`]*)`", factor.expr)
    nodes = list(ast.walk(_tree(factor, "0")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    called = {call.func for call in calls}
    ticked += [
        str(ast.literal_eval(call.args[0])) for call in calls if ast.unparse(call.func) == "Q"
    ]
    names = [node.id for node in nodes if isinstance(node, ast.Name) and node not in called]
    return [*ticked, *(name for name in names if name not in _CONTEXT)]


def _tree(factor: Any, ticked: str) -> ast.expr:
    return ast.parse(re.sub(r"`[^`]*`", ticked, factor.expr).strip(), mode="eval").body


def _is_affine(node: ast.expr) -> bool:
    match node:
        case ast.Call(ast.Name(name), [inner, *_]):
            return name in _AFFINE and _is_affine(inner)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _is_affine(left) and _is_affine(right)
        case (
            ast.BinOp(inner, ast.Mult() | ast.Div(), ast.Constant())
            | ast.BinOp(ast.Constant(), ast.Mult(), inner)
            | ast.UnaryOp(ast.USub(), inner)
        ):
            return _is_affine(inner)
    return isinstance(node, ast.Name | ast.Constant)


@dataclass(frozen=True, eq=False)
class Block:
    """One formula. The fit sees (its columns - `centre`) @ `rotation`.

    Columns that are not `informative` are combinations that never vary in the data. Whole
    numbers and yes/no columns are read as floats, which do not overflow, unless they are `codes`.
    """

    formula: str
    spec: Any
    terms: tuple[str, ...]
    centre: Array
    rotation: Array
    informative: Array
    codes: frozenset[str]

    @classmethod
    def learn(
        cls, formula: str, frame: pd.DataFrame, shares: Array | None = None
    ) -> tuple[Self, Array]:
        """The block, and its columns for this frame. Rows that are not finite come back so.

        Rows count alike in the centre and the rotation, or by `shares` that have a mean of 1.
        """
        spec, raw, codes = _learnt(formula, frame)
        terms, is_finite = _names(formula, spec, frame), np.asarray(np.isfinite(raw).all(axis=1))
        _refuse_other_rows(formula, spec, _as_floats(frame, codes), raw)
        finite = raw if is_finite.all() else np.where(is_finite[:, None], raw, 0)
        centre = finite.mean(axis=0) if shares is None else shares @ finite / len(raw)
        centred = finite - centre
        counted = centred if shares is None else centred * np.sqrt(shares)[:, None]
        spread = np.sqrt(np.einsum("ij,ij->j", counted, counted) / len(raw))
        varies = spread > 1e-13 * np.abs(centre)
        spread = np.where(varies, spread, np.maximum(np.abs(centre), 1))
        _, found, axes = np.linalg.svd(np.linalg.qr(counted * (varies / spread), mode="r"))
        sizes = np.append(found, np.zeros(len(terms) - len(found))) / np.sqrt(len(raw))
        rounding = 1e-15 * (np.abs(centre) / spread).max(initial=0)
        informative = sizes > max(1e-8, rounding)
        rotation = axes.T / spread[:, None] / np.where(informative, sizes, 1)
        columns = centred @ (rotation * informative)
        columns[~is_finite] = np.nan
        return cls(formula, spec, terms, centre, rotation, informative, codes), columns

    def replay(self, frame: pd.DataFrame) -> Array:
        raw = _replayed(self.formula, self.spec, _as_floats(frame, self.codes))
        if not np.isfinite(raw).all():
            raise DataError(f"The formula {quoted(self.formula)} is not finite at these values.")
        columns = (raw - self.centre) @ self.rotation
        return np.where(self.informative | (np.abs(columns) > 1e-6), columns, 0)

    def categorical(self) -> set[str]:
        """The variables that the formula reads as categories, as x in C(x)."""
        states = self.spec.encoder_state.items()
        factors = {factor for factor, (kind, _) in states if kind.value == "categorical"}
        read = [_reads(factor) for factor in _factors(self.spec.formula) if factor.expr in factors]
        return set(self.codes).union(*read)

    def labels(self) -> set[str]:
        """Those of them whose values are the categories themselves, unlike x in C(x > 40)."""
        computed = [
            _reads(factor)
            for factor in _factors(self.spec.formula)
            if factor.eval_method.value == "python"
            and any(isinstance(n, ast.Compare | ast.BinOp) for n in ast.walk(_tree(factor, "x")))
        ]
        return self.categorical().difference(*computed) | self.codes

    def bent(self, numbers: Collection[str], averaged: Collection[str]) -> list[str]:
        """The terms whose mean is not their value at the means of these `numbers`."""
        found = []
        for term in self.spec.formula:
            own = [each for each in term.factors if set(_reads(each)) & set(averaged)]
            coded = [each for each in own if each.eval_method.value == "python"]
            if any(set(_reads(each)) & set(numbers) for each in own) and (
                len(own) > 1 or not all(_is_affine(_tree(each, "x")) for each in coded)
            ):
                found.append(str(term))
        return found

    def splines_with_a_level(self) -> list[str]:
        """The cubic splines whose columns add up to 1, as the baseline's does."""
        texts = dict.fromkeys(factor.expr for factor in _factors(self.spec.formula))
        return [text for text in texts if re.match(r"c[rcs]\((?!.*constraints)", text)]

    def columns_named(self, name: str) -> list[int]:
        """The column of this name, or else those of this term, or of the terms of this variable."""

        def plain(text: object) -> str:
            return re.sub(r"[\s`]", "", str(text)).replace('"', "'")

        found = [index for index, term in enumerate(self.terms) if plain(term) == plain(name)]
        indices = self.spec.term_indices.items()
        of_term = [
            index - 1
            for term, own in indices
            if sorted(plain(term).split(":")) == sorted(plain(name).split(":"))
            for index in own
            if index
        ]
        of_variable = [
            index - 1
            for term, own in indices
            if {read for factor in term.factors for read in _reads(factor)} == {name}
            for index in own
        ]
        return found or of_term or of_variable


def _factors(parsed: Any) -> list[Any]:
    return [factor for term in parsed for factor in term.factors]


def _whole(frame: pd.DataFrame) -> list[str]:
    return [name for name, column in frame.items() if column.dtype.kind in "biu"]


def _as_floats(frame: pd.DataFrame, codes: Collection[str]) -> pd.DataFrame:
    names = [name for name in _whole(frame) if name not in codes]
    return frame.astype(dict.fromkeys(names, float)) if names else frame


def _evaluated(formula: str, frame: pd.DataFrame) -> tuple[Any, Array]:
    from formulaic import model_matrix

    with _explained(formula, ModelError):
        matrix = model_matrix(formula, frame, context={}, na_action="ignore", output="numpy")
        return matrix.model_spec, np.asarray(matrix, dtype=float)[:, 1:]


def _replayed(formula: str, spec: Any, frame: pd.DataFrame) -> Array:
    with _explained(formula, DataError):
        return np.asarray(spec.get_model_matrix(frame, context={}), dtype=float)[:, 1:]


def _learnt(formula: str, frame: pd.DataFrame) -> tuple[Any, Array, frozenset[str]]:
    """Also gives the whole numbers that must stay so: those read as text, or as in `a & b`."""
    from formulaic import Formula

    as_text = [_reads(f) for f in _factors(Formula(formula)) if re.search(r"\bstr\b", f.expr)]
    codes = frozenset(_whole(frame)) & frozenset().union(*as_text)
    try:
        return *_evaluated(formula, _as_floats(frame, codes)), codes
    except ModelError:
        found, kept = _evaluated(formula, frame), frozenset(_whole(frame))
    for name in sorted(kept - codes):
        with suppress(ModelError):
            found, kept = _evaluated(formula, _as_floats(frame, kept - {name})), kept - {name}
    return *found, kept


def _names(formula: str, spec: Any, frame: pd.DataFrame) -> tuple[str, ...]:
    """Categories keep the names that they have in the data: 2 and True, not 2.0 and 1.0."""
    names = spec.column_names
    if _whole(frame) and any(".0]" in name for name in names):
        with suppress(ModelError):
            as_given = _evaluated(formula, frame)[0].column_names
            names = as_given if len(as_given) == len(names) else names
    return tuple(names[1:])


def _refuse_other_rows(formula: str, spec: Any, frame: pd.DataFrame, raw: Array) -> None:
    """A row must get the same value alone as among the rest. The extreme rows show it best."""
    if not raw.size or all(f.eval_method.value != "python" for f in _factors(spec.formula)):
        return
    numbers = frame[variables_in(formula)].select_dtypes("number").to_numpy(dtype=float)
    rows = [int(pick(each)) for each in [*numbers.T, *raw.T] for pick in (np.argmax, np.argmin)]
    rows = list(dict.fromkeys(rows))
    size = np.abs(np.where(np.isfinite(raw), raw, 0)).max(axis=0)
    for row in rows[:: 1 + len(rows) // (_MOST_TRIALS + 1)]:
        if not np.isfinite(raw[row]).all():
            continue
        try:
            alone = _replayed(formula, spec, frame.iloc[[row, row]].reset_index(drop=True))
        except DataError:
            alone = raw[:0]
        if alone.shape != (2, len(size)) or not (np.abs(alone - raw[row]) <= 1e-9 * size).all():
            raise ModelError(
                f"In the formula {quoted(formula)}, one row's value depends on other rows, so it "
                "would mean something else for new people. Use center(x), scale(x), poly(x, 2) or "
                "bs(x, df=4), which remember the data, or write the number out, as in I(x > 40), "
                "or make the column first."
            )


def replayed(blocks: Sequence[Block], frame: pd.DataFrame) -> Array:
    return np.hstack([np.empty((len(frame), 0)), *(block.replay(frame) for block in blocks)])


@contextmanager
def _explained(formula: str, error: type[MarkovStateError]) -> Iterator[None]:
    """A formula is the user's code, so it can fail in any way."""
    from formulaic.errors import DataMismatchWarning

    try:
        with _FILTERS, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", DataMismatchWarning)
            yield
    except Exception as cause:
        reason = (str(cause).strip().splitlines() or [type(cause).__name__])[0]
        hints = [hint for habit, hint in _FROM_R.items() if re.search(habit, formula)]
        problem = f"The formula {quoted(formula)} fails: {reason}"
        raise error(" ".join([problem, *hints])) from cause
