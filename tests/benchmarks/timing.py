"""What the benchmarks share. Each bench_*.py has a function `figures()` that yields `Figure`s."""

import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Figure:
    """One measurement, its target, and what it is compared with (measured here, or quoted)."""

    what: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None
    baseline: str = ""

    @property
    def met(self):
        low = self.at_least is None or self.value >= self.at_least
        return low and (self.at_most is None or self.value <= self.at_most)


def best_time(function, repeats=3):
    """Seconds that the fastest of `repeats` calls takes."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def peak_gigabytes():
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak if that is higher
        return int(status.read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    import resource  # not on Windows, where the other benchmarks still run

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9  # macOS counts bytes
