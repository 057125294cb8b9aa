"""The distributions of a study file. Each is drawn by inversion of one uniform number, so that
unlike distributions on one stream stay in step."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le, Len
from scipy import special

from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import NonNegative, Positive
from macrorep_core.errors import InputError
from macrorep_core.randomness.inversion import SMALLEST, invert_exponential, tabulated
from macrorep_core.randomness.streams import Streams


@dataclass(frozen=True, kw_only=True)
class Distribution:
    def quantile(self, u: Floats) -> Floats:
        """The quantiles at `u` in [0, 1). May overwrite `u`."""
        raise NotImplementedError

    def moments(self) -> tuple[float, float]:
        """E[X] and E[X^2]."""
        raise NotImplementedError

    @functools.cached_property
    def standard(self) -> tuple["Distribution", float]:
        """A distribution and the factor that scales it to this one.

        Distributions that differ in scale alone thereby share their draws.
        """
        return self, 1.0

    def draws(self, streams: Streams, purpose: str, count: int) -> Floats:
        """The first `count` draws of a stream, whatever else was drawn. They may be read-only."""
        distribution, scale = self.standard
        values = streams._first(purpose, count, distribution)
        return values if scale == 1 else values * scale


@dataclass(frozen=True, kw_only=True)
class Exponential(Distribution):
    """The exponential distribution, given by either `rate` or `mean`."""

    dist: Literal["exponential"] = "exponential"
    rate: Positive | None = None
    mean: Positive | None = None

    def __post_init__(self) -> None:
        if (self.rate is None) == (self.mean is None):
            raise InputError("an exponential distribution needs one of `rate` and `mean`")

    def moments(self) -> tuple[float, float]:
        mean = self.mean or 1 / (self.rate or math.nan)
        return mean, 2 * mean * mean

    def quantile(self, u: Floats) -> Floats:
        invert_exponential(u, self.moments()[0])
        return u

    @functools.cached_property
    def standard(self) -> tuple[Distribution, float]:
        return Exponential(mean=1.0), self.moments()[0]


@dataclass(frozen=True, kw_only=True)
class Deterministic(Distribution):
    dist: Literal["deterministic"] = "deterministic"
    value: float

    def moments(self) -> tuple[float, float]:
        return self.value, self.value * self.value

    def quantile(self, u: Floats) -> Floats:
        return np.full(len(u), float(self.value))


@dataclass(frozen=True, kw_only=True)
class Uniform(Distribution):
    dist: Literal["uniform"] = "uniform"
    low: float
    high: float

    def __post_init__(self) -> None:
        if self.low > self.high:
            raise InputError(f"must be at least `low`, {self.low:g}, not {self.high:g}", "high")

    def moments(self) -> tuple[float, float]:
        mean, width = (self.low + self.high) / 2, self.high - self.low
        return mean, mean * mean + width * width / 12

    def quantile(self, u: Floats) -> Floats:
        return self.low + (self.high - self.low) * u


@dataclass(frozen=True, kw_only=True)
class Gamma(Distribution):
    """The gamma distribution, which is Erlang's when `shape` is whole."""

    dist: Literal["gamma"] = "gamma"
    shape: Positive
    mean: Positive

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean * self.mean * (1 + 1 / self.shape)

    def quantile(self, u: Floats) -> Floats:
        return _gamma_quantile(self.shape)(u) * (self.mean / self.shape)

    @functools.cached_property
    def standard(self) -> tuple[Distribution, float]:
        return Gamma(shape=self.shape, mean=self.shape), self.mean / self.shape


@dataclass(frozen=True, kw_only=True)
class Lognormal(Distribution):
    """`mean` and `sd` are those of the variable itself, not of its logarithm."""

    dist: Literal["lognormal"] = "lognormal"
    mean: Positive
    sd: NonNegative

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean * self.mean + self.sd * self.sd

    def quantile(self, u: Floats) -> Floats:
        variance = 2 * math.log(math.hypot(1, self.sd / self.mean))
        return self.mean * np.exp(math.sqrt(variance) * _probit(u) - variance / 2)


@dataclass(frozen=True, kw_only=True)
class Normal(Distribution):
    """The normal distribution. A queue truncates it at zero."""

    dist: Literal["normal"] = "normal"
    mean: float
    sd: NonNegative

    def moments(self) -> tuple[float, float]:
        return self.mean, self.mean * self.mean + self.sd * self.sd

    def quantile(self, u: Floats) -> Floats:
        return self.mean + self.sd * _probit(u)


@dataclass(frozen=True)
class PositiveNormal(Distribution):
    """A normal variable, given that it is not negative."""

    whole: Normal

    @property
    def removed_share(self) -> float:
        """The probability that truncation removes."""
        return float(special.ndtr(-self.whole.mean / self.whole.sd))

    def moments(self) -> tuple[float, float]:
        mean, sd = self.whole.mean, self.whole.sd
        z = min(mean / sd, 40)
        shift = sd * math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / (1 - self.removed_share)
        return mean + shift, mean * mean + sd * sd + mean * shift

    def quantile(self, u: Floats) -> Floats:
        return np.maximum(self.whole.quantile(self.removed_share + (1 - self.removed_share) * u), 0)


@dataclass(frozen=True, kw_only=True)
class Hyperexponential(Distribution):
    """Exponential with `rates[i]`, with probability `probabilities[i]`."""

    dist: Literal["hyperexponential"] = "hyperexponential"
    probabilities: Annotated[tuple[Annotated[float, Ge(0), Le(1)], ...], Len(1, 100)]
    rates: Annotated[tuple[Positive, ...], Len(1, 100)]

    def __post_init__(self) -> None:
        if len(self.rates) != len(self.probabilities):
            raise InputError(
                f"there are {len(self.probabilities)} probabilities but {len(self.rates)} rates",
                "rates",
            )
        if not math.isclose(total := sum(self.probabilities), 1, abs_tol=1e-9):
            raise InputError(f"must sum to 1, not {total:.10g}", "probabilities")

    def moments(self) -> tuple[float, float]:
        phases = list(zip(self.probabilities, self.rates, strict=True))
        return sum(p / rate for p, rate in phases), sum(2 * p / rate / rate for p, rate in phases)

    def quantile(self, u: Floats) -> Floats:
        return _mixture_quantile(self.probabilities, self.rates)(u)


AnyDistribution = (
    Exponential | Deterministic | Uniform | Gamma | Lognormal | Normal | Hyperexponential
)


def as_duration(distribution: AnyDistribution) -> Distribution:
    """The distribution as that of a time, which cannot be negative: a normal is truncated."""
    if isinstance(distribution, Normal) and distribution.sd:
        return PositiveNormal(distribution)
    return distribution


def _probit(u: Floats) -> Floats:
    z: Floats = special.ndtri(np.clip(u, SMALLEST, 1 - SMALLEST))
    return z


@functools.lru_cache(maxsize=64)
def _gamma_quantile(shape: float) -> Callable[[Floats], Floats]:
    def exact(u: Floats, tail: Floats) -> Floats:
        lower = u < 0.5
        x = np.empty(len(u))
        x[lower] = special.gammaincinv(shape, u[lower])
        x[~lower] = special.gammainccinv(shape, tail[~lower])
        return x

    return tabulated(exact, lambda x: np.exp((shape - 1) * np.log(x) - x - math.lgamma(shape)))


@functools.lru_cache(maxsize=64)
def _mixture_quantile(
    probabilities: tuple[float, ...], rates: tuple[float, ...]
) -> Callable[[Floats], Floats]:
    phases = [(p / sum(probabilities), rate) for p, rate in zip(probabilities, rates, strict=True)]

    def density(x: Floats) -> Floats:
        return np.add.reduce([p * rate * np.exp(-rate * x) for p, rate in phases])  # type: ignore[no-any-return]

    def exact(u: Floats, tail: Floats) -> Floats:
        # The log of the tail is convex, so Newton's steps from 0 rise to the root. Every value
        # takes the same number of steps, so that none depends on the others drawn with it.
        target, x = np.where(u < 0.5, np.log1p(-np.minimum(u, 0.5)), np.log(tail)), np.zeros(len(u))
        for _ in range(12 + 2 * int(math.log(max(rates) / min(rates)))):
            above = sum(p * np.exp(-rate * x) for p, rate in phases)
            below = sum(p * np.expm1(-rate * x) for p, rate in phases)
            log_tail = np.where(above > 0.5, np.log1p(np.maximum(below, -0.5)), np.log(above))
            x += (log_tail - target) * above / density(x)
        return x

    return tabulated(exact, density)
