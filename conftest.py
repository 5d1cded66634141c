"""Settings for every test and notebook: offline, seeded, with the widgets' callbacks checked."""

import os
from functools import cache
from pathlib import Path

import nbval.kernel
import pytest
from hypothesis import settings

from mwlab.io.examples import NAMES, find_example

os.environ.update(MWLAB_OFFLINE="1", MWLAB_PROGRESS="0", MWLAB_CHECK_WIDGETS="1", MWLAB_FIGURES="")
if "MWLAB_DATA" in os.environ:  # notebooks run in their own folder
    folders = filter(None, os.environ["MWLAB_DATA"].split(os.pathsep))
    os.environ["MWLAB_DATA"] = os.pathsep.join(str(Path(f).expanduser().resolve()) for f in folders)
settings.register_profile("mwlab", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("mwlab")


def start_kernel(*args, start=nbval.kernel.start_new_kernel, **options):
    """Try twice: a kernel's ports are chosen before it starts, and another process may take one."""
    try:
        return start(*args, **options)
    except RuntimeError:
        return start(*args, **options)


nbval.kernel.start_new_kernel = start_kernel


def is_evidence(notebook):
    """Whether it is a reproduction: stored at the paper's size, and run here at a small one."""
    return notebook.parent.name == "reproductions"


@cache
def runs_on_a_twin(notebook):
    """Whether a notebook asks for a measurement that this machine does not have."""
    text = notebook.read_text(encoding="utf-8")
    return "example_scan(" in text and any(n in text and not find_example(n) for n in NAMES)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.suffix == ".ipynb" and (is_evidence(item.path) or runs_on_a_twin(item.path)):
            item.options["check"] = False  # its assertions still run


def pytest_terminal_summary(terminalreporter, config):
    reports = terminalreporter.stats.get("passed", [])
    files = sorted({report.nodeid.split("::")[0] for report in reports})
    for name in files:
        path = config.rootpath / name
        if path.suffix == ".ipynb" and not is_evidence(path) and runs_on_a_twin(path):
            terminalreporter.write_line(
                f"{name} ran on simulated twins, so its outputs were not compared. "
                "Set MWLAB_DATA to the measurements to compare them (docs/data.md)."
            )
