"""A digest that is the same in every process, by which sweeps and checkpoints know their work.

The rule:

- A value counts by its content, and a library by its version.
- A function counts by its compiled code, its defaults, and all that it takes from outside: its
  closure, the globals that it names and the modules that it imports.
- A list that a function only appends to is a log, which cannot change a result, and does not count.

Pickles will not do: they name an importable function without its code, and hold line numbers. Nor
will the code's `co_names`, which does not tell the global `grid` from `case.grid`, nor a log from a
list that is read. So the names come from the instructions, as cloudpickle's do.
"""

import copyreg
import dis
import gc
import io
import os
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import ContextDecorator, suppress
from functools import cache, cached_property
from hashlib import sha256
from importlib import metadata
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np
import xarray as xr

BOOKKEEPING = {
    *("__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__"),
    *("__loader__", "__module__", "__path__", "__slotnames__", "__spec__", "__weakref__"),
    *("__warningregistry__", "_abc_impl"),
}


def is_library(name: str | None) -> bool:
    """Whether the module of this name is mwlab's, Python's or an installed package's."""
    top = str(name).partition(".")[0]
    file = getattr(sys.modules.get(top), "__file__", None)
    if top == "mwlab" or not file:
        return top == "mwlab" or top in sys.stdlib_module_names
    installed = {"site-packages", "dist-packages"} & set(Path(file).parts)
    return top != "__main__" and bool(installed or file.startswith(sysconfig.get_path("stdlib")))


def fingerprint(value: Any) -> str:
    """Follows code, defaults, closures, globals, classes and the user's modules.

    Raises TypeError for an object that hides its state.
    """
    seen: dict[int, tuple[Any, str]] = {}  # holding each object keeps its id from being reused
    words: set[str] = set()

    def visit(item: Any, strict: bool) -> str:
        if type(item) is str:
            words.add(item)
        if item is None or type(item) in (bool, int, float, complex, str, bytes):
            return sha256(ascii(item).encode()).hexdigest()
        if id(item) not in seen:
            seen[id(item)] = item, f"cycle to {len(seen)}"
            strict = strict and not isinstance(item, ModuleType)  # most of a module goes unused
            parts = [visit(part, strict) for part in _parts(item, strict)]
            parts = sorted(parts) if type(item) in (set, frozenset) else parts
            seen[id(item)] = item, sha256(f"{type(item).__name__}{parts}".encode()).hexdigest()
        return seen[id(item)][1]

    digest = visit(value, True)
    words.discard("_")  # a common local, and the variable in which a shell keeps its last command
    named = sorted(words & set(os.environ)) if words & {"environ", "getenv"} else []
    return visit([digest, {name: os.environ[name] for name in named}], True)


def _parts(item: Any, strict: bool) -> list[Any]:
    """What an object's behaviour depends on."""
    if type(item) in (list, tuple, set, frozenset):
        return list(item)
    if type(item) in (dict, MappingProxyType):
        return list(item.items())
    if type(item) is np.ndarray:
        content = item.tolist() if item.dtype.hasobject else sha256(item.tobytes()).digest()
        return [str(item.dtype), item.shape, content]
    if isinstance(item, xr.Dataset | xr.DataArray):
        return [item.to_dict(data="array")]
    if isinstance(item, CodeType):
        counts = item.co_argcount, item.co_kwonlyargcount, item.co_flags, item.co_exceptiontable
        return [*_steps_and_constants(item), item.co_names, item.co_varnames, counts]
    if isinstance(item, FunctionType):
        defaults = item.__defaults__, item.__kwdefaults__
        return [item.__name__, item.__code__, defaults, vars(item), list(_from_outside(item))]
    if isinstance(item, ModuleType | type):
        home = item.__module__ if isinstance(item, type) else item.__name__
        if is_library(home):
            return [item.__name__, _version(home)]
        members = sorted(pair for pair in vars(item).items() if pair[0] not in BOOKKEEPING)
        return [item.__name__, getattr(item, "__bases__", ()), members]
    if isinstance(item, property):
        return [item.fget, item.fset]
    if isinstance(item, cached_property):
        return [item.func]
    if isinstance(item, staticmethod | classmethod | MethodType):
        return [item.__func__, getattr(item, "__self__", None)]
    if isinstance(item, ContextDecorator) and hasattr(item, "kwds"):  # @contextmanager, decorating
        return [vars(item)[name] for name in ("func", "args", "kwds")]
    if isinstance(item, io.TextIOWrapper) or type(item).__module__ == "_thread":  # logs and locks
        return [getattr(item, "name", None)]
    try:
        reducer = copyreg.dispatch_table.get(type(item))
        recipe: Any = reducer(item) if reducer else item.__reduce_ex__(4)
    except Exception as error:
        if not strict:
            return []
        raise TypeError(f"cannot tell when this {type(item).__name__} changes") from error
    if isinstance(recipe, str):  # known by name: compiled, or wrapped as by functools.cache
        home = str(getattr(item, "__module__", None))
        inner = filter(callable, gc.get_referents(item)) if isinstance(item, np.ufunc) else ()
        return [recipe, _version(home), getattr(item, "__wrapped__", None), *inner]  # frompyfunc
    return [*recipe[:3], *(list(items or ()) for items in recipe[3:5])]


def _steps_and_constants(code: CodeType) -> tuple[Any, Any]:
    """What `code` does, less the line number that a class stores from Python 3.13 on."""
    if "__firstlineno__" not in code.co_names:
        return code.co_code, code.co_consts
    pairs = pairwise(dis.get_instructions(code))
    steps = [step for step, after in pairs if after.argval != "__firstlineno__"]
    constants = [step.argval for step in steps if step.opcode in dis.hasconst]
    return [(s.opname, None if s.opcode in dis.hasconst else s.arg) for s in steps], constants


def _from_outside(function: FunctionType) -> Iterator[Any]:
    """What a function's closure holds; then its library's version, or its globals and imports."""
    steps, namespace = list(_instructions(function.__code__)), function.__globals__
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not yet assigned
            yield _unless_a_log(cell.cell_contents, name, steps)
    if is_library(home := namespace.get("__name__")):
        yield _version(home)
        return
    for name in sorted({s.argval for s in steps if s.opname in ("LOAD_GLOBAL", "LOAD_NAME")}):
        yield _unless_a_log(namespace.get(name, "built in"), name, steps)
        if name in ("globals", "eval", "exec"):  # it could read anything
            everything = ModuleType("everything")
            vars(everything).update(namespace, __name__="everything")
            yield everything
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                yield __import__(step.argval, namespace, None, members.argval, level.argval)


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Those of `code`, and of the functions, classes and comprehensions inside it."""
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _unless_a_log(value: Any, name: str, steps: list[dis.Instruction]) -> Any:
    """`value`, unless it is a list whose `name` is always followed by `.append`."""
    uses = {(after.opname, str(after.argval)) for at, after in pairwise(steps) if at.argval == name}
    appends = {("LOAD_ATTR", "append"), ("LOAD_METHOD", "append")}
    return "a log" if type(value) is list and uses and uses <= appends else value


def _version(module: str | None) -> tuple[str | None, str]:
    top = str(module).partition(".")[0]
    return module, str(getattr(sys.modules.get(top), "__version__", "") or _installed_version(top))


@cache
def _installed_version(name: str) -> list[str]:
    return [found.version for found in metadata.distributions(name=name)]
