"""Write the synthetic example files beside this script, or into the folder given.

The records of Lusiyana and Ahdika (2022) are not public. No row here is a real patient's.
"""

import itertools
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from markovstate.timika.values import AGE_GROUPS, SPECIES, SPECIES_COUNTS, STAYS, TABLE_4, TABLE_5

FIRST_DAY, DAYS = pd.Timestamp("2020-03-01"), 396
CLINIC_OPENS, CLINIC_DAYS, RUN_IN = pd.Timestamp("2021-01-01"), 3 * 365, 120
SEASON = np.exp(0.8 * np.cos(2 * np.pi * (np.arange(365) - 135) / 365))  # highest in mid-May


def splits(stays, rates):
    """Ways to share stays between two moves, with whole days that give both rates to 5 places."""
    usual = round(stays * rates[0] / sum(rates))
    for first in range(usual - 3, usual + 4):
        counts = (first, stays - first)
        near = [
            range(round(n / r) - 2, round(n / r) + 3) for n, r in zip(counts, rates, strict=True)
        ]
        for days in itertools.product(*near):
            if all(abs(n / d - r) < 4.9e-6 for n, d, r in zip(counts, days, rates, strict=True)):
                yield counts, days


def lengths(count, total):
    """Whole days, spread as an exponential distribution's quantiles, that add up to `total`."""
    shape = -np.log1p(-(np.arange(count) + 0.5) / count)
    return np.diff(np.round(np.cumsum([0, *shape]) / shape.sum() * (total - count))).astype(int) + 1


def confirmed_stays(index):
    """The split for each species that brings the weighted rates closest to Table 5."""
    counts = np.array([SPECIES_COUNTS[species][index] for species in SPECIES])
    options = [
        list(splits(count, [TABLE_4[f"C_{species}->{end}"][index] for end in "UA"]))
        for species, count in zip(SPECIES, counts, strict=True)
    ]
    rates = [
        np.array([np.divide(*option) for option in each]) * count / counts.sum()
        for each, count in zip(options, counts, strict=True)
    ]
    pooled = rates[0][:, None, None] + rates[1][:, None] + rates[2]
    miss = np.abs(pooled - [TABLE_5[f"C->{end}"][index] for end in "UA"]).max(axis=-1)
    return [
        each[i]
        for each, i in zip(options, np.unravel_index(miss.argmin(), miss.shape), strict=True)
    ]


def sojourns():
    rows = []
    for index, group in enumerate(AGE_GROUPS):
        for species, split in zip(SPECIES, confirmed_stays(index), strict=True):
            for end, count, days in zip("UA", *split, strict=True):
                rows += [(group, "C", end, species, length) for length in lengths(count, days)]
        confirmed = [s for s in SPECIES for _ in range(SPECIES_COUNTS[s][index])]
        rates = [TABLE_4[f"U->{end}"][index] for end in "CA"]
        options = splits(STAYS[group] - len(confirmed), rates)
        split = min(options, key=lambda option: np.abs(np.divide(*option) - rates).max())
        for end, count, days in zip("CA", *split, strict=True):
            # The golden ratio deals the species out evenly over short stays and long.
            dealt = (np.arange(count) * 0.6180339887 % 1 * len(confirmed)).astype(int)
            species = [confirmed[place] if end == "C" else "" for place in dealt]
            rows += [
                (group, "U", end, s, d) for s, d in zip(species, lengths(count, days), strict=True)
            ]
    table = pd.DataFrame(rows, columns=["age_group", "from_state", "to_state", "species", "days"])
    table.insert(0, "id", [f"synthetic-{row + 1:03}" for row in range(len(table))])
    return table


def patient(random, index):
    """One patient's (day, result) pairs. Vivax tends to come back, and as vivax."""
    shares = np.array([SPECIES_COUNTS[species][index] for species in SPECIES], dtype=float)
    day, latest = int(random.randint(DAYS)), None
    while day < DAYS:
        weights = shares * [1, 4 if latest == "Pv" else 1, 1]
        is_positive = random.random_sample() < (0.45 if latest is None else 0.7)
        result = random.choice(SPECIES, p=weights / weights.sum()) if is_positive else "negative"
        latest = result if is_positive else latest
        yield day, result
        if random.random_sample() < 0.12:
            day += int(random.randint(3, 13))
            if day < DAYS:
                yield day, "negative" if is_positive or random.random_sample() < 0.4 else "Pf"
        wait = {"Pv": 90, "Mix": 120}.get(latest, 190) * (1, 1.25)[index]
        day += 15 + int(random.exponential(wait))


def register():
    random = np.random.RandomState(2022)  # the one stream that NumPy promises never to change
    rows, number = [], itertools.count(1)
    for index, group in enumerate(AGE_GROUPS):
        own = []
        while len(own) < STAYS[group]:
            name, sex = f"synthetic-{next(number):03}", "FM"[random.randint(2)]
            age = 24 + random.randint(45) if index else random.randint(24)
            own += [(name, day, age, sex, result) for day, result in patient(random, index)]
        rows += own[: STAYS[group]]
    table = pd.DataFrame(rows, columns=["id", "date", "age", "sex", "result"])
    table["date"] = FIRST_DAY + pd.to_timedelta(table["date"], unit="D")
    return table.sort_values(["date", "id"])


def resident(random, age):
    """One person's (day, result) pairs, simulated day by day. No value here is an estimate."""
    exposure = np.exp(0.7 * random.standard_normal()) * (1.5 if age < 24 else 1) / 900
    treated, relapse, review = -np.inf, None, None
    for day, (bite, fever) in enumerate(random.random_sample((RUN_IN + CLINIC_DAYS, 2)), -RUN_IN):
        protection = min(max((35 - (day - treated)) / 14, 0), 1)  # full for 3 weeks, gone by 5
        if day == relapse or bite < exposure * SEASON[day % 365] * (1 - protection):
            result = "Pv" if day == relapse else str(random.choice(SPECIES, p=[0.56, 0.37, 0.07]))
            treated, relapse = day, None
            review = day + random.randint(3, 8) if random.random_sample() < 0.1 else None
            if result != "Pf" and random.random_sample() < 0.55:
                relapse = day + 21 + int(random.lognormal(np.log(24), 0.5))
        elif day == review or fever < 1 / 1000:
            result = "negative"
        else:
            continue
        if day >= 0:
            yield day, result


def clinic():
    random, rows = np.random.RandomState(2023), []
    for number in range(1, 701):
        age, sex = min(1 + random.gamma(2, 13), 80), "FM"[random.randint(2)]
        rows += [
            (f"synthetic-{number:03}", day, int(age + day / 365), sex, result)
            for day, result in resident(random, age)
        ]
    table = pd.DataFrame(rows, columns=["id", "date", "age", "sex", "result"])
    table["date"] = CLINIC_OPENS + pd.to_timedelta(table["date"], unit="D")
    return table.sort_values(["date", "id"])


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    sojourns().to_csv(folder / "synthetic_sojourns.csv", index=False, lineterminator="\n")
    register().to_csv(folder / "synthetic_register.csv", index=False, lineterminator="\n")
    clinic().to_csv(folder / "synthetic_clinic.csv", index=False, lineterminator="\n")
