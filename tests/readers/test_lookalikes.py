"""Columns and cells that look like one thing and are another."""

import pandas as pd
import pytest
from registers import assert_adds_up

import markovstate as ms

DATES = ["2021-01-14", "2021-01-15", "2021-01-16"]
VISITS = pd.DataFrame({"id": list("abc"), "date": DATES, "result": ["Pf", "Pv", "neg"]})
STAYS = pd.DataFrame({"id": [1, 1, 2], "from": list("aba"), "to": list("bab"), "days": [2, 3, 4]})


def firsts(source, **options):
    data = ms.read_visits(source, study_end="2021-12-31", **options)
    assert_adds_up(data)
    return data.to_frame().drop_duplicates("id")


def saved(folder, text):
    (file := folder / "r.csv").write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
    return file


@pytest.mark.parametrize("heading", ["inicio", "Date début", "fin", "código", "espécie", "dias"])
@pytest.mark.parametrize("values", [["town", "town", "farm"], [2019, 2019, 2020]])
def test_among_english_headings_a_romance_one_is_a_covariate(heading, values):
    timed = STAYS.assign(start=[0, 2, 0])
    for table in (STAYS, STAYS.drop(columns="id"), timed):
        frame = ms.read_sojourns(table.assign(**{heading: values})).to_frame()
        assert frame.pop(heading).tolist() == values
        pd.testing.assert_frame_equal(frame, ms.read_sojourns(table).to_frame())


def test_a_romance_start_is_read_where_it_is_needed_or_asked_for():
    table = STAYS.assign(inicio=[5, 7, 1])
    assert 'vocabulary={"inicio": "start"}' in ms.read_sojourns(table).notes[0]
    for data in (
        ms.read_sojourns(table, vocabulary={"inicio": "start"}),
        ms.read_sojourns(table.rename(columns={"days": "duración"})),
        ms.read_sojourns(table.drop(columns="days").assign(stop=[7, 10, 5])),
    ):
        assert data.to_frame()[["start", "stop"]].to_numpy().tolist() == [[5, 7], [7, 10], [1, 5]]


def test_a_romance_covariate_takes_its_role_too_if_its_values_fit():
    frame = firsts(VISITS.assign(idade=[3, 30, 40], nascimento=list("xyz"), especie=[1, 0, 1]))
    assert frame["age"].tolist() == frame["idade"].tolist() == [3, 30, 40]
    assert frame["nascimento"].tolist() == list("xyz") and frame["especie"].tolist() == [1, 0, 1]
    assert "age" not in firsts(VISITS.assign(edad=["niño", "adulto", "adulto"]))
    people = pd.DataFrame({"id": list("abc"), "ingreso": [900, 1200, 40], "salida": "2021-01-20"})
    frame = firsts(VISITS, people=people)
    assert frame["duration"].tolist() == [6, 5, 4] and frame["ingreso"].tolist() == [900, 1200, 40]
    with pytest.raises(ms.DataError, match="not a date"):
        firsts(VISITS, people=people.assign(salida=["2021-02-01", "2021-02-02", "2021-02-31"]))


@pytest.mark.parametrize("sign", ['"', "''", "//", "»"])
def test_a_sign_in_a_covariate_is_a_ditto_mark_only_with_a_reason(sign):
    def read(table, **options):
        return ms.read_sojourns(table, **options).to_frame()["unit"].tolist()

    table = STAYS.assign(unit=["cm", sign, "mm"])
    assert read(table) == ["cm", sign, "mm"]
    assert read(table, vocabulary={sign: "ditto"}) == ["cm", "cm", "mm"]
    assert read(table.assign(id=[1, sign, 2])) == ["cm", "cm", "mm"]
    assert read(table.assign(unit=["cm", "idem", "mm"])) == ["cm", "cm", "mm"]
    assert read(table.assign(unit=[60, sign, 70])) == [60, 60, 70]


@pytest.mark.parametrize(
    ("heading", "units"),
    [("Tipo edad", "M A D"), ("Satuan", "Bulan Tahun Hari"), ("x", "mois ans jours")],
)
def test_a_column_of_units_is_known_by_its_words(heading, units):
    frame = firsts(VISITS.assign(age=[30, 30, 28], **{heading: units.split()}))
    assert frame["age"].tolist() == pytest.approx([2.5, 30, 28 / 365.25])


def test_units_in_codes_are_doubted_until_they_are_explained():
    table = VISITS.assign(age=[30, 30, 6], tipo_edad=[2, 1, 2])
    for doubtful in (table, VISITS.assign(age=30, shift=list("MAM"))):
        with pytest.warns(ms.MarkovStateWarning, match="age_unit"):
            assert firsts(doubtful)["age"].iloc[0] == 30
    assert firsts(table, vocabulary={1: "years", 2: "months"})["age"].tolist() == [2.5, 30, 0.5]
    assert firsts(VISITS.assign(age=30, sex=list("MFM")))["age"].tolist() == [30] * 3


def test_ages_and_results_in_local_shorthand():
    table = VISITS.assign(age=["2a 3m", "ignorado", "3 sem"], result=["++V", "F+++", "+/2 V"])
    for frame in (firsts(table), firsts(table.rename(columns={"result": "Gota espessa"}))):
        assert frame["species"].tolist() == ["Pv", "Pf", "Pv"]
        assert frame["age"].fillna(-1).tolist() == pytest.approx([2.25, -1, 21 / 365.25])
    assert firsts(VISITS.assign(result=["TDR non fait", "Sin dato", "Pf"]))["id"].tolist() == ["c"]


def test_a_1_among_codes_and_a_dash_among_words():
    table, codes = VISITS.assign(result=[1, 2, 4]), {2: "Pf", 4: "Pv"}
    with pytest.warns(ms.MarkovStateWarning, match="1 is read as positive"):
        firsts(table, vocabulary=codes)
    assert firsts(table, vocabulary=codes | {1: "negative"})["from_state"].tolist() == list("UCC")
    table = VISITS.assign(result=["-", "Pf", "Negative"])
    assert "a dash is read as negative" in ms.read_visits(table).notes[0]
    assert firsts(table, vocabulary={"-": "missing"})["id"].tolist() == ["b", "c"]


def test_another_diseases_result_is_never_malarias(tmp_path):
    table = VISITS.assign(result=["pos", "pos", "neg"], test=["HIV", "Malaria RDT", "Smear"])
    with pytest.raises(ms.DataError, match='"HIV" is not a test for malaria'):
        firsts(table)
    assert firsts(table, skip_unreadable=True)["id"].tolist() == ["b", "c"]
    assert len(firsts(table, vocabulary={"test": "covariate"})) == 3
    for first in ("NS1", "IgM"):
        text = (
            f"id,date,Dengue,,Malaria,|,,{first},RDT,Slide,PCR|"
            "a,2021-01-14,pos,pos,neg,neg|b,2021-01-14,neg,neg,Pf,Pf"
        )
        assert firsts(saved(tmp_path, text))["from_state"].tolist() == ["U", "C"]


def test_a_second_visit_on_a_row_is_doubted():
    with pytest.warns(ms.MarkovStateWarning, match="another visit.*1 row"):
        firsts(VISITS.assign(date2=["2021-03-01", None, None], result2=["Pv", None, None]))


@pytest.mark.parametrize("again", ["id,date,Pv,Pf,age,kg", "id,date,Pf,Pv,kg,age"])
def test_headings_that_return_in_another_order_are_refused(tmp_path, again):
    text = f"id,date,Pf,Pv,age,kg|a,2021-01-14,1,0,9,30|{again}|b,2021-01-15,1,0,30,9"
    with pytest.raises(ms.DataError, match=r"row 3.*another order"):
        firsts(saved(tmp_path, text), skip_unreadable=True)


def test_a_national_number_is_one_id_however_it_is_grouped():
    for ids in (["012.345.678-90", "1234567890"], ["700 1234 5678 9012", "700123456789012"]):
        assert len(firsts(VISITS.assign(id=[*ids, "7"]))) == 2
    assert len(firsts(VISITS.assign(id=["12.21", "1.221", "1221"]))) == 3
    with pytest.warns(ms.MarkovStateWarning, match="placeholder.*2 rows"):
        assert len(firsts(VISITS.assign(id=["000.000.000-00", "sem CPF", "7"]))) == 1


def test_dates_in_two_orders_are_called_so():
    with pytest.raises(ms.DataError, match="some the month"):
        firsts(VISITS.assign(date=["14/01/2021", "02/15/2021", "03/04/2021"]))


@pytest.mark.parametrize("separator", " \t,;")
def test_row_numbers_with_no_heading_as_r_writes_them(tmp_path, separator):
    text = '"id" "from" "to" "days"|"7" 1 "a" "b" 2|"8" 1 "b" "a" 3|"11" 2 "a" "b" 4'
    frame = ms.read_sojourns(saved(tmp_path, text.replace(" ", separator))).to_frame()
    pd.testing.assert_frame_equal(
        frame.drop(columns="column 1"), ms.read_sojourns(STAYS).to_frame()
    )
    spilt = '"id" "from" "to" "days"|"1" "a" "b" "2" "5"|"2" "a" "b" "4" "5"'
    with pytest.raises(ms.DataError, match="more values than headings"):
        ms.read_sojourns(saved(tmp_path, spilt.replace(" ", separator)))


def test_survivals_layouts_that_mislead():
    counting = pd.DataFrame({"id": 1, "tstart": [0, 2], "tstop": [2, 5], "status": [1, 0]})
    with pytest.warns(ms.MarkovStateWarning, match='censored="0"'):
        ms.read_sojourns(counting, initial=0)
    assert ms.read_sojourns(counting, initial=0, censored=0).counts()["count"].sum() == 1
    rows = [(n, to, n + 9 * (to == "dead"), 1) for n in range(1, 6) for to in ("ill", "dead")]
    endpoints = pd.DataFrame(rows, columns=["id", "to", "time", "status"])
    with pytest.warns(ms.MarkovStateWarning, match='stop="time"'):
        ms.read_sojourns(endpoints, initial="well", duration="time", status="status")
    people = pd.DataFrame({"t1": [2, 3, 5], "ill": [1, 0, 0], "t2": 5, "dead": [1, 1, 0]})
    events = {"ill": ("t1", "ill"), "dead": ("t2", "dead")}
    (note,) = ms.read_events(people, initial="well", events=events).notes
    assert '"t1" ends with no event' in note and list(note.rows) == [1]
