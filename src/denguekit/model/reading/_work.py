"""The limit on the work of expanding a model. Work is counted before it is done."""

from ...expressions import refusal

MAX_OPERATIONS = 4_000_000


class Allowance:
    """The operations that are left for one file."""

    def __init__(self) -> None:
        self._left = MAX_OPERATIONS

    def spend(self, operations: int, line: str, place: str) -> None:
        self._left -= operations
        if self._left < 0:
            problem = f"written out, the model would pass the limit of {MAX_OPERATIONS:,} operations,"
            if operations > MAX_OPERATIONS:
                problem += f" with {'over 1e15' if operations > 1e15 else f'{operations:,}'}"
            remedy = "Use fewer strata, nested sums or calls, or name repeated parts under [definitions]."
            raise refusal(problem, line, remedy, place)
