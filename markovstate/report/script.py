"""The calls behind a report, made and written down at once, so that the two cannot differ."""

import datetime
import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import ParamSpec, TypeVar

import numpy as np
import pandas as pd

from . import recipes

P = ParamSpec("P")
R = TypeVar("R")


class Script:
    """Nothing here is evaluated from text: users' words enter it as literals."""

    def __init__(self) -> None:
        self._lines: list[str] = []
        self._recipes: dict[Callable[..., object], None] = {}
        self._named: list[tuple[object, str]] = []
        self.given: list[str] = []

    def give(self, name: str, value: object) -> None:
        """Name something that the user passed, and that no file holds."""
        self._named.append((value, name))
        self.given.append(name)

    def let(
        self, name: str, function: Callable[P, R], /, *arguments: P.args, **keywords: P.kwargs
    ) -> R:
        """Make a call. One that raises is not written down."""
        result = function(*arguments, **keywords)
        written = [*map(self._literal, arguments)]
        written += [f"{key}={self._literal(value)}" for key, value in keywords.items()]
        self._lines.append(f"{name} = {self._callee(function)}({', '.join(written)})")
        self._named.append((result, name))
        return result

    def ask(
        self,
        name: str,
        function: Callable[P, pd.DataFrame],
        /,
        *arguments: P.args,
        **keywords: P.kwargs,
    ) -> pd.DataFrame:
        """The same, for a table that the script prints."""
        table = self.let(name, function, *arguments, **keywords)
        self._lines.append(f"print({name})")
        return table

    def text(self) -> str:
        head = (
            "from collections.abc import Sequence\nfrom statistics import NormalDist\n"
            "from typing import Any\n\nimport pandas as pd\nimport markovstate as ms\n"
        )
        return "\n\n".join([head, *map(inspect.getsource, self._recipes), "\n".join(self._lines)])

    def _callee(self, function: Callable[..., object]) -> str:
        if inspect.ismethod(function):
            return f"{self._literal(function.__self__)}.{function.__name__}"
        if function.__module__ == recipes.__name__:
            self._recipes[function] = None
            return function.__name__
        part = function.__module__.split(".")[1]
        return f"ms.{f'{part}.' * (part in ('assess', 'controls'))}{function.__name__}"

    def _literal(self, value: object) -> str:
        for each, name in reversed(self._named):
            if each is value:
                return name
        if isinstance(value, Mapping):
            pairs = (f"{self._literal(k)}: {self._literal(v)}" for k, v in value.items())
            return f"{{{', '.join(pairs)}}}"
        if isinstance(value, list | tuple | set | np.ndarray | pd.Series | pd.Index):
            return f"[{', '.join(map(self._literal, value))}]"
        if isinstance(value, os.PathLike):  # a full path may hold the user's name
            path = Path(value)
            return repr(path.name if path.is_absolute() else path.as_posix())
        if isinstance(value, datetime.date | np.datetime64):
            return repr(f"{pd.Timestamp(value):%Y-%m-%d}")
        return repr(value.item() if isinstance(value, np.generic) else value)
