"""`method="auto"`, the default.

method           the four steps; start here
stages           one descent at some frequencies, and the weights of the data
total_variation  the update, step rule and stopping rule of a descent
rivals           the race for the right start
starts           the images that race
disc             the disc that fits best, which races too
coarse           the coarse cells on which they race
"""

# Release 0.1.0 had these in a module of this name.
from mwlab.inverse.auto.disc import best_disc  # noqa: F401
from mwlab.inverse.auto.method import *  # noqa: F403
from mwlab.inverse.frequencies import HOP  # noqa: F401
