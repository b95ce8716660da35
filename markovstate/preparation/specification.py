"""`Specification`: a model as the user asked for it, before it meets any data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ..errors import ModelError, one_of
from ..hints import Moments, Names, State

Split = Mapping[str, str] | Mapping[int, str]
Formulas = str | Mapping[str, str]
Equal = Iterable[Names] | Mapping[str, Iterable[Names]]
Shape = str | Iterable[float]
Stays = Shape | Mapping[str, Shape | None]
Trend = Names | Mapping[str, Names | None]
Errors = Names | Mapping[str, float | None]
Misread = Errors | Mapping[str, Errors]
Initial = State | Iterable[float] | Mapping[str, float] | Mapping[int, float]


@dataclass(frozen=True, kw_only=True)
class Hidden:
    """The arguments that only `fit_hidden` has."""

    misread: Misread | None = None
    misread_covariates: str | None = None
    measures: Mapping[str, str] | None = None
    known: str | None = None
    initial: Initial | None = None


@dataclass(frozen=True, kw_only=True)
class Specification:
    """The arguments of `fit` and `fit_hidden`. A new option is a new field."""

    transitions: Names | None = None
    by: Names | None = None
    split: Split | None = None
    covariates: Formulas | None = None
    breaks: Moments | None = None
    equal: Equal | None = None
    fixed: Mapping[str, float] | None = None
    weights: str | None = None
    cluster: str | None = None
    estimator: str = "mle"
    stays: Stays | None = None
    trend: Trend | None = None
    frailty: Names | None = None
    prior: str | None = None
    hidden: Hidden | None = None
    starts: int = 1
    one_group: bool = False  # keep to the rows that `by` can use, but fit them together

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            vars(self)[name] = _own_copy(value)
        one_of("estimator", self.estimator, ("mle", "mean_sojourn"))
        if self.prior is not None:
            one_of("prior", self.prior, ("weak",))
            if self.estimator != "mle":
                raise ModelError('prior= needs estimator="mle": a mean stay has no likelihood.')
        if self.hidden and self.transitions is None:
            raise ModelError(
                "Imperfect tests need transitions=: a pair that was seen may be a misreading."
            )


def _own_copy(value: object) -> object:
    """So that a refit means the same, whatever the caller has since done to a list or dict."""
    if isinstance(value, Hidden):
        return Hidden(**{name: _own_copy(each) for name, each in vars(value).items()})  # type: ignore[arg-type]
    if isinstance(value, Mapping):
        return {key: _own_copy(each) for key, each in value.items()}
    is_list = isinstance(value, Iterable) and not isinstance(value, str)
    return [_own_copy(each) for each in value] if is_list else value  # type: ignore[attr-defined]
