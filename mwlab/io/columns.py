"""Find the header of a table, and read the columns below it."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from mwlab._support import Array, warn
from mwlab.io import text
from mwlab.io.headings import (
    GEOMETRY_OR_LABEL,
    KEYS,
    PARTS,
    POSITIONS,
    UNITS,
    Heading,
    plainest,
    words,
)
from mwlab.io.text import FileName, Sheet, holds_number
from mwlab.io.workbook import read_sheets

Columns = Mapping[str, str | int] | Sequence[str | None]
TOP = 200  # rows in which the header must lie
NAMES = frozenset().union(*(own for own, _ in KEYS.values()), "xy", ["radius"])


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header, and what its headings say."""

    where: str  # the file, and the header's line
    headings: list[Heading]
    body: Sheet
    named: frozenset[int]  # the columns that the user has named

    def error(self, cause: str) -> ValueError:
        return ValueError(f"{self.where}: {cause}")

    def playing(self, role: str) -> list[Heading]:
        """The columns that could play a role; only those named for it, if any is."""
        rivals = [heading for heading in self.headings if heading.role == role]
        return [heading for heading in rivals if heading.index in self.named] or rivals

    def only(self, role: str) -> Heading:
        first, *others = plainest(self.playing(role))
        if others:
            raise self.error(
                f"several columns could be {role}: {quoted([first, *others])}. Choose one, as in "
                f"columns={{{role!r}: {first.text!r}}}."
            )
        return first

    def values(self, heading: Heading) -> Array:
        return self.body.column(heading.index, str(heading.role))

    def indices(self, heading: Heading) -> Array:
        """Antenna numbers, which may share a prefix: Ant1, Ant2..."""
        cells = self.body.cells(heading.index)
        start = re.match(r"[^\W\d_]+[ _#-]?(?=\d)", cells[0])
        rows = [[cell.removeprefix(start[0] if start else "")] for cell in cells]
        values = replace(self.body, rows=rows).column(0, str(heading.role))
        if (bad := (values % 1 != 0) | (values < 0) | (values > 1e9)).any():
            raise self.body.error(
                int(bad.argmax()),
                f"{heading.role} is {values[bad][0]:g}. Number the antennas 0, 1, 2... or "
                "1, 2, 3...",
            )
        return values.astype(int)

    def unit(
        self, heading: Heading, known: Mapping[str, float], option: str, given: str | None
    ) -> float:
        """The size in SI of the one unit that the heading and the caller's `option` name."""
        spelt = [re.sub("^[mgt]?h(?=z)", lambda m: m[0].upper(), unit) for unit in known]
        choice = ", ".join(spelt).replace("khz", "kHz")
        if given is not None and not set(words(given)) & set(known):
            raise ValueError(f"{given!r} is no unit of {heading.role}. Choose from {choice}.")
        units = (heading.words | set(words(given or ""))) & set(known)
        if len(units) > 1:
            both = " and ".join(sorted(units))
            raise self.error(f"{heading.text!r} is given two units, {both}. Keep one.")
        if not units:
            raise self.error(
                f"the column {heading.text!r} has no unit. Write one of {choice} in brackets in "
                f"its heading, or pass {option}."
            )
        return known[next(iter(units))]

    def require_unscaled(self, used: Sequence[Heading]) -> None:
        if scaled := [heading for heading in used if heading.scaled]:
            raise self.error(
                f"a factor in {quoted(scaled)} could be read in two ways. Save "
                "the numbers in a plain unit, and take the factor out of the heading."
            )

    def unused(self, used: Sequence[Heading]) -> dict[int, str]:
        taken = {heading.index for heading in used}
        rest = (h for h in self.headings if h.index not in taken)
        return {h.index: h.text for h in rest if any(self.body.cells(h.index))}

    def account(self, used: Sequence[Heading], *, constant_matters: bool) -> dict[str, list[str]]:
        """Attributes that say which columns were read, with a warning if others seem to matter."""
        unused = self.unused(used)
        missed = [
            heading
            for heading in (self.headings[index] for index in unused)
            if heading.words & GEOMETRY_OR_LABEL
            and (
                constant_matters
                or not heading.role
                and len(set(self.body.cells(heading.index))) > 1
            )
        ]
        if missed and not self.named:
            warn(
                f"{self.body.name}: {quoted(missed)} looks like geometry or a label, but was not "
                f"used; only {quoted(used)} were. Name the columns with columns= to change or "
                "confirm this."
            )
        columns = [f"{heading.role}: {heading.text}" for heading in used]
        return {"columns": columns, "unused_columns": list(unused.values())}


def quoted(headings: Sequence[Heading], most: int = 10) -> str:
    return ", ".join(repr(h.text[:40]) for h in headings[:most]) + ", ..." * (len(headings) > most)


def open_table(
    path: FileName,
    sheet: str | None,
    columns: Columns | None,
    lacking: Callable[[Table], list[str]],
    advice: str,
    *,
    positions: bool = False,
) -> Table:
    """The table in a file: the one whose header is `lacking` no column. Errors end in `advice`."""
    path, names = text.existing(path), _names(columns, positions)
    by_place = bool(names) and all(isinstance(name, int) for name in names.values())
    found, faults = [], []
    for page in read_sheets(path, sheet):
        for row, header, start in _headers(page, by_place):
            headings = [Heading.of(i, cell, positions=positions) for i, cell in enumerate(header)]
            table = Table(f"{page.name}, line {page.lines[row]}", headings, page, frozenset())
            if absent := [name for name in names.values() if _place(header, name) is None]:
                cause = f"there is no column {absent[0]!r}, or more than one,"
            elif roles := lacking(table := _named(table, names, positions)):
                cause = f"the header has no column for {' or '.join(roles)}"
            else:
                body = page.below(start, but=page.rows[row] if start > row else None)
                found.append(_with_body(table, body))
                break
            if (known := sum(h.role is not None for h in table.headings)) or len(header) > 1:
                rank = len(absent), -known, -len(header)
                faults.append((rank, f"{table.where}: {cause} among {quoted(headings)}"))
    if not found:
        fault = min(faults)[1] if faults else f"{path.name} has no header"
        raise ValueError(f"{fault}. {advice}")
    if len(found) > 1:
        several = " and ".join(table.body.name for table in found)
        raise ValueError(f"There are several tables: {several}. Choose one with sheet=.")
    return found[0]


def first_data_row(sheet: Sheet) -> int | None:
    """The first row of numbers that no heading follows: a preamble may hold numbers too."""
    for index, row in enumerate(sheet.rows[:TOP]):
        if holds_number(row) and all(map(holds_number, sheet.below(index, stop=index + 20).rows)):
            numbers = sum(text.number(cell) is not None for cell in row)
            if numbers > len(row) / 2 or numbers > 2:
                return index
    return None


def _headers(sheet: Sheet, by_place: bool) -> Iterator[tuple[int, list[str], int]]:
    """Each row that could be the header, its headings with their units, and the data's first row.

    Columns that are named by their place need no header, but one may still give their units.
    """
    end = first_data_row(sheet) if by_place else None
    width = 0 if end is None else len(sheet.rows[end])
    for index, row in enumerate(sheet.rows[: TOP if end is None else end]):
        if all(text.number(cell) is not None for cell in row):
            continue
        start = index + 1
        if start < len(sheet.rows) and _holds_units(sheet.rows[start], len(row)):
            pairs = zip_longest(row, sheet.rows[start], fillvalue="")
            row, start = [f"{name} {unit}".strip() for name, unit in pairs], start + 1
        if end is None or (len(row) == width and not sheet.below(start, stop=end).rows):
            yield index, row, start
    if end is not None:
        yield end, [f"column {index}" for index in range(width)], end


def _holds_units(row: list[str], width: int) -> bool:
    """Whether a row goes on with the `width` headings above it, with units or with 're', 'im'."""
    if holds_number(row) or (text.COMMENT.match(row[0]) and len(row) != width):
        return False
    found = [set(words(cell)) for cell in row[:TOP]]
    goes_on = any(cell and cell <= UNITS.union(*PARTS.values()) for cell in found)
    return goes_on and not any(cell & NAMES for cell in found)


def _names(columns: Columns | None, positions: bool) -> dict[str, str | int]:
    """The user's `columns` as {our heading: the file's heading, or the column's place}."""
    if isinstance(columns, str) or not isinstance(columns, Mapping | Sequence | None):
        raise TypeError("columns must be a dict {role: heading}, or a list of a role a column.")
    if not isinstance(columns, Mapping):
        columns = {name: place for place, name in enumerate(columns or []) if name}
    roles = [Heading.of(0, str(name), positions=positions).role for name in columns]
    if None in roles or len(set(roles)) < len(roles):
        choice = ", ".join(POSITIONS if positions else [*KEYS, *PARTS, "value"])
        raise ValueError(
            f"columns names {list(columns)}. Name each of these once at most: {choice}."
        )
    return {name: int(c) if isinstance(c, np.integer) else c for name, c in columns.items()}


def _place(header: list[str], name: str | int) -> int | None:
    """The one column with this heading, which may lack its unit, or at this place."""
    if isinstance(name, int):
        return name if 0 <= name < len(header) else None

    def bare(heading: str) -> str:
        return re.sub(r"[\s_#%!]", "", text.plain(heading).casefold())

    for cells in (header, [re.sub(r"[(\[][^(\[]*$", "", cell) for cell in header]):
        if places := [i for i, cell in enumerate(cells) if bare(cell) == bare(str(name))]:
            return places[0] if len(places) == 1 else None
    return None


def _named(table: Table, names: Mapping[str, str | int], positions: bool) -> Table:
    """`table` with the roles, and any units, that the user has given."""
    headings, header = table.headings.copy(), [heading.text for heading in table.headings]
    places = [_place(header, name) or 0 for name in names.values()]
    if len(set(places)) < len(places):
        raise table.error("columns= gives one column two roles. Name a column for each.")
    for name, place in zip(names, places, strict=True):
        ours = Heading.of(place, name, positions=positions)
        headings[place] = replace(
            ours, text=header[place], words=ours.words | headings[place].words
        )
    return replace(table, headings=headings, named=frozenset(places))


def _with_body(table: Table, body: Sheet) -> Table:
    """`table` with its rows, once we know that their cells stand below their headings."""
    if (
        body.rows
        and not holds_number(body.rows[0])
        and not UNITS & {*words(" ".join(body.rows[0]))}
    ):
        body = body.below(1)  # a second line of headings
    if not body.rows:
        raise table.error("there are no data below the header. Export the table again.")
    width, widest = len(table.headings), max(map(len, body.rows))
    if body.separator == " " and widest < width:
        raise table.error(
            f"{width} headings stand above {widest} columns. Put two spaces between headings of "
            "several words, or name the columns in their order with columns=[...]."
        )
    needed = max(heading.index for heading in table.headings if heading.role) + 1
    needed = min(needed, widest) if body.separator else 0  # workbooks drop a row's empty end
    if body.separator == " ":  # where a gap would shift the numbers to its right
        full = enumerate(next(row for row in body.rows if len(row) == widest), 1)
        needed = max([needed, *(i for i, cell in full if text.number(cell) is not None)])
    for position, cells in enumerate(body.rows):
        if len(cells) < needed or any(cells[width:]):
            raise body.error(
                position,
                f"{len(cells)} cells below {width} headings. Mend the line if it is cut short; "
                "with decimal commas, separate the columns by semicolons.",
            )
    return replace(table, body=body)
