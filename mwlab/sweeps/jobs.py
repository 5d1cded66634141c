"""Run a sweep's points, here or on an executor."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any

import xarray as xr

from mwlab._source import IMPORTED
from mwlab._support import keeping_warning_filters
from mwlab._support.fingerprints import is_library
from mwlab.sweeps.table import as_dataset

Outcome = tuple[xr.Dataset | str, str]  # the result or the error, and the `edition` that gave it
INTERRUPTED = "interrupted"
LONGEST_WAIT = 0.2  # s; Windows delivers an interrupt only between waits
LARGE_PICKLE = 10_000  # bytes; anything larger goes to a Dask cluster once, not with each point


def edition() -> str:
    """The mwlab that this process runs: its code, and which of its two sizes `lab.size` picks."""
    return f"{IMPORTED} {'paper' if os.environ.get('MWLAB_FIGURES') else 'classroom'}"


class Jobs:
    """The points of one sweep on their way. Each stays in `futures` until it has been taken."""

    def __init__(self, function: Callable[..., Any], executor: Any) -> None:
        self.function, self.executor = function, executor
        if hasattr(executor, "get_executor"):  # a Dask client, which must not reuse its results
            self.executor = executor.get_executor(pure=False)
        from_dask = type(self.executor).__name__ == "ClientExecutor"
        self.client = self.executor._client if from_dask else None
        self.futures: dict[Future[Outcome], int] = {}
        self.packed: dict[int, Any] = {}

    def run(
        self,
        points: dict[int, dict[str, Any]],
        take: Callable[[int, Outcome], None],
        check: Callable[[], None],
    ) -> None:
        """Call `take(number, outcome)` for each point as it finishes, and `check` before going on.

        Whatever ends the run early, the points not begun are cancelled, and the finished ones are
        still taken: one of them perhaps for a second time.
        """
        done: SimpleQueue[Future[Outcome]] = SimpleQueue()

        def collect(future: Future[Outcome]) -> None:
            take(self.futures[future], _outcome(future))
            del self.futures[future]

        try:
            for number, point in points.items():
                check()
                future = self._submit(point)
                self.futures[future] = number
                future.add_done_callback(done.put)
                while not done.empty():  # some executors work while they are being fed
                    collect(done.get())
            while self.futures:
                check()
                with suppress(Empty):
                    collect(done.get(timeout=LONGEST_WAIT))
        finally:
            for future in [future for future in self.futures if not future.cancel()]:
                if future.done():
                    collect(future)
            self.packed.clear()

    def _submit(self, point: dict[str, Any]) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        try:
            if self.client is not None:
                values = map(self._pack, [self.function, *point.values()])
                return self.executor.submit(partial(_evaluate_pickled, list(point)), *values)
            if self.executor is not None:
                return self.executor.submit(_Job(self.function, point, self._pack))
        except BrokenExecutor as error:
            future.set_exception(error)
            return future
        except RuntimeError as error:
            if "new thread" not in str(error):
                raise
            self.executor = self.client = None  # no thread can be started: do the rest here
        future.set_result(evaluate(self.function, point))
        return future

    def _pack(self, value: Any) -> Any:
        """The pickle of the function or of a value, made once; on Dask, a handle to a large one."""
        if id(value) not in self.packed:
            packed = _pickled(value)
            if self.client is not None and len(packed) > LARGE_PICKLE:
                import dask.config

                # As a task it outlives a worker that dies, which scattered data would not.
                with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
                    packed = self.client.submit(bytes, packed, pure=False)
            self.packed[id(value)] = packed
        return self.packed[id(value)]


def evaluate(function: Callable[..., Any], point: dict[str, Any]) -> Outcome:
    computed_by = edition()
    try:
        with _interrupts_kept(), keeping_warning_filters():
            return as_dataset(function(**point)), computed_by
    except (Exception, SystemExit) as error:
        return f"{type(error).__name__}: {error}", computed_by


def _outcome(future: Future[Outcome]) -> Outcome:
    error = None if future.cancelled() else future.exception()
    if future.cancelled() or isinstance(error, KeyboardInterrupt):
        return INTERRUPTED, ""
    if error is not None:  # the worker died, or the job never reached it
        return f"{type(error).__name__}: {error}", ""
    return future.result()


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
    pack: Callable[[Any], bytes]

    def __call__(self) -> Outcome:
        return evaluate(self.function, self.point)

    def __reduce__(self) -> tuple[Any, ...]:
        values = map(self.pack, [self.function, *self.point.values()])
        return partial, (_evaluate_pickled, list(self.point), *values)


def _evaluate_pickled(names: list[str], function: bytes, *values: bytes) -> Outcome:
    point = dict(zip(names, map(pickle.loads, values), strict=True))
    return evaluate(pickle.loads(function), point)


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
            if source and module.__name__ == name and not (name in registered or is_library(name)):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        return cloudpickle.dumps(value)
    return cloudpickle.dumps(value)  # a file holds what cannot travel: let the worker import it
