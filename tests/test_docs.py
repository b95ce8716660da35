"""The examples in the README, the docs and the notebooks."""

import re
import shlex
import sys

import nbclient
import nbformat
import pytest
from conftest import ROOT
from helpers import misread_panel, panel

import markovstate as ms
from markovstate.cli import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S)


def text_of(path):
    return path.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if "```python" in text_of(p)], ids=lambda p: p.name
)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in EXAMPLE.findall(text_of(page)):
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()


def test_the_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ms.timika.visits().to_excel("register.xlsx", index=False)
    panel().to_csv("panel.csv", index=False)
    misread_panel().to_csv("tests.csv", index=False)
    blocks = [
        block
        for page in PAGES
        for block in re.findall(r"```console\n(.*?)```", text_of(page), re.S)
    ]
    assert blocks
    for line in "".join(blocks).splitlines():
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        assert stop.value.code == 0, line


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_notebooks_are_stored_with_output_and_run_without_warnings(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    stored = [[output.output_type for output in cell.outputs] for cell in cells]
    assert all(cell.execution_count for cell in cells)
    nbclient.execute(notebook, cwd=tmp_path)
    for cell, kinds in zip(cells, stored, strict=True):
        assert not any("Warning" in output.get("text", "") for output in cell.outputs)
        assert set(kinds) <= {output.output_type for output in cell.outputs}
