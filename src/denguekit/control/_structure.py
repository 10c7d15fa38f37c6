"""What the structure of a control problem's expressions says of how to solve it."""

import functools
import itertools
from collections.abc import Mapping

import numpy as np

from .. import expressions
from .._arrays import Floats
from .._findings import Caveat
from ..expressions import ZERO, Expr, Trait, dependents, evaluate, gradient, names_in, switch_of, walk
from ..model import ModelSpec, objective_of, per_spec

_MOST_AT_CORNERS = 4


class ProblemStructure:
    def __init__(self, spec: ModelSpec) -> None:
        objective = objective_of(spec)
        self.spec, self._cost = spec, objective.cost
        self._roots = [*spec.equations.values(), objective.cost, objective.terminal_cost]
        self.has_terminal_cost = objective.terminal_cost is not ZERO
        moving = dependents(self._roots, [*spec.states, *spec.controls, "t"])
        # With no kink, root or steep switch, errors fall steadily from the first grid on.
        powers = [node for node in moving if node.op == "pow" or Trait.UNBOUNDED in node.traits]
        has_root = any(node.unbounded and node.args[0] in moving for node in powers)
        # A kink in the terminal cost is in no step, so it leaves the steps' order as it is.
        running = moving.intersection(walk(self._roots[:-1]))
        has_switch = any(map(switch_of, running)) or any(Trait.STEEP in node.traits for node in moving)
        self.is_smooth = not (has_root or has_switch)
        self.switches = expressions.jumps_in(self._roots, spec.states)

    @functools.cached_property
    def corners(self) -> Floats:
        """Moves of several controls at once, as csrc/control/needles.pxi reads them.

        One control may have to take another's place, when neither move would pay by itself.
        """
        q = len(self.spec.controls)
        if 1 < q <= _MOST_AT_CORNERS:
            return np.array(list(itertools.product((0.0, 1.0), repeat=q)))
        swaps = np.full((q * (q - 1), q), np.nan)
        for swap, pair in zip(swaps, itertools.permutations(range(q), 2), strict=True):
            swap[list(pair)] = 0, 1
        return swaps

    @functools.cached_property
    def is_convex(self) -> bool:
        """Whether the equations are linear in the controls, and the cost adds only a square of each."""
        controls = tuple(self.spec.controls)
        controlled = dependents(self._roots, controls)
        if any(map(switch_of, controlled)):
            return False
        for rate in controlled.intersection(self.spec.equations.values()):
            if not set(names_in(gradient(rate, controls))).isdisjoint(controls):
                return False
        for k, slope in enumerate(gradient(self._cost, controls)):
            row = gradient(slope, controls)
            square = walk([row.pop(k)])
            may_fall = any(x.name in controls or x.op in ("sub", "neg") or x.value < 0 for x in square)
            if may_fall or any(entry is not ZERO for entry in row):
                return False
        return True

    def first_jump(self, path: Mapping[str, Floats | float]) -> Caveat | None:
        """Where a path, given as each symbol's values, first makes the equations or the cost jump by its own states."""
        found = []
        for jump, switch in self.switches.items():
            [level] = evaluate([switch], path)
            # The first crossing may be harmless, and a later one not.
            for k in np.flatnonzero((level[:-1] < 0) != (level[1:] < 0)):
                nodes, place = np.arange(len(level)), k + level[k] / (level[k] - level[k + 1])
                point = {name: np.interp(place, nodes, x) if np.ndim(x) else x for name, x in path.items()}
                if self._jumps(jump, point):
                    found.append(Caveat("control.jump", time=float(point["t"]), function=jump.op))
                    break
        return min(found, key=lambda caveat: caveat.values["time"], default=None)

    def _jumps(self, jump: Expr, point: Mapping[str, Floats | float]) -> bool:
        """Whether a switch changes anything at its threshold, as step(x) * x does not."""
        changes = ({jump: side, self.switches[jump]: ZERO} for side in expressions.sides_of(jump))
        sides = (expressions.stable(expressions.replace(self._roots, change)) for change in changes)
        off, on = (np.array(evaluate(roots, point)) for roots in sides)
        return bool((np.abs(on - off) > 1e-3 * np.maximum(np.abs(on), np.abs(off))).any())


structure_of = per_spec(ProblemStructure)
