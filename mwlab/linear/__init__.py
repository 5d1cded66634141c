"""Linear solvers on plain arrays and operators. Nothing here knows electromagnetics."""

from mwlab.linear.baselines import elastic_net, lasso, omp
from mwlab.linear.lcurve import l_curve, l_curve_corner
from mwlab.linear.least_squares import cgls, cgls_iterates, tikhonov, tikhonov_path
from mwlab.linear.subspace import cosine_basis, splsqr
from mwlab.linear.thresholding import iht, imatcs, k_sparse_iht, l2_iht, l2_imatcs, l2_isatcs

__all__ = [
    "cgls",
    "cgls_iterates",
    "cosine_basis",
    "elastic_net",
    "iht",
    "imatcs",
    "k_sparse_iht",
    "l2_iht",
    "l2_imatcs",
    "l2_isatcs",
    "l_curve",
    "l_curve_corner",
    "lasso",
    "omp",
    "splsqr",
    "tikhonov",
    "tikhonov_path",
]
