"""Models whose output is a plain series."""

import math
from dataclasses import dataclass, field
from typing import Annotated, ClassVar

import numpy as np
from annotated_types import Gt, Len, Lt
from scipy import special

from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Count, NonNegative
from macrorep_core.models.base import Factor, Model, OutputType, Run, frequencies_of
from macrorep_core.randomness.distributions import AnyDistribution
from macrorep_core.randomness.streams import Streams


@dataclass(frozen=True, kw_only=True)
class Independent(Model):
    """Independent draws from one distribution."""

    outputs: ClassVar[dict[str, OutputType]] = {"series": "series"}
    values: AnyDistribution
    observations: Count

    def run(self, streams: Streams) -> Run:
        return Run({"series": self.stack(streams, "series")})

    def stacks(self, output: str) -> bool:
        return True

    def stack(self, streams: Streams, output: str) -> Floats:
        return self.values.draws(streams, "values", self.observations)

    def length(self) -> float:
        return self.observations

    def analytic_values(self, output: str, above: float | None) -> AnalyticValues:
        if above is not None:
            return AnalyticValues()
        mean, quantile = self.values.moments()[0], self.values.quantile
        return AnalyticValues(mean, quantile=lambda q: float(quantile(np.array([q]))[0]))


@dataclass(frozen=True, kw_only=True)
class FilterFactor(Factor):
    """An input x(t), which adds sum_u response[u] x(t - u) to the output."""

    amplitude: NonNegative
    response: Annotated[tuple[float, ...], Len(1, 10_000)] = (1.0,)

    @property
    def acts(self) -> bool:
        return self.amplitude > 0 and any(self.response)


@dataclass(frozen=True, kw_only=True)
class Noise:
    """Stationary Gaussian AR(1) noise, with innovations of standard deviation `sd`."""

    ar: Annotated[float, Gt(-1), Lt(1)] = 0.0
    sd: NonNegative = 1.0


@dataclass(frozen=True, kw_only=True)
class LinearFilter(Model):
    """Morrice and Schruben's model (1): filtered inputs plus autocorrelated noise."""

    outputs: ClassVar[dict[str, OutputType]] = {"series": "series"}
    observations: Count
    factors: dict[str, FilterFactor] = field(default_factory=dict)
    noise: Noise = Noise()

    def __post_init__(self) -> None:
        self.oscillation()

    def run(self, streams: Streams) -> Run:
        series = self.noise.sd * streams["noise"].standard_normal(self.observations)
        series[0] /= math.sqrt(1 - self.noise.ar**2)
        _autoregress(series, self.noise.ar)
        frequencies, _ = self.oscillation()
        for name, frequency in frequencies.items():
            # A filter only scales and shifts a sinusoid that has always been running.
            factor, omega = self.factors[name], 2 * np.pi * frequency
            gamma = np.exp(-1j * omega * np.arange(len(factor.response))) @ factor.response
            phase = omega * np.arange(self.observations) + np.angle(gamma)
            series += factor.amplitude * abs(gamma) * np.cos(phase)
        return Run({"series": series}, factors=frequencies)

    def length(self) -> float:
        return self.observations

    def analytic_values(self, output: str, above: float | None) -> AnalyticValues:
        if above is not None or self.factors:
            return AnalyticValues()
        sd = self.noise.sd / math.sqrt(1 - self.noise.ar**2)
        return AnalyticValues(0.0, quantile=lambda q: sd * float(special.ndtri(q)))

    def oscillation(self) -> tuple[dict[str, float], bool]:
        return frequencies_of(self.factors), False


@kernel("f8 out, f8")
def _autoregress(series: Floats, coefficient: float) -> None:
    for t in range(1, len(series)):
        series[t] += coefficient * series[t - 1]
