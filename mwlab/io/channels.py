"""From numbered rows of readings to an array along (frequency, tx, rx)."""

import numpy as np
import xarray as xr

from mwlab._support import Array, require_memory, warn
from mwlab.io.text import Sheet
from mwlab.model.checks import LOWEST_FREQUENCY
from mwlab.model.labels import labelled
from mwlab.model.setups import PAIRS

HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
MOST_ANTENNAS = 4096
MOST_VALUES = 50_000_000  # frequencies × transmitters × receivers
SAME_FREQUENCY = 1e-6  # relative; files round their frequencies


def from_zero(indices: list[Array], first: int | None, name: str) -> list[Array]:
    """Antenna numbers that count from 0 or from 1, as numbers that count from 0."""
    lowest, highest = min(i.min() for i in indices), max(i.max() for i in indices)
    if first not in (None, 0, 1) or (first or 0) > lowest:
        raise ValueError(f"first_index={first!r} must be 0 or 1, and 0 if there is an antenna 0.")
    if first is None and lowest > 1:
        raise ValueError(
            f"{name}: the lowest antenna is {lowest}, so it is ambiguous whether they count from "
            "0 or from 1. Say which with first_index=."
        )
    if highest > MOST_ANTENNAS:
        raise ValueError(
            f"{name}: there is an antenna {highest}, and the limit is {MOST_ANTENNAS}. Number the "
            "antennas 0, 1, 2... or 1, 2, 3..."
        )
    return [index - (lowest if first is None else first) for index in indices]


def in_hertz(sheet: Sheet, frequency: Array) -> Array:
    """The frequency of each row, checked, and free of the round-off of a change of unit."""
    if (bad := (frequency < LOWEST_FREQUENCY) | (frequency > 1e13)).any():
        cause = f"a frequency of {frequency[bad][0]:g} Hz is no microwave. Check the stated unit."
        raise sheet.error(int(bad.argmax()), cause)
    return frequency.round(2)


def unmeasured(name: str, frequency: Array, sources: int, receivers: int) -> xr.DataArray:
    """An array of NaN for a reader to fill."""
    shape = len(frequency), int(sources), int(receivers)
    if (size := shape[0] * shape[1] * shape[2]) > MOST_VALUES:
        raise ValueError(
            f"{name} is too large: it spans {shape} frequencies, transmitters and receivers, and "
            f"the limit is {MOST_VALUES:,} values. Check the numbering, or export a part."
        )
    require_memory(16.0 * size, f"Reading {name}", "Export fewer frequencies")
    coords = {"frequency": frequency, "tx": np.arange(sources), "rx": np.arange(receivers)}
    readings = xr.Dataset({"reading": (PAIRS, np.full(shape, np.nan, complex))}, coords)
    return labelled(readings).reading.assign_attrs(long_name="uncalibrated reading", source=name)


def gather(sheet: Sheet, frequency: Array, tx: Array, rx: Array, values: Array) -> xr.DataArray:
    """Put each row of `sheet` in its place, refusing duplicates and stray frequencies."""
    hertz, f = np.unique(in_hertz(sheet, frequency), return_inverse=True)
    pairs, pair = np.unique(tx * (MOST_ANTENNAS + 1) + rx, return_inverse=True)
    sheet.require_distinct(f * len(pairs) + pair, "frequency, tx and rx")
    counts = np.bincount(f)
    if counts.min() <= len(pairs) / 2:
        raise sheet.error(
            int(np.argmax(f == counts.argmin())),
            f"mismatched frequencies: only {counts.min()} of the {len(pairs)} antenna pairs have "
            f"{hertz[counts.argmin()] / 1e9:.10g} GHz. Give every pair the same frequencies, with "
            "empty values where it was not measured.",
        )
    if absent := len(hertz) * len(pairs) - len(f):
        warn(
            f"{sheet.name} lacks {absent} row(s) of pairs that it has at other frequencies. They "
            "count as not measured; check that the file is not cut short."
        )
    readings = unmeasured(sheet.name, hertz, tx.max() + 1, rx.max() + 1)
    readings.values[f, tx, rx] = values
    return readings
