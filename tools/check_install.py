"""Install mwlab as a user would, into new environments in a scratch folder, and try it there.

python tools/check_install.py            from a wheel, and from a git URL (the last commit)
python tools/check_install.py --lowest   with the lowest versions that pyproject.toml declares
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LESSONS = {path.name for path in (ROOT / "notebooks").glob("[0-9][0-9]_*.ipynb")}
LESSON = "13_your_own_data.ipynb"  # needs no measured data, and reads, reconstructs and plots
RECONSTRUCTION = """
import sys
from pathlib import Path
import mwlab as mw
from mwlab.lab.ledger import all_claims

assert Path(mw.__file__).resolve().is_relative_to(Path(sys.prefix).resolve()), mw.__file__
setup = mw.ring(16, radius=0.076, frequency=1e9, permittivity=30, conductivity=1.163)
scan = mw.cylinder_series(setup, mw.Medium(45, 1.6), 0.02, (0.0, 0.015))
result = mw.reconstruct(mw.add_noise(scan, snr=30, seed=0), mw.grid(size=0.09, cells=20))
found = float(result.permittivity.sel(x=0, y=0.015, method="nearest"))
assert 38 < found < 52, found
print(f"A cylinder of permittivity 45 came out as {found:.0f}; {len(all_claims())} claims on file.")
"""


def run(*command: str | Path, cwd: Path) -> None:
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "JUPYTER"))}
    environment |= {"MWLAB_PROGRESS": "0", "MWLAB_OFFLINE": "1"}
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["PATH"] = f"{Path(command[0]).parent}{os.pathsep}{os.environ['PATH']}"
    if subprocess.run(command, cwd=cwd, env=environment).returncode:
        sys.exit(f"FAILED: {' '.join(str(word).strip()[:60] for word in command)}")


def pip(python: str | Path, *arguments: str | Path, cwd: Path) -> None:
    run(python, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments, cwd=cwd)


def try_installation(folder: Path, *requirements: str | Path) -> Path:
    """Install into a new environment, reconstruct, and run a copied lesson. Gives its python."""
    print(f"== {folder.name}", flush=True)
    folder.mkdir()
    run(sys.executable, "-m", "venv", "venv", cwd=folder)
    programs = folder / "venv" / ("Scripts" if os.name == "nt" else "bin")
    python, install = programs / "python", ["install", "--no-compile"]
    pip(python, *install, *requirements, cwd=folder)
    run(python, "-c", RECONSTRUCTION, cwd=folder)  # before Jupyter can supply what we forgot
    run(programs / "mwlab", "notebooks", "course", cwd=folder)
    if lost := LESSONS - {path.name for path in (folder / "course").iterdir()}:
        sys.exit(f"FAILED: not installed (or not committed): {', '.join(sorted(lost))}")
    pip(python, *install, "nbclient", "ipykernel", cwd=folder)
    run(programs / "jupyter-execute", LESSON, cwd=folder / "course")
    return python


def lowest_versions() -> list[str]:
    """Each declared minimum as a pin, for the package and for what runs its tests."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    testing = [name for name in extras["test"] if not name.startswith(("mypy", "ruff"))]
    return [name.replace(">=", "==") for name in project["dependencies"] + extras["dask"] + testing]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest", action="store_true", help="pin the minimums, and run the tests")
    lowest = parser.parse_args().lowest
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        pip(sys.executable, "wheel", "--no-deps", ROOT, cwd=scratch)
        (wheel,) = scratch.glob("mwlab-*.whl")
        print(f"Built {wheel.name}, {wheel.stat().st_size / 1e6:.1f} MB", flush=True)
        if lowest:
            python = try_installation(scratch / "lowest", wheel, *lowest_versions())
            quietly = ["-q", "--tb=short", "--disable-warnings", "-p", "no:cacheprovider"]
            run(python, "-m", "pytest", *quietly, "tests", cwd=ROOT)
        else:
            try_installation(scratch / "wheel", wheel)
            shutil.rmtree(scratch / "wheel")
            try_installation(scratch / "git", f"git+{ROOT.as_uri()}")
    print("Installed and ran.")


if __name__ == "__main__":
    main()
