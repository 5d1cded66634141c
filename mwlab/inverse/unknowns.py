"""What a method solves for: a real vector x, and the images and permittivities that it means."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from mwlab._support import Array
from mwlab.inverse.problem import Problem
from mwlab.model.images import Material
from mwlab.model.media import complex_permittivity, relaxation, split_permittivity


@dataclass(frozen=True, eq=False)
class Unknowns:
    """x holds K kinds of P parameters, kind after kind, and is the departure from the start.

    Row k of `kinds` is what one unit of kind k adds to (ε∞, σ in S/m, Δε), the last with the
    relaxation time `tau` (s). `basis` (M, P) spreads parameters over the unknown cells, from a
    coarse mesh or from regions; None gives each cell its own.
    """

    problem: Problem
    kinds: Array  # (K, 3)
    basis: sparse.sparray | None = None
    tau: float = 0.0

    @classmethod
    def complex_at(
        cls, problem: Problem, frequency: float, basis: sparse.sparray | None = None
    ) -> "Unknowns":
        """K = 2: the real and imaginary parts of the permittivity at `frequency` (Hz)."""
        return cls(
            problem, np.array([[1, 0, 0], [0, split_permittivity(1j, frequency)[1], 0]]), basis
        )

    @property
    def shape(self) -> tuple[int, int]:
        """(K, P)."""
        count = self.problem.unknown.size if self.basis is None else self.basis.shape[1]
        return len(self.kinds), count

    def zeros(self) -> Array:
        """The x of the starting image."""
        return np.zeros(np.prod(self.shape))

    def only(self, frequencies: Sequence[int] | Array) -> "Unknowns":
        """The same x for the problem at some of its frequencies, given by their indices."""
        return replace(self, problem=self.problem.only(np.asarray(frequencies)))

    @cached_property
    def weights(self) -> Array:
        """∂ε/∂x for each frequency and kind: complex, (F, K)."""
        frequency = self.problem.survey.frequency[:, None]
        permittivity, conductivity, delta = self.kinds.T
        constant = complex_permittivity(permittivity, conductivity, frequency)
        return constant + delta * relaxation(frequency, self.tau)

    @cached_property
    def spread(self) -> sparse.sparray | None:
        """From P parameters to the N cells of the forward domain; None for the identity."""
        selection = self.problem.domain.selection(self.problem.unknown.mask)
        if selection is None or self.basis is None:
            return self.basis if selection is None else selection
        return selection @ self.basis

    def permittivity(self, x: Array) -> Array:
        """Complex permittivity (F, N) of the forward domain."""
        return self.problem.start_permittivity + self.weights @ self._in_cells(x)

    def material(self, x: Array) -> Material:
        """The image over the whole grid."""
        start = self.problem.start
        change = self.problem.domain.expand(self.kinds.T @ self._in_cells(x))
        constant = replace(
            start,
            permittivity=start.permittivity + change[0],
            conductivity=start.conductivity + change[1],
        )
        return constant.with_pole(change[2], self.tau) if self.tau else constant

    def _in_cells(self, x: Array) -> Array:
        parameters = x.reshape(self.shape)
        return parameters if self.spread is None else (self.spread @ parameters.T).T
