"""The table of observation models: the losses of a fit, and how counts scatter around the model's means."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # It loads each of its subpackages only when that is first used.
from numpy.typing import ArrayLike

from .._arrays import Floats
from .._checks import check_name, short_repr
from .._findings import Finding
from ..codegen import fit_kernels as kernels
from ..errors import InputError

Noise = Mapping[str, Floats]  # by parameter, in a shape that broadcasts against the means

LEAST_MEAN = kernels.LEAST_MEAN
_LEAST_WEIGHED = 1e-10
# NumPy's Poisson sampler refuses means near 2^63.
_LARGEST_MEAN = 1e18


class NoiseParameter(NamedTuple):
    """A positive parameter of a likelihood. It is fitted with the model's values, on a logarithmic scale."""

    name: str
    limits: Callable[[Floats], tuple[float, float]]  # for these counts
    start: float  # a generous noise, as a share of the way between the limits
    power: float  # the variance that it adds is proportional to this power of it


@dataclass(frozen=True, kw_only=True)
class ObservationModel:
    """A loss, which compares each run's means with targets: the counts, or their running sums."""

    name: str
    title: str
    label: str = ""  # for an axis, where the title is too long
    kernel: kernels.LossKernel | None = None  # under `of_counts`, without the constant log(y!)
    noise: tuple[NoiseParameter, ...] = ()
    of_counts: bool = False  # whether it is for whole numbers from 0, and holds the logarithm of their means
    is_percentage: bool = False  # whether it sums absolute errors as shares of the targets, and not squares
    equivalent: "Likelihood | None" = None  # the likelihood with the same optimum, for a loss that is none
    # The change in losses that amounts to about one unit of log-likelihood, given the targets.
    resolution: Callable[[Floats, Floats], Floats] = lambda losses, _: np.ones_like(losses)
    # The size of each target's residual, for a method that knows only least squares.
    residual_scale: Callable[[Floats], Floats] = lambda targets: np.sqrt(np.abs(targets) + 1)
    # Akaike's criterion, from the loss and the numbers of fitted parameters and of counts.
    aic: Callable[[float, int, int], float | None] = lambda loss, parameters, _: 2 * loss + 2 * parameters

    def __reduce__(self) -> tuple[object, ...]:
        return _named, (self.name,)

    def losses(self, means: Floats, targets: Floats, noise: Floats) -> Floats:
        """Each run's loss, infinite if it is not a number. `noise` has a row a run and a column a parameter."""
        assert self.kernel, "only a likelihood can do without a kernel"
        return self.kernel(means, targets, noise)

    def by_name(self, noise: Floats) -> Noise:
        return {parameter.name: noise[..., k, None] for k, parameter in enumerate(self.noise)}

    def weights(self, means: Floats, targets: Floats, noise: Noise) -> Floats:
        """The weight of half of each squared residual in the loss, or in a percentage of each absolute one."""
        return np.ones_like(means) * (100 / means.shape[-1] / np.abs(targets) if self.is_percentage else 2)


@dataclass(frozen=True, kw_only=True)
class Likelihood(ObservationModel):
    """The loss that is minus the log density of independent counts. A kernel only makes it faster.

    Each function takes the noise's parameters by name, after the arguments that are noted here.
    """

    log_density: Callable[..., ArrayLike]  # counts, means
    variance: Callable[..., Floats]  # means
    draw: Callable[..., Floats]  # a generator, means
    cdf: Callable[..., Floats] | None = None  # counts, means; for whole numbers, whose residuals are skewed
    findings: Callable[..., Iterable[Finding]] = lambda means, **noise: ()  # means; about the fitted noise

    def losses(self, means: Floats, targets: Floats, noise: Floats) -> Floats:
        if self.kernel:
            return self.kernel(means, targets, noise)
        with np.errstate(all="ignore"):
            densities = np.asarray(self.log_density(targets, self._floored(means), **self.by_name(noise)))
            return np.asarray(np.fmin(-densities.sum(axis=1), np.inf))

    def weights(self, means: Floats, targets: Floats, noise: Noise) -> Floats:
        # A count of 0 has no curvature where its mean vanishes, though the expected information has a pole.
        return 1 / self.variances(np.where(targets > 0, means, self._floored(means, _LEAST_WEIGHED)), noise)

    def variances(self, means: Floats, noise: Noise) -> Floats:
        return self.variance(self._floored(means), **noise)

    def simulate(self, means: Floats, noise: Noise, rng: np.random.Generator) -> Floats:
        return self.draw(rng, self._floored(means, 0), **noise).astype(float)

    def residuals(self, counts: Floats, means: Floats, noise: Noise) -> Floats:
        """Close to standard normal if the model is right: normal quantiles of mid-p-values, or else Pearson's."""
        if self.cdf is None:
            return (counts - means) / np.sqrt(self.variances(means, noise))
        ends = np.stack([counts - 1, counts])
        shares = self.cdf(np.maximum(ends, 0), self._floored(means), **noise) * (ends >= 0)
        return np.asarray(scipy.special.ndtri(np.clip(shares.mean(axis=0), 1e-15, 1 - 1e-15)))

    def _floored(self, means: Floats, least: float = LEAST_MEAN) -> Floats:
        return np.maximum(means, least) if self.of_counts else means


def _dispersion_findings(means: Floats, dispersion: Floats) -> Iterator[Finding]:
    """The scatter on top of Poisson noise, if it adds more than a tenth to the variance."""
    if (means**2).sum() / dispersion > 0.1 * means.sum():
        yield Finding("fit.dispersion", dispersion=dispersion.item(), percent=100 / dispersion.item() ** 0.5)


def _least_squares_aic(loss: float, parameters: int, counts: int) -> float | None:
    """That of the normal likelihood at its best variance, which is one more parameter."""
    return counts * (math.log(2 * math.pi * loss / counts) + 1) + 2 * (parameters + 1) if loss else None


NORMAL = Likelihood(
    name="normal",
    title="normal",
    kernel=kernels.NORMAL,
    noise=(NoiseParameter("deviation", lambda y: (1e-6 * abs(y).max(), 10 * abs(y).max()), 0.75, power=2),),
    log_density=lambda y, mu, deviation: scipy.stats.norm.logpdf(y, mu, deviation),
    variance=lambda mu, deviation: np.ones_like(mu) * deviation**2,
    draw=lambda rng, mu, deviation: mu + deviation * rng.standard_normal(mu.shape),
)
POISSON = Likelihood(
    name="poisson",
    title="Poisson",
    kernel=kernels.POISSON,
    of_counts=True,
    log_density=lambda y, mu: scipy.stats.poisson.logpmf(y, mu),
    variance=lambda mu: mu,
    draw=lambda rng, mu: rng.poisson(np.minimum(mu, _LARGEST_MEAN)),
    cdf=lambda y, mu: scipy.special.gammaincc(y + 1, mu),
)
NEGATIVE_BINOMIAL = Likelihood(
    name="negbin",
    title="negative binomial",
    kernel=kernels.NEGATIVE_BINOMIAL,
    of_counts=True,
    # The upper limit is as good as Poisson.
    noise=(NoiseParameter("dispersion", lambda _: (1e-2, 1e7), 0.25, power=-1),),
    log_density=lambda y, mu, dispersion: scipy.stats.nbinom.logpmf(y, dispersion, 1 / (1 + mu / dispersion)),
    variance=lambda mu, dispersion: mu + mu**2 / dispersion,
    draw=lambda rng, mu, dispersion: POISSON.draw(rng, rng.gamma(dispersion, mu / dispersion)),
    cdf=lambda y, mu, dispersion: scipy.special.betainc(dispersion, y + 1, dispersion / (dispersion + mu)),
    findings=_dispersion_findings,
)
SQUARES = ObservationModel(
    name="sse",
    title="sum of squares",
    kernel=kernels.SQUARES,
    equivalent=NORMAL,
    # A fit to exact data is as good as perfect once it is within a ten-thousandth.
    resolution=lambda losses, targets: losses / targets.size + 1e-8 * (targets**2).mean(),
    residual_scale=lambda targets: np.abs(targets).max(keepdims=True),
    aic=_least_squares_aic,
)
MAPE = ObservationModel(
    name="mape",
    title="mean absolute percentage error (MAPE)",
    label="MAPE (%)",
    kernel=kernels.PERCENTAGE,
    is_percentage=True,
    resolution=lambda losses, targets: losses / targets.size + 1e-2,
    residual_scale=np.abs,
    aic=lambda *_: None,
)

# Those that `loss=` can name. The normal likelihood is there as the sum of squares.
OBSERVATION_MODELS = {model.name: model for model in (SQUARES, MAPE, POISSON, NEGATIVE_BINOMIAL)}


def _named(name: str) -> ObservationModel:
    return {NORMAL.name: NORMAL, **OBSERVATION_MODELS}[name]


def checked_loss(name: str | None, cumulative: object, are_counts: bool) -> ObservationModel:
    if not isinstance(cumulative, bool | np.bool_):
        raise InputError(f"cumulative: {short_repr(cumulative)} is neither true nor false. Give one of them.")
    if name is None:
        return NEGATIVE_BINOMIAL if are_counts and not cumulative else SQUARES
    loss = OBSERVATION_MODELS[check_name(name, OBSERVATION_MODELS, "loss", "loss")]
    if cumulative and isinstance(loss, Likelihood):
        raise InputError(
            f"loss: {name!r} is a likelihood of independent counts, which running sums are not. Leave out "
            "cumulative, or use loss='sse' or 'mape'."
        )
    return loss
