"""What a computation has to say, as a code and the values behind it. `present` turns it into a sentence."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass(frozen=True, init=False)
class Finding:
    """A fact about a result. The code is "topic.fact", and the values are numbers, names and tuples of them."""

    code: str
    values: Mapping[str, Any]

    def __init__(self, code: str, /, **values: object) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "values", values)


class Caveat(Finding):
    """A finding that is a reason to doubt the result."""


class WithFindings(NamedTuple, Generic[T]):
    """The result of a computation that gives one value."""

    value: T
    findings: tuple[Finding, ...] = ()


# Takes findings as they arise, from work that is long, or whose findings may explain a refusal that follows.
Reporter = Callable[[Iterable[Finding]], None]
