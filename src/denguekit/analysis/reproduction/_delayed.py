"""The linearised infection of a periodic model with delays, in terms of shares and the logarithm of their sum."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...expressions import ZERO, Expr, Tape, apply, delays_in, jacobian, magnitudes, substitute, symbol
from ..equilibria import random_values
from ._linearisation import DiseaseFreeLinearisation


def check_delays(linearisation: DiseaseFreeLinearisation) -> None:
    """Refuse delays that shape the disease-free cycle, which shooting from one instant could not find."""
    roots = [*linearisation.disease_free.dynamics.values()]
    roots += [node for event in linearisation.pulses.values() for node in event.expressions]
    if delays := delays_in(roots):
        raise linearisation.time_error(
            "and the periodic R0 does not work with delays that act without infection or in an event, such as "
            f"{delays[0].args[0].name}(t - ...). Use the effective reproduction number along a run, or a chain of "
            "stages for that delay."
        )


def with_pasts(
    linearisation: DiseaseFreeLinearisation,
    rates: Mapping[str, Expr],
    true: Mapping[str, Expr],
    growth: str,
    states: Sequence[str],
    pace: Expr,
) -> list[Expr]:
    """The `rates` of one cycle of infection, with the pasts in terms of the solver's own `states`.

    An infected state was its share then, times how much smaller the cycle's sum was. `true` gives the uninfected.
    """
    _check_signs(linearisation, rates)
    nodes = {}
    for name, node in linearisation.lagged_flows.pasts.items():
        state, lag = node.args
        then = {x: apply("delayed", symbol(x), lag / pace) for x in (*states, state.name, growth)}
        if state.name in rates:
            nodes[name] = then[state.name] * apply("exp", then[growth] - symbol(growth))
        elif state.name in linearisation.infected:
            nodes[name] = ZERO
        else:
            nodes[name] = substitute([true.get(state.name, state)], then)[0]
    return substitute(rates.values(), {**true, **nodes})


def _check_signs(linearisation: DiseaseFreeLinearisation, rates: Mapping[str, Expr]) -> None:
    """Growth is the threshold only if no state is drained by another, or by its own past."""
    pasts = [name for name, node in linearisation.lagged_flows.pasts.items() if node.args[0].name in rates]
    columns = [*rates, *pasts]
    for state, row in zip(rates, jacobian(list(rates.values()), columns), strict=True):
        slopes = [
            slope for name, slope in zip(columns, row, strict=True) if name != state and slope is not ZERO
        ]
        values = random_values(linearisation.model, slopes, linearisation.varying, 1)
        # People are counted at the initial state, since a rate such as 1 - V / N is negative at some others.
        starts = dict(zip(linearisation.full.states, linearisation.full.start, strict=True))
        values |= starts | {
            x: starts.get(node.args[0].name, 0) for x, node in linearisation.lagged_flows.pasts.items()
        }
        found, sizes = np.split(Tape(slopes + magnitudes(slopes))(values, (1,))[0], 2)
        if (found < -1e-12 * sizes).any():
            raise linearisation.time_error(
                f"and the periodic R0 does not work with delays that drain a state which transmits, as here {state}. "
                "Use the effective reproduction number along a run, or a chain of stages for that delay."
            )
