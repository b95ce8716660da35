"""Workbooks, statistical packages' files, and the limits on them."""

import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from registers import CLEAN, DAY, WANTED, assert_adds_up, rows_of, save, stays

import markovstate as ms
from markovstate.files import write_whole
from markovstate.readers.sources import grids, text

WORKBOOKS = pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
STAYS = [["from", "to", "days", "weight"], ["C", "A", 5, 60], ["C", "A", 9, 70], ["C", "A", 7, 80]]


@WORKBOOKS
@pytest.mark.parametrize("role", ["id", "date"])
def test_a_cell_merged_over_rows_is_in_each(tmp_path, suffix, role):
    frame = CLEAN.sort_values(role, ignore_index=True)
    column = list(frame).index(role)
    merges = [
        (r[0] + 1, r[-1] + 1, column) for r in frame.groupby(role).indices.values() if len(r) > 1
    ]
    file = save(tmp_path / f"r.{suffix}", {"all": rows_of(frame)}, merges)
    assert stays(file) == WANTED
    assert "merged cell" in " ".join(ms.read_visits(file).notes)


@WORKBOOKS
def test_a_stay_merged_over_two_rows_is_one_stay(tmp_path, suffix):
    rows = [STAYS[0], STAYS[1], [None, None, None, 61], STAYS[2]]
    file = save(tmp_path / f"s.{suffix}", {"all": rows}, [(1, 2, column) for column in range(3)])
    assert ms.read_sojourns(file).to_frame()["duration"].tolist() == [5, 9]


@WORKBOOKS
def test_a_hidden_sheet_is_read_with_a_warning_or_left_out(tmp_path, suffix):
    old = CLEAN[:9].assign(id="old")
    file = save(
        tmp_path / f"r.{suffix}", {"now": rows_of(CLEAN), "old": rows_of(old)}, hidden=["old"]
    )
    with pytest.warns(ms.MarkovStateWarning, match='hidden sheet "old".*sheets='):
        assert "old" in set(ms.read_visits(file).to_frame()["id"])
    assert stays(file, sheets="now") == WANTED
    assert_adds_up(ms.read_visits(file, sheets=["now"]))
    with pytest.raises(ms.DataError, match='Did you mean "now"'):
        ms.read_visits(file, sheets=["nov"])


@WORKBOOKS
def test_an_error_cell_is_never_a_censored_stay_and_is_a_blank_covariate(tmp_path, suffix):
    for column in range(3):
        file = save(tmp_path / f"s.{suffix}", {"all": STAYS}, errors={(2, column): "#REF!"})
        with pytest.raises(ms.DataError, match=r'row 3: "#REF!".*spreadsheet\'s error'):
            ms.read_sojourns(file)
    file = save(tmp_path / f"s.{suffix}", {"all": STAYS}, errors={(2, 3): "#NUM!"})
    with pytest.warns(ms.MarkovStateWarning, match='errors in "weight" are read as empty'):
        data = ms.read_sojourns(file)
    np.testing.assert_equal(data.to_frame()["weight"].to_numpy(), [60, np.nan, 80])
    assert data.notes[0].rows == (3,)


def test_an_error_in_text_stays_text():
    table = pd.DataFrame(STAYS[1:], columns=STAYS[0]).assign(weight=["60", "#¡DIV/0!", "80"])
    data = ms.read_sojourns(table)
    assert "#¡DIV/0!" in list(data.to_frame()["weight"]) and data.notes[0].rows == (1,)


def test_an_error_is_no_missed_look_no_missed_test_and_no_event_spared(tmp_path):
    looks = [["id", "D0", "D7"], [1, "pos", "#REF!"], [2, "pos", "neg"]]
    with pytest.raises(ms.DataError, match=r'"D7", row 2.*spreadsheet\'s error'):
        ms.read_panel(save(tmp_path / "l.xlsx", {"all": looks}))
    tests = CLEAN.assign(RDT="neg", slide=CLEAN["result"].mask(CLEAN.index == 0, "#REF!"))
    with pytest.raises(ms.DataError, match='"slide", row 2: "#REF!"'):
        ms.read_visits(save(tmp_path / "t.xlsx", {"all": rows_of(tests.drop(columns="result"))}))
    people = pd.DataFrame({"died": ["#N/A", 3], "seen": [5, 3]})
    with pytest.warns(ms.MarkovStateWarning, match="failed lookup"):
        ms.read_events(people, initial="well", events={"dead": "died"}, stop="seen")


@pytest.mark.parametrize("cell", ["#N/A", "=B2"])
def test_a_failed_lookup_or_a_formula_with_no_value_is_not_censoring(tmp_path, cell):
    file = save(tmp_path / "s.xlsx", {"all": STAYS}, errors={(2, 1): cell})
    with pytest.raises(ms.DataError, match=r"row 3.*censored="):
        ms.read_sojourns(file)


@WORKBOOKS
def test_a_stray_cell_far_away_costs_no_memory(tmp_path, suffix):
    file = save(tmp_path / f"r.{suffix}", {"all": rows_of(CLEAN)}, stray=(1_048_575, 16_383))
    assert stays(file) == WANTED
    tracemalloc.start()
    data = ms.read_visits(file)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6
    assert data.notes[0].rows == (10_000 if suffix == "xls" else 1_048_576,)
    assert_adds_up(data)


@WORKBOOKS
def test_the_limit_counts_rows_and_columns_in_use(tmp_path, monkeypatch, suffix):
    wide = CLEAN[:20].assign(**{f"x{number}": 1 for number in range(23)})
    file = save(tmp_path / f"r.{suffix}", {"all": rows_of(wide)})
    monkeypatch.setattr(grids, "MAX_WORKBOOK_CELLS", 27 * 21)
    assert ms.read_visits(file).to_frame().shape[1] > 27
    monkeypatch.setattr(grids, "MAX_WORKBOOK_CELLS", 27 * 21 - 1)
    with pytest.raises(ms.DataError, match="limit of 566 cells"):
        ms.read_visits(file)


def test_one_very_long_line_of_text_costs_no_memory(tmp_path):
    lines = CLEAN.to_csv(index=False).splitlines()
    lines[3] += "," * 100_000
    (tmp_path / "r.csv").write_text("\n".join(lines))
    assert stays(tmp_path / "r.csv") == WANTED


@pytest.mark.parametrize("quoting", [0, 1])
def test_pyarrow_and_pandas_read_text_alike(tmp_path, monkeypatch, quoting):
    frame = CLEAN.assign(note=np.resize([' é, "x"', "", "NA", "b "], len(CLEAN)))
    (tmp_path / "r.csv").write_text(
        frame.to_csv(index=False, quoting=quoting).replace(", ", ",") + "\n", "utf-8"
    )
    small = ms.read_visits(tmp_path / "r.csv")
    monkeypatch.setattr(text, "_LARGE", 2000)
    monkeypatch.setattr(text, "_with_pandas", None)
    large = ms.read_visits(tmp_path / "r.csv")
    pd.testing.assert_frame_equal(large.to_frame(), small.to_frame())
    pd.testing.assert_frame_equal(large.ledger(), small.ledger())


def test_a_remark_of_two_lines_is_told_from_rows_that_a_quotation_mark_swallowed(tmp_path):
    remarks = np.where(CLEAN.index == 3, "fever, 3 days, chills, cough\nseen, treated, home", "")
    CLEAN.assign(remarks=remarks).to_csv(tmp_path / "r.csv", index=False)
    assert stays(tmp_path / "r.csv") == WANTED
    for column in range(4):
        rows = [line.split(",") for line in CLEAN.to_csv(index=False).splitlines()]
        rows[4][column], rows[5][column] = '"' + rows[4][column], rows[5][column] + '"'
        (tmp_path / "r.csv").write_text("\n".join(map(",".join, rows)))
        with pytest.raises(ms.DataError, match="row 5: a quotation mark runs on"):
            ms.read_visits(tmp_path / "r.csv")


def coded():
    codes, labels = pd.factorize(CLEAN["result"])
    frame = CLEAN.infer_objects().assign(result=codes + 1, date=DAY)
    return frame, {"result": dict(enumerate(labels, 1))}


def test_spss_sas_and_stata_with_value_labels_and_their_own_dates(tmp_path):
    import pyreadstat

    frame, labels = coded()
    days = (DAY - pd.Timestamp("1960-01-01")).dt.days
    pyreadstat.write_sav(frame, tmp_path / "a.sav", variable_value_labels=labels)
    pyreadstat.write_sav(frame, tmp_path / "b.zsav", variable_value_labels=labels, compress=True)
    pyreadstat.write_xport(frame.assign(result=CLEAN["result"]), tmp_path / "c.xpt")
    pyreadstat.write_por(frame.assign(result=CLEAN["result"]), tmp_path / "d.por")
    frame.assign(date=days).to_stata(tmp_path / "e.dta", write_index=False, value_labels=labels)
    for file in tmp_path.iterdir():
        assert stays(file, study_end=DAY.max()) == WANTED, file.name


def test_one_label_on_two_codes_is_one_category(tmp_path):
    frame, labels = coded()
    labels["ward"] = {0: "other", 1: "A", 2: "other"}
    frame.assign(ward=frame.index % 3).to_stata(tmp_path / "r.dta", value_labels=labels)
    assert stays(tmp_path / "r.dta") == WANTED
    assert list(ms.read_visits(tmp_path / "r.dta").to_frame()["ward"].cat.categories) == [
        "other",
        "A",
    ]


@pytest.mark.parametrize(("name", "kind"), [("r.sav", "SPSS"), ("r.sas7bdat", "SAS")])
def test_a_damaged_file_or_an_absent_library_is_named(tmp_path, monkeypatch, name, kind):
    (tmp_path / name).write_bytes(b"$FL2" * (kind == "SPSS") + bytes(200))
    with pytest.raises(ms.DataError, match=f"cannot be read as {kind}"):
        ms.read_visits(tmp_path / name)
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(ms.DataError, match=f"{kind} needs pyreadstat: pip install pyreadstat"):
        ms.read_visits(tmp_path / name)


def test_a_control_character_is_shown_and_not_obeyed():
    assert set(ms.read_visits(CLEAN.assign(ward="a\x1b[2J")).to_frame()["ward"]) == {"a␛[2J"}


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes")
def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "a").touch(0o600)
    write_whole({tmp_path / "a": "new"})
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600


def test_running_out_of_memory_late_is_a_refusal_too(monkeypatch):
    monkeypatch.setattr("markovstate.readers.schemes.stays_of", lambda *_: np.empty(2**58))
    with pytest.raises(ms.DataError, match="too little memory"):
        ms.read_visits(CLEAN)


def test_a_heading_that_is_a_number_can_be_named(tmp_path):
    CLEAN.rename(columns={"result": "2021"}).to_csv(file := tmp_path / "r.csv", index=False)
    assert stays(file, result="2021") == stays(file, vocabulary={"2021": "result"}) == WANTED
