"""Mistyped keywords."""

import inspect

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
