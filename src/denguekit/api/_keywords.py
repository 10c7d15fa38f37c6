"""Refusing a misspelt option as any other bad input is refused."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from .._checks import check_name

P = ParamSpec("P")
T = TypeVar("T")


def checks_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Make an unknown keyword an `InputError` that suggests the nearest option. One that is None is left out."""
    known = dict.fromkeys(name for name in inspect.signature(function).parameters if name != "self")

    @functools.wraps(function)
    def checked(*arguments: P.args, **options: P.kwargs) -> T:
        given: dict[str, object] = options
        for name in [*given]:
            if name not in known and given.pop(name) is not None:
                check_name(name, known, function.__name__, "option")
        return function(*arguments, **options)

    return checked
