"""The types of the arguments that many public functions share."""

import datetime
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

State = str | int
States = State | Iterable[State]
Names = str | Iterable[str]  # of columns, or of moves
Times = float | Iterable[float]
Moment = float | str | datetime.date | np.datetime64  # on the study's clock
Moments = Moment | Iterable[Moment]
At = Mapping[str, object] | pd.Series | pd.DataFrame
