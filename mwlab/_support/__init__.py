"""What every layer shares: the array type, and care for the machine and the process we run in."""

from typing import Any

import numpy.typing as npt

from mwlab._support.files import written_whole
from mwlab._support.memory import memory_limit, require_memory
from mwlab._support.progress import progress_bar
from mwlab._support.settings import require_numbers
from mwlab._support.threads import in_threads, one_blas_thread, shared, thread_count
from mwlab._support.warning import (
    MwlabWarning,
    filtering_warnings,
    keeping_warning_filters,
    noting_warnings,
    warn,
)

Array = npt.NDArray[Any]
