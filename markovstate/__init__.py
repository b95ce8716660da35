"""Continuous-time multi-state Markov models, from a clinic's register to predictions.

The public interface is `__all__`, here and in the modules that it lists.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import assess, controls, plots, timika, transmission
    from .counting.answers import Direct, direct
    from .errors import DataError, MarkovStateError, MarkovStateWarning, ModelError
    from .fits.comparison import lr_test
    from .fits.fit import Fit
    from .fits.fitting import fit
    from .fits.hidden import HiddenFit, fit_hidden
    from .histories import Histories
    from .questions.model import Model
    from .readers.events import read_events
    from .readers.panel import read_panel
    from .readers.sojourns import read_sojourns
    from .readers.visits import read_visits
    from .report import write_report

__version__ = "0.1.0"

__all__ = [
    "DataError",
    "Direct",
    "Fit",
    "HiddenFit",
    "Histories",
    "MarkovStateError",
    "MarkovStateWarning",
    "Model",
    "ModelError",
    "assess",
    "controls",
    "direct",
    "fit",
    "fit_hidden",
    "lr_test",
    "plots",
    "read_events",
    "read_panel",
    "read_sojourns",
    "read_visits",
    "timika",
    "transmission",
    "write_report",
]

# Names load on first use, so that the command line's help need not wait for pandas.
_HOMES = {
    "DataError": "errors",
    "Direct": "counting.answers",
    "Fit": "fits.fit",
    "HiddenFit": "fits.hidden",
    "Histories": "histories",
    "MarkovStateError": "errors",
    "MarkovStateWarning": "errors",
    "Model": "questions.model",
    "ModelError": "errors",
    "direct": "counting.answers",
    "fit": "fits.fitting",
    "fit_hidden": "fits.hidden",
    "lr_test": "fits.comparison",
    "read_events": "readers.events",
    "read_panel": "readers.panel",
    "read_sojourns": "readers.sojourns",
    "read_visits": "readers.visits",
    "write_report": "report",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
