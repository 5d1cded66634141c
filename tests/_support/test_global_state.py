"""No call leaves the process changed, whether it runs alone, overlaps others or gets no thread."""

import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

from mwlab import MwlabWarning, lab
from mwlab._support import (
    filtering_warnings,
    in_threads,
    keeping_warning_filters,
    one_blas_thread,
    threads,
)

# A thread's stack cannot be larger than all the memory allowed, so the system refuses each one,
# also to compiled code such as SciPy's FFT.
NO_THREADS = ["sh", "-c", 'ulimit -s 16000000 && ulimit -v 8000000 || exit 77; exec "$@"', "sh"]


@pytest.mark.parametrize("mode", ["alone", "overlapping", "threadless"])
def test_the_public_calls_work_and_leave_the_process_as_it_was(mode, tmp_path):
    if mode == "threadless" and sys.platform != "linux":
        pytest.skip("only Linux enforces these limits")
    command = [sys.executable, Path(__file__).with_name("public_calls.py"), mode]
    settings = {"MWLAB_PROGRESS": "1", "OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "1"}
    if mode == "threadless":  # or SciPy 1.18's FFT starts a pool even for one worker
        settings["DUCC0_NUM_THREADS"] = "1"
    ended = subprocess.run(
        NO_THREADS * (mode == "threadless") + command,
        cwd=tmp_path,
        env=os.environ | settings | {"OPENBLAS_THREAD_TIMEOUT": "4"},  # idle threads do not spin
        capture_output=True,
        text=True,
    )
    if ended.returncode == 77:
        pytest.skip("this system does not let us raise the size of the stack")
    assert not ended.returncode, ended.stderr
    assert not ended.stdout, ended.stdout


def in_a_thread_of_its_own(block):
    """Enter `block`. Returns the function that leaves it."""
    pool, held = ThreadPoolExecutor(1), block()  # like a sweep's, the thread outlives the block
    pool.submit(held.__enter__).result()
    return lambda: pool.submit(held.__exit__, None, None, None).result()


def blas_libraries():
    return [p for p in threadpoolctl.threadpool_info() if p["user_api"] == "blas"]


def blas_threads():
    return {p["num_threads"] for p in blas_libraries()}


def test_blas_gets_its_threads_back_when_the_first_to_come_is_the_first_to_go():
    with one_blas_thread():  # loads every BLAS
        if {p.get("threading_layer") for p in blas_libraries()} != {"pthreads"}:
            pytest.skip("this BLAS has no threads that the whole process shares")
    with ThreadPoolExecutor(1) as pool:  # threadpoolctl obeys one thread for as long as it lives
        limits = pool.submit(threadpoolctl.threadpool_limits, 2).result()
    try:
        first, second = (in_a_thread_of_its_own(one_blas_thread) for _ in range(2))
        meanwhile = blas_threads()
        first(), second()
        assert (meanwhile, blas_threads()) == ({1}, {2})
    finally:
        with limits:
            pass


@keeping_warning_filters()
def library_call(pause):
    with warnings.catch_warnings(action="ignore"):
        pause()


@pytest.mark.parametrize("block", [lambda: filtering_warnings("ignore"), lab.showing_warnings])
def test_so_do_the_warning_filters(block):
    before = list(warnings.filters), warnings.showwarning
    first, second = (in_a_thread_of_its_own(block) for _ in range(2))
    library_call(first)
    second()
    assert (warnings.filters, warnings.showwarning) == before


def test_a_warning_is_shown_by_the_innermost_block_of_its_thread(capsys):
    with lab.showing_warnings():
        with lab.showing_warnings():
            leave = in_a_thread_of_its_own(lab.showing_warnings)
            warnings.warn("inner", MwlabWarning, stacklevel=1)
            leave()
            assert not capsys.readouterr().out
        assert capsys.readouterr().out == "MwlabWarning: inner\n"
    assert not capsys.readouterr().out


@pytest.mark.parametrize("granted", [0, 1, 9])
def test_work_is_done_in_order_however_few_threads_are_granted(granted, monkeypatch):
    start, left = threading.Thread.start, [None] * granted

    def grudgingly(thread):
        if not left:
            raise RuntimeError("can't start new thread")
        left.pop()
        start(thread)

    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    monkeypatch.setattr(threading.Thread, "start", grudgingly)
    assert in_threads(lambda n: n * n, range(50)) == [n * n for n in range(50)]
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        in_threads(lambda n: 1 / np.float64(n - 7), range(50))


def test_no_more_threads_run_than_memory_holds(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 4)
    monkeypatch.setenv("MWLAB_MEMORY_GB", "1")
    monkeypatch.setattr(threads, "_started", lambda _: pytest.fail("a thread was started"))
    assert in_threads(abs, [-1, -2, -3], each=0.6e9) == [1, 2, 3]
