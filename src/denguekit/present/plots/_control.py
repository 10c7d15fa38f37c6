"""Pictures of optimal controls and of the states under them."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..._arrays import Floats
from ...control import SolvedStrategy, separate_jumps
from ...errors import InputError
from ...expressions import evaluate, walk
from ...model import Constraint, ModelSpec, check_among, elements_of, note_on, whole_families, with_families
from ._figures import COLOURS, GREY, by_decades, entitle, name_label, panels, plain, time_axis

_MOST_PANELS = 32
_MOST_LINES = 16
_LIMIT = "black"
_STYLES = ("-", "--", "-.", ":")


def _check_count(count: int, most: int, what: str) -> None:
    if not 0 < count <= most:
        raise InputError(f"plot: {count} {what} will not do. Choose 1 to {most}.")


def _marked(strategy: str, best: SolvedStrategy) -> str:
    mark = "" if best.converged else " (infeasible)" if best.solution.is_infeasible else " (not converged)"
    return plain(strategy + mark)


def _draw_strategies(
    axis: Axes, drawn: Mapping[str, SolvedStrategy], courses: Sequence[Floats]
) -> dict[str, Line2D]:
    lines = {}
    for k, ((strategy, best), course) in enumerate(zip(drawn.items(), courses, strict=True)):
        colour = COLOURS[(k - 1) % len(COLOURS)] if best.active else GREY
        style = _STYLES[(k - 1) % 3] if best.active else ":"
        label = _marked(strategy, best) if best.active and best.solution.is_infeasible else plain(strategy)
        [lines[label]] = axis.plot(
            time_axis(axis, best.model, best.times), course, color=colour, linestyle=style
        )
    return lines


def _draw_limits(axis: Axes, best: SolvedStrategy, constraint: Constraint) -> dict[str, Line2D]:
    """A line for each limit on a level, or a mark at the horizon for one on a total or a final value."""
    ends, lines = time_axis(axis, best.model, best.times[[0, -1]]), {}
    for limit in evaluate(
        [end for end in (constraint.low, constraint.high) if end], best.model.inputs.resolve()
    ):
        if constraint.kind == "level":
            [lines["limit"]] = axis.plot(
                ends, [limit] * 2, color=_LIMIT, linestyle="-", linewidth=0.9, zorder=1
            )
        else:
            [lines["limit at the end"]] = axis.plot(ends[1:], [limit], "D", color=_LIMIT, markersize=5)
    return lines


def _course(best: SolvedStrategy, constraint: Constraint) -> Floats:
    """What a constraint limits, over time. An integral is the total so far."""
    times = separate_jumps(best.times)
    values = {**best.model.inputs.resolve(), **best.solution.paths.by_name(best.model, times), "t": times}
    course = np.broadcast_to(evaluate([constraint.expression], values)[0], times.shape)
    if constraint.kind != "integral":
        return course
    return np.append(0, np.cumsum(np.diff(times) * (course[1:] + course[:-1]) / 2))


def _limits_on(spec: ModelSpec, state: str) -> list[Constraint]:
    """The constraints on a state itself, or on the sum of a family's elements."""
    own = set(elements_of(spec, state))
    return [
        each
        for each in spec.constraints.values()
        if each.kind != "integral"
        and sorted(node.name for node in walk([each.expression]) if node.op != "add") == sorted(own)
    ]


def _with_legend(figure: Figure, lines: Mapping[str, Line2D]) -> Figure:
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=min(len(lines), 4), frameon=False)
    return figure


def plot_constraints(solutions: Mapping[str, SolvedStrategy]) -> Figure:
    """A panel for each constraint, with its limits and a line for each strategy."""
    last = list(solutions.values())[-1]
    if not (constraints := dict(list(last.model.spec.constraints.items())[:_MOST_PANELS])):
        raise InputError(
            "there are no constraints to plot. List them under [constraints].", last.model.spec.place
        )
    _check_count(len(solutions), _MOST_LINES, "strategies")
    figure, axes = panels(len(constraints), columns=3 if len(constraints) != 4 else 2)
    lines, limits = dict[str, Line2D](), dict[str, Line2D]()
    for axis, (name, constraint) in zip(axes, constraints.items(), strict=True):
        drawn = {
            strategy: best for strategy, best in solutions.items() if name in best.model.spec.constraints
        }
        courses = [_course(best, best.model.spec.constraints[name]) for best in drawn.values()]
        lines |= _draw_strategies(axis, drawn, courses)
        limits |= _draw_limits(axis, last, constraint)
        entitle(axis, name_label(last.model, name))
        axis.set_ylabel("total so far" if constraint.kind == "integral" else "level")
    return _with_legend(figure, lines | limits)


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
        entitle(axis, _marked(strategy, best))
        axis.set_ylabel("control")
        axis.update_datalim([(0, 0)], updatex=False)
        axis.autoscale_view()
    if lines:
        columns = min(len(axes) + 1, 3)
        figure.legend(lines.values(), lines, loc="outside upper center", ncols=columns, frameon=False)
    return figure


def plot_states(solutions: Mapping[str, SolvedStrategy], states: Sequence[str] | None) -> Figure:
    """A panel for each state, with a line for each strategy."""
    last = list(solutions.values())[-1]
    model, spec = last.model, last.model.spec
    names = [states] if isinstance(states, str) else list(states or _default_states(spec))
    _check_count(len(names), _MOST_PANELS, "states")
    _check_count(len(solutions), _MOST_LINES, "strategies")
    figure, axes = panels(len(names), columns=3 if len(names) != 4 else 2)
    lines, limits = dict[str, Line2D](), dict[str, Line2D]()
    for axis, given in zip(axes, names, strict=True):
        name = check_among(spec, given, spec.states, "plot", "state")
        drawn = {strategy: best for strategy, best in solutions.items() if name in best}
        lines |= _draw_strategies(axis, drawn, [best[name] for best in drawn.values()])
        for constraint in _limits_on(spec, name):
            limits |= _draw_limits(axis, last, constraint)
        # On a linear axis, an epidemic without control would flatten every other line.
        peaks = [best[name].max() for best in drawn.values()]
        if min(best[name][1:].min() for best in drawn.values()) > 0 and max(peaks) > 30 * min(peaks):
            by_decades(axis, "y")
            axis.set_ylim(bottom=max(axis.get_ylim()[0], 1e-4 * min(peaks)), top=2 * max(peaks))
        entitle(axis, name_label(model, name))
        axis.set_ylabel(plain(note_on(spec, spec.units, name)))
    return _with_legend(figure, lines | limits)


def _default_states(spec: ModelSpec) -> list[str]:
    """The infected states, each summed over its strata, and any other that has a limit."""
    limited = [
        name for name in with_families(spec, spec.states) if spec.constraints and _limits_on(spec, name)
    ]
    return list(dict.fromkeys([*whole_families(spec, spec.new_infections or spec.states), *limited]))[
        :_MOST_PANELS
    ]
