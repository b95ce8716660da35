"""Results, dates, ages and ids, as they are written."""

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from registers import CLEAN, DAY, EVEN, LATER, POSITIVE, WANTED, quietly, stays

import markovstate as ms

RESULT = CLEAN["result"]
SIGNS = POSITIVE.map({True: "pos", False: "neg"})
WORDS = {
    "negative": "No MPS|Negatif (-)|RDT neg|NPS|MPs not seen|RDT (-)|Pf 0/uL|não detectado|Négatif"
    "|no se observan parásitos|pas de parasites|non-reactive|tidak ada parasit|RDT neg, slide neg"
    "|Pf(-) Pv(-)|B/S neg|None seen|Absence d'hématozoaires",
    "Pf": "Pf 3+|P.f (++)|Pf 12400/uL|PF+G|P. falciparum +++|Pf 1,240 p/µl|RDT neg; smear Pf 2+"
    "|Positivo para P. falciparum|Pf 35/200 WBC|Pf trophozoites seen|RDT Pf+|Pf 2%"
    "|Pf(+) Pv(-)|Pf pos, Pv neg|Pf <1%|Pf >100000/uL",
    "Pv": "Pv 1+|P. vivax (+)|Pv 880/µl|Malaria vivax|Positif à P. vivax",
    "Mix": "Mix (Pf+Pv)|Pf/Pv|Mista|mixte|Pf 2+, Pv 1+|Pf y Pv",
    "unknown": "3+|MPS seen|RDT +|1200/uL|Positivo|reagente",
}


def read_one(word):
    table = pd.DataFrame({"id": 1, "date": ["2021-01-01"], "result": word})
    first = ms.read_visits(table).to_frame().iloc[0]
    return "negative" if first["from_state"] == "U" else first["species"]


@pytest.mark.parametrize("meaning", WORDS)
def test_a_laboratorys_words(meaning):
    words = WORDS[meaning].split("|")
    assert {word: read_one(word) for word in words} == dict.fromkeys(words, meaning)


@pytest.mark.parametrize(
    "word",
    [
        "Pf (-)",
        "Pf neg",
        "no Pf",
        "no RDT",
        "no malaria test",
        "Pf?",
        "suspect Pf",
        "2",
        "RDT",
        "<40/uL",
        "Pf- Pm-",
    ],
)
def test_words_that_could_be_misread_are_refused(word):
    with pytest.raises(ms.DataError, match="not a known result"):
        read_one(word)


def density(rows):
    return rows * (CLEAN.index * 40 + 80)


def ticks(**headings):
    return {h: RESULT.isin([s, "Mix"]).astype(int) for s, h in headings.items()}


@pytest.mark.parametrize(
    "columns",
    [
        {"RDT": RESULT.where(EVEN), "Microscopy": RESULT.mask(EVEN)},
        {"RDT": RESULT.where(EVEN, "negative"), "Microscopy": RESULT.mask(EVEN, "not done")},
        {"TDR": SIGNS, "Goutte épaisse": RESULT.where(POSITIVE)},
        {"result": RESULT.where(EVEN), "pcr_result": RESULT},
        {"result": RESULT, "RDT": EVEN.map({True: "√"}), "Mikroskop": EVEN.map({False: "√"})},
        {"result": RESULT, "HIV result": "positive", "previous species": "Pv", "rdt_done": 1},
        {"result": RESULT, "shift": "PM", "Dose PO": EVEN * 1, "PK": CLEAN.index, "diet": "mixed"},
        {"result": RESULT, "Microscopist": EVEN.map({True: "PV", False: "AB"})},
        {"result": RESULT, "Lassa RDT": EVEN.map({True: "pos", False: "neg"})},
        {"Parasite density": density(POSITIVE), "species": RESULT.where(POSITIVE)},
        {"Pf": density(RESULT.isin(["Pf", "Mix"])), "Pv": density(RESULT.isin(["Pv", "Mix"]))},
        ticks(Pf="falciparum_detected", Pv="Pv"),
        ticks(Pf="pf_pos", Pv="P. vivax (0/1)"),
        ticks(Pf="Species (choice=P. falciparum)", Pv="Species (choice=P. vivax)"),
        {"result": RESULT.map({"Pf": "F", "Pv": "V", "Mix": "F+V", "negative": "Neg"})},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_results_in_several_columns(columns):
    assert quietly(stays, CLEAN.drop(columns="result").assign(**columns)) == WANTED


@pytest.mark.parametrize(
    "columns",
    [
        {"result": RESULT.where(EVEN), "Lab B": RESULT.mask(EVEN)},
        {"result": RESULT.where(EVEN, "negative"), "Lab B": RESULT},
        {"result": SIGNS.where(EVEN), "Lab B": SIGNS.mask(EVEN)},
        ticks(Pf="falciparum confirmed twice", Pv="Pv"),
    ],
)
def test_a_column_that_may_hold_results_stops_the_reading(columns):
    table = CLEAN.drop(columns="result").assign(**columns)
    with pytest.raises(ms.DataError, match=r'"(Lab B|falciparum confirmed twice)".*result='):
        ms.read_visits(table)


def test_a_species_under_a_strange_heading():
    rest = CLEAN.drop(columns="result")
    assert stays(rest.assign(result=SIGNS, organism=RESULT.where(POSITIVE))) == WANTED
    table = rest.assign(**ticks(Pf="sp1", Pv="Pv"))
    with pytest.raises(ms.DataError, match=r'"sp1".*may be a tick for a species'):
        ms.read_visits(table)
    assert stays(table, vocabulary={"sp1": "Pf"}) == WANTED
    assert stays(table, vocabulary={"sp1": "covariate"}) == stays(table.drop(columns="sp1"))


def test_naming_the_results_settles_it():
    table = CLEAN.assign(result=RESULT.where(EVEN, "negative"), Microscopy=RESULT, B=RESULT)
    with pytest.warns(ms.MarkovStateWarning, match="outranks a negative"):
        assert stays(table) == WANTED
    assert stays(table, result=["result", "B"]) == WANTED
    assert stays(table, result="result") == stays(table[list(CLEAN)]) != WANTED


def test_no_tick_is_negative_only_when_asked():
    table = CLEAN.drop(columns="result").assign(**ticks(Pf="Pf", Pv="Pv"))
    table[["Pf", "Pv"]] = np.where(table[["Pf", "Pv"]], "x", None)
    with pytest.raises(ms.DataError, match='"": "negative"'):
        ms.read_visits(table)
    assert stays(table, vocabulary={"": "negative"}) == WANTED


def written(pattern):
    return DAY.dt.strftime(pattern)


DATES = {
    "six digits": written("%d%m%y"),
    "six digits, as numbers": written("%d%m%y").astype(int),
    "month first, as numbers": written("%m%d%y").astype(int),
    "eight digits, as numbers": written("%d%m%Y").astype(int),
    "offset in hours": written("%Y-%m-%d 00:30:00+09"),
    "offset west": written("%Y-%m-%dT23:30:00.000-03:00"),
    "offset by name": written("%d/%m/%Y 00:30 GMT+7"),
    "offset alone": written("%Y-%m-%d+09:00"),
    "Stata text": written("%d%b%Y").str.lower(),
    "Stata number": (DAY - pd.Timestamp("1960-01-01")).dt.days,
    "SAS text": written("%d%b%Y:00:00:00").str.upper(),
    "SPSS number": ((DAY - pd.Timestamp("1970-01-01")).dt.days + 141428) * 86400,
} | {
    f"{language} {form}": [format_date(day, form, language) for day in DAY]
    for language in ("pt", "es", "fr", "id")
    for form in ("d-MMM-yy", "long", "full")
}


@pytest.mark.parametrize("form", DATES)
def test_dates(form):
    assert quietly(stays, CLEAN.assign(date=DATES[form]), study_end=DAY.max()) == WANTED


@pytest.mark.parametrize(
    "headings",
    [("Tgl", "Bln", "Thn"), ("visit_day", "visit_month", "visit_year"), ("Día", "Mes", "Año")],
)
def test_a_date_in_three_columns(headings):
    parts = dict(zip(headings, (DAY.dt.day, written("%b"), DAY.dt.year % 100), strict=True))
    table = CLEAN.drop(columns="date").assign(**parts)
    assert (
        stays(table)
        == stays(
            table.rename(columns=dict(zip(headings, "abc", strict=True))), date=["a", "b", "c"]
        )
        == WANTED
    )
    assert ms.read_panel(table, state="result").to_frame()["time"].max() == np.ptp(DAY).days
    assert stays(CLEAN.assign(**{headings[1]: 1, headings[2]: 2020})) == WANTED


@pytest.mark.parametrize(
    "months", [written("%Y%m").astype(int), written("%Y-%m"), written("%b %Y"), written("%Y.%m")]
)
def test_months_are_refused_as_months(months):
    for read in (ms.read_visits, lambda table: ms.read_panel(table, state="result")):
        with pytest.raises(ms.DataError, match="is a month or a week"):
            read(CLEAN.assign(date=months))


def test_a_number_with_both_marks_is_no_date():
    table = pd.DataFrame({"id": 1, "time": ["2,5", "1.600,25"], "state": [1, 2]})
    assert ms.read_panel(table, decimal=",").to_frame()["time"].tolist() == [2.5, 1600.25]


def test_large_plain_times_stay_numbers():
    for times in ([2001, 2002, 2003], [100_000, 110_000, 120_000], [2001.5, 2002.25, 2003.1]):
        table = pd.DataFrame({"id": 1, "time": times, "state": [1, 2, 1]})
        assert ms.read_panel(table).to_frame()["time"].tolist() == times


@pytest.mark.parametrize(
    "names",
    [
        ["<5", "5-14", "15+"],
        ["0-5", "5-15", ">15"],
        ["0 a 59 meses", "5 a 14 anos", "15 anos ou mais"],
        ["0-59 bln", "5 - 14 th", "> 14 th"],
        ["menos de 5 años", "5 a 14 años", "15 y más"],
    ],
)
def test_bands_of_ages_give_groups_and_no_age(names):
    table = CLEAN.assign(
        age=pd.cut(CLEAN["age"].astype(float), [0, 5, 15, 200], right=False, labels=names)
    )
    assert stays(table, age_breaks=[5, 15]) == stays(CLEAN, age_breaks=[5, 15])
    assert "age" not in ms.read_visits(table, age_breaks=[5]).to_frame()
    with pytest.raises(ms.DataError, match=r"band of ages.*both sides of 24.*age_breaks=.*5, 15"):
        ms.read_visits(table)


def test_ages_in_two_columns():
    age, rest = CLEAN["age"], CLEAN.drop(columns="age")
    assert stays(rest.assign(umur_th=age.where(EVEN), umur_bln=age.mask(EVEN) * 12)) == WANTED
    assert stays(rest.assign(**{"Umur L": age.where(EVEN), "Umur P": age.mask(EVEN)})) == WANTED


@pytest.mark.parametrize("rounded", ["9.1E+15", "9,17101E+15", "9E+15", "9.1e+15", 9.1e15])
def test_rounded_ids_are_refused(rounded):
    with pytest.raises(ms.DataError, match="lost its last digits"):
        ms.read_visits(CLEAN.assign(id=rounded))


@pytest.mark.parametrize("mark", ["sda", '"', "Idem", "〃", "-do-", "S.D.A."])
@pytest.mark.parametrize("role", ["id", "age"])
def test_ditto_marks(mark, role):
    table = CLEAN.assign(**{role: CLEAN[role].mask(LATER, mark)})
    assert stays(table) == WANTED
    assert "ditto" in ms.read_visits(table).notes[0]


def test_words_that_only_look_like_ditto_marks_stay():
    table = pd.DataFrame({"id": ["AB", "AB", "DO", "DO"], "time": [0, 1] * 2, "church": "SDA"})
    frame = ms.read_panel(table.assign(state=["worse", "same"] * 2)).to_frame()
    assert frame.iloc[-1].tolist() == ["DO", 1, "same", "SDA"]


def test_what_is_written_once_is_filled_down_only_when_asked():
    table = CLEAN.assign(id=CLEAN["id"].mask(LATER))
    with pytest.raises(ms.DataError, match="fill_down=True"):
        ms.read_visits(table)
    assert stays(table, fill_down=True) == WANTED


@pytest.mark.parametrize(
    ("role", "rival"), [("id", "No RM"), ("id", "card no"), ("date", "seen on")]
)
def test_an_unused_column_that_fills_the_gaps_stops_the_reading(role, rival):
    table = CLEAN.rename(columns={"id": "patient id"})
    own = "patient id" if role == "id" else role
    table[rival], table[own] = table[own].where(CLEAN.index < 4), table[own].mask(CLEAN.index < 4)
    with pytest.raises(ms.DataError, match=f'"{rival}".*{role}='):
        ms.read_visits(table)
    assert stays(table, **{role: own}) == stays(CLEAN[4:])


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"result": RESULT.where(CLEAN.index % 4 > 0)}, "large share of the rows was set aside"),
        ({"id": CLEAN["id"].mask(CLEAN.index % 9 == 0, "0" * 16)}, "placeholder"),
        ({"id": CLEAN["id"].mask(CLEAN.index % 20 == 0, "unknown")}, "placeholder"),
        ({"id": CLEAN["id"].mask(EVEN, "X1"), "age": 5}, "One id .* large share"),
        ({"id": (pd.factorize(CLEAN["id"])[0] * 10 + 9171 * 10**12).astype(str)}, "keeps 15"),
        ({"age": CLEAN["age"].mask(LATER, 2)}, "same id"),
        ({"date": written("%Y-%m-01")}, "first of a month"),
    ],
)
def test_doubts_about_what_was_read(columns, warning):
    with pytest.warns(ms.MarkovStateWarning) as caught:
        data = ms.read_visits(CLEAN.assign(**columns))
    assert any(pd.Series([str(each.message) for each in caught]).str.contains(warning))
    assert {str(each.message) for each in caught} <= set(data.notes)


def test_hundreds_of_states_are_doubted():
    table = pd.DataFrame(
        {"id": np.arange(300) // 3, "time": np.arange(300), "state": np.arange(300) / 7}
    )
    with pytest.warns(ms.MarkovStateWarning, match="300 states"):
        ms.read_panel(table)


@pytest.mark.parametrize("word", ["*", "vide supra"])
def test_a_crowded_word_among_numbered_ids_is_refused_until_explained(word):
    table = CLEAN.assign(id=CLEAN["id"].mask(LATER, word))
    with pytest.raises(ms.DataError, match=r'not one patient.*"ditto"'):
        ms.read_visits(table)
    assert stays(table, vocabulary={word: "ditto"}) == WANTED


def test_an_id_rounded_and_written_in_full_is_refused():
    with pytest.raises(ms.DataError, match="lost its last digits"):
        ms.read_visits(CLEAN.assign(id="9100000000000000"))


def test_a_patient_called_do_is_no_ditto_mark():
    ids = ["Nguyen", "Nguyen", "Do", "Truong", "sda"]
    table = pd.DataFrame({"id": ids, "date": DAY[:5], "result": "Pf"})
    assert set(ms.read_visits(table).to_frame()["id"]) == {"Nguyen", "Do", "Truong"}


@pytest.mark.parametrize("kind", [str, int])
def test_months_before_their_years_are_no_serial_numbers(kind):
    with pytest.raises(ms.DataError, match="a month or a week"):
        ms.read_visits(CLEAN.assign(date=DAY.dt.strftime("%m%Y").astype(kind)))


@pytest.mark.parametrize("heading", ["First reader", "Follow-up slide"])
def test_results_in_place_of_the_result_stop_the_reading_under_any_heading(heading):
    with pytest.raises(ms.DataError, match=f"{heading}.*result="):
        ms.read_visits(CLEAN.assign(result=RESULT.where(EVEN), **{heading: RESULT.mask(EVEN)}))
