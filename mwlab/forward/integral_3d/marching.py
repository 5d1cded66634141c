"""The linear system for the flux density, and first guesses for its solution.

Equation numbers are those of De Zaeytijd and Franchois (2015). Vectors are rows over the Q faces.
"""

from collections.abc import Callable

import numpy as np

from mwlab._support import Array
from mwlab.linear.krylov import bicgstab, cocg, gmres, norm

SINGLE_PRECISION_REACH = 3e-5  # the reduction of a residual that one complex64 pass can deliver


class FluxSystem:
    """Equation (8), L D = D / ε − G_D (ξ D) = E_inc, where ξ = 1 − 1/ε and so ξ D = χ E.

    `permittivity` (Q,) is ε, and D is ε E, both relative to the host. `products` counts G_D's.
    """

    def __init__(self, operator: Callable[[Array], Array], permittivity: Array) -> None:
        self._operator, self._calls = operator, list[None]()  # appending is safe between threads
        self.permittivity, self.xi = permittivity, 1 - 1 / permittivity
        self._single = np.array([self.permittivity, self.xi], np.complex64)

    @property
    def products(self) -> int:
        return len(self._calls)

    def radiate(self, currents: Array) -> Array:
        self._calls.append(None)
        return self._operator(currents)

    def __call__(self, flux: Array) -> Array:
        """L D, in D's own precision."""
        currents = flux * (self._single[1] if flux.itemsize == 8 else self.xi)
        return flux - currents - self.radiate(currents)

    def born(self, incident: Array, earlier_field: Array) -> Array:
        """(11)–(14): the flux if the new contrast were lit by the field E of an earlier one."""
        permittivity = self.permittivity.astype(incident.dtype)
        return permittivity * (incident + self.radiate((permittivity - 1) * earlier_field))

    def solve(
        self,
        incident: Array,
        flux: Array,
        residual: Array,
        tolerance: float,
        krylov: str,
        limit: int,
    ) -> tuple[Array, Array]:
        """Improve a guess and its residual until that is `tolerance` of the incident field.

        The search runs in single precision; tighter tolerances are reached by iterative refinement.
        "bicgstab" searches for D, as the paper does. "gmres" searches for E = D / ε, which cells of
        very low ε hold up far less; at extreme contrasts it stalls, and COCG takes over.
        """
        goal, permittivity = tolerance * norm(incident), self._single[0]

        def on_field(field: Array) -> Array:
            return self(permittivity * field)

        while (size := norm(residual)) > goal:
            rest = (residual / size).astype(np.complex64)
            step, aim = np.zeros_like(rest), max(0.999 * goal / size, SINGLE_PRECISION_REACH)
            if krylov == "gmres":
                step, rest = gmres(on_field, step, rest, aim, limit=limit)
                step = permittivity * step
            else:
                step, rest = bicgstab(self, step, rest, aim, limit=limit)
            flux = flux + size * step
            residual = size * rest if flux.itemsize == 8 else incident - self(flux)
            if not (norm(rest) <= 1.001 * aim and norm(residual) < 0.9 * size):
                break
        if krylov == "gmres" and norm(residual) > goal:
            xi, scaling = (v.astype(flux.dtype) for v in (self.xi, self.permittivity))
            return cocg(self, flux, residual, goal, weight=xi, scaling=scaling, limit=limit)
        return flux, residual


def combine(vectors: Array, images: Array, targets: Array) -> tuple[Array, Array]:
    """(9), (10): the mixtures of `vectors` (M, Q) whose `images` under L best fit `targets` (B, Q).

    Returns the mixtures and what they leave of the targets. A trace of damping keeps the weights
    small where the images are nearly parallel.
    """
    adjoint = images.conj().T
    gram = (images @ adjoint).astype(complex)
    gram += np.diag(1e-5 * gram.diagonal() + 1e-300)
    weights = np.linalg.solve(gram.T, (targets @ adjoint).T).T.astype(vectors.dtype)
    return weights @ vectors, targets - weights @ images


def most_alike(incident: Array, count: int) -> list[Array]:
    """For each source, the `count` earlier ones with the most similar incident fields (A, Q)."""
    gram = np.abs(incident @ incident.conj().T).astype(float)
    # Rounded, so that sources which symmetry makes equally good are always taken latest first.
    likeness = (gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal())).clip(1e-30)).round(3)
    return [np.argsort(row[:a], kind="stable")[::-1][:count] for a, row in enumerate(likeness)]
