"""An expression's past, as in lambda(t - tau). The delay is pushed down to the states that it holds."""

from collections.abc import Callable, Collection

from ...expressions import TIME, ZERO, Expr, apply, dependents, names_in, rebuilt, refusal, symbol, walk
from .._spec import initial
from .._timing import negative_delay
from ..parts import Lag
from ._layout import Allowance

_WORK = 8  # of shifting one node, in the operations of an `Allowance`


class Shifts:
    """Shifts expressions in time, and keeps each lag with the line that it was written in."""

    def __init__(
        self,
        states: Collection[str],
        parameters: Collection[str],
        inputs: Collection[str],
        allowance: Allowance,
    ) -> None:
        self._states, self._parameters, self._inputs = states, parameters, inputs
        self._allowance = allowance
        self._shifted: dict[Expr | None, dict[Expr, Expr]] = {}
        self._lag_at: dict[Expr, Expr] = {}
        self.lags: dict[Expr, Lag] = {}

    def at_moment(self, node: Expr, moment: Expr, name: str, line: str, place: str) -> Expr:
        """A node, which the line calls by this name, as it was at a moment such as t - tau."""
        if moment not in self._lag_at:
            self._lag_at[moment] = self._lag(moment, name, line, place)
        if (lag := self._lag_at[moment]) is ZERO:
            return node

        def shifted(part: Expr) -> Expr:
            if part.op == "delayed":
                return apply("delayed", part.args[0], part.args[1] + lag)
            return TIME - lag if part is TIME else apply("delayed", part, lag)

        return self._rewritten(node, lag, shifted, line, place)

    def at_start(self, node: Expr, line: str, place: str) -> Expr:
        """A node as it is at t = 0."""

        def first(part: Expr) -> Expr:
            if part.op == "delayed":
                raise refusal(
                    "an initial value would hold a delay", line, "Write it in initial values.", place
                )
            return ZERO if part is TIME else symbol(initial(part.name))

        return self._rewritten(node, None, first, line, place)

    def _rewritten(
        self, root: Expr, lag: Expr | None, moved: Callable[[Expr], Expr], line: str, place: str
    ) -> Expr:
        """The root with `moved(part)` for each part that is the time, a state or a state's past."""
        done = self._shifted.setdefault(lag, {})
        nodes = walk([root], lambda node: node in done or node.op == "delayed")
        self._allowance.spend(_WORK * len(nodes), line, place)
        for node in nodes:
            if node in done:
                continue
            if node.name in self._inputs:
                problem = f"{node.name} is a series or a control, and has no value at another time,"
                remedy = "Delay the states alone, and multiply by it outside, or by a copy of the series with a `lag`."
                raise refusal(problem, line, remedy, place)
            if node is TIME or node.op == "delayed" or node.name in self._states:
                done[node] = moved(node)
            else:
                done[node] = rebuilt(node, [done[arg] for arg in node.args])
        return done[root]

    def _lag(self, moment: Expr, name: str, line: str, place: str) -> Expr:
        """What is taken from t to give a moment."""
        self._allowance.spend(_WORK * len(walk([moment])), line, place)
        timed, lag, sign = dependents([moment], ["t"]), ZERO, 1
        if moment not in timed:
            remedy = f"To multiply, put * before '('. For its past, write {name}(t - tau)."
            raise refusal(
                f"syntax error: {name}(...) is neither its initial value nor its past", line, remedy, place
            )
        while moment.op in ("add", "sub", "neg") and sum(arg in timed for arg in moment.args) == 1:
            signs = {"add": (sign, sign), "sub": (sign, -sign), "neg": (-sign,)}[moment.op]
            for arg, of_arg in zip(moment.args, signs, strict=True):
                if arg in timed:
                    moment, sign = arg, of_arg
                else:
                    lag = lag - arg if of_arg > 0 else lag + arg
        if moment is not TIME or sign < 0:
            remedy = f"Write {name}(t - tau), with tau made of parameters. To multiply, put * before '('."
            raise refusal(f"the time in {name}(...) is not t less a constant delay", line, remedy, place)
        if others := [other for other in names_in([lag]) if other not in self._parameters]:
            remedy = "Make it of numbers and parameters alone."
            raise refusal(f"the delay of {name} depends on {others[0]!r}", line, remedy, place)
        if lag.op != "number":
            self.lags.setdefault(lag, Lag(lag, line, place))
        elif lag.value < 0:
            raise negative_delay(f"{lag.value:g}", line, place)
        return lag
