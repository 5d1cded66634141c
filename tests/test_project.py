"""The repository as a whole: environments, layers, notebooks, docs and the ledger."""

import ast
import doctest
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import mwlab as mw
from mwlab import lab, linear, phantoms
from mwlab.inverse.reconstruction import METHODS
from mwlab.lab.ledger import COLOURS, all_claims

ROOT = Path(__file__).parents[1]
NOTEBOOKS = [*ROOT.glob("notebooks/[0-9]*.ipynb"), *ROOT.glob("notebooks/reproductions/*.ipynb")]
PAGES = [ROOT / "README.md", ROOT / "figures" / "README.md", *sorted(ROOT.glob("docs/*.md"))]
LAYERS = [
    "_source",
    "_support",
    "linear",
    "model",
    "phantoms",
    "forward",
    "inverse",
    "io",
    "sweeps",
    "lab",
]


def test_conda_gets_what_pip_gets():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [x for name in ("lab", "dask", "test") for x in project["optional-dependencies"][name]]
    wanted = {*project["dependencies"], *extras, f"python{project['requires-python']}"}
    listed = re.findall(r"^  - (\S+>=\S+)$", (ROOT / "environment.yml").read_text(), re.MULTILINE)
    assert set(listed) == wanted
    assert project["version"] == mw.__version__


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in (ROOT / "mwlab" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("mwlab."):
                    assert node.module.split(".")[1] in LAYERS[: rank + 1], f"{path}: {node.module}"


def test_heavy_libraries_are_imported_late():
    heavy = "{'matplotlib', 'sklearn', 'skfem', 'skrf', 'pooch', 'ipywidgets', 'distributed'}"
    code = f"import sys; from mwlab import *; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("path", PAGES + sorted(NOTEBOOKS), ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    text = path.read_text(encoding="utf-8")
    for link in re.findall(r"\]\(([\w./-]+\.(?:md|ipynb|png|csv|py))[#)]", text):
        assert (path.parent / link).exists(), link


def test_the_reading_path_names_files_that_exist():
    text = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    names = re.findall(r"`(\w+/[\w/]+\.py)`", text)
    assert len(names) > 10
    assert not [n for n in names if not ((ROOT / "mwlab" / n).exists() or (ROOT / n).exists())]


def test_the_reference_names_every_public_call_and_its_examples_hold(tmp_path, monkeypatch):
    page = ROOT / "docs" / "reference.md"
    text = page.read_text(encoding="utf-8")
    for name in [*mw.__all__, *lab.__all__, *linear.__all__, *phantoms.__all__, *METHODS]:
        assert re.search(rf"`{name}\b", text), name
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, "reference", None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test)
    assert tried and not failed


def test_the_ledger_is_complete_and_the_readme_agrees_with_it():
    claims, counts = all_claims(), {"R": 9, "Z": 14, "I": 10, "S": 4, "B": 14}
    numbered = [id for id in claims.id if id[-1].isdigit()]  # Z5b is the second claim of Z5
    assert numbered == [f"{p}{i + 1}" for p, count in counts.items() for i in range(count)]
    assert set(claims.verdict) <= set(COLOURS) and (claims != "").all(axis=None)
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    for paper in counts:
        verdicts = list(claims.verdict[claims.id.str.startswith(paper)])
        row = " | ".join(str(verdicts.count(verdict)) for verdict in COLOURS)
        assert re.search(rf"\({paper}1–{paper}\d+\) \| {re.escape(row)} \|", readme), paper
