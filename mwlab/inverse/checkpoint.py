"""Save a Gauss-Newton run after each iteration, and take it up again after a crash."""

import hashlib
import json
import os
from dataclasses import astuple
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from mwlab._support import Array, written_whole
from mwlab.inverse.gauss_newton import Fit

FORMAT = 1
COUNTS = ("products", "jacobian_products", "forward_solves")


class Checkpoint:
    """A NumPy .npz file with every iterate x so far, and a JSON header. It holds no pickle.

    The header has a fingerprint of the problem and of each of `settings`, so that a file is never
    resumed, or overwritten, by a different run.
    """

    def __init__(self, path: str | os.PathLike[str], fit: Fit, settings: dict[str, Any]) -> None:
        self.path, self.history, self.unknowns = Path(path).expanduser(), fit.history, fit.unknowns
        problem = fit.unknowns.problem
        parts = {
            "data": (problem.scattered, *astuple(problem.survey)),
            "grid": (*problem.unknown.axes, problem.unknown.mask),
            "start": astuple(problem.start),
            "solver": (problem.solver, sorted(problem.solver_options.items())),
        }
        self.prints = {name: _fingerprint(value) for name, value in (parts | settings).items()}
        self.iterates: list[Array] = []

    def save(self, x: Array) -> None:
        """Write the history, whose last row belongs to `x`. A crash leaves the last file whole."""
        rows = [row for _, _, row in self.history.rows]
        self.iterates[len(rows) - 1 :] = [x]
        header = {"format": FORMAT, "prints": self.prints, "rows": rows}
        header["smoothing"] = self.history.parameters["smoothing"]
        with written_whole(self.path) as draft, draft.open("wb") as file:
            np.savez(file, header=json.dumps(header, default=float), iterates=self.iterates)

    def resume(self) -> Array | None:
        """Put the saved iterations into the history and return the last x; None with no file."""
        if not self.path.exists():
            return None
        mend = "Delete it to start afresh, or name another file."
        try:
            with self.path.open("rb") as file, np.lib.npyio.NpzFile(file) as saved:
                header, iterates = json.loads(saved["header"].item()), saved["iterates"]
                version = header["format"]
        except (BadZipFile, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self.path} is not a checkpoint, or is damaged. {mend}") from error
        if version != FORMAT:
            raise ValueError(f"{self.path} has format {version}, and we read {FORMAT}. {mend}")
        if changed := [k for k, v in self.prints.items() if header["prints"].get(k) != v]:
            raise ValueError(
                f"{self.path} was saved by another run, which differs in: {', '.join(changed)}. "
                + mend
            )
        self.iterates, history = list(iterates), self.history
        for x, row in zip(self.iterates, header["rows"], strict=True):
            history.record(self.unknowns.material(x), **row)
        for name in COUNTS:
            setattr(history, name, row[name])
        history.parameters["smoothing"] = header["smoothing"]  # the run may have chosen it
        history.began -= row["seconds"]
        return self.iterates[-1]


def _fingerprint(value: Any) -> str:
    if isinstance(value, tuple | list):
        value = " ".join(map(_fingerprint, value))
    elif callable(value):
        value = getattr(value, "__qualname__", type(value).__name__)
    array = np.asarray(value)
    if array.dtype.kind not in "biufc":
        return hashlib.sha256(repr(value).encode()).hexdigest()
    numbers = np.nan_to_num(array.astype(complex), nan=np.pi) + 0.0  # one NaN, and one zero
    return hashlib.sha256(repr(array.shape).encode() + numbers.tobytes()).hexdigest()
