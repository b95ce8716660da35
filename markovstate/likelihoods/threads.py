"""Running chunks of one computation on the machine's cores."""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
CHUNK = 8192  # patterns: small enough that a chunk's arrays stay in the processor's cache
_LIMITING = threading.Lock()
_is_alone = ContextVar("is_alone", default=False)


def over_chunks(work: Callable[[slice], T], size: int) -> list[T]:
    """`work` on each chunk of a range. The chunks, and so any sums, ignore the number of cores."""
    chunks = [slice(first, min(first + CHUNK, size)) for first in range(0, size, CHUNK)]
    if len(chunks) < 2 or _is_alone.get() or _cores() < 2:
        return [work(chunk) for chunk in chunks]
    with ThreadPoolExecutor(_cores()) as pool:
        return list(pool.map(work, chunks))


@contextmanager
def one_thread() -> Iterator[None]:
    """For a worker among several: keep the kernels and BLAS to one core."""
    token = _is_alone.set(True)
    try:
        with quiet_blas():
            yield
    finally:
        _is_alone.reset(token)


@contextmanager
def quiet_blas() -> Iterator[None]:
    """A context in which BLAS starts no threads, which would spin while ours work.

    The limit may be the whole process's. A fit that finds it set by another leaves it alone, or
    it would take that for the value to restore.
    """
    limit = ExitStack()
    with _LIMITING:
        if any(pool["num_threads"] != 1 for pool in _controller().info()):
            limit.enter_context(_controller().limit(limits=1))
    try:
        yield
    finally:
        with _LIMITING:
            limit.close()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _cores() -> int:
    asked = os.environ.get("NUMBA_NUM_THREADS", "")
    if asked.isdigit():
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
