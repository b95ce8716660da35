"""Mistyped keywords."""

import inspect

import numpy as np
import pytest

import markovstate as ms
from markovstate.keywords import checked_keywords


class Scale:
    @checked_keywords
    def times(self, value, *, factor=2):
        """Multiply."""
        return value * factor


def test_a_mistyped_keyword_gets_the_nearest_name():
    with pytest.raises(ms.ModelError, match=r'Did you mean "factor"\? Known: "value", "factor"'):
        Scale().times(1, facter=3)


def test_a_checked_function_keeps_its_result_signature_and_help():
    assert Scale().times(value=2, factor=3) == 6
    assert list(inspect.signature(Scale().times).parameters) == ["value", "factor"]
    assert Scale.times.__doc__ == "Multiply."


def public_callables():
    for module in (ms, ms.assess, ms.controls, ms.plots, ms.timika, ms.transmission):
        for name in module.__all__:
            public = getattr(module, name)
            if inspect.isclass(public):
                for own, method in inspect.getmembers(public, inspect.isfunction):
                    if own == "__init__" or not own.startswith("_"):
                        yield f"{name}.{own}", method
            elif callable(public):
                yield f"{module.__name__}.{name}", public


def test_every_public_callable_names_the_nearest_keyword_and_is_still_a_type_error():
    found = dict(public_callables())
    assert {"markovstate.fit", "HiddenFit.bootstrap", "markovstate.plots.person"} < set(found)
    for title, function in found.items():
        parameters = inspect.signature(function).parameters
        if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
            assert title in ("Compartments.control", "Compartments.with_parameters")
            continue
        for name in [name for name in parameters if name != "self"] or [""]:
            with pytest.raises(TypeError) as caught:
                function(**{f"{name}_": 1})
            assert isinstance(caught.value, ms.ModelError), title
            assert (f'Did you mean "{name}"' if name else "Known: none") in str(caught.value), title


@pytest.mark.parametrize(
    ("function", "name", "advice"),
    [
        (ms.read_panel, "subject", 'Did you mean "id"'),
        (ms.read_panel, "deathexact", 'Did you mean "exact"'),
        (ms.fit, "constraint", 'Did you mean "equal"'),
        (ms.fit_hidden, "qmatrix", 'Did you mean "transitions"'),
        (ms.fit, "subject", "id= of read_panel"),
        (ms.Fit.predict, "covariates", 'Did you mean "at"'),
    ],
)
def test_the_names_of_msm_lead_to_ours(function, name, advice):
    with pytest.raises(ms.ModelError, match=advice):
        function(**{name: 1})


@pytest.mark.parametrize("wrong", ["no", np.str_("no"), 2, [False], np.array([True, False])])
def test_a_switch_takes_only_true_or_false(wrong):
    with pytest.raises(ms.ModelError, match="average= takes True or False"):
        ms.Model({"a->b": 1}).predict(1, average=wrong)
    with pytest.raises(ms.ModelError, match="recovery= takes True or False"):
        ms.controls.itn(50, wrong)


def test_a_switch_may_be_a_number_or_from_numpy():
    assert ms.controls.itn(50, np.False_) == ms.controls.itn(50, 0) != ms.controls.itn(50, 1)
