"""Measurements and antenna positions from CSV, TSV and xlsx tables."""

from __future__ import annotations  # keeps the signatures short in help()

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mwlab._support import Array, keeping_warning_filters
from mwlab.io import channels as pairs
from mwlab.io import readings, text
from mwlab.io.channels import HERTZ, METRES, from_zero
from mwlab.io.columns import Columns, Table, first_data_row, open_table, quoted
from mwlab.io.headings import RADIANS, Heading
from mwlab.io.readings import BACKWARD, FORWARD, Trace
from mwlab.io.text import FileName, Sheet
from mwlab.io.workbook import read_sheets
from mwlab.model import checks
from mwlab.model.labels import labelled

MEASUREMENT_ADVICE = (
    "Head the columns, with their units: frequency, tx, rx, and real and imaginary, magnitude and "
    "phase, or value. Or name them, as in columns={'magnitude (dB)': 'its heading'} or, in their "
    "order, columns=['frequency (GHz)', 'tx', 'rx', 'real', 'imaginary']. For bare numbers with a "
    "row for each frequency and a column for each pair, give frequency= and channels=. For the "
    "trace of one pair, give {(tx, rx): file}."
)
POSITION_ADVICE = (
    "Head the columns x and y (and z), or radius and angle, with their units. Or name them, as in "
    "columns={'x': 'its heading'} or, in their order, columns=['x (mm)', 'y (mm)', 'z (mm)']."
)


def read_table(
    path: FileName | Mapping[Any, Any],
    *,
    columns: Columns | None = None,
    frequency: ArrayLike | FileName | None = None,
    channels: ArrayLike | FileName | None = None,
    frequency_unit: str | None = None,
    phase_unit: str | None = None,
    first_index: int | None = None,
    reverse: bool | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Raw complex measurements along (frequency, tx, rx), from text or xlsx tables.

    The header names the columns: `frequency (GHz)`, `tx`, `rx`, and either `real` and `imag`, or
    `magnitude` (linear, or `(dB)`) and `phase (deg)`, or one `value` written as a+bi. Without `tx`
    and `rx`, headings such as `Re(S21)` give the pairs.

    Parameters
    ----------
    path : path or dict
        One table; or {(tx, rx): file}, with an analyser's trace for each pair of antennas.
    columns : dict or list, optional
        Which column is which, where the header does not say: {"magnitude": "Power (dBm)"}, with a
        heading or a place from 0; or a name for each column in turn, None for one to skip. A name
        may bring its unit, as in "magnitude (dB)".
    frequency, channels : array or path, optional
        For bare numbers: the frequency of each row (F,), in Hz, and the antennas (tx, rx) of each
        complex column (C, 2). Each may be a file of such numbers.
    frequency_unit, phase_unit : str, optional
        A unit that the header lacks, such as "GHz" or "deg".
    first_index : {0, 1}, optional
        The number of the first antenna, if that antenna is in no pair.
    reverse : bool, optional
        For a dict of files, whether S12 stands for the pair (rx, tx), as in `read_touchstone`.
    sheet : str, optional
        The sheet of a workbook, if several hold such a table.

    Returns
    -------
    xarray.DataArray
        Frequencies are in Hz and antennas count from 0. Absent pairs and placeholders are NaN.
        `attrs["columns"]` and `attrs["unused_columns"]` say what was read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trace.csv")
    ...     _ = path.write_text("f (GHz),I,Q\\n1,0.1,0.2\\n")
    ...     trace = read_table({(1, 2): path}, columns={"real": "I", "imaginary": "Q"})
    >>> trace.sel(tx=0, rx=1).item(), trace.attrs["columns"]
    ((0.1+0.2j), ['frequency: f (GHz)', 'real: I', 'imaginary: Q'])
    """
    if frequency is not None or channels is not None:
        if frequency is None or channels is None or columns or isinstance(path, Mapping):
            raise ValueError(
                "frequency= and channels= go together, for one file of bare numbers, and without "
                "columns=. To pick frequencies from a table, use .sel on the result."
            )
        return _read_matrix(path, sheet, frequency, channels, frequency_unit, first_index)

    def read(file: FileName, like: xr.DataArray | None) -> xr.DataArray:
        table = open_table(file, sheet, columns, lacking, MEASUREMENT_ADVICE)
        keys = [table.only(role) for role in ("frequency", "tx", "rx") if table.playing(role)]
        keys = keys[:1] if one_pair else keys
        chosen = _choose(table, one_pair, numbered=len(keys) == 3)
        used = [*keys, *(heading for trace in chosen.values() for heading in trace)]
        table.require_unscaled(used)
        hertz = table.values(keys[0]) * table.unit(
            keys[0], HERTZ, "frequency_unit=", frequency_unit
        )
        values = {k: readings.complex_values(table, t, phase_unit) for k, t in chosen.items()}
        others = {i: name for i, name in table.unused(used).items() if not table.headings[i].role}
        if len(keys) == 3:
            tx, rx = from_zero([table.indices(k) for k in keys[1:]], first_index, table.body.name)
            result = pairs.gather(table.body, hertz, tx, rx, values[FORWARD], others)
        else:
            traces = {(tx - 1, rx - 1): trace for (tx, rx), trace in values.items()}
            if one_pair:
                traces[1, 1] = np.full(len(hertz), np.nan)
            result = pairs.gather_traces(table.body, hertz, traces, others)
            pairs.require_same_frequencies(table.body, hertz, like)
        if np.isnan(result.values).all() and not one_pair:
            raise table.error("every value is missing, or a placeholder. Export the table again.")
        return result.assign_attrs(table.account(used, constant_matters=False))

    def lacking(table: Table) -> list[str]:
        numbered = (
            table.playing("tx") or table.playing("rx") or not any(h.ports for h in table.headings)
        )
        keys = ["frequency", "tx", "rx"] if numbered and not one_pair else ["frequency"]
        return [role for role in keys if not table.playing(role)] + readings.lacking_parts(table)

    one_pair = isinstance(path, Mapping)
    if isinstance(path, Mapping):
        return pairs.gather_files(path, read, reverse, first_index)
    return read(path, None)


def _choose(table: Table, one_pair: bool, numbered: bool) -> dict[tuple[int, int], Trace]:
    """The traces to read, by the ports that they run from and to."""
    found = readings.traces(table)
    by_ports: dict[Any, list[Trace]] = {}
    for trace in found:
        by_ports.setdefault(readings.ports(trace), []).append(trace)
    if not one_pair and not numbered:
        if None in by_ports:
            raise table.error(
                f"{quoted(by_ports[None][0])} is of no pair of antennas. Add columns tx and rx, or "
                "give the pair: mw.read_table({(tx, rx): file})."
            )
        return {key: readings.one_of(table, rivals) for key, rivals in by_ports.items()}
    chosen = {FORWARD: (trace := readings.transmission(table, found))}
    if one_pair and len(set(readings.ports(trace) or FORWARD)) == 1:
        raise table.error(
            f"{quoted(trace)} is a reflection. Export S21; or, if this is the transmission, name "
            "the columns with columns=."
        )
    if one_pair and BACKWARD in by_ports and readings.ports(trace) != BACKWARD:
        chosen[BACKWARD] = readings.one_of(table, by_ports[BACKWARD])
    return chosen


def _read_matrix(
    path: FileName,
    sheet: str | None,
    frequency: ArrayLike | FileName,
    channels: ArrayLike | FileName,
    unit: str | None,
    first_index: int | None,
) -> xr.DataArray:
    """Complex numbers without a header: a row for each frequency, and a column for each pair."""
    body, values = _bare_numbers(path, sheet, real=False)
    hertz, antennas = (
        _bare_numbers(given, None, real=True)[1]
        if isinstance(given, str | os.PathLike)
        else checks.finite_reals(given, name)
        for name, given in (("frequency", frequency), ("channels", channels))
    )
    if (scale := HERTZ.get((unit or "Hz").lower())) is None:
        raise ValueError(f"{unit!r} is no unit of frequency. Choose from Hz, kHz, MHz, GHz.")
    if (
        antennas.shape[1:] != (2,)
        or (antennas % 1).any()
        or not antennas.size
        or antennas.min() < 0
    ):
        raise ValueError("channels must hold two antenna numbers, (tx, rx), for each column.")
    if values.shape != (hertz.size, len(antennas)):
        raise ValueError(
            f"{body.name} has {len(values)} rows and {values.shape[1]} columns, but there are "
            f"{hertz.size} frequencies and {len(antennas)} channels. It needs a row for each "
            "frequency and a column of a+bi for each channel, and nothing else."
        )
    if not np.nan_to_num(values.imag).any():
        raise ValueError(f"{body.name}: the values are all real. Write each reading as a+bi.")
    tx, rx = from_zero(list(antennas.astype(int).T), first_index, "channels")
    traces = dict(zip(zip(tx, rx, strict=True), values.T, strict=True))
    if len(traces) < len(antennas):
        raise ValueError("channels holds a duplicate pair (tx, rx). Give each pair one column.")
    return pairs.gather_traces(body, scale * hertz.ravel(), traces, {})


def _bare_numbers(path: FileName, sheet: str | None, real: bool) -> tuple[Sheet, Array]:
    """The rows of numbers in a file, below any title, and their values (rows, columns)."""
    path = text.existing(path)
    pages = [(page, first_data_row(page)) for page in read_sheets(path, sheet)]
    bodies = [page.below(start) for page, start in pages if start is not None]
    if len(bodies) != 1:
        raise ValueError(
            f"{path.name} holds {len(bodies)} tables of bare numbers, not one. Check the file; in "
            "a workbook, choose with sheet=."
        )
    body, width = bodies[0], len(bodies[0].rows[0])
    for position, row in enumerate(body.rows if body.separator else []):
        if len(row) != width:
            cause = f"{len(row)} cells, but the first row has {width}. Mend it if it is cut short."
            raise body.error(position, cause)
    filled = [i for i in range(max(map(len, body.rows))) if any(body.cells(i))]
    places = range(filled[0], filled[-1] + 1)
    values = [body.column(i, f"column {i}", real=real, gaps=not real) for i in places]
    return body, np.stack(values, axis=1)


@keeping_warning_filters()
def read_positions(
    path: FileName,
    *,
    columns: Columns | None = None,
    unit: str | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Antenna positions in m along (antenna, axis), ready for `mw.setup`.

    The header names `x (mm)` and `y (mm)`, or `radius (mm)` and `angle (deg)`. A `z (mm)`, or a
    `height (mm)` that varies, makes them 3-D. An `antenna` column, from 0 or 1, orders the rows.

    Parameters
    ----------
    path : path
        A text or xlsx table with a row for each antenna.
    columns : dict or list, optional
        Which column is which, as in `read_table`: {"z": "Depth (mm)"}, or ["x", "y", "z"].
    unit : str, optional
        A unit of length that the header lacks, such as "mm".
    sheet : str, optional
        The sheet of a workbook, if several hold such a table.

    Returns
    -------
    xarray.DataArray
        (antennas, 2 or 3), in m. `attrs["columns"]` and `attrs["unused_columns"]` say what was
        read, and there is a warning if an unused column looks like geometry or a label.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "antennas.csv")
    ...     _ = path.write_text("50,0\\n0,50\\n")
    ...     read_positions(path, columns=["x", "y"], unit="mm").values.tolist()
    [[0.05, 0.0], [0.0, 0.05]]
    """
    table = open_table(path, sheet, columns, _lacking_place, POSITION_ADVICE, positions=True)
    used = [table.only(role) for role in _plane(table)]
    if table.playing("z") and _gives_height(table, z := table.only("z")):
        used.append(z)
    table.require_unscaled(used)
    axes = [
        table.values(h) * table.unit(h, RADIANS, "columns={'angle (deg)': ...}", None)
        if h.role == "angle"
        else table.values(h) * table.unit(h, METRES, "unit=", unit)
        for h in used
    ]
    if used[0].role == "radius":
        axes[:2] = axes[0] * np.cos(axes[1]), axes[0] * np.sin(axes[1])
    points = checks.metres(np.stack(axes, axis=1), table.body.name, checks.FARTHEST_ANTENNA)
    if table.playing("antenna"):
        used.append(table.only("antenna"))
        index = table.indices(used[-1])
        table.body.require_distinct(index, "antenna", table.unused(used))
        if index.min() > 1 or np.ptp(index) >= len(index):
            raise table.body.error(
                int(index.argmax()),
                f"there is an antenna {index.max()}, but only {len(index)} rows. Number the "
                "antennas from 0 or 1, and leave none out.",
            )
        points = points[index.argsort()]
    else:
        places = np.unique(points, axis=0, return_inverse=True)[1]
        table.body.require_distinct(places, "position", table.unused(used))
    coords = {"antenna": np.arange(len(points)), "axis": list("xyz"[: len(axes)])}
    attrs = {"units": "m", **table.account(used, constant_matters=True)}
    return labelled(xr.Dataset({"position": (("antenna", "axis"), points, attrs)}, coords)).position


def _plane(table: Table) -> tuple[str, str]:
    """Cartesian or polar: whichever the user has named, or the header has more of."""
    named = {table.headings[index].role for index in table.named}
    return max(
        [("x", "y"), ("radius", "angle")],
        key=lambda form: (len(named & set(form)), sum(bool(table.playing(role)) for role in form)),
    )


def _lacking_place(table: Table) -> list[str]:
    return [role for role in _plane(table) if not table.playing(role)]


def _gives_height(table: Table, heading: Heading) -> bool:
    """One height for all is a flat ring, for the 2-D model; a column called z always counts."""
    return "z" in heading.words or len(set(table.body.cells(heading.index))) > 1
