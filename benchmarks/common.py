"""What the benchmarks share: timing, the real data's folder, simulated panels and tables."""

import os
import platform
import re
import statistics
import time
from pathlib import Path

import numpy as np
import pandas as pd

import markovstate as ms

DATA = Path(os.environ.get("MARKOVSTATE_SHARED", Path(__file__).parents[2] / "shared")) / "data"
ILLNESS = {
    "1->2": 0.13,
    "1->4": 0.04,
    "2->1": 0.23,
    "2->3": 0.34,
    "2->4": 0.06,
    "3->2": 0.13,
    "3->4": 0.3,
}
NINE_STATES = (
    {f"{s}->{s + 1}": 0.3 for s in range(1, 9)}
    | {f"{s + 1}->{s}": 0.2 for s in range(1, 8)}
    | {f"{s}->9": 0.04 for s in range(3, 8)}
)


def timed(work, repeats=5):
    """The median seconds of some runs, and the last result."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return statistics.median(seconds), result


def peak_gigabytes():
    """This process's own peak, on Linux. getrusage would count its parent's too."""
    status = Path("/proc/self/status")
    found = re.search(r"VmHWM:\s+(\d+)", status.read_text()) if status.exists() else None
    return int(found[1]) * 1024 / 1e9 if found else float("nan")


def panel(rates, intervals, covariates=("x", "z"), seed=1):
    """A simulated panel with exact deaths and irregular gaps, of at least so many intervals.

    x is continuous, and scales the pace of all moves. Any others are 0 or 1, and have no effect.
    """
    random, model = np.random.default_rng(seed), ms.Model(rates)
    people = intervals // 3
    x = random.normal(size=people)
    pace = np.exp(0.3 * x)
    looks = np.cumsum(random.uniform(0.5, 1.5, (people, 8)), axis=1)
    looks = (looks - looks[:, :1]) * pace[:, None]
    first = dict.fromkeys(model.states[:-1], 1 / (len(model.states) - 1))
    table = model.simulate(people, times=looks, from_state=first, exact=model.states[-1], seed=seed)
    person = table["id"].to_numpy() - 1
    table = table.assign(
        time=table["time"] / pace[person], state=table["state"].astype(int), x=x[person]
    )
    for name in covariates[1:]:
        table[name] = random.integers(2, size=people)[person]
    enough = table["id"].duplicated().cumsum().searchsorted(intervals)
    return table[table["id"] <= table["id"].iloc[enough]]


def show(rows):
    """Print rows as a Markdown table, and the machine."""
    table = pd.DataFrame(rows).astype(str)
    for row in [list(table.columns), ["---"] * table.shape[1], *table.to_numpy().tolist()]:
        print("| " + " | ".join(row) + " |")
    print(
        f"\n{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"pandas {pd.__version__}"
    )
