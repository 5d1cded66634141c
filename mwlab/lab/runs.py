"""Keep a reproduction's long runs, so that an interrupted `make reproduce` resumes."""

import os
import pickle
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from mwlab._support import written_whole
from mwlab._support.fingerprints import fingerprint
from mwlab.sweeps.store import surroundings


def remembered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Under `make reproduce`, store what each call returns; otherwise just make the call.

    As in a sweep's store, a result is used again only if the function, all that it reads, its
    arguments, mwlab's source and the libraries are the same. The function must not print or draw.
    """

    @wraps(function)
    def recall(*arguments: Any, **keywords: Any) -> Any:
        if not (folder := os.environ.get("MWLAB_FIGURES")):
            return function(*arguments, **keywords)
        key = fingerprint([surroundings(), function, arguments, sorted(keywords.items())])
        path = Path(folder) / f"{key[:32]}.pickle"
        if not path.exists():
            result = function(*arguments, **keywords)
            with written_whole(path) as draft:
                draft.write_bytes(pickle.dumps(result))
        return pickle.loads(path.read_bytes())  # so a resumed run sees the very same objects

    return recall
