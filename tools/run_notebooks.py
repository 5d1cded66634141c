"""Run the lessons to store their outputs, or the reproductions at the papers' sizes.

python tools/run_notebooks.py refresh [NAME ...]
python tools/run_notebooks.py reproduce [NAME ...]
"""

import argparse
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import gallery
import nbformat
from nbclient import NotebookClient

from mwlab._support import memory_limit, thread_count, written_whole

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "reproduce"  # each notebook's new pictures, and its remembered runs
SLOWEST = ("06", "05")  # started first, so that the others fill the time beside them
BYTES_A_NOTEBOOK = 5e9
# One thread a notebook: its times and its rounding are then the same whatever runs beside it.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def named(every: list[Path], names: list[str]) -> list[Path]:
    """The notebooks whose names begin with one of `names`; all, if there are none."""
    for name in names:
        if not any(path.name.startswith(Path(name).stem) for path in every):
            sys.exit(
                f"No notebook is called {name}. Choose from {', '.join(p.stem for p in every)}."
            )
    return [p for p in every if not names or p.name.startswith(tuple(Path(n).stem for n in names))]


def find(names: list[str]) -> list[Path]:
    """The lessons of these names or numbers."""
    return named(sorted(ROOT.glob("notebooks/[0-9]*.ipynb")), names)


def evidence(names: list[str]) -> list[Path]:
    """What fills figures/: the named reproductions, those to which a named lesson links, and the
    named lessons that mark a picture of their own."""
    reproductions = sorted(ROOT.glob("notebooks/reproductions/*.ipynb"))
    found = set()
    for path in named(find([]) + reproductions, names):
        text = path.read_text(encoding="utf-8")
        if path in reproductions or '"gallery": {' in text:
            found.add(path)
        else:
            found.update(other for other in reproductions if f"(reproductions/{other.name}" in text)
    return sorted(found, key=lambda path: ((*SLOWEST, path.name[:2]).index(path.name[:2]), path))


def execute(path: Path, **environment: str) -> nbformat.NotebookNode:
    """Run a copy of a notebook from top to bottom, in a scratch folder."""
    notebook, began = nbformat.read(path, 4), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, timeout=None, record_timing=False, coalesce_streams=True)
        client.store_widget_state = False
        client.execute(cwd=folder, env=os.environ | {"MWLAB_PROGRESS": "0"} | environment)
    print(f"{path.stem}: {time.perf_counter() - began:.0f} s", flush=True)
    return notebook


def store(notebook: nbformat.NotebookNode, path: Path) -> None:
    """Write a notebook with nothing in it that belongs to this machine or this kernel."""
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook.metadata = {"kernelspec": kernel, "language_info": {"name": "python"}}
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
        for output in cell.get("outputs", []):  # a widget without its kernel shows only an error
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)
    with written_whole(path) as draft:
        nbformat.write(notebook, draft)


def refresh(path: Path) -> None:
    """Store a lesson's outputs."""
    store(execute(path, MWLAB_FIGURES=""), path)


def run_at_full_size(path: Path, folder: Path) -> nbformat.NotebookNode:
    """Run a notebook, which leaves its pictures, its claims and its long runs in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    for old in [*folder.glob("*.png"), *folder.glob("claims.csv")]:
        old.unlink()
    return execute(path, MWLAB_FIGURES=str(folder), **ONE_THREAD)


def publish(notebook: nbformat.NotebookNode, path: Path, folder: Path) -> None:
    """Replace one notebook's pictures, claims and outputs with those of a finished run."""
    figures = ROOT / "figures"
    gallery.save_marked_pictures(notebook, folder)
    gallery.replace_pictures(path.stem[:2], folder, figures)
    gallery.write_page(evidence([]), figures)
    if not (folder / "claims.csv").exists():
        return
    claims = gallery.read_claims(folder)
    for cell in notebook.cells:
        if "verdicts" in cell.metadata.get("tags", []):
            cell.source = gallery.verdict_table(claims)
    store(notebook, path)
    changed = gallery.merge_claims(claims, figures)
    for row in claims.itertuples():
        print(f"{row.id:4} {row.verdict:15} {row.claim}\n{'':20} {row.ours}")
    if changed:
        print(f"New verdicts on {', '.join(changed)}: reread what {path.name} says of them.")


def reproduce(paths: list[Path]) -> None:
    """Run notebooks side by side. One that fails changes nothing, and stops no other."""
    failed = []
    workers = max(1, min(thread_count(), int(memory_limit() / BYTES_A_NOTEBOOK)))
    with ProcessPoolExecutor(workers) as pool:
        runs = {pool.submit(run_at_full_size, path, WORK / path.stem): path for path in paths}
        try:
            for run in as_completed(runs):
                path = runs[run]
                if error := run.exception():
                    failed.append(path.name)
                    print(f"{path.name}: {error}", file=sys.stderr)
                else:
                    publish(run.result(), path, WORK / path.stem)
        finally:
            pool.shutdown(cancel_futures=True)
    if failed:
        sys.exit(f"Failed, and left unchanged: {', '.join(failed)}. A new run resumes their work.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["refresh", "reproduce"])
    parser.add_argument("names", nargs="*", help="notebooks, by name or number; default: all")
    arguments = parser.parse_args()
    if arguments.action == "refresh":
        for path in find(arguments.names):
            refresh(path)
    elif paths := evidence(arguments.names):
        reproduce(paths)
    else:
        print("That lesson has no claim and no picture in figures/, so there is nothing to run.")


if __name__ == "__main__":
    main()
