"""One register in mixtures of habits gives the same stays, and a ledger that adds up."""

import csv

import pandas as pd
import pyreadstat
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st
from registers import (
    CLEAN,
    DAY,
    EVEN,
    LATER,
    POSITIVE,
    WANTED,
    assert_adds_up,
    rows_of,
    save,
    stays,
)

import markovstate as ms

RESULT = CLEAN["result"]
# The id, the date, its three parts, the age, the result, a negative, and two tests.
LANGUAGES = {
    "en": "Patient ID|Visit date|Day|Month|Year|Age|Result|Negative|RDT|Microscopy",
    "id": "No. RM|Tanggal|Tgl|Bulan|Tahun|Umur|Hasil Pemeriksaan|Negatif|RDT|Mikroskop",
    "pt": "Nº do prontuário|Data do exame|Dia|Mês|Ano|Idade|Resultado|Negativo|TDR|Gota espessa",
    "es": "Paciente|Fecha de consulta|Día|Mes|Año|Edad|Resultado|Negativo|PDR|Gota gruesa",
    "fr": "N° dossier|Date de l'examen|Jour|Mois|Année|Âge|Résultat|Négatif|TDR|Goutte épaisse",
}
HABITS = {
    "language": list(LANGUAGES),
    "ids": ["plain", "sda", '"', "merged"],
    "dates": ["yyyy-MM-dd", "dd/MM/yyyy", "ddMMyy", "d MMM yyyy", "yyyy-MM-dd 00:30'+09'", "parts"],
    "ages": ["plain", "first only", "own row"],
    "results": ["words", "graded", "two tests", "ticks", "densities"],
    "titled": [False, True],
    "numbered": [False, True],
    "pages": [1, 2],
    "suffix": ["csv", "xlsx", "xls", "ods"],
}


def columns_of(language, ids, dates, ages, results):
    """Each column under its one or two headings."""
    id, date, day, month, year, age, result, negative, rapid, slide = LANGUAGES[language].split("|")
    columns = {(id,): CLEAN["id"].mask(LATER & (ids in ("sda", '"')), ids)}
    if dates == "parts":
        columns |= {(day,): DAY.dt.day, (month,): DAY.dt.month, (year,): DAY.dt.year}
    else:
        pattern = dates.replace("00:30", "'00:30'").replace("''", "")
        columns[(date,)] = pd.Series([format_date(each, pattern, language) for each in DAY])
    columns[(age,)] = CLEAN["age"].mask(LATER & (ages != "plain"))
    words = RESULT.where(POSITIVE, negative)
    if results == "ticks":
        marks = {"Pf": "Pf", "Pv": "Pv", "Mix": "Mix", negative: "negative"}
        return columns | {
            (result, h): (each == RESULT).map({True: "√"}) for h, each in marks.items()
        }
    if results == "densities":
        size = CLEAN.index * 40 + 80
        return columns | {(f"{s}/µL",): RESULT.isin([s, "Mix"]) * size for s in ("Pf", "Pv")}
    if results == "two tests":
        return columns | {(rapid,): words.where(EVEN), (slide,): words.mask(EVEN)}
    return columns | {(result,): words.mask(POSITIVE & (results == "graded"), words + " 2+")}


def written(folder, language, ids, dates, ages, results, titled, numbered, pages, suffix):
    columns = columns_of(language, ids, dates, ages, results)
    head = [[key[0] for key in columns]]
    if results == "ticks":
        head = [head[0][:-3] + [None] * 3, [(*key, None)[1] for key in columns]]
    head += [[f"({number + 1})" for number in range(len(columns))]] * numbered
    body = rows_of(pd.DataFrame(dict(enumerate(columns.values()))))[1:]
    at_age = 4 if dates == "parts" else 2
    rows, merges = [["Malaria 2020"], []] * titled + head, []
    for person, own in enumerate(CLEAN.groupby("id").indices.values()):
        rows += head * (pages == 2 and person == 20)
        top, visits = len(rows), [body[row] for row in own]
        if ages == "own row":
            visits.insert(0, [None] * len(columns))
            visits[0][0], visits[0][at_age], visits[1][at_age] = (
                visits[1][0],
                visits[1][at_age],
                None,
            )
        rows += visits
        merges += [(top, len(rows) - 1, 0)] * (ids == "merged" and len(visits) > 1)
    if suffix != "csv":
        return save(folder / f"r.{suffix}", {"register": rows}, merges)
    with (folder / "r.csv").open("w", newline="", encoding="utf-8") as stream:
        csv.writer(stream).writerows(rows)
    return folder / "r.csv"


@settings(max_examples=20)
@given(st.fixed_dictionaries({name: st.sampled_from(each) for name, each in HABITS.items()}))
def test_any_mixture_of_habits_gives_the_same_stays(tmp_path_factory, habits):
    file = written(tmp_path_factory.mktemp("habits"), **habits)
    assert stays(file, study_end=DAY.max()) == WANTED
    data = ms.read_visits(file)
    assert_adds_up(data)
    ledger = data.ledger()
    assert ledger.loc[ledger["reason"] == "a visit", "count"].item() == len(CLEAN)


# What one may do to the columns of a register, and the cause of a refusal, if that is allowed.
DEEDS = {
    "id": [
        (CLEAN["id"], None),
        (CLEAN["id"].mask(LATER, "idem"), None),
        (CLEAN["id"].mask(LATER, "~"), "not one patient"),
        (CLEAN["id"].mask(LATER), "fill_down="),
        (CLEAN["id"].mask(EVEN, "9.1E+15"), "lost its last digits"),
    ],
    "date": [
        (DAY.dt.strftime("%d%b%Y"), None),
        (DAY.dt.strftime("%Y-%m-%dT23:30-05:00"), None),
        (DAY.dt.strftime("%y%m%d"), "date_order="),
        (DAY.dt.strftime("%Y%m"), "a month"),
    ],
    "age": [
        (CLEAN["age"].astype(str) + " ans", None),
        ((CLEAN["age"] < 24).map({True: "0-23", False: "24+"}), None),
        ((CLEAN["age"] < 15).map({True: "<15", False: "15+"}), "age_breaks="),
    ],
    "result": [
        (RESULT.replace({"negative": "No MPS", "Pf": "Pf(+) Pv(-)"}), None),
        (RESULT.where(EVEN), "result="),
        (RESULT.mask(CLEAN.index == 9, "#REF!"), "spreadsheet's error"),
    ],
}
WRITERS = {
    "csv": lambda table, file: table.to_csv(file, sep=";", index=False, encoding="utf-16"),
    "dta": lambda table, file: table.fillna("").to_stata(file, write_index=False),
    "sav": lambda table, file: pyreadstat.write_sav(table.fillna(""), file),
    "parquet": lambda table, file: table.to_parquet(file),
}


@given(
    st.fixed_dictionaries({role: st.integers(0, len(each) - 1) for role, each in DEEDS.items()}),
    st.sampled_from(list(WRITERS)),
)
def test_a_mixture_gives_the_same_stays_or_an_error_that_names_a_cause(
    tmp_path_factory, chosen, suffix
):
    deeds = {role: DEEDS[role][index] for role, index in chosen.items()}
    table = pd.DataFrame({role: column for role, (column, _) in deeds.items()})
    table["second"] = RESULT.where(table["result"].isna())
    WRITERS[suffix](table, file := tmp_path_factory.mktemp("deeds") / f"r.{suffix}")
    causes = [cause for _, cause in deeds.values() if cause]
    if causes:
        with pytest.raises(ms.DataError, match="|".join(causes)):
            ms.read_visits(file)
    else:
        assert stays(file, study_end=DAY.max()) == WANTED


def test_three_rows_of_headings_and_a_frame_with_two_levels(tmp_path):
    ticks = [
        RESULT.isin([s, "Mix"]).astype(int).where(rows)
        for rows in (EVEN, ~EVEN)
        for s in ("Pf", "Pv")
    ]
    body = pd.concat([CLEAN[["id", "date", "age"]], *ticks], axis=1)
    head = [
        ["id", "date", "age", "Result"],
        [None] * 3 + ["RDT", None, "Microscopy"],
        [None] * 3 + ["Pf", "Pv"] * 2,
    ]
    assert stays(save(tmp_path / "r.xlsx", {"all": head + rows_of(body)[1:]})) == WANTED
    levels = [(h, "") for h in head[0][:3]] + [
        (t, s) for t in ("RDT", "Slide") for s in ("Pf", "Pv")
    ]
    assert stays(body.set_axis(pd.MultiIndex.from_tuples(levels), axis=1)) == WANTED


def test_a_first_stay_that_reads_1_2_3_is_no_row_of_column_numbers():
    table = pd.DataFrame([[1, 2, 3], [2, 1, 5]], columns=["from", "to", "days"])
    assert len(ms.read_sojourns(table).to_frame()) == 2


def test_redcap():
    first = CLEAN[~LATER][["id", "age"]].assign(sex="F")
    visits = CLEAN.drop(columns="age").assign(redcap_repeat_instrument="visit")
    visits["redcap_repeat_instance"] = visits.groupby("id").cumcount() + 1
    drugs = visits[["id", "redcap_repeat_instance"]].assign(redcap_repeat_instrument="drug", dose=2)
    table = pd.concat([first, visits, drugs], ignore_index=True).rename(columns={"id": "record_id"})
    data = ms.read_visits(table)
    assert stays(table) == WANTED and set(data.to_frame()["sex"]) == {"F"}
    assert len(data.to_frame()) == len(ms.read_visits(CLEAN).to_frame())
    assert_adds_up(data)


def test_the_ledger_names_every_row_and_column_and_no_patient(tmp_path):
    rows = [
        ["Clinic of Dr Secret"],
        ["id", "date", "result", "name"],
        ["secret1", "2021-01-01", "Pf", "Secret"],
        ["secret1", "2021-01-01", "Pf", "Secret"],
        ["secret1", "2021-01-01", "neg", "Secret"],
        [],
        ["secret1", "secret", "Pf", "Secret"],
        ["Total", None, 4],
    ]
    file = save(tmp_path / "r.xlsx", {"May": rows, "Staff": [["Secret"], ["Secret"]]})
    people = pd.DataFrame({"id": ["secret1", "secret2"]})
    data = ms.read_visits(file, people=people, skip_unreadable=True)
    ledger = data.ledger()
    may = ledger[ledger["source"].str.contains("May")]
    assert may[["part", "heading", "used", "count", "where"]].to_numpy().tolist() == [
        ["sheet", "", True, 8, ""],
        ["rows", "", False, 1, "1"],
        ["rows", "", True, 1, "2"],
        ["rows", "", True, 1, "3"],
        ["rows", "", False, 1, "8"],
        ["rows", "", False, 1, "7"],
        ["rows", "", False, 1, "4"],
        ["rows", "", True, 1, "5"],
        ["rows", "", False, 1, ""],
        ["column", "id", True, 5, ""],
        ["column", "date", True, 4, ""],
        ["column", "result", True, 5, ""],
        ["column", "name", True, 4, ""],
    ]
    assert ledger["source"].nunique() == 3 and "secret" not in ledger.to_csv().casefold()
    assert_adds_up(data)
