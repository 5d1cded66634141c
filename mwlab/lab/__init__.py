"""What keeps the notebooks short: plots, widgets, exercise checks and the claims ledger.

Names load when first used, so that `import mwlab` does not wait for Matplotlib.
"""

from mwlab._support import lazy_names

_HOMES = {
    "Exercise": "exercises",
    "Ledger": "ledger",
    "animate": "figures",
    "browse": "widgets",
    "draw_map": "figures",
    "explore": "widgets",
    "figure": "figures",
    "image_error": "metrics",
    "keep": "ledger",
    "plot_convergence": "plots",
    "plot_field": "plots",
    "plot_images": "plots",
    "plot_scan": "plots",
    "plot_setup": "plots",
    "plot_slices": "slices",
    "showing_warnings": "notices",
    "plot_check": "checkup",
    "position_error": "metrics",
    "structural_similarity": "metrics",
    "size": "ledger",
}
__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
