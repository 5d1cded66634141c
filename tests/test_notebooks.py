"""What every stored notebook, and every lesson, must be like. nbval runs them."""

import re
from html import escape
from pathlib import Path

import nbformat
import pytest

import mwlab as mw
from mwlab.lab.ledger import all_claims

FOLDER = Path(__file__).parents[1] / "notebooks"
LESSONS = sorted(FOLDER.glob("[0-9]*.ipynb"))
REPRODUCTIONS = sorted(FOLDER.glob("reproductions/*.ipynb"))
each_lesson = pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)


def cells(path, kind="code", tag=None):
    every = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == kind]
    return [cell for cell in every if tag is None or tag in cell.metadata.get("tags", [])]


def source(some):
    return "\n".join(cell.source for cell in some)


@pytest.mark.parametrize("path", LESSONS + REPRODUCTIONS, ids=lambda p: f"{p.parent.name}/{p.stem}")
def test_it_was_run_in_order_and_cleanly(path):
    code = cells(path)
    outputs = [output for cell in code for output in cell.outputs]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert not any(o.get("name") == "stderr" or o.output_type == "error" for o in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert max(len(cell.source.splitlines()) for cell in code) <= 40
    text = path.read_text(encoding="utf-8")
    assert len(text) < (1_500_000 if path in LESSONS else 2_500_000)
    assert "SIMULATED twin of it" not in text
    assert not re.search(r"[\s\"'(]/(home|Users|root|tmp|work)/", text)


@each_lesson
def test_a_lesson_uses_supported_names_and_audits_nothing(path):
    code = source(cells(path))
    assert not re.search(r"(from|import) mwlab\.|lab\.(size|keep|Ledger)\(", code)
    modules = {"mw": mw, "lab": mw.lab, "linear": mw.linear, "phantoms": mw.phantoms}
    for module, name in re.findall(r"(?<![\w.])(mw|lab|linear|phantoms)\.(\w+)", code):
        assert name in modules[module].__all__, f"{module}.{name}"


@each_lesson
def test_a_lesson_leads_to_the_next(path):
    for following in LESSONS[LESSONS.index(path) + 1 :][:1]:
        assert f"({following.name})" in cells(path, "markdown")[-1].source


@each_lesson
def test_each_exercise_is_tried_with_a_right_and_a_wrong_answer(path):
    checks, answers = source(cells(path, tag="check")), source(cells(path, tag="answer"))
    names = re.findall(r"(\w+) = lab\.Exercise\(", checks)
    assert len(names) == source(cells(path)).count("lab.Exercise(") >= 2
    for name in names:
        assert f"{name}.confirm(" in answers and f"{name}.rejects(" in answers, name
    assert "cases=" in checks or path.name.startswith("00")


@each_lesson
def test_no_answer_is_in_sight(path):
    for cell in cells(path, tag="check") + cells(path, tag="answer"):
        assert cell.metadata.jupyter.source_hidden
        for output in cell.outputs:
            folded = output.get("data", {}).get("text/html", "").startswith("<details>")
            assert folded or output.get("text") == "Correct.\n"
    assert all(cell.source.startswith("<details>") for cell in cells(path, "markdown", "answer"))


@pytest.mark.parametrize("path", REPRODUCTIONS, ids=lambda path: path.stem)
def test_a_reproduction_opens_with_the_ledgers_rows_and_stores_their_run(path):
    rows = all_claims().query("notebook == @path.stem")
    opening, last = nbformat.read(path, 4).cells[1].source, cells(path)[-1].outputs[-1]
    assert len(rows) and opening.count("**") == 2 * len(rows)
    for row in rows.itertuples():
        line = " | ".join([row.id, row.claim, f"**{row.verdict}**", row.seeds, row.ours])
        assert line in opening.replace(r"\|", "|")
        assert escape(row.ours) in last.data["text/html"]


def test_every_claim_is_shown_by_a_lesson_that_links_to_its_evidence():
    shown = set()
    for path in LESSONS:
        names = re.findall(
            r'"(\w+)"', " ".join(re.findall(r"lab\.verdicts\([^)]*", source(cells(path))))
        )
        for row in all_claims().itertuples():
            if {row.id, row.id[0]} & set(names):
                assert f"(reproductions/{row.notebook}.ipynb" in source(cells(path, "markdown"))
                shown.add(row.id)
    assert shown == set(all_claims().id)
