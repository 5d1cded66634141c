"""Linear solvers on plain arrays and operators. Nothing here knows electromagnetics."""

from mwlab._support import lazy_names

_HOMES = {
    "cgls": "least_squares",
    "cgls_iterates": "least_squares",
    "tikhonov": "least_squares",
    "tikhonov_path": "least_squares",
    "lasso": "baselines",
    "elastic_net": "baselines",
    "omp": "baselines",
    "l_curve": "lcurve",
    "l_curve_corner": "lcurve",
    "splsqr": "subspace",
    "cosine_basis": "subspace",
    "iht": "thresholding",
    "k_sparse_iht": "thresholding",
    "imatcs": "thresholding",
    "l2_iht": "thresholding",
    "l2_imatcs": "thresholding",
    "l2_isatcs": "thresholding",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
