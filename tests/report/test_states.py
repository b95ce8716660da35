"""The report on sojourns, events and panel data."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import panel
from pages import Written, text_of

import markovstate as ms
from markovstate.cli import main

MALARIA = re.compile("malaria|episode|vivax|primaquine|species|timika|patient", re.I)


def waits():
    """Exponential, with a mean of 10 days in arm a and of 30 in arm b. Arm c has 3 people."""
    days = -np.log((np.arange(200) + 0.5) / 200)
    arms = ["a"] * 200 + ["b"] * 200 + ["rare arm"] * 3
    return pd.DataFrame({"days": [*10 * days, *30 * days, 1, 2, 3], "arm": arms})


def test_sojourns_against_the_closed_form(tmp_path):
    table = waits().assign(from_state="ill", to_state="well")
    page = Written(tmp_path, table, by="arm")
    assert not MALARIA.search(page.markup)
    assert "rare arm" not in page.words + page.code
    assert "is lower for arm “b” than for arm “a”" in page.first_screen
    shares = page.table("share-in-each-state")
    days = shares["After"].str.removesuffix(" days").astype(float)
    expected = 50 * (np.exp(-days / 10) + np.exp(-days / 30))
    np.testing.assert_allclose(shares["ill (%)"], expected, atol=1.5)
    repeated = page.run(table=table)["shares"].query("to_state == 'ill'")["estimate"]
    np.testing.assert_allclose(shares["ill (%)"], 100 * repeated, rtol=1e-4)


def test_panel_data_have_the_fit_that_was_asked_for(tmp_path):
    data, moves = ms.read_panel(panel(), exact=3), ["1<->2", "1->3", "2->3"]
    page = Written(tmp_path, data, transitions=moves)
    assert not MALARIA.search(page.markup)
    expected = ms.fit(data, moves).intensities()["estimate"]
    np.testing.assert_allclose(page.table("intensities").iloc[:, 1], expected, rtol=1e-4)
    assert "may be two" not in page.words
    assert "may be two" in Written(tmp_path, data).words


def test_events_from_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waits().to_csv("people.csv", index=False)
    line = "markovstate report people.csv --initial ill --events well=days --language id"
    monkeypatch.setattr(sys, "argv", line.split())
    with pytest.raises(SystemExit, match="0"):
        main()
    markup = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "403 orang, dengan 403 perubahan status" in text_of(markup)
    assert "ms.read_events(" in markup


def test_too_few_people_get_no_estimate(tmp_path):
    table = pd.DataFrame({"from_state": "a", "to_state": "b", "duration": [1, 2, 3]})
    assert "Too few people" in Written(tmp_path, table).first_screen
