"""What the benchmarks share. Each bench_*.py has a function `figures()` that yields `Figure`s."""

import time
from dataclasses import dataclass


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
