"""The strategies to compare, and what they are counted from."""

import itertools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from .._checks import short_repr
from ..errors import InputError
from ..model import Model, by_family, objective_of
from ._problem import NONE, ControlProblem, control_problem

MAX_STRATEGIES = 1024


@dataclass(frozen=True, eq=False)
class StrategySet:
    problem: ControlProblem
    active: Mapping[str, tuple[str, ...]]  # each strategy's controls by its name, starting with "none"
    baseline: str = NONE
    stand_in: ControlProblem | None = None  # for "none", if the baseline is other values or another model
    held: Mapping[str, float] = field(default_factory=dict)  # the stand-in's values, whatever a sample says


def strategy_set(problem: ControlProblem, strategies: object, baseline: object) -> StrategySet:
    """Check the arguments of `compare_strategies`."""
    model, active = problem.model, _by_name(problem, strategies)
    if baseline is None:
        return StrategySet(problem, active)
    if isinstance(baseline, str):
        controls = active.get(baseline) or problem.active(baseline, "baseline")
        name = baseline if baseline in active else problem.name_of(controls)
        active.setdefault(name, controls)
        return StrategySet(problem, active, name)
    if not isinstance(baseline, Mapping | Model):
        remedy = "Give a strategy's name, a mapping of values, or a model."
        raise InputError(f"{short_repr(baseline)} will not do. {remedy}", "baseline")
    other, held = (baseline, {}) if isinstance(baseline, Model) else (model.with_values(baseline), baseline)
    stand_in = replace(problem, model=other, limits=control_problem(other).limits)
    mine, its = (objective_of(each.spec).measures.keys() for each in (model, other))
    if other.time_unit != model.time_unit or not mine <= its:
        fault = f"{other.name} has another time unit or fewer measures than {model.name}."
        remedy = "Give it the same time_unit, and the same entries under [objective]."
        raise InputError(f"{fault} {remedy}", "baseline")
    return StrategySet(problem, active, NONE, stand_in, held)


def _by_name(problem: ControlProblem, given: object) -> dict[str, tuple[str, ...]]:
    if given is None:
        # A control that has strata is one intervention.
        controls = problem.active(None)
        free = list(by_family(controls).values())
        if 2 ** len(free) > MAX_STRATEGIES:
            raise InputError(
                f"{problem.model.name}: {len(free)} controls have more than {MAX_STRATEGIES:,} combinations. "
                "Name those to compare, in `strategies`."
            )
        subsets = (each for size in range(len(free) + 1) for each in itertools.combinations(free, size))
        if not free:
            raise InputError(f"{problem.model.name}: every control follows a series. Leave one to optimise.")
        actives = (tuple(sorted(itertools.chain(*each), key=controls.index)) for each in subsets)
        return {problem.name_of(active): active for active in actives}
    if isinstance(given, str):
        given = [given]
    if not isinstance(given, Collection) or not 0 < len(given) <= MAX_STRATEGIES:
        remedy = f"List 1 to {MAX_STRATEGIES:,}, such as ['u1', 'u1+u2']."
        raise InputError(f"{short_repr(given)} will not do. {remedy}", "strategies")
    chosen: dict[str, tuple[str, ...]] = {NONE: ()}
    for entry in given:
        active = problem.active(given[entry] if isinstance(given, Mapping) else entry, "strategies")
        name = str(entry) if isinstance(given, Mapping) else problem.name_of(active)
        if name == NONE and active:
            raise InputError(f"{NONE!r} is the name for no control. Use another name.", "strategies")
        chosen[name] = active
    return chosen
