"""Between an image and the plain vector of unknowns on which a lesson does its algebra."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mwlab._support import Array
from mwlab.model.grids import Domain
from mwlab.model.images import Material
from mwlab.model.media import split_permittivity


def to_vector(image: xr.Dataset, frequency: float) -> Array:
    """The complex relative permittivity of an image's unknown cells.

    Parameters
    ----------
    image : Dataset
        In 2-D or 3-D. Its unknown cells are those of its `mask`, or all.
    frequency : float
        In Hz.

    Returns
    -------
    ndarray, (N,)
        ε_r − jσ/(ωε₀), with x running fastest: the order of the columns of `mw.jacobian`.

    Examples
    --------
    >>> import mwlab as mw
    >>> to_vector(mw.phantom(mw.grid(0.1, 2), mw.Medium(3)), 1e9).real
    array([3., 3., 3., 3.])
    """
    return Material.of(image).at(frequency)[Domain.of(image).mask]


def to_image(permittivity: ArrayLike, like: xr.Dataset, frequency: float) -> xr.Dataset:
    """The image whose unknown cells hold a vector: the inverse of `to_vector`.

    Parameters
    ----------
    permittivity : array_like, (N,)
        Complex relative permittivity of the unknown cells, with x running fastest.
    like : Dataset
        An image that gives the cells, the mask, and the values outside the mask.
    frequency : float
        In Hz, at which the imaginary part is turned into a conductivity.

    Returns
    -------
    Dataset
        An image with constant `permittivity` and `conductivity` (S/m), and the `origin` of `like`.

    Examples
    --------
    >>> import mwlab as mw
    >>> air = mw.phantom(mw.grid(0.1, 2), mw.Medium(1))
    >>> to_image([1, 2, 3, 4], air, 1e9).permittivity.values
    array([[1., 2.],
           [3., 4.]])
    """
    domain, values = Domain.of(like), np.asarray(permittivity)
    if values.shape != (domain.size,):
        raise ValueError(
            f"The image has {domain.size} unknown cells, so the vector needs shape "
            f"({domain.size},), not {values.shape}. Use .ravel(), or an image with another mask."
        )
    whole = np.array(Material.of(like).at(frequency), complex)
    whole[domain.mask] = values
    real, conductivity = split_permittivity(whole, frequency)
    image = domain.dataset(permittivity=real, conductivity=conductivity)
    if "origin" in like.attrs:
        image.attrs["origin"] = like.attrs["origin"]
    return domain.masked(image, like)
