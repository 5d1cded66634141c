"""Measurements and antenna positions from CSV, TSV and xlsx tables."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import xarray as xr

from mwlab._support import Array, warn
from mwlab.io import text
from mwlab.io.channels import HERTZ, METRES, from_zero, gather
from mwlab.io.text import FileName, Sheet
from mwlab.model import checks
from mwlab.model.labels import labelled

RADIANS = {"deg": np.pi / 180, "rad": 1.0}
VOLTS = {"mv": 1e-3, "uv": 1e-6, "μv": 1e-6, "nv": 1e-9}
SPELLINGS = {"degree": "deg", "radian": "rad", "hertz": "hz", "metre": "m", "meter": "m"}
FILLERS = {*HERTZ, *METRES, *RADIANS, "in", "index", "idx", "id", "no", "nr", "num", "number"}
FILLERS |= {"antenna", "ant", "port", "channel", "position", "pos", "coordinate", "coord"}
# The words for each column. A heading plays the first role that it has a word of.
MEASUREMENT = {
    "real": "real re",
    "imaginary": "imaginary imag im",
    "phase": "phase angle ang arg",
    "magnitude": "magnitude mag amplitude amp abs modulus logmag linmag db dbm",
    "frequency": "frequency freq f frequenz fréquence frequence",
    "tx": "tx transmitter transmit source src emitter",
    "rx": "rx receiver receive rec",
    "value": "value complex s field signal data e total",
}
POSITION = {
    "x": "x",
    "y": "y",
    "z": "z",
    "radius": "radius r",
    "angle": "angle phi theta azimuth",
    "antenna": "antenna ant port index idx id no nr number n tx rx channel element",
}
TOP = 200  # rows in which the header must lie


def read_table(
    path: FileName,
    *,
    frequency_unit: str | None = None,
    phase_unit: str | None = None,
    first_index: int | None = None,
    sheet: str | None = None,
) -> xr.DataArray:
    """Raw complex measurements along (frequency, tx, rx), from a table with a row for each.

    The header names the columns: `frequency (GHz)`, `tx`, `rx`, and either `real` and `imag`, or
    `magnitude` (linear, or `(dB)`) and `phase (deg)`, or one `value` written as a+bi. The two
    `_unit` options supply a unit that the header lacks. Antennas may count from 0 or from 1
    (`first_index` settles a doubt); in the result they count from 0, and absent pairs are NaN.
    `sheet` chooses among those of a workbook.
    """
    forms = [("real", "imaginary"), ("magnitude", "phase"), ("value",)]
    table = _open(path, sheet, MEASUREMENT, [("frequency", "tx", "rx", *form) for form in forms])
    frequency = table.values("frequency") * table.unit("frequency", HERTZ, frequency_unit)
    indices = [table.indices("tx"), table.indices("rx")]
    tx, rx = from_zero(indices, first_index, table.body.name)
    if "value" in table.columns:
        values = table.volts("value", real=False)
        if not values.imag.any():
            raise table.error("the values are all real. Add their phase or imaginary part.")
    else:
        names = forms[0] if "real" in table.columns else forms[1]
        first, second = (table.volts(name) for name in names)
        if (half := np.isnan(first) != np.isnan(second)).any():
            cause = f"only one of {' and '.join(names)} is given. Give both, or neither."
            raise table.body.error(int(half.argmax()), cause)
        values = first + 1j * second
        if "phase" in table.columns:
            values = _linear(table, first) * np.exp(1j * _radians(table, second, phase_unit))
    if np.isnan(values).all():
        raise table.error("every value below this header is missing. Export the table again.")
    return gather(table.body, frequency, tx, rx, values)


def read_positions(
    path: FileName, *, unit: str | None = None, sheet: str | None = None
) -> xr.DataArray:
    """Antenna positions in m along (antenna, axis), ready for `mw.setup`.

    The header names `x (mm)`, `y (mm)` and, for 3-D only, `z (mm)`; or `radius (mm)` and
    `angle (deg)`. `unit` supplies a unit of length that it lacks. An `antenna` column, counting
    from 0 or 1, orders the rows.
    """
    table = _open(path, sheet, POSITION, [("x", "y"), ("radius", "angle")], ("z", "antenna"))
    names = [name for name in ("x", "y", "radius", "z") if name in table.columns]
    axes = [table.values(name) * table.unit(name, METRES, unit) for name in names]
    if "radius" in names:
        angle = table.values("angle") * table.unit("angle", RADIANS, None)
        axes[:1] = axes[0] * np.cos(angle), axes[0] * np.sin(angle)
    points = checks.metres(np.stack(axes, axis=1), table.body.name, checks.FARTHEST_ANTENNA)
    if "antenna" in table.columns:
        table.body.require_distinct(index := table.indices("antenna"), "antenna")
        if index.min() > 1 or np.ptp(index) >= len(index):
            raise table.body.error(
                int(index.argmax()),
                f"there is an antenna {index.max()}, but only {len(index)} rows. Number the "
                "antennas from 0 or 1, and leave none out.",
            )
        points = points[index.argsort()]
    else:
        table.body.require_distinct(np.unique(points, axis=0, return_inverse=True)[1], "position")
    coords = {"antenna": np.arange(len(points)), "axis": list("xyz"[: len(axes)])}
    position = (("antenna", "axis"), points, {"units": "m"})
    return labelled(xr.Dataset({"position": position}, coords)).position


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header, and which column plays which role."""

    header: Sheet  # of one row
    body: Sheet
    columns: dict[str, int]

    def error(self, cause: str) -> ValueError:
        return self.header.error(0, cause)

    def heading(self, role: str) -> str:
        return self.header.rows[0][self.columns[role]]

    def values(self, role: str) -> Array:
        return self.body.column(self.columns[role], role)

    def volts(self, role: str, real: bool = True) -> Array:
        scale = next((VOLTS[word] for word in _words(self.heading(role)) if word in VOLTS), 1.0)
        return scale * self.body.column(self.columns[role], role, real=real, gaps=True)

    def indices(self, role: str) -> Array:
        values = self.values(role)
        if (bad := (values % 1 != 0) | (values < 0) | (values > 1e9)).any():
            cause = f"{role} is {values[bad][0]:g}. Number the antennas 0, 1, 2... or 1, 2, 3..."
            raise self.body.error(int(bad.argmax()), cause)
        return values.astype(int)

    def unit(self, role: str, known: Mapping[str, float], given: str | None) -> float:
        """The size in SI of the one unit that the heading and the caller name."""
        heading, choice = self.heading(role), ", ".join(known).replace("hz", "Hz")
        choice = choice.replace("mHz", "MHz").replace("gHz", "GHz")
        if given is not None and not set(_words(given)) & set(known):
            raise ValueError(f"{given!r} is no unit of {role}. Choose from {choice}.")
        units = set(_words(f"{heading} {given or ''}")) & set(known)
        if len(units) > 1:
            cause = f"{heading!r} is given two units, {' and '.join(sorted(units))}. Keep one."
            raise self.error(cause)
        if not units:
            raise self.error(
                f"the column {heading!r} has no unit. Write one of {choice} in its heading, as in "
                f"'{heading} ({choice.split(', ')[-1]})'."
            )
        return known[units.pop()]


def _linear(table: Table, magnitude: Array) -> Array:
    decibels = {"db", "dbm", "logmag"} & set(_words(table.heading("magnitude")))
    if (bad := magnitude > 1000 if decibels else magnitude < 0).any():
        raise table.body.error(
            int(bad.argmax()),
            f"a magnitude of {magnitude[bad][0]:g} is impossible in the unit of its column. Head "
            "the column 'magnitude (dB)' if it is in dB, and 'magnitude' if it is linear.",
        )
    return 10 ** (magnitude / 20) if decibels else magnitude


def _radians(table: Table, phase: Array, unit: str | None) -> Array:
    scale, reach = table.unit("phase", RADIANS, unit), np.abs(phase[np.isfinite(phase)])
    if scale < 1 and len(reach) > 50 and 3 < reach.max() < 3.15:
        warn(f"{table.body.name}: the phases span ±π, but are headed as degrees. Check the unit.")
    return scale * phase


def _words(heading: str) -> list[str]:
    """'Freq.[GHz]', 'freq_ghz' and 'FreqGHz' all give ['freq', 'ghz']."""
    heading = re.sub(r"^\|.*\|", "magnitude ", heading[:200]).replace("°", " deg ")
    heading = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-zA-Z])(?=dB)", " ", heading).lower()
    heading = re.sub(r"\b(f|freq|frequency)([kmg]?hz)\b", r"\1 \2", heading)
    return [SPELLINGS.get(w.removesuffix("s"), w) for w in re.findall(r"[^\W\d_]+", heading)]


def _role(heading: str, roles: Mapping[str, str]) -> str | None:
    words = set(_words(heading))
    for role, names in roles.items():
        rest = words - set(names.split())
        if role in ("frequency", "tx", "rx", *POSITION):  # 'tx power' is not the column tx
            if rest != words and rest <= FILLERS | ({"tx", "rx"} if role in POSITION else set()):
                return role
        elif rest != words or (role == "phase" and words & set(RADIANS)):
            return role
    return None


def _open(
    path: FileName,
    name: str | None,
    roles: Mapping[str, str],
    forms: list[tuple[str, ...]],
    optional: tuple[str, ...] = (),
) -> Table:
    """The table in a file: the one whose header has all the columns of one of the `forms`."""
    path = text.existing(path)
    with path.open("rb") as file:
        is_workbook = file.read(4) == b"PK\3\4"
    found, nearest = [], (len(forms[0]), f"{path.name}: there is no header")
    for sheet in _workbook(path, name) if is_workbook else [text.read_sheet(path)]:
        for index, row in enumerate(sheet.rows[:TOP]):
            played = [_role(cell, roles) for cell in row[:TOP]]
            form = min(forms, key=lambda form: len(set(form) - set(played)))
            if not (lacking := [role for role in form if role not in played]):
                found.append((sheet, index, [r if r in form + optional else None for r in played]))
                break
            if len(lacking) < nearest[0]:
                cause = f"the header has no column for {' or '.join(lacking)}"
                nearest = len(lacking), str(sheet.error(index, cause))
    if not found:
        wanted = "; or ".join(", ".join(form) for form in forms)
        raise ValueError(f"{nearest[1]}. Head the columns, with their units: {wanted}.")
    if len(found) > 1:
        names = " and ".join(sheet.name for sheet, _, _ in found)
        raise ValueError(f"There are several tables: {names}. Choose one with sheet=.")
    return _below_header(*found[0])


def _below_header(sheet: Sheet, index: int, played: list[str | None]) -> Table:
    row = sheet.rows[index]
    header, body = Sheet(sheet.name, [sheet.lines[index]], [row]), sheet.below(index + 1, but=row)
    columns = {role: played.index(role) for role in played if role}
    if twice := [role for role in columns if played.count(role) > 1]:
        raise header.error(0, f"several columns could be {twice[0]}. Rename all but one.")
    if body.rows and not any(re.match(r"[+-]?[.,]?\d", cell) for cell in body.rows[0]):
        units = body.rows[0] + [""] * len(row)  # a row of units below the names
        header.rows[0] = [f"{a} {b}".strip() for a, b in zip(row, units, strict=False)]
        body = body.below(1)
    if not body.rows:
        raise header.error(0, "there are no data below the header. Export the table again.")
    width, needed = len(row), max(columns.values()) + 1
    for position, cells in enumerate(body.rows):
        if len(cells) < needed or any(cells[width:]):
            raise body.error(
                position,
                f"{len(cells)} cells below {width} headings. Mend the line if it is cut short; "
                "with decimal commas, separate the columns by semicolons.",
            )
    return Table(header, body, columns)


def _workbook(path: Path, name: str | None) -> list[Sheet]:
    from openpyxl import load_workbook

    text.require_small_archive(path)
    sheets, width = [], 0
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):  # of lost styles
            book = load_workbook(file, read_only=True, data_only=True)
            for page in (page for page in book.worksheets if name in (None, page.title)):
                page.reset_dimensions()  # some programs state them wrongly
                sheets.append(sheet := Sheet(f"{path.name}, sheet {page.title!r}", [], []))
                for line, values in enumerate(islice(page.values, 2**20), 1):
                    cells = ["" if v is None else text.plain(str(v)).strip() for v in values[:TOP]]
                    if any(cells):
                        sheet.lines.append(line)
                        width = max(width, len(cells))  # empty cells at the end are not stored
                        sheet.rows.append(cells + [""] * (width - len(cells)))
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(
            f"{path.name} is damaged, or is not an xlsx workbook. Save it as xlsx or CSV."
        ) from error
    if not sheets:
        raise ValueError(f"{path.name} has no sheet {name!r}. Choose from {book.sheetnames}.")
    return sheets
