"""The weighted curves behind the checks of fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import markovstate as ms
from markovstate.counting.curves import incidence


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from([0.1, 1 / 3, 1e-9, 7e12]))
def test_weights_of_any_scale_match_a_count_of_repeated_rows(seed, scale):
    random, errors = np.random.default_rng(seed), np.geterr()
    lengths, causes, copies = random.integers([0, -1, 1], [6, 2, 4], (20, 3)).T
    lengths[:2], causes[:2] = 7, [0, 1]
    times = np.array([0, 2, 3.5, 7])
    found = np.column_stack(incidence(lengths, causes, copies * scale, times, 2))
    assert np.geterr() == errors
    table = pd.DataFrame({"from_state": "a", "to_state": np.array(["b", "c", None])[causes]})
    rows = table.assign(duration=lengths).loc[table.index.repeat(copies)].reset_index(drop=True)
    counted = ms.direct(ms.read_sojourns(rows)).predict(times, "a")
    assert found.ravel() == pytest.approx(counted["estimate"].to_numpy(), abs=1e-12)
