import json
import re
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient

from mwlab import cli


def test_the_copied_course_is_whole_and_its_links_lead_somewhere(tmp_path):
    folder = tmp_path / "my course" / "week 1"
    cli.main(["notebooks", str(folder)])
    assert (folder / "13_your_own_data.ipynb").is_file()
    for path in [*folder.rglob("*.ipynb"), *folder.glob("*/*.md")]:
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".ipynb":
            source = cli.course_files()[path.relative_to(folder).as_posix()]
            original = json.loads(source.read_bytes())["cells"]
            for cell, before in zip(json.loads(text)["cells"], original, strict=True):
                assert cell == before or cell["cell_type"] == "markdown"
        for target in re.findall(r"\]\((\.\./[^)#]*)", text):
            assert (path.parent / target).resolve().is_relative_to(folder.resolve())
            assert (path.parent / target).exists()
    assert "](docs/data.md)" in (folder / "13_your_own_data.ipynb").read_text(encoding="utf-8")


def test_the_copy_without_answers_has_none_and_needs_none(tmp_path):
    cli.main(["notebooks", str(tmp_path), "--without-answers"])
    for path in tmp_path.rglob("*.ipynb"):
        notebook = nbformat.read(path, 4)
        nbformat.validate(notebook)
        assert not re.search(
            r"Worked answer|worked_|\.confirm\(|\.rejects\(", path.read_text("utf-8")
        )
        counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
        assert counts == list(range(1, len(counts) + 1))
    pytest.importorskip("ruff")
    undefined_names = ["ruff", "check", "--isolated", "--no-cache", "--select=F821", tmp_path]
    subprocess.run([sys.executable, "-m", *undefined_names], check=True)
    lesson = nbformat.read(tmp_path / "01_forward_scattering.ipynb", 4)
    assert "No answer yet" in nbformat.writes(NotebookClient(lesson).execute(cwd=tmp_path))


def test_edits_are_kept_and_lost_files_come_back(tmp_path, capsys):
    cli.main(["notebooks", str(tmp_path)])
    (tmp_path / "13_your_own_data.ipynb").write_text("mine")
    (tmp_path / "docs" / "data.md").unlink()
    capsys.readouterr()
    cli.main(["notebooks", str(tmp_path)])
    assert (tmp_path / "13_your_own_data.ipynb").read_text() == "mine"
    said = capsys.readouterr().out
    assert "0 lesson(s) and 1 other" in said and "  13_your_own_data.ipynb" in said


def test_a_link_to_what_is_not_copied_becomes_text():
    files = dict.fromkeys(["00_a.ipynb", "figures/a.png"])
    text = "[a](../notebooks/00_a.ipynb#top) ![b](../figures/a.png) [`c.py`](../mwlab/c.py)"
    mended = "[a](../00_a.ipynb#top) ![b](../figures/a.png) `c.py`"
    assert cli.relinked(text, "docs/page.md", files) == mended


def test_a_file_in_place_of_the_folder(tmp_path, capsys):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(SystemExit) as stop:
        cli.main(["notebooks", str(tmp_path / "file")])
    assert stop.value.code == 1 and "name a folder" in capsys.readouterr().err
