"""The notes in tables of cost-effectiveness."""

from ..._checks import listing
from .._sentences import Sentences

SENTENCES: Sentences = {
    "cheapest": "the cheapest option, where the frontier starts",
    "saves_money": "saves money against {baseline}, so it needs no ratio",
    "extended": "a mix of {cheaper} and {dearer} does better",
    "dominated": "dominated by {better}",
    "narrowly_dominated": "dominated by {better}; their {kind}s cannot be told apart",
    "indistinct": "its {kind} cannot be told apart from that of {other}",
    "duplicates": lambda others, has_more: (
        f"cannot be told apart from {listing(others)}{' and others' if has_more else ''}"
    ),
    "unnamed_baseline": "{name} has a cost but no effect, so it is dominated by doing nothing at (0, 0). If that row "
    "is doing nothing, say so with baseline={name!r} (on the command line, --baseline).",
}
