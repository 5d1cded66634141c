"""Print the benchmarks as a Markdown table: `python tests/benchmarks/run.py [NAME ...]`."""

import importlib
import os
import sys
from pathlib import Path


def main(names):
    os.environ["MWLAB_PROGRESS"] = "0"
    every = [path.stem[6:] for path in sorted(Path(__file__).parent.glob("bench_*.py"))]
    if set(names) - set(every):
        sys.exit(f"Choose from: {' '.join(every)}")
    print("| Benchmark | Ours | Target | Baseline |\n|---|---|---|---|")
    for name in names or every:
        for figure in importlib.import_module(f"bench_{name}").figures():
            bounds = {"≤": figure.at_most, "≥": figure.at_least}
            target = " ".join(
                f"{k} {v:g} {figure.unit}" for k, v in bounds.items() if v is not None
            )
            target += "" if figure.met else " **missed**"
            ours = f"{figure.value:.3g} {figure.unit}"
            print(f"| {figure.what} | {ours} | {target} | {figure.baseline} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
