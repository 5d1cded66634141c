"""Programs written against release 0.1.0 keep working. surface.py recorded what it offered."""

import inspect
import json
import runpy
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import pytest

from mwlab import _old_names, cli, lab
from mwlab.lab.ledger import all_claims

HERE, ROOT = Path(__file__).parent, Path(__file__).parents[2]
RELEASED = json.loads((HERE / "surface_0.1.0.json").read_text())
now = SimpleNamespace(**runpy.run_path(str(HERE / "surface.py")))


def breaks(old, new):
    """The ways in which a call that fitted the signature `old` could miss `new`."""
    old, new = (inspect.signature(eval(f"lambda {s[1:-1]}: 0")).parameters for s in (old, new))
    kinds, places = {p.kind for p in new.values()}, list(new.values())
    for place, p in enumerate(old.values()):
        heir = new.get(p.name)
        if p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            fits = p.kind in kinds
        elif p.kind is p.KEYWORD_ONLY:
            fits = heir.kind is not p.POSITIONAL_ONLY if heir else p.VAR_KEYWORD in kinds
        else:
            there = places[place] if place < len(places) else None
            heir = there if p.kind is p.POSITIONAL_ONLY else heir
            fits = heir and heir is there and heir.kind in (p.kind, p.POSITIONAL_OR_KEYWORD)
        if not fits:
            yield f"{p.name} is gone, has moved, or is passed in another way"
    needed = [p for p in old.values() if p.default is p.empty]
    for place, p in enumerate(places):
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            renamed = place < len(needed) and needed[place].kind is p.POSITIONAL_ONLY
            if not renamed and p.name not in [q.name for q in needed]:
                yield f"{p.name} must now be given"


@pytest.mark.parametrize(
    ("new", "fits"),
    [
        ("(a, b=..., *, c=...)", True),
        ("(a=..., b=..., c=..., d=..., *, e=...)", True),
        ("(a, b=..., **options)", True),
        ("(a, b=...)", False),
        ("(a, *, b=..., c=...)", False),
        ("(a, d=..., b=..., *, c=...)", False),
        ("(x, b=..., *, c=...)", False),
        ("(a, /, b=..., *, c=...)", False),
        ("(a, b, *, c=...)", False),
        ("(a, b=..., *, c=..., d)", False),
    ],
)
def test_the_comparison_knows_a_break(new, fits):
    assert fits == (not list(breaks("(a, b=..., *, c=...)", new)))


def test_every_name_imports_and_takes_its_old_arguments():
    faults = []
    for name, old in RELEASED["calls"].items():
        try:
            value = now.find(name)
        except (ImportError, AttributeError) as error:
            faults.append(f"{name}: {error}")
            continue
        if old is not None:
            faults += [f"{name}: {fault}" for fault in breaks(old, now.signature(value))]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("part", "present"),
    [
        ("exported", lambda package: import_module(package).__all__),
        ("attributes", lambda kind: now.members(now.find(kind))),
        ("settings", now.settings),
        ("commands", lambda program: now.command_words(ROOT / program)),
    ],
    ids=lambda part: part if isinstance(part, str) else "",
)
def test_nothing_is_lost_of(part, present):
    lost = {key: set(words.split()) - set(present(key)) for key, words in RELEASED[part].items()}
    assert not {key: words for key, words in lost.items() if words}


def test_make_has_its_targets_and_variables():
    assert set(RELEASED["make targets"].split()) <= set(now.make_targets(ROOT))
    text = (ROOT / "Makefile").read_text()
    assert all(f"$({name})" in text for name in ("NOTEBOOK", "BENCH", "PYTHON"))


@pytest.mark.parametrize("arguments", [["--version"], ["notebooks", "--help"]])
def test_the_command_takes_its_flags(arguments):
    with pytest.raises(SystemExit) as ended:
        cli.main(arguments)
    assert ended.value.code == 0


def test_the_ledger_keeps_its_columns_in_their_places():
    old = RELEASED["ledger"].split()
    for table in (lab.Ledger("00").table(), all_claims()):
        assert list(table.columns[: len(old)]) == old


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("fingerprints", "BOOKKEEPING IMPORTED fingerprint is_library package_digest"),
        ("sweep_jobs", "Outcome evaluate"),
        ("sweep_store", "Store"),
        ("sweep_table", "as_dataset labels stack"),
        ("sweeps", "sweep"),
    ],
)
def test_moved_modules_import_under_their_old_names(module, names):
    old = import_module(f"mwlab.lab.{module}")
    assert old is now.find(f"mwlab.lab:{module}") and old.__name__ == f"mwlab.lab.{module}"
    assert set(names.split()) <= set(vars(old))


def test_an_old_name_is_the_same_function_and_a_wrong_one_still_fails():
    assert now.find("mwlab.lab.sweeps:sweep") is now.find("mwlab:sweep")
    with pytest.raises(ModuleNotFoundError):
        import_module("mwlab.lab.sweeping")


@pytest.mark.parametrize("module", _old_names.STRAYS)
def test_members_that_left_their_module_are_found_under_its_old_name(module):
    assert set(_old_names.STRAYS[module]) <= set(vars(import_module(f"mwlab.{module}")))
