"""The package as a whole: what it imports, and what it promises."""

import ast
import importlib
import inspect
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
from conftest import ROOT

import markovstate as ms
from markovstate import progress

# A module may import those before it.
LAYERS = ["errors", "keywords", "hints", "arrays", "labels", "notes", "tables", "answers", "files"]
LAYERS += ["progress", "ledger", "histories", "readers", "controls", "compiling", "hazards"]
LAYERS += ["processes", "questions", "likelihoods", "preparation", "search", "inference", "fits"]
LAYERS += ["counting", "assess", "plots", "transmission", "timika", "report", "cli", "__main__"]
SOURCES = [
    path
    for path in (ROOT / "markovstate").rglob("*.py")
    if path != ROOT / "markovstate" / "__init__.py"
]


def imports_of(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def python(code, **environment):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_imports_point_one_way():
    for path in SOURCES:
        own = LAYERS.index(path.relative_to(ROOT / "markovstate").parts[0].removesuffix(".py"))
        for name in imports_of(path):
            if name.startswith("markovstate.") and name != "markovstate.__version__":
                assert LAYERS.index(name.split(".")[1]) <= own, f"{path.name} imports {name}"


def test_numerical_code_sees_no_records_or_tables():
    for path in SOURCES:
        if path.parent.name in ("processes", "likelihoods", "search"):
            barred = ("pandas", "markovstate.histories", "markovstate.readers")
            assert not [name for name in imports_of(path) if name.startswith(barred)], path.name


def test_the_declared_dependencies_are_those_imported():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = {
        re.match(r"[\w-]+", each)[0]
        for each in project["dependencies"] + extras["parquet"] + extras["spss"]
    }
    modules = (
        {name.split(".")[0] for path in SOURCES for name in imports_of(path)}
        - sys.stdlib_module_names
        - {"markovstate"}
    )
    owners = packages_distributions()
    assert {
        owners[module][0].lower().replace("_", "-").removesuffix("-slim") for module in modules
    } == declared
    assert project["version"] == ms.__version__


def test_a_closed_form_fit_loads_no_heavy_library_and_help_loads_no_numpy():
    code = (
        "import sys, markovstate as ms, markovstate.cli; assert 'numpy' not in sys.modules; import "
        "pandas as pd;"
    )
    code += (
        "table = pd.DataFrame({'from_state': ['a'], 'to_state': 'b', 'days': 3}); "
        "ms.fit(ms.read_sojourns(table)).summary();"
    )
    code += (
        "print([name for name in ('matplotlib', 'numba', 'sympy', 'statsmodels', 'lifelines') if "
        "name in sys.modules])"
    )
    assert python(code).strip() == "[]"


@pytest.mark.parametrize(
    "module", ["", ".assess", ".controls", ".plots", ".timika", ".transmission"]
)
def test_everything_public_has_a_docstring(module):
    module = importlib.import_module(f"markovstate{module}")
    for name in module.__all__:
        public = getattr(module, name)
        methods = inspect.getmembers(public, inspect.isfunction) if inspect.isclass(public) else []
        assert all(
            each.__doc__ for each in [public, *(m for n, m in methods if not n.startswith("_"))]
        ), name


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_slow_work_shows_progress_only_to_someone_watching(monkeypatch, capsys, place):
    monkeypatch.setattr(progress, "PATIENCE", 0)
    monkeypatch.setattr(progress, "_is_notebook", lambda: place == "notebook")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: place == "terminal")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    with progress.progress("Bootstrap", 4) as advance:
        advance(2)
    shown = capsys.readouterr().err
    assert shown == "" if place == "pipe" else "2 of 4" in shown
