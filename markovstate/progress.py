"""A progress bar that appears only for slow work, and only where someone can see it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

PATIENCE = 2.0  # seconds


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of steps just done."""
    began, done, shown = time.monotonic(), 0, -1.0
    show: Callable[[str], None] | None = None

    def advance(steps: int) -> None:
        nonlocal done, shown, show
        done += steps
        elapsed = time.monotonic() - began
        if elapsed < PATIENCE or elapsed - shown < 0.2:
            return
        shown, show = elapsed, show or stack.enter_context(_line())
        bar = (
            f" [{'#' * (24 * done // total):<24}] {done:,} of {total:,}"
            if total
            else f": step {done:,}"
        )
        show(f"{title}{bar}, {elapsed:.0f} s")

    with ExitStack() as stack:
        yield advance


def _is_notebook() -> bool:
    return "ipykernel" in sys.modules


@contextmanager
def _line() -> Iterator[Callable[[str], None]]:
    """A line that is rewritten in place, and gone at the end."""
    if _is_notebook():  # rich would need ipywidgets there
        try:
            yield lambda text: print(f"\r{text}", end="", file=sys.stderr, flush=True)
        finally:
            print(f"\r{'':80}\r", end="", file=sys.stderr, flush=True)
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, markup=False, highlight=False)
    with Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live:
        yield lambda text: live.update(text, refresh=True)
