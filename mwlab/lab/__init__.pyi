"""The public names, which `__init__.py` reads from here and imports on first use."""

from .checkup import plot_check as plot_check
from .exercises import Exercise as Exercise
from .figures import animate as animate
from .figures import draw_map as draw_map
from .figures import figure as figure
from .ledger import Ledger as Ledger
from .ledger import keep as keep
from .ledger import size as size
from .ledger import verdicts as verdicts
from .metrics import image_error as image_error
from .metrics import position_error as position_error
from .metrics import structural_similarity as structural_similarity
from .notices import showing_warnings as showing_warnings
from .plots import plot_convergence as plot_convergence
from .plots import plot_field as plot_field
from .plots import plot_images as plot_images
from .plots import plot_scan as plot_scan
from .plots import plot_setup as plot_setup
from .slices import plot_slices as plot_slices
from .vectors import to_image as to_image
from .vectors import to_vector as to_vector
from .widgets import browse as browse
from .widgets import explore as explore
