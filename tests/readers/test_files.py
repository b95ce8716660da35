"""Every way of saving one register gives the same histories."""

import zipfile

import pandas as pd
import pytest
from helpers import rates_of
from hypothesis import given
from hypothesis import strategies as st

import markovstate as ms
from markovstate.files import csv_text, write_whole
from markovstate.readers.sources import grids

CLEAN = ms.timika.visits()[:200].drop(columns="sex")
DATES = pd.to_datetime(CLEAN["date"])
MONTHS = ["Januari", "Februari", "Maret", "April", "Mei", "Juni", "Juli", "Agustus"]


def paths(source, **options):
    columns = ["id", "from_state", "to_state", "start", "stop", "species", "age_group"]
    return ms.read_visits(source, **options).to_frame()[columns].astype(str)


def assert_same(source, **options):
    pd.testing.assert_frame_equal(paths(source, **options), paths(CLEAN))


def test_real_registers_give_the_clean_intensities(shared):
    files = sorted((shared / "data" / "registers").iterdir())
    found = [ms.fit(ms.read_visits(file), by="age_group").intensities() for file in files]
    assert len(found) > 1
    for table in found[1:]:
        pd.testing.assert_frame_equal(table, found[0])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    ("separator", "ending"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\n")]
)
def test_text(tmp_path, encoding, separator, ending):
    table = CLEAN.assign(age=CLEAN["age"] + 0.5, village="Café")
    text = table.to_csv(
        sep=separator, index=False, lineterminator=ending, decimal="," if separator == ";" else "."
    )
    (tmp_path / "register.txt").write_bytes(text.encode(encoding))
    assert_same(tmp_path / "register.txt")
    data = ms.read_visits(tmp_path / "register.txt")
    assert set(data.to_frame()["village"]) == {"Café"}
    assert any("encoding" in note for note in data.notes) == (encoding == "cp1252")


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_a_sheet_a_month_with_titles_and_a_summary(tmp_path, suffix):
    with pd.ExcelWriter(tmp_path / f"book.{suffix}") as book:
        pd.DataFrame({"Bulan": ["Maret"], "Jumlah": [3]}).to_excel(
            book, sheet_name="Rekap", index=False
        )
        for month, rows in CLEAN.assign(date=DATES).groupby(DATES.dt.month):
            rows.to_excel(book, sheet_name=f"month {month}", index=False, startrow=3, startcol=1)
    assert_same(tmp_path / f"book.{suffix}")
    assert "Rekap" in " ".join(ms.read_visits(tmp_path / f"book.{suffix}").notes)


def test_xls_stata_parquet_and_several_files(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("register")
    for row, cells in enumerate([list(CLEAN), *CLEAN[:70].to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(tmp_path / "a.xls")
    CLEAN.assign(date=DATES)[70:140].to_stata(tmp_path / "b.dta", write_index=False)
    CLEAN[140:].to_parquet(tmp_path / "c.parquet")
    assert_same(sorted(tmp_path.iterdir()))


def test_furniture_spaces_and_case(tmp_path):
    heading = " No Registrasi Pasien ,,TANGGAL KUNJUNGAN,umur,Jenis Parasit"
    words = {"negative": " negatif", "Pf": "P.Falciparum ", "Pv": "TERTIANA", "Mix": "campuran"}
    rows = [f"{i},,{d},{a} th,{words[r]}" for i, d, a, r in CLEAN.to_numpy()]
    lines = [
        "REGISTER MALARIA",
        "",
        heading,
        *rows[:50],
        ",,,,",
        heading,
        *rows[50:],
        "Jumlah,,,,200",
    ]
    (tmp_path / "r.csv").write_text("\n".join(lines))
    assert_same(tmp_path / "r.csv")
    assert [note.rows for note in ms.read_visits(tmp_path / "r.csv").notes] == [(55,), (206,)]


@pytest.mark.parametrize(
    "dates",
    [
        DATES,
        DATES.dt.strftime("%d/%m/%Y"),
        DATES.dt.strftime("%m/%d/%y"),
        DATES.dt.strftime("%d.%m.%Y 14:05"),
        DATES.dt.strftime("%d %b %Y"),
        [f"{day.day} {MONTHS[day.month - 1]} {day.year}" for day in DATES],
        (DATES - pd.Timestamp("1899-12-30")).dt.days,
        [day if index % 2 else f"{day:%d-%m-%Y}" for index, day in enumerate(DATES)],
    ],
)
def test_dates(dates):
    assert_same(CLEAN.assign(date=dates))


def test_ambiguous_dates_stop_and_name_the_option():
    table = pd.DataFrame(
        {"id": 1, "date": ["01/02/2021", "01/03/2021"], "result": ["Pf", "negative"]}
    )
    with pytest.raises(ms.DataError, match="date_order"):
        ms.read_visits(table)
    assert [
        ms.read_visits(table, date_order=order).to_frame()["duration"][0]
        for order in ("dmy", "mdy")
    ] == [28, 1]


def test_results_in_two_columns_or_one_for_each_species():
    positive, result = CLEAN["result"] != "negative", CLEAN["result"]
    assert_same(
        CLEAN.assign(
            result=positive.map({True: "Positif", False: "Negatif"}), species=result.where(positive)
        )
    )
    assert_same(
        CLEAN.drop(columns="result").assign(
            **{s: result.isin([s, "Mix"]) * 1 for s in ("Pf", "Pv")}
        )
    )


def test_ages():
    months = (CLEAN["age"] * 12 + 6).astype(str)
    assert_same(CLEAN.assign(age=months + " bln"))
    assert_same(CLEAN.assign(**{"age": months, "Tahun/Bulan": "Bulan"}))
    first = DATES.groupby(CLEAN["id"]).transform("min")
    born = CLEAN.drop(columns="age").assign(
        dob=first - pd.to_timedelta(CLEAN["age"] * 365.25 + 100, "D")
    )
    assert (
        paths(born)
        .groupby("id")["age_group"]
        .first()
        .equals(paths(CLEAN).groupby("id")["age_group"].first())
    )


def test_unknown_words_are_listed_and_can_be_taught():
    table = CLEAN.replace("negative", "zzz").rename(columns={"id": "Kode"})
    with pytest.raises(ms.DataError, match=rf'"zzz" \({(CLEAN["result"] == "negative").sum()}\)'):
        ms.read_visits(table, id="Kode")
    assert_same(table, vocabulary={"zzz": "negative", "Kode": "id"})


@given(st.randoms(use_true_random=False))
def test_order_and_exact_repeats_change_nothing(random):
    assert_same(pd.concat([CLEAN, CLEAN[:30]]).sample(frac=1, random_state=random.getrandbits(30)))


def test_long_ids_keep_every_digit_and_leading_zeros_merge(tmp_path):
    ids = ["9171010101010001", "9171010101010002", "007", "7"]
    (tmp_path / "r.csv").write_text(
        "id,date,result\n" + "\n".join(f"{i},2021-01-1{n},Pf" for n, i in enumerate(ids))
    )
    data = ms.read_visits(tmp_path / "r.csv")
    assert set(data.to_frame()["id"]) == {*ids[:2], "007"}
    assert "leading zeros" in data.notes[0]


def test_blank_and_unreadable_rows(tmp_path):
    table = CLEAN.astype(object)
    table.loc[3, "id"], table.loc[5, "date"], table.loc[7, "result"], table.loc[9, "date"] = (
        None,
        None,
        None,
        "2021-02-31",
    )
    table.to_csv(tmp_path / "r.csv", index=False)
    with pytest.raises(ms.DataError, match=r'column "date", row 11: "2021-02-31" is not a date'):
        ms.read_visits(tmp_path / "r.csv")
    data = ms.read_visits(tmp_path / "r.csv", skip_unreadable=True)
    assert sorted(row for note in data.notes for row in note.rows) == [5, 7, 9, 11]
    assert rates_of(ms.fit(data)) == rates_of(ms.fit(ms.read_visits(CLEAN.drop([3, 5, 7, 9]))))


def test_a_far_date_and_ids_that_never_repeat_warn():
    with pytest.warns(ms.MarkovStateWarning, match="far"):
        ms.read_visits(CLEAN.assign(date=CLEAN["date"].mask(CLEAN.index == 4, "2002-03-05")))
    with pytest.warns(ms.MarkovStateWarning, match="No id occurs twice"):
        ms.read_visits(CLEAN.assign(id=CLEAN.index))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"id,date,result\n", "no rows"),
        (b"id,result\n1,Pf\n", "recognised as the date"),
        (b'id,date,result\n1,2021-01-01,"Pf\n', "never closed"),
        (b"id,date,result\n1,2021-01-01,Pf,Pv\n", "more values than headings"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_bad_files(tmp_path, content, message):
    (tmp_path / "r.csv").write_bytes(content)
    with pytest.raises(ms.DataError, match=message):
        ms.read_visits(tmp_path / "r.csv")


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(grids, "MAX_BYTES", 100_000)
    (tmp_path / "big.csv").write_text("x" * 200_000)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", "x" * 200_000)
    for file in tmp_path.iterdir():
        with pytest.raises(ms.DataError, match="past the limit"):
            ms.read_visits(file)


def test_outputs_are_whole_or_absent_and_hold_no_formula(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(ms.MarkovStateError, match="folder"):
        write_whole({tmp_path / "a.txt": "a", tmp_path / "folder": "b"})
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
    assert csv_text(pd.DataFrame({"=h": ["=1+1", "ok"], "n": [-1, 2]})) == "'=h,n\n'=1+1,-1\nok,2\n"
