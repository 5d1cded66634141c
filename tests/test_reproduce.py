"""`make reproduce`, on a course of two tiny reproductions."""

from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

HEADER = "id,claim,paper,ours,rule,verdict,notebook,seeds,depends_on"
OTHER = "Z1,c,1.0,NA,r,partly,05_b,3 of 3,d"
CODE = """
import os
from mwlab import lab
from mwlab.lab.runs import remembered

POWER = 2

@remembered
def long_run(x):
    with open(LOG, "a") as file:
        file.write(f"{x} ")
    return x**POWER

lab.keep(lab.figure()[0], "picture", "Rubæk et al., Fig. 5")
ledger = lab.Ledger("03_a")
ledger.record("R2", "|c|", paper="1", ours=str(long_run(lab.size(1, 3))), rule="r", holds=True)
print(lab.size("small", "large"))
"""


@pytest.fixture
def tool(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "tools")
    tool = import_module("run_notebooks")
    monkeypatch.setattr(tool, "ROOT", tmp_path)
    monkeypatch.setattr(tool, "WORK", tmp_path / "build")
    (tmp_path / "notebooks" / "reproductions").mkdir(parents=True)
    (tmp_path / "figures").mkdir()
    (tmp_path / "figures" / "03_stale.png").touch()
    old = f"{HEADER}\n{OTHER}\nR1,c,1,1,r,partly,03_a,s,d\nR2,c,1,1,r,partly,03_a,s,d\n"
    (tmp_path / "figures" / "claims.csv").write_text(old)
    return tool


def write(root, code):
    opening = new_markdown_cell("", metadata={"tags": ["verdicts"]})
    cells = [opening, new_code_cell(f"LOG = {str(root / 'log')!r}\n{code}")]
    path = root / "notebooks" / "reproductions" / "03_a.ipynb"
    nbformat.write(new_notebook(cells=cells), path)
    return path


def ledger(root):
    return (root / "figures" / "claims.csv").read_text().splitlines()


def test_a_run_replaces_its_own_rows_pictures_and_outputs(tool, tmp_path, capsys):
    path = write(tmp_path, CODE)
    tool.reproduce([path])
    new = "R2,|c|,1,9,r,reproduced,03_a,one run,No other reading was run."
    assert ledger(tmp_path) == [HEADER, new, OTHER]
    assert [path.name for path in tmp_path.glob("figures/*.png")] == ["03_picture.png"]
    assert "Rubæk et al., Fig. 5" in (tmp_path / "figures/README.md").read_text(encoding="utf-8")
    opening, code = nbformat.read(path, 4).cells
    assert r"| R2 | \|c\| | **reproduced** | one run | 9 |" in opening.source
    assert code.outputs[0].text == "large\n"
    assert "New verdicts on R2" in capsys.readouterr().out


def test_a_failed_run_changes_nothing_and_resumes_only_the_same_work(tool, tmp_path):
    before, path = ledger(tmp_path), write(tmp_path, CODE + "1 / 0")
    unrun = path.read_bytes()
    with pytest.raises(SystemExit, match="03_a.ipynb"):
        tool.reproduce([path])
    assert ledger(tmp_path) == before and path.read_bytes() == unrun

    tool.reproduce([write(tmp_path, CODE + "long_run(4)")])
    assert (tmp_path / "log").read_text() == "3 4 " and ",9," in ledger(tmp_path)[1]
    tool.reproduce([write(tmp_path, CODE.replace("POWER = 2", "POWER = 3"))])
    assert (tmp_path / "log").read_text() == "3 4 3 " and ",27," in ledger(tmp_path)[1]
