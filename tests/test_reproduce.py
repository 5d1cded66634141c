import importlib.util
from pathlib import Path

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError

LESSON = """
from mwlab import lab
lab.keep(lab.figure()[0], "picture", "Rubæk et al., Fig. 5")
ledger = lab.Ledger("03_a")
ledger.record("R2", "c", paper="1", ours=lab.size("small", "large"), rule="r", holds=True)
"""


def test_one_notebook_replaces_its_own_rows_and_pictures_only(tmp_path, monkeypatch):
    source = Path(__file__).parents[1] / "tools" / "run_notebooks.py"
    spec = importlib.util.spec_from_file_location("run_notebooks", source)
    tool = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tool)
    figures, notebook = tmp_path / "figures", tmp_path / "notebooks" / "03_a.ipynb"
    figures.mkdir()
    notebook.parent.mkdir()
    monkeypatch.setattr(tool, "ROOT", tmp_path)
    monkeypatch.setattr(tool, "FIGURES", figures)
    (figures / "03_stale.png").touch()
    header, other = "id,claim,paper,ours,rule,verdict,notebook", "Z1,c,1.0,NA,r,partly,05_b"
    (figures / "claims.csv").write_text(f"{header}\n{other}\nR1,c,1,1,r,partly,03_a\n")

    def write(code):
        nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), notebook)
        return notebook.read_bytes()

    before = write(LESSON)
    tool.reproduce(notebook)
    expected = [header, "R2,c,1,large,r,reproduced,03_a", other]
    assert (figures / "claims.csv").read_text().splitlines() == expected
    assert [path.name for path in figures.glob("*.png")] == ["03_picture.png"]
    assert "Rubæk et al., Fig. 5" in (figures / "README.md").read_text(encoding="utf-8")
    assert notebook.read_bytes() == before

    write(LESSON.replace("R2", "R3") + "1 / 0")
    with pytest.raises(CellExecutionError):
        tool.reproduce(notebook)
    assert (figures / "claims.csv").read_text().splitlines() == expected
