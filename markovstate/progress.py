"""A progress bar that appears only for slow work, and only where someone can see it."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

PATIENCE = 2.0  # seconds


@contextmanager
def progress(title: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yield a function to call with the number of steps just done."""
    began, done, shown = time.monotonic(), 0, -1.0
    display: Any = None

    def advance(steps: int) -> None:
        nonlocal done, shown, display
        done += steps
        elapsed = time.monotonic() - began
        if elapsed < PATIENCE or elapsed - shown < 0.2 or not _is_watched():
            return
        shown = elapsed
        display = display or _display()
        count = f"{done:,} of {total:,}" if total else f"step {done:,}"
        bar = "" if not total else f" [{'#' * (24 * done // total):<24}]"
        display.update(f"{title}{bar} {count}, {elapsed:.0f} s", refresh=True)

    try:
        yield advance
    finally:
        if display:
            display.stop()


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def _display() -> Any:
    from rich.console import Console
    from rich.live import Live

    # A notebook's output stream is drawn as a terminal, since rich's own way needs ipywidgets.
    console = Console(stderr=True, force_jupyter=False, force_terminal=True, markup=False)
    live = Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    live.start()
    return live
