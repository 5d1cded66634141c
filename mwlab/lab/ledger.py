"""The claims ledger, and the two sizes at which a notebook runs.

`make reproduce` sets MWLAB_FIGURES to a folder. That selects the papers' sizes, and makes the
notebooks write their figures and claims there. Otherwise they write nothing.
"""

import os
import re
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from PIL.PngImagePlugin import PngInfo

from mwlab._support import keeping_warning_filters
from mwlab.lab.figures import raster

COLUMNS = ["id", "claim", "paper", "ours", "rule", "verdict", "notebook", "seeds", "depends_on"]
COLOURS = {
    "reproduced": "#2da44e",
    "partly": "#d4a72c",
    "not reproduced": "#e5484d",
    "not testable": "#8c959f",
}
T = TypeVar("T")
Outcomes = bool | Sequence[bool]  # of a rule: for one run, or for each seed


def size(classroom: T, paper: T) -> T:
    """Choose between a notebook's two sizes.

    Parameters
    ----------
    classroom, paper : object
        A setting's value at the small size, and at the paper's.

    Returns
    -------
    object
        `paper` when the notebook runs under `make reproduce`; otherwise `classroom`.

    Examples
    --------
    >>> size(16, 64)
    16
    """
    return paper if os.environ.get("MWLAB_FIGURES") else classroom


def keep(canvas: Figure, name: str, caption: str) -> Figure:
    """Return the figure; under `make reproduce`, also save it for the gallery.

    Parameters
    ----------
    canvas : matplotlib.figure.Figure
    name : str
        The file's name, without ".png".
    caption : str
        Names the paper's figure that this one answers to.

    Returns
    -------
    matplotlib.figure.Figure
        `canvas` itself, to show as a cell's last line.

    Examples
    --------
    >>> canvas = Figure()
    >>> keep(canvas, "cylinder", "The cylinder, as in Fig. 4.") is canvas
    True
    """
    if folder := os.environ.get("MWLAB_FIGURES"):
        text = PngInfo()
        text.add_text("Description", caption)
        raster(canvas, dpi=110).save(Path(folder) / f"{name}.png", pnginfo=text, optimize=True)
    return canvas


class Ledger:
    """The claims that one notebook measures. As a cell's last line it shows as a table.

    Parameters
    ----------
    notebook : str
        The notebook's name, which every row carries.
    published : bool
        If False, they are not claims of the five papers, and stay out of claims.csv.

    Examples
    --------
    >>> ledger = Ledger("mine", published=False)
    >>> ledger.untestable("A1", "It runs in 1 s.", paper="1 s", ours="", reason="No such PC.")
    >>> ledger
    A1: not testable
    """

    def __init__(self, notebook: str, *, published: bool = True) -> None:
        self.notebook, self.published = notebook, published
        self.rows: dict[str, list[str]] = {}

    def record(
        self,
        id: str,
        claim: str,
        *,
        paper: str,
        ours: str,
        rule: str,
        holds: Outcomes,
        partly: Outcomes = False,
        seeds: str = "",
        depends_on: str | Mapping[str, tuple[Outcomes, Outcomes]] = "",
    ) -> None:
        """Enter a measured claim.

        Parameters
        ----------
        id : str
            The claim's label, such as "R1". A second entry with one label replaces the first.
        claim : str
            The claim, as a sentence.
        paper, ours : str
            What the paper reports, and what was measured here.
        rule : str
            What the measurement must show.
        holds : bool, or one for each seed
            `rule`, applied to the measurement. If true, the verdict is "reproduced".
        partly : bool, or one for each seed
            Otherwise, whether it is "partly" rather than "not reproduced". The claim gets the
            middle one of the seeds' verdicts, and the worse of two middle ones.
        seeds : str
            Why there is only one run, such as "no noise". Default: how many seeds agree.
        depends_on : dict or str
            Other readings of the paper, each with its own `(holds, partly)`; or a sentence.

        Examples
        --------
        >>> ledger, steps = Ledger("mine", published=False), 12
        >>> texts = {"paper": "8 steps", "ours": f"{steps} steps", "rule": "≤ 10; partly, ≤ 20."}
        >>> ledger.record("A1", "It is quick.", **texts, holds=steps <= 10, partly=steps <= 20)
        >>> ledger
        A1: partly
        >>> readings = {"a looser stop": (True, True), "finer cells": (False, True)}
        >>> ledger.record("A1", "It is quick.", **texts, holds=[True, False, False], partly=True,
        ...               depends_on=readings)
        >>> print(*ledger.table().loc[0, ["verdict", "seeds", "depends_on"]], sep=" | ")
        partly | 2 of 3; 1 reproduced | With a looser stop: reproduced. The same with: finer cells.
        """
        verdict, agreement = _judged(holds, partly)
        if not isinstance(depends_on, str):
            depends_on = _other_readings(verdict, depends_on)
        self._enter(id, claim, paper, ours, rule, verdict, seeds or agreement, depends_on)

    def untestable(
        self,
        id: str,
        claim: str,
        *,
        paper: str,
        ours: str,
        reason: str,
        seeds: str = "",
        depends_on: str = "",
    ) -> None:
        """Enter a claim that cannot be tested.

        Parameters
        ----------
        id : str
            The claim's label, such as "R1". A second entry with one label replaces the first.
        claim : str
            The claim, as a sentence.
        paper, ours : str
            What the paper reports, and what can be said here.
        reason : str
            Why there is no test. It stands in place of a rule.
        seeds, depends_on : str
            What those columns should say, if a stand-in was run.

        Examples
        --------
        >>> ledger = Ledger("mine", published=False)
        >>> ledger.untestable("A1", "It finds cysts.", paper="Fig. 9", ours="", reason="No data.")
        >>> ledger.table().rule[0]
        'No data.'
        """
        self._enter(id, claim, paper, ours, reason, "not testable", seeds or "none", depends_on)

    @keeping_warning_filters()
    def table(self) -> pd.DataFrame:
        """The rows, in the order of their ids.

        Returns
        -------
        pandas.DataFrame
            One row a claim.

        Examples
        --------
        >>> list(Ledger("mine").table().columns)
        ['id', 'claim', 'paper', 'ours', 'rule', 'verdict', 'notebook', 'seeds', 'depends_on']
        """
        order = sorted(self.rows, key=rank)
        return pd.DataFrame([self.rows[id] for id in order], columns=COLUMNS)

    def _enter(self, *row: str) -> None:
        *first, seeds, readings = row
        self.rows[row[0]] = [*first, self.notebook, seeds, readings or "No other reading was run."]
        if self.published and (folder := os.environ.get("MWLAB_FIGURES")):
            self.table().to_csv(Path(folder) / "claims.csv", index=False)

    def __repr__(self) -> str:
        return "\n".join(f"{row.id}: {row.verdict}" for row in self.table().itertuples())

    def _repr_html_(self) -> str:
        return claims_html(self.table())


def rank(id: str) -> list[str | int]:
    """A key that sorts Z5 before Z5b, and that before Z10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", id)]


def _judged(holds: Outcomes, partly: Outcomes) -> tuple[str, str]:
    """The middle one of the seeds' verdicts, and how many seeds agree with it."""
    each = np.where(holds, "reproduced", np.where(partly, "partly", "not reproduced"))
    ranked = sorted(each.ravel().tolist(), key=list(COLOURS).index)
    if not ranked:
        raise ValueError("holds= is empty. Give the rule's outcome for at least one run.")
    verdict = ranked[len(ranked) // 2]
    others = [
        f"{ranked.count(other)} {other}" for other in COLOURS if other in {*ranked} - {verdict}
    ]
    agreement = "; ".join([f"{ranked.count(verdict)} of {len(ranked)}", *others])
    return verdict, agreement if len(ranked) > 1 else "one run"


def _other_readings(verdict: str, readings: Mapping[str, tuple[Outcomes, Outcomes]]) -> str:
    """The readings that change the verdict, and to what; then those that do not."""
    found = {reading: _judged(*outcomes)[0] for reading, outcomes in readings.items()}
    sentences = [f"With {name}: {other}." for name, other in found.items() if other != verdict]
    if same := [name for name, other in found.items() if other == verdict]:
        sentences.append(f"The same with: {'; '.join(same)}.")
    return " ".join(sentences)


def all_claims() -> pd.DataFrame:
    """Every claim as `make reproduce` last measured it, at the papers' sizes."""
    package = Path(__file__).parents[1]
    installed = package / "_lessons" / "claims.csv"
    path = installed if installed.exists() else package.parent / "figures" / "claims.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def verdicts(*claims: str) -> Any:
    """The published verdicts as a few plain lines, to show as a cell's last line.

    Parameters
    ----------
    *claims : str
        Ids of figures/claims.csv, such as "Z4", or a paper's letter, such as "R", for all of its.

    Returns
    -------
    IPython.display.Markdown
        The claims, grouped by verdict.

    Examples
    --------
    >>> print(verdicts("R8").data)  # doctest: +ELLIPSIS
    **Not testable**
    <BLANKLINE>
    - ... (R8)
    """
    from IPython.display import Markdown

    rows = all_claims()
    letters = rows.id.str[0]
    if unknown := sorted(set(claims) - {*rows.id, *letters}) or not claims:
        raise ValueError(
            f"Name claims by id, such as 'R1', or by a paper's letter: "
            f"{', '.join(letters.unique())}. Got {unknown if claims else 'none'}."
        )
    rows = rows[rows.id.isin(claims) | letters.isin(claims)]
    blocks = [
        f"**{verdict.capitalize()}**\n\n"
        + "\n".join(f"- {escape(row.claim, False)} ({row.id})" for row in group.itertuples())
        for verdict in COLOURS
        if len(group := rows[rows.verdict == verdict])
    ]
    return Markdown("\n\n".join(blocks))


def claims_html(claims: pd.DataFrame) -> str:
    """Rows of the ledger as a table whose text wraps."""

    def cells(tag: str, texts: list[str]) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(text)}</{tag}>' for text in texts)

    body = "".join(
        f'<tr>{cells("td", list(row[:5]))}<td style="text-align:left;border-left:6px solid '
        f'{COLOURS[row.verdict]}"><b>{row.verdict}</b></td>{cells("td", list(row[7:]))}</tr>\n'
        for row in claims.itertuples(index=False)
    )
    return f"<table>\n<tr>{cells('th', [*COLUMNS[:6], *claims.columns[7:]])}</tr>\n{body}</table>"
