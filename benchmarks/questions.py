"""Questions about many people, on 40,000 intervals with two covariates."""

import numpy as np
import pandas as pd
from common import ILLNESS, panel, peak_gigabytes, show, timed

import markovstate as ms

data = ms.read_panel(panel(ILLNESS, 40_000), exact=[4])
fit = ms.fit(data, list(ILLNESS), covariates="x + z")
random, times = np.random.default_rng(0), np.linspace(0.5, 10, 20)
people = pd.DataFrame({"x": random.normal(size=5000), "z": random.integers(2, size=5000)})
cases = {
    "The fit": lambda: ms.fit(data, list(ILLNESS), covariates="x + z"),
    "The same, with 9 breaks": lambda: ms.fit(
        data, list(ILLNESS), covariates="x + z", breaks=0.7 * np.arange(1, 10)
    ),
    "`predict`, 5,000 people at 20 times": lambda: fit.predict(times, at=people),
    "`predict`, averaged, at 100 times": lambda: fit.predict(
        np.linspace(0.1, 10, 100), average=True
    ),
    "`first_passage`, averaged, at 20 times": lambda: fit.first_passage(times, average=True),
}
show([{"Case": name, "Seconds": f"{timed(work, 3)[0]:.2f}"} for name, work in cases.items()])
print(f"Peak: {peak_gigabytes():.2f} GB")
