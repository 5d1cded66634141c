"""Save a Gauss-Newton run after each iteration, and take it up again after a crash."""

import hashlib
import json
import os
from dataclasses import astuple
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from mwlab._support import Array, warn, written_whole
from mwlab._support.fingerprints import fingerprint
from mwlab.inverse.gauss_newton import Fit
from mwlab.inverse.history import COUNTS

FORMAT = 1
UNKNOWN = "unknown "  # begins a print that matches no other


class Checkpoint:
    """A NumPy .npz file with every iterate x so far, and a JSON header. It holds no pickle.

    The header has a fingerprint of the problem and of each of `settings`, so that a file is never
    resumed, or overwritten, by a different run. A function that keeps state, such as a count of
    its calls, is known both as it was when the run began and as it was at the last save.
    """

    def __init__(self, path: str | os.PathLike[str], fit: Fit, settings: dict[str, Any]) -> None:
        self.path, self.history, self.unknowns = Path(path).expanduser(), fit.history, fit.unknowns
        problem = fit.unknowns.problem
        # Ideal antennas have no bodies, and format 1 gives them no print.
        survey = [part for part in astuple(problem.survey) if part is not None]
        parts = {
            "data": (problem.scattered, *survey),
            "grid": (*problem.unknown.axes, problem.unknown.mask),
            "start": astuple(problem.start),
            "solver": (problem.solver, sorted(problem.solver_options.items())),
        }
        self.prints = {name: _print(value) for name, value in (parts | settings).items()}
        self.functions = {name: value for name, value in settings.items() if callable(value)}
        if hidden := [name for name, text in self.prints.items() if text.startswith(UNKNOWN)]:
            warn(
                f"{self.path.name} cannot be resumed: the {hidden[0]} refers to an object that "
                "hides its state, such as a generator. Create that object inside the function."
            )
        self.iterates: list[Array] = []

    def save(self, x: Array) -> None:
        """Write the history, whose last row belongs to `x`. A crash leaves the last file whole."""
        rows = [row for _, _, row in self.history.rows]
        self.iterates[len(rows) - 1 :] = [x]
        header = {"format": FORMAT, "prints": self.prints, "rows": rows}
        header["last_prints"] = {name: _print(value) for name, value in self.functions.items()}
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
        except (BadZipFile, EOFError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{self.path} is not a checkpoint, or is damaged. {mend}") from error
        if version != FORMAT:
            raise ValueError(f"{self.path} has format {version}, and we read {FORMAT}. {mend}")
        known = [*header["prints"].items(), *header.get("last_prints", {}).items()]
        if changed := [pair[0] for pair in self.prints.items() if pair not in known]:
            if "last_prints" not in header and set(changed) <= set(self.functions):
                raise ValueError(
                    f"{self.path} was saved by mwlab 0.1.0, which knew a function by its name "
                    f"alone, so it may belong to another {changed[0]}. {mend}"
                )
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


def _print(value: Any) -> str:
    """`fingerprint`, except that the format fixes how numbers and words are hashed: 1 is 1.0."""
    if isinstance(value, tuple | list):
        value = " ".join(map(_print, value))
    if value is None or isinstance(value, str):
        return hashlib.sha256(repr(value).encode()).hexdigest()
    if not callable(value) and (array := np.asarray(value)).dtype.kind in "biufc":
        numbers = np.nan_to_num(array.astype(complex), nan=np.pi) + 0.0  # one NaN, and one zero
        return hashlib.sha256(repr(array.shape).encode() + numbers.tobytes()).hexdigest()
    try:
        return fingerprint(value)
    except TypeError:
        return UNKNOWN + uuid4().hex
