"""Exercises that a student can check alone."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Exercise:
    """`expected` is the right number, array or word, or a function that judges an answer.

    Numbers may be off by `tolerance`, relative to the norm of the expected ones.
    """

    expected: Any | Callable[[Any], bool] = field(repr=False)
    hint: str = field(repr=False)
    tolerance: float = 0.01

    def check(self, answer: Any) -> None:
        """Say whether `answer` is right, and give the hint if it is not. None means "not yet"."""
        if answer is None or answer is ...:
            print("No answer yet. Fill in the cell above; a wrong try earns a hint.")
        elif fault := self._fault(answer):
            print(f"Not yet: {fault}. Hint: {self.hint}")
        else:
            print("Correct.")

    def confirm(self, answer: Any) -> None:
        """For the worked answer: like `check`, but a wrong one is an error."""
        if fault := self._fault(answer):
            raise AssertionError(f"The worked answer fails its own check: {fault}.")
        print("Correct.")

    def _fault(self, answer: Any) -> str | None:
        if callable(self.expected):
            try:
                return None if self.expected(answer) else "that does not pass the check"
            except Exception as error:
                return f"checking it raised {type(error).__name__}: {error}"
        if isinstance(self.expected, str):
            right = str(answer).strip().lower() == self.expected.lower()
            return None if right else "that is not the answer"
        given, wanted = np.asarray(answer), np.asarray(self.expected)
        if given.dtype.kind not in "biufc":
            return "the answer should be made of numbers"
        if given.squeeze().shape != wanted.squeeze().shape:
            return f"the shape is {given.shape}, but should be {wanted.shape}"
        distance = np.linalg.norm(1.0 * given.ravel() - wanted.ravel())
        return None if distance <= self.tolerance * np.linalg.norm(wanted) else "the value is off"
