"""Stretches of follow-up in which the register is silent, and no return could be seen."""

import pandas as pd

from .study import Study

SHORTEST = 28  # days
FEWEST_MISSED = 20  # days with a test that the stretch would have had, at the usual pace


def silence(study: Study) -> list[str]:
    """A warning of the longest: a lost sheet, a mistyped year, or a late end of follow-up."""
    if study.lack:
        return []
    end = study.origin + pd.Timedelta(days=study.episodes["followed_to"].max())
    dates = pd.DatetimeIndex([end]).append(pd.DatetimeIndex(study.register.tests["date"].unique()))
    dates = dates.unique().sort_values()
    gaps = pd.Series((dates[1:] - dates[:-1]).days)
    usual = gaps[gaps < gaps.max() / 2]
    if not (gaps.max() > SHORTEST and gaps.max() > FEWEST_MISSED * usual.mean()):
        return []
    say, longest = study.say, gaps.argmax()
    return [
        say(
            "No test is recorded between {first} and {last}, yet that time counts as follow-up. "
            "If records are missing or a date is wrong, the risks here are too low.",
            first=say.date(dates[longest]),
            last=say.date(dates[longest + 1]),
        )
    ]
