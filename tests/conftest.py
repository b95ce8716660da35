import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import markovstate as ms

settings.register_profile(
    "quick",
    max_examples=30,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("MARKOVSTATE_SHARED", ROOT.parent / "shared"))


@pytest.fixture(scope="session")
def shared():
    if not (SHARED / "data").is_dir():
        pytest.skip("the real data are absent: point MARKOVSTATE_SHARED at their folder")
    return SHARED


@pytest.fixture(scope="session")
def cav(shared):
    return pd.read_csv(shared / "data" / "cav.csv")


@pytest.fixture(scope="session")
def register():
    return ms.read_visits(ms.timika.visits(), scheme="recurrent")
