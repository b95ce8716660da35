"""Each quick computation against its plain twin."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import ILLNESS, panel
from hypothesis import given
from hypothesis import strategies as st

import markovstate as ms
from markovstate.likelihoods import kernels, series, smoothing


@given(st.integers(0, 10_000))
def test_the_series_has_the_same_digits_in_numpy_and_compiled(seed):
    random = np.random.default_rng(seed)
    size, n = int(random.integers(2, 6)), int(random.integers(1, 200))
    is_move = (random.random((size, size)) < 0.6) | np.eye(size, k=1, dtype=bool)
    source, target = map(np.ascontiguousarray, np.nonzero(is_move & ~np.eye(size, dtype=bool)))
    rates = np.exp(random.normal(-1, 2, (len(source), n))) * (random.random((len(source), 1)) < 0.9)
    given = rates, random.exponential(size=n), *random.integers(size, size=(2, n))
    given += random.random(n) < 0.3, source, target, random.random(len(source)) < 0.9, size
    first, second = np.empty((2, 2 + len(source), n))
    with np.errstate(all="ignore"):
        series.uniformised(*given, first[0], first[1], first[2:])
    kernels.uniformised(*given, second[0], second[1], second[2:])
    is_done = ~np.isnan(second[0])
    assert np.array_equal(first[0], second[0], equal_nan=True)
    assert np.array_equal(first[:, is_done], second[:, is_done])


def test_a_small_panel_fit_does_without_numba(tmp_path):
    panel(100).to_csv(path := tmp_path / "looks.csv", index=False)
    code = (
        "import sys, markovstate as ms, markovstate.likelihoods.series as series; "
        "series.PATIENCE = 1e9; data = ms.read_panel(sys.argv[1], exact=3); "
        f"print(ms.fit(data, {list(ILLNESS)}).loglik, 'numba' in sys.modules)"
    )
    shown = subprocess.check_output([sys.executable, "-c", code, path], text=True).split()
    assert shown == [str(ms.fit(ms.read_panel(path, exact=3), list(ILLNESS)).loglik), "False"]


def both_ways(log_table, log_chance):
    """One run over two states, of which the second is never left."""
    looks = log_table.shape[1]
    start, end, pattern = np.tile([[0, 0, 1], [0, 1, 1], [0, 1, 2]], looks - 1)
    edges = np.append(0, 3 * np.arange(looks))
    given = np.arange(looks) == 0, np.arange(looks), log_table, edges, start, end, pattern
    quick, plain = ((np.empty(looks), np.empty((looks, 2)), np.empty(len(end))) for _ in range(2))
    smoothing.forward_backward(*given, log_chance, False, *plain)
    return smoothing.quick_forward_backward(*given, log_chance, *quick), quick, plain


@given(st.integers(0, 10_000), st.sampled_from([1, 30, 300]))
def test_plain_weights_agree_with_logarithms_or_give_up(seed, spread):
    random = np.random.default_rng(seed)
    holds, quick, plain = both_ways(random.normal(0, spread, (2, 40)), -random.exponential(size=3))
    assert holds or spread > 1
    if holds:
        assert quick[0].sum() == pytest.approx(plain[0].sum(), rel=1e-12)
        assert quick[1] == pytest.approx(plain[1], abs=1e-11)
        assert quick[2] == pytest.approx(plain[2], abs=1e-11)


def test_a_state_may_underflow_only_if_it_never_comes_back():
    against_first, chances = np.tile([[-100.0], [0]], 20), np.log([0.9, 0.1, 1])
    holds, quick, plain = both_ways(against_first, chances)
    assert holds and quick[0].sum() == pytest.approx(plain[0].sum())
    holds, _, plain = both_ways(np.hstack([against_first, 2 * against_first[::-1]]), chances)
    assert not holds and plain[1][:, 0] == pytest.approx(1)
