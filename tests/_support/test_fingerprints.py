"""What sweeps and checkpoints take for the same work, and what for another."""

import os
from contextlib import contextmanager
from importlib import import_module

import numpy as np
import pytest

from mwlab._source import source_digest
from mwlab._support.fingerprints import fingerprint


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda x: x + @",
        "def f(x, y=@): return y",
        "def f(x, *, y=@): return y",
        "K = @\nf = lambda x: [K for _ in x]",
        "f = (lambda k: lambda x: k)(@)",
        "def g(): return h()\ndef h(): return g() + @\nf = lambda x: g()",
        "import functools\ng = functools.cache(lambda: @)\nf = lambda x: g()",
        "import functools\nf = functools.partial(pow, exp=@)",
        "import numpy as np\nA = np.zeros(9999)\nA[5000] = @\nf = lambda x: A",
        "import numpy as np\nrng = np.random.default_rng(@)\nf = rng.normal",
        "import numpy as np\nf = np.vectorize(lambda x: @)",
        "import pandas as pd\nT = pd.DataFrame({'a': ['@']})\nf = lambda x: T",
        "import mwlab as mw\nshape = mw.disc((0, 0), @)\nf = lambda x: shape(x)",
        "import mwlab as mw\nS = mw.ring(4, 0.1, @e9)\nf = lambda x: S",
        "import mwlab as mw\nC = mw.Medium(@)\nf = lambda x: C.at(x)",
        "class A:\n  k = property(lambda s: @)\nclass B(A):\n  m = lambda s: s.k\nf = B().m",
        "import dataclasses as d\nclass A:\n  k: int = @\nf = d.dataclass(A, slots=True)",
        "import enum\nclass A(enum.Enum):\n  K = @\nf = lambda x: A.K.value",
        "import typing\nclass A(typing.NamedTuple):\n  k: int\na = A(@)\nf = lambda x: a",
        "L = [@]\nf = lambda x: L.append(x) or [L for _ in x]",
        "f = (lambda L: lambda x: L.append(x) or [L for _ in x])([@])",
        "f = (lambda L, M: lambda x: L.append(x) or (lambda: L + M)())([@], [])",
        "L = [@]\ng = lambda: L[0]\nf = lambda x: L.append(x) or g()",
        "K = @\ndef f():\n  class A:\n    k = K\n  return A.k",
        "K = @\nf = lambda x: globals()['K']",
        "def g@(): pass\nf = g@",
        "class A:\n  m = lambda s: @\nclass B(A):\n  m = lambda s: 0\nf = super(B, B()).m",
    ],
)
def test_the_fingerprint_follows_meaning_and_ignores_layout(source):
    def digest(number, heading=""):
        namespace = {"__name__": "__main__"}
        exec(heading + source.replace("@", number), namespace)
        return fingerprint(namespace["f"])

    assert digest("1") == digest("1", "# a comment\n\n") != digest("2")


def test_a_constant_counts_though_it_equals_the_line_number_of_its_class():
    def digest(line):
        namespace = {"__name__": "__main__"}
        exec("\n" * (line - 2) + f"def f():\n  class A:\n    k = {line}\n  return A.k", namespace)
        return fingerprint(namespace["f"])

    assert digest(2) != digest(3) and digest(300) != digest(301)


def test_a_global_that_only_shares_its_name_with_an_attribute_does_not_count():
    namespace = {"__name__": "__main__"}
    exec("f = lambda case: case.grid", namespace)
    before = fingerprint(namespace["f"])
    namespace["grid"] = (cell for cell in range(3))  # would be refused, if it counted
    assert fingerprint(namespace["f"]) == before


def test_an_environment_variable_counts_where_the_function_names_it(monkeypatch):
    def function():
        return os.environ.get("MY_SNR")

    before = fingerprint(function)
    monkeypatch.setenv("MY_OTHER", "1")
    assert fingerprint(function) == before
    monkeypatch.setenv("MY_SNR", "20")
    assert fingerprint(function) != before


def test_the_command_that_launched_python_does_not_count(monkeypatch):
    def function():
        _, found = 0, os.environ.get("MY_SNR")
        return found

    monkeypatch.setenv("_", "make")
    before = fingerprint(function)
    monkeypatch.setenv("_", "nice")
    assert fingerprint(function) == before


def test_the_source_digest_follows_modules_and_ignores_editors_copies(tmp_path):
    (tmp_path / ".ipynb_checkpoints").mkdir()
    (tmp_path / "a.py").write_bytes(b"K = 1\n")
    before = source_digest(tmp_path)
    for copy in (".ipynb_checkpoints/a-checkpoint.py", "a-Copy1.py", ".#a.py", "._a.py", "a 2.py"):
        (tmp_path / copy).write_text("K = 0")
    (tmp_path / "a.py").write_bytes(b"K = 1\r\n")
    assert source_digest(tmp_path) == before
    (tmp_path / "a.py").write_bytes(b"K = 2\n")
    assert source_digest(tmp_path) != before


def test_a_ufunc_is_known_by_the_function_in_it():
    two, again, three = (np.frompyfunc(lambda a, k=k: a * k, 1, 1) for k in (2, 2, 3))
    assert fingerprint(two) == fingerprint(again) != fingerprint(three)


@pytest.mark.parametrize("package", ["mwlab", "mwlab.lab", "mwlab.linear", "mwlab.phantoms"])
def test_every_public_name_has_a_fingerprint_of_its_own(package):
    module = import_module(package)
    digests = {fingerprint(getattr(module, name)) for name in module.__all__}
    assert len(digests) == len(module.__all__)


def test_a_decorating_context_manager_counts_by_its_arguments():
    @contextmanager
    def setting(value):
        yield value

    first, same, other = (setting(value)(abs) for value in (1, 1, 2))
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)
