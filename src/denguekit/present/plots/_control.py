"""Pictures of optimal controls and of the states under them."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

from ..._checks import check_name
from ...control import SolvedStrategy
from ...errors import InputError
from ._figures import COLOURS, GREY, by_decades, entitle, name_label, panels, plain, time_axis

_MOST_PANELS = 32
_MOST_LINES = 16
_STYLES = ("-", "--", "-.", ":")


def _check_count(count: int, most: int, what: str) -> None:
    if not 0 < count <= most:
        raise InputError(f"plot: {count} {what} will not do. Choose 1 to {most}.")


def plot_controls(solutions: Mapping[str, SolvedStrategy]) -> Figure:
    """A panel for each strategy. A control has the same colour and dashes in all."""
    _check_count(len(solutions), _MOST_PANELS, "strategies")
    figure, axes = panels(len(solutions), columns=3 if len(solutions) != 4 else 2)
    lines = {}
    for axis, (strategy, best) in zip(axes, solutions.items(), strict=True):
        times = time_axis(axis, best.model, best.times)
        for k, name in enumerate(best.model.controls):
            if name in best.active:
                colour, style = COLOURS[k % len(COLOURS)], _STYLES[k % len(_STYLES)]
                [line] = axis.plot(times, best[name], color=colour, linestyle=style)
                lines[name_label(best.model, name)] = line
        entitle(axis, plain(strategy if best.converged else f"{strategy} (not converged)"))
        axis.set_ylabel("control")
        axis.update_datalim([(0, 0)], updatex=False)
        axis.autoscale_view()
    if lines:
        columns = min(len(axes) + 1, 3)
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def plot_states(solutions: Mapping[str, SolvedStrategy], states: Sequence[str] | None) -> Figure:
    """A panel for each state, with a line for each strategy."""
    model = list(solutions.values())[-1].model
    spec = model.spec
    names = [states] if isinstance(states, str) else list(states or spec.new_infections or spec.states)
    names = names[:_MOST_PANELS] if states is None else names
    _check_count(len(names), _MOST_PANELS, "states")
    _check_count(len(solutions), _MOST_LINES, "strategies")
    figure, axes = panels(len(names), columns=3 if len(names) != 4 else 2)
    lines = {}
    for axis, name in zip(axes, names, strict=True):
        check_name(name, spec.states, "plot", "state")
        drawn = {strategy: best for strategy, best in solutions.items() if name in best}
        for k, (strategy, best) in enumerate(drawn.items()):
            colour = COLOURS[(k - 1) % len(COLOURS)] if best.active else GREY
            style = _STYLES[(k - 1) % 3] if best.active else ":"
            times = time_axis(axis, model, best.times)
            [lines[plain(strategy)]] = axis.plot(times, best[name], color=colour, linestyle=style)
        # On a linear axis, an epidemic without control would flatten every other line.
        peaks = [best[name].max() for best in drawn.values()]
        if min(best[name][1:].min() for best in drawn.values()) > 0 and max(peaks) > 30 * min(peaks):
            by_decades(axis, "y")
            axis.set_ylim(bottom=max(axis.get_ylim()[0], 1e-4 * min(peaks)), top=2 * max(peaks))
        entitle(axis, name_label(model, name))
        axis.set_ylabel(plain(spec.units.get(name, "")))
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=min(len(lines), 4), frameon=False)
    return figure
