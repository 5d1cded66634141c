"""Run a sweep's points, here or on an executor."""

import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import xarray as xr

from mwlab.lab.fingerprints import IMPORTED, is_library
from mwlab.lab.sweep_table import as_dataset

Outcome = tuple[xr.Dataset | str, str]  # the result or the error, and the digest of its mwlab


def outcomes(
    function: Callable[..., Any], points: dict[int, dict[str, Any]], executor: Any
) -> Generator[tuple[int, Outcome], None, None]:
    """Each point's number and outcome, as it finishes. Closing this cancels what has not begun."""
    if executor is None:
        for number, point in points.items():
            yield number, evaluate(function, point)
        return
    if hasattr(executor, "get_executor"):  # a Dask client, which must not reuse its own results
        executor = executor.get_executor(pure=False)
    pickled = cache(partial(_pickled, function))
    futures: dict[Future[Outcome], int] = {}
    done: SimpleQueue[Future[Outcome]] = SimpleQueue()
    try:
        for number, point in points.items():
            try:
                future = executor.submit(_Job(function, point, pickled))
            except BrokenExecutor as error:
                future = Future()
                future.set_exception(error)
            futures[future] = number
            future.add_done_callback(done.put)
            while not done.empty():  # some executors work while they are being fed
                yield _collected(done.get(), futures)
        while futures:
            yield _collected(done.get(), futures)
    finally:
        for future in futures:
            future.cancel()


def evaluate(function: Callable[..., Any], point: dict[str, Any]) -> Outcome:
    try:
        with _interrupts_kept():
            return as_dataset(function(**point)), IMPORTED
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}", IMPORTED


def _collected(future: Future[Outcome], futures: dict[Future[Outcome], int]) -> tuple[int, Outcome]:
    number = futures.pop(future)
    try:
        return number, future.result()
    except Exception as error:  # the worker died, or the job never reached it
        return number, (f"{type(error).__name__}: {error}", "")


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Raise an interrupt that the block swallowed, as `reconstruct` does, with half a result."""
    previous, caught = signal.getsignal(signal.SIGINT), []
    if threading.current_thread() is not threading.main_thread() or not callable(previous):
        yield
        return

    def note(*arguments: Any) -> None:
        caught.append(True)
        previous(*arguments)

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if caught:
            raise KeyboardInterrupt


@dataclass(eq=False, repr=False)
class _Job:
    """One point. Threads run it as it is; to a process it travels by cloudpickle."""

    function: Callable[..., Any]
    point: dict[str, Any]
    pickled: Callable[[], bytes]

    def __call__(self) -> Outcome:
        return evaluate(self.function, self.point)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_evaluate_pickled, self.pickled(), _pickled(self.point))


def _evaluate_pickled(function: bytes, point: bytes) -> Outcome:
    return evaluate(pickle.loads(function), pickle.loads(point))


_PICKLING = threading.Lock()


def _pickled(value: Any) -> bytes:
    """With the code of the user's own files: a worker may lack them, or hold an older version."""
    import cloudpickle

    own = getattr(getattr(value, "func", value), "__module__", None)
    with _PICKLING, suppress(Exception), ExitStack() as undo:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, module in list(sys.modules.items()):
            loose = "." not in name and not hasattr(module, "__path__")
            source = (loose or name == own) and str(getattr(module, "__file__", "")).endswith(".py")
            if (
                source
                and module.__name__ == name
                and name not in registered
                and not is_library(name)
            ):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)
    return cloudpickle.dumps(value)  # a file holds what cannot travel: let the worker import it
