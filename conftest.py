"""Settings for every test and notebook: offline, seeded, with the widgets' callbacks checked."""

import os

from hypothesis import settings

os.environ.update(MWLAB_OFFLINE="1", MWLAB_PROGRESS="0", MWLAB_CHECK_WIDGETS="1", MWLAB_FIGURES="")
settings.register_profile("mwlab", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("mwlab")
