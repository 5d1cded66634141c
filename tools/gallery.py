"""figures/: the pictures, the ledger and the gallery's page, from what a notebook's run left."""

import shutil
from base64 import b64decode
from io import BytesIO
from pathlib import Path

import nbformat
import pandas as pd
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from mwlab.lab.ledger import rank

PAPERS = "RZISB"  # the first letters of the claims' ids, in the order of the course


def save_marked_pictures(notebook: nbformat.NotebookNode, folder: Path) -> None:
    """A lesson gives the gallery a cell's picture by the metadata gallery={name:, caption:}."""
    for cell in notebook.cells:
        if mark := cell.metadata.get("gallery"):
            text = PngInfo()
            text.add_text("Description", mark["caption"])
            with Image.open(BytesIO(b64decode(cell.outputs[-1].data["image/png"]))) as picture:
                picture.save(folder / f"{mark['name']}.png", pnginfo=text, optimize=True)


def replace_pictures(number: str, made: Path, figures: Path) -> None:
    """Put the pictures in `made` in place of those of the notebook with this number."""
    for old in figures.glob(f"{number}_*.png"):
        old.unlink()
    for picture in made.glob("*.png"):
        shutil.copyfile(picture, figures / f"{number}_{picture.name}")


def read_claims(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "claims.csv", dtype=str, keep_default_na=False)


def merge_claims(claims: pd.DataFrame, figures: Path) -> list[str]:
    """Put `claims` in place of their notebook's rows. Returns the ids whose verdict changed."""
    old = read_claims(figures) if (figures / "claims.csv").exists() else claims[:0]
    before = dict(zip(old.id, old.verdict, strict=True))
    kept = old[~old.notebook.isin(claims.notebook) & ~old.id.isin(claims.id)]
    every = pd.concat([kept, claims], ignore_index=True)
    order = sorted(
        every.index, key=lambda row: (PAPERS.find(every.id[row][0]), rank(every.id[row]))
    )
    every.loc[order].to_csv(figures / "claims.csv", index=False, lineterminator="\n")
    return [row.id for row in claims.itertuples() if before.get(row.id, row.verdict) != row.verdict]


def verdict_table(claims: pd.DataFrame) -> str:
    """The Markdown with which a reproduction opens."""
    rows = [["", "Claim", "Verdict", "Seeds", "What we measured"], ["---"] * 5]
    for row in claims.itertuples():
        rows.append([row.id, row.claim, f"**{row.verdict}**", row.seeds, row.ours])
    lines = ["| " + " | ".join(text.replace("|", r"\|") for text in row) + " |" for row in rows]
    return (
        "## The verdicts\n\n" + "\n".join(lines) + "\n\n"
        "The table at the end adds each rule, and the other readings that change a verdict. The "
        "outputs stored here come from the paper's size, by `make reproduce`. *Run All* uses a "
        "small size, which shows that the code works; its numbers and verdicts are no evidence."
    )


def write_page(notebooks: list[Path], figures: Path) -> None:
    """README.md, from the captions that the pictures carry."""
    lines = [
        "# Gallery",
        "The papers' figures as we reproduce them, at the papers' sizes. `make reproduce` writes\n"
        "this page, the pictures and [claims.csv](claims.csv), which holds every verdict.",
    ]
    for notebook in sorted(notebooks, key=lambda path: path.name):
        if pictures := sorted(figures.glob(f"{notebook.stem[:2]}_*.png")):
            place = notebook.relative_to(figures.parent).as_posix()
            lines.append(f"## [{notebook.stem}](../{place})")
        for path in pictures:
            with Image.open(path) as picture:
                lines += [picture.info["Description"], f"![{path.stem}]({path.name})"]
    (figures / "README.md").write_text("\n\n".join(lines) + "\n", encoding="utf-8")
