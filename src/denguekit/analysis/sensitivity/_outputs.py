"""An output of a model, or of a user's function, for each sample of a global sensitivity analysis."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._arrays import Booleans, Floats
from ..._checks import short_repr, suggestion
from ..._findings import Finding, WithFindings
from ...errors import InputError
from ...expressions import ZERO, Expr, columns, names_in, substitute, symbol
from ...model import Model, elements_of, initial, is_among, with_families
from ...sweeps import SUMMARIES, ParameterBox, SweepOptions, SweepResult, result_names, source_of
from ..reproduction import DiseaseFreeLinearisation, sampled_r0
from ._resolution import AccuracyTest, with_errors

OutputFunction = Callable[[pd.DataFrame], ArrayLike]
# Named columns, each by time and parameter.
GlobalIndices = WithFindings[dict[str, Floats]]

_MAX_VALUES = 50_000_000
_PERIODIC_R0_ERROR = 1e-7


class ConstantOutputError(InputError):
    """No run differs from another by more than the solver's error."""


@dataclass(frozen=True, eq=False)
class SampledOutput:
    name: str
    parameters: tuple[str, ...]
    samples: Floats  # by run and parameter
    values: Floats  # by run and time, with NaN for a failed run
    errors: Floats  # likewise, and 0 where none was measured
    acting: Booleans  # whether each parameter can have any effect
    times: Floats | None = None
    findings: tuple[Finding, ...] = ()

    def varying_times(self, ranks: Floats) -> Booleans:
        """At which times the runs do not all tie. If at none, nothing can be ranked."""
        varies = np.asarray(np.ptp(ranks, axis=0) > 0)
        if not (varies.any() and self.acting.any()):
            raise ConstantOutputError(
                f"{self.name} is the same in every run, to within the solver's error, so nothing can be ranked. It "
                "does not depend on these parameters: vary some that affect it.",
                "output",
            )
        return varies


@dataclass(frozen=True, eq=False)
class Experiment:
    """Ranges from which to sample, and the output to work out. A model's is R0 unless there are `times`."""

    subject: Model | OutputFunction
    box: ParameterBox
    output: str
    times: ArrayLike | None
    options: SweepOptions

    def check_size(self, runs: int) -> None:
        if runs * (len(self.box.spans) + np.asarray(self.times, object).size) > _MAX_VALUES:
            problem = f"{runs:,} evaluations would hold more than {_MAX_VALUES:,} values."
            raise InputError(f"{problem} Ask for fewer runs, parameters or times.", "runs")

    def evaluate(self, shares: Floats, is_accurate: AccuracyTest) -> SampledOutput:
        """The output at points of the unit cube."""
        model, names, samples = self.subject, tuple(self.box.spans), self.box.scaled(shares)
        if not isinstance(model, Model):
            return _of_function(model, names, samples)
        if self.times is None:
            return _of_r0(model, names, samples)
        spec, output = model.spec, self.output
        source = source_of(spec, output, spec.outputs, ()) or source_of(spec, output, spec.outputs, SUMMARIES)
        if source is None:
            plain = with_families(spec, spec.outputs)
            known = [*result_names(plain, list(SUMMARIES)), *plain]
            raise InputError(f"unknown output {short_repr(output)}. {suggestion(output, known)}", "output")
        name, summary = source
        runs = self.options.sweep(
            model, columns(names, samples), self.times, [name], [summary] if summary else None
        )
        return output_of_sweep(runs, self.output, is_accurate, self.options)


def _of_function(function: OutputFunction, names: tuple[str, ...], samples: Floats) -> SampledOutput:
    values = np.asarray(function(pd.DataFrame(samples, columns=list(names))), float)
    if values.shape != (len(samples),):
        raise InputError(
            f"The function returned shape {values.shape} for {len(samples):,} samples. Return one number for each "
            "row of the DataFrame."
        )
    errors, acting = np.zeros((len(values), 1)), np.ones(len(names), bool)
    return SampledOutput("output", names, samples, values[:, None], errors, acting)


def _of_r0(model: Model, names: tuple[str, ...], samples: Floats) -> SampledOutput:
    spec = model.spec
    slots = {slot: x for name, x in columns(names, samples).items() for slot in elements_of(spec, name)}
    found = sampled_r0(model, slots)
    values = found.value[:, None]
    errors = np.abs(values) * (_PERIODIC_R0_ERROR if spec.period or spec.events else 0)
    roots = [*map(symbol, spec.states), *spec.new_infections.values(), spec.period or ZERO]
    acting = _can_reach(model, names, roots) & ~np.array(
        [is_among(spec, name, spec.importation) for name in names]
    )
    if spec.events or spec.delays or spec.exponents:
        # A mere lag, an order and an event that stops all reach the states, but not R0.
        constant = model.with_values({slot: 0 for slot in slots if slot in model.inputs.series})
        bearing = DiseaseFreeLinearisation(constant, list(slots)).r0_dependencies()
        acting &= [not bearing.isdisjoint(elements_of(spec, name)) for name in names]
    return SampledOutput("r0", names, samples, values, errors, acting, findings=found.findings)


def output_of_sweep(
    runs: SweepResult, output: str, is_accurate: AccuracyTest, options: SweepOptions
) -> SampledOutput:
    """One of a sweep's results. Runs are solved again, by the `options`' workers, until they are accurate enough."""
    values, errors = with_errors(runs, output, is_accurate, options)
    spec, (name, _) = runs.model.spec, runs.source_of(output) or (output, None)
    observables = spec.levels | spec.flows
    acting = _can_reach(
        runs.model, runs.names, [observables.get(x, symbol(x)) for x in elements_of(spec, name)]
    )
    samples, times = runs.arrays.samples, None if runs.summaries else runs.times
    return SampledOutput(output, runs.names, samples, values, errors, acting, times, runs.findings)


def _can_reach(model: Model, varied: Collection[str], outputs: Iterable[Expr]) -> Booleans:
    """Whether each varied value can reach the outputs, through the equations, events, past and initial values."""
    spec = model.spec
    slots = {slot for name in varied for slot in elements_of(spec, name)}
    fixed = {name: value for name, value in model.inputs.values.items() if name not in slots}
    absent = {name: ZERO for name, value in fixed.items() if value == 0 and name not in model.inputs.series}
    sources = {name: [x] for name, x in spec.starts.items() if np.isnan(fixed.get(name, 0))}
    sources |= {state: [rate, spec.past.get(state, ZERO)] for state, rate in spec.equations.items()}
    for event in spec.events.values():
        for state, new in event.changes.items():
            sources[state] += [new, *event.parts.values()]
    reached, fresh = set(spec.derivative_parameters), set(names_in(substitute(outputs, absent)))
    while fresh:
        reached |= fresh
        nodes = substitute([node for name in fresh for node in sources.get(name, ())], absent)
        fresh = {*names_in(nodes), *(initial(name) for name in fresh if name in spec.equations)} - reached
    return np.array([not reached.isdisjoint(elements_of(spec, name)) for name in varied])
