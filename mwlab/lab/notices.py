"""Show a warning as part of a lesson."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill

from mwlab._support import MwlabWarning


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print the warnings raised inside the block as plain text, each once, without file paths."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MwlabWarning)
        try:
            yield
        finally:
            for text in dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught):
                print(fill(text, 96, subsequent_indent="    "))
