"""What every layer shares: the array type, warnings, the thread count and the memory guard."""

import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from math import inf, isfinite, nan
from numbers import Integral, Real
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy.typing as npt

Array = npt.NDArray[Any]


class MwlabWarning(UserWarning):
    """A result was returned, but there is a stated reason to doubt it."""


def warn(message: str) -> None:
    """Issue an `MwlabWarning` that points at the caller's line, not at one of ours."""
    package, frame, level = str(Path(__file__).parent) + os.sep, sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MwlabWarning, stacklevel=level)


def require_numbers(
    *,
    least: float = -inf,
    above: float = -inf,
    below: float = inf,
    whole: bool = False,
    **settings: Any,
) -> None:
    """Refuse a setting that is not a finite number within the limits. None passes: it is unset."""
    for name, value in settings.items():
        number = float(value) if isinstance(value, Real) else nan
        fits = (
            least <= number
            and above < number < below
            and (isinstance(value, Integral) or not whole)
        )
        if value is not None and not fits:
            limits = {"at least": least, "above": above, "below": below}
            wanted = "".join(f", {word} {at:g}" for word, at in limits.items() if isfinite(at))
            kind = "whole" if whole else "finite"
            raise ValueError(f"{name} must be a {kind} number{wanted}, not {value!r}.")


def thread_count() -> int:
    """Threads that we may use: OMP_NUM_THREADS where it is set, otherwise the cores, up to 8."""
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return min(os.cpu_count() or 1, 8)


def in_threads(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """`map` over the cores. BLAS runs on one thread meanwhile, or the two would fight for them."""
    items = list(items)
    with one_blas_thread():
        if min(thread_count(), len(items)) < 2:
            return [function(item) for item in items]
        pool = ThreadPoolExecutor(thread_count())
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)


def one_blas_thread() -> AbstractContextManager[Any]:
    """For work made of many small products, where waking BLAS threads costs more than it saves."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def memory_limit() -> float:
    """Bytes that one problem may take: MWLAB_MEMORY_GB, or 80 % of the machine or container."""
    if stated := os.environ.get("MWLAB_MEMORY_GB"):
        return float(stated) * 1e9
    try:
        total = float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    except (AttributeError, ValueError):  # Windows has no sysconf
        total = 16e9
    container = Path("/sys/fs/cgroup/memory.max")
    if container.exists() and (quota := container.read_text().strip()).isdigit():
        total = min(total, float(quota))
    return 0.8 * total


def require_memory(size: float, what: str, mend: str = "Use fewer cells") -> None:
    """Refuse `what` if its `size` in bytes would not fit. Call this before allocating."""
    if size > (limit := memory_limit()):
        raise MemoryError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and the limit is "
            f"{limit / 1e9:.3g} GB. {mend}, or set MWLAB_MEMORY_GB if the machine has more."
        )


def progress_bar(title: str, enabled: bool = True, total: int | None = None) -> Any:
    """A tqdm bar that appears only once work has run for a second, and leaves nothing behind.

    MWLAB_PROGRESS=0 hides every bar.
    """
    from tqdm.auto import tqdm

    hidden = not enabled or os.environ.get("MWLAB_PROGRESS") == "0"
    return tqdm(desc=title, total=total, disable=hidden, delay=1.0, leave=False)


@contextmanager
def written_whole(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path to write to, which replaces `path` only if all goes well."""
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give the name of a file in it.")
    draft = target.with_name(f".{uuid4().hex}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
