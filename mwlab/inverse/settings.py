"""A method's settings are its keyword arguments. Those of a whole family are written once."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from inspect import Parameter, getdoc, signature
from typing import Any


def chosen_settings(name: str, method: Callable[..., Any], given: dict[str, Any]) -> dict[str, Any]:
    """Every setting of `method`, as `given` or else by default. An unknown one is refused."""
    parameters = signature(method).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}
    if unknown := sorted(set(given) - set(defaults)):
        raise TypeError(f"{name} has no setting {unknown[0]!r}. It takes {', '.join(defaults)}.")
    return defaults | given


def with_settings(shared: Any) -> Callable[[Callable[..., str]], Callable[..., str]]:
    """Give a method the fields of the dataclass instance `shared` as further settings.

    The method is written as (problem, history, shared, *, own settings). It is called, and shown
    by help(), as (problem, history, *, own settings, shared settings). The docstring of `shared`,
    less its first paragraph, is added to the method's.
    """

    def decorate(method: Callable[..., str]) -> Callable[..., str]:
        @wraps(method)
        def run(problem: Any, history: Any, **settings: Any) -> str:
            given = {name: settings.pop(name) for name in vars(shared) if name in settings}
            return method(problem, history, replace(shared, **given), **settings)

        problem, history, _, *own = signature(method).parameters.values()
        added = [Parameter(k, Parameter.KEYWORD_ONLY, default=v) for k, v in vars(shared).items()]
        shown = signature(method).replace(parameters=[problem, history, *own, *added])
        run.__signature__ = shown  # type: ignore[attr-defined]
        run.__doc__ = f"{getdoc(method)}\n\n" + str(getdoc(shared)).partition("\n\n")[2]
        return run

    return decorate
