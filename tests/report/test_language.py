"""The catalogues, and a report in Indonesian."""

import ast
import re
from string import Formatter

import pandas as pd
import pytest
from babel.messages.pofile import read_po
from conftest import ROOT
from pages import Written

import markovstate as ms
from markovstate.report.language import Language, languages

FOLDER = ROOT / "markovstate" / "report"


def phrases():
    for path in FOLDER.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = ast.unparse(node.func).split(".")[-1] if isinstance(node, ast.Call) else ""
            if name == "say":
                yield ast.literal_eval(node.args[0])
            elif name == "plural":
                yield ast.literal_eval(node.args[0]), ast.literal_eval(node.args[1])


def fields(texts):
    texts = [texts] if isinstance(texts, str) else texts
    return {name for text in texts for _, name, *_ in Formatter().parse(text) if name}


@pytest.mark.parametrize("code", languages()[1:])
def test_a_catalogue_has_every_phrase_with_its_fields_and_no_other(code):
    with (FOLDER / "locale" / f"{code}.po").open("rb") as stream:
        messages = [message for message in read_po(stream, abort_invalid=True) if message.id]
    assert {message.id for message in messages if not message.context} == set(phrases())
    for message in messages:
        assert message.string and all(message.string) and not message.fuzzy, message.id
        assert fields(message.string) == fields(message.id), message.id


def test_a_report_in_indonesian_has_no_english(tmp_path):
    table = ms.timika.visits().head(500)
    table = pd.concat([table, table[:2], table[2:3].assign(date=None)]).set_axis(
        ["NIK", "Tanggal", "Umur", "JK", "Hasil"], axis=1
    )
    table.to_csv(tmp_path / "regmal.csv", index=False)
    page = Written(tmp_path, tmp_path / "regmal.csv", language="id")
    own = re.sub(r'"[^"]*"', "", page.words)
    assert not re.search(r"\b(the|of|and|to|with|is|a|by|rows?|days?|years?|under|used)\b", own)
    assert '<html lang="id">' in page.markup
    assert "Duplikat persis dihitung satu kali: 2 baris (baris 502, 503)." in page.words
    assert re.search(
        r"dari \d+ (Januari|Februari|Maret|Mei|Juni|Juli|Agustus|Oktober|Desember)", own
    )
    assert not re.search(r"\d\.\d{1,2}\b", own.partition("Dibuat dengan")[0])
    risks = page.table("sakit-malaria-lagi-dalam", sep=";", decimal=",")
    assert f"{risks['90 hari (%)'][0]:.0f}% (interval kepercayaan" in page.first_screen


def test_numbers_and_the_readers_sentences():
    say = Language("id")
    assert [say.number(-1234.56, 1), say.figure(0.004091), say.percent(0.073)] == [
        "−1.234,6",
        "0,00409",
        "7,3%",
    ]
    assert [say.percent(p) for p in (0, 0.0001, 0.999, 1)] == ["0%", "<0,1%", ">99%", "100%"]
    note = 'Set aside, with no date: 1,200 rows (rows 4, 9 of sheet "the age" and 1,198 more).'
    assert say.reworded(note) == (
        'Disisihkan, tanpa tanggal: 1.200 baris (baris 4, 9 pada lembar "the age" dan 1.198 '
        "lainnya)."
    )
    assert say.reworded("Something new.") == "Something new."
