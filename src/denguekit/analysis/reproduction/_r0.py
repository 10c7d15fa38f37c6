"""The basic reproduction number, by the method that suits the model."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._arrays import Floats, Samples
from ..._findings import Caveat, Finding, WithFindings
from ...model import Model, check_timing
from ._batch import SteadyBatch
from ._linearisation import DiseaseFreeLinearisation
from ._mismatch import Mismatch, steady_mismatches
from ._next_generation import NextGenerationMatrix, next_generation_matrix

if TYPE_CHECKING:
    from ._periodic import PeriodicBatch


class ReproductionNumber(NamedTuple):
    value: float
    ngm: NextGenerationMatrix | None  # None for a periodic model
    mismatch: Mismatch | None
    left_out: tuple[Finding, ...]  # a caveat for each event that it does not count
    period: float | None = None

    @property
    def findings(self) -> tuple[Finding, ...]:
        return (*self.left_out, self.mismatch.caveat) if self.mismatch else self.left_out


def reproduction_number(linearisation: DiseaseFreeLinearisation) -> ReproductionNumber:
    """R0 at the model's own values. If it is undefined, the error says why."""
    if linearisation.is_periodic:
        batch = _periodic_batch(linearisation, {}, 1)
        [value] = batch.solve()
        if batch.failures:
            raise batch.failures[0]
        period = float(batch.schedule.periods[0])
        return ReproductionNumber(
            float(value), None, batch.spot_check().get(0), linearisation.findings, period
        )
    ngm = next_generation_matrix(linearisation, needs_candidates=False)
    [mismatch] = steady_mismatches(linearisation, ngm.values, np.array([ngm.r0]), ngm.point[None])
    return ReproductionNumber(ngm.r0, ngm, mismatch, linearisation.findings)


def _batch(linearisation: DiseaseFreeLinearisation, samples: Samples) -> "SteadyBatch | PeriodicBatch":
    count = max(map(len, samples.values()), default=1)
    return (_periodic_batch if linearisation.is_periodic else SteadyBatch)(linearisation, samples, count)


def _periodic_batch(linearisation: DiseaseFreeLinearisation, samples: Samples, count: int) -> "PeriodicBatch":
    from ._periodic import PeriodicBatch  # It loads the solvers.

    return PeriodicBatch(linearisation, samples, count)


def r0_values(linearisation: DiseaseFreeLinearisation, samples: Samples) -> Floats:
    """R0 for each sample of the `varying` names, or NaN where it is undefined."""
    return _batch(linearisation, samples).solve()


def sampled_r0(model: Model, samples: Samples) -> WithFindings[Floats]:
    """R0 or NaN for each sample, with why it is undefined for some, and whether it misleads about the start."""
    check_timing(model.spec, {**model.inputs.values, **samples})
    for name in {*model.spec.derivative_parameters, *model.controls}.intersection(samples):
        if len(samples[name]):
            model.with_values({name: samples[name].min()}).with_values({name: samples[name].max()})
    # A control that is sampled is constant, whatever series it followed.
    model = model.with_values({name: 0 for name in samples if name in model.inputs.series})
    batch = _batch(DiseaseFreeLinearisation(model, list(samples)), samples)
    values, findings = batch.solve(), list[Finding](batch.linearisation.findings)
    if count := int(np.isnan(values).sum()):
        row, error = next(iter(batch.failures.items()), (int(np.isnan(values).argmax()), ""))
        findings.append(Caveat("r0.undefined", count=count, total=len(values), sample=row, error=str(error)))
    checked = batch.spot_check()
    if far := {row: mismatch for row, mismatch in checked.items() if mismatch}:
        worst = max(far, key=lambda row: abs(np.log((far[row].initial_r + 0.1) / (far[row].r0 + 0.1))))
        share = {"place": model.spec.place, "count": len(far), "total": len(checked)}
        findings.append(Caveat("r0.misleading_samples", **share, sample=worst, mismatch=far[worst].caveat))
    return WithFindings(values, tuple(findings))
