"""A fit neither depends on the machine's state nor changes it."""

import runpy
import sys
import types
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import panel
from threadpoolctl import threadpool_info, threadpool_limits

import markovstate as ms
from markovstate.compiling import compiled
from markovstate.likelihoods.threads import quiet_blas

DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: data[: len(data) // 4] + bytes(200) + data[len(data) // 4 + 200 :],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_cache_is_written_anew(tmp_path, monkeypatch, suffix, damage):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "kernel", types.ModuleType("kernel"))
    (tmp_path / "kernel.py").write_text("def twice(x):\n    return 2 * x\n")
    twice = runpy.run_path(str(tmp_path / "kernel.py"), run_name="kernel")["twice"]

    def is_cached():
        kernel = compiled(twice)
        assert kernel(4) == 8
        return bool(kernel.stats.cache_hits)

    assert not is_cached()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_cached(), is_cached()] == [False, True]


def test_kernels_compile_where_no_cache_can_be_written():
    homeless = eval("lambda x: x + 1")  # with no file, numba finds no folder for it
    assert compiled(homeless)(1) == 2


def blas_threads():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


def test_the_first_fit_to_start_may_be_the_first_to_end():
    first, second = quiet_blas(), quiet_blas()
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first.__enter__(), second.__enter__()
        assert 1 in blas_threads()
        first.__exit__(None, None, None), second.__exit__(None, None, None)
        assert blas_threads() == before


def test_fits_in_threads_agree_and_leave_blas_and_warnings_alone():
    data = ms.read_panel(panel(200), exact=[3])

    def work(_):
        fit = ms.fit(data, ["1<->2", "2->3"], covariates={"1->2": "np.exp(x)"}, by="g")
        return fit.loglik, ms.assess.groups_differ(fit)["p_value"][0]

    alone = work(0)
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(4) as pool:
        before = blas_threads(), list(warnings.filters)
        assert set(pool.map(work, range(8))) == {alone}
        assert (blas_threads(), warnings.filters) == before
