"""Exact steady-state results for queues."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from macrorep_core.data.arrays import Floats
from macrorep_core.randomness.distributions import Distribution


@dataclass(frozen=True)
class MMc:
    """The stable M/M/c queue, first come first served."""

    arrival_rate: float
    service_rate: float
    servers: int = 1

    @property
    def load(self) -> float:
        return self.arrival_rate / (self.servers * self.service_rate)

    @property
    def drain_rate(self) -> float:
        return self.servers * self.service_rate - self.arrival_rate

    def number_above(self, count: float) -> float:
        """P(N > count). At c - 1 this is Erlang's C, the probability of waiting."""
        if count < 0:
            return 1.0
        c, offered, first = self.servers, self.arrival_rate / self.service_rate, int(count) + 1
        n = np.arange(c + 1)
        logs = n * math.log(offered) - special.gammaln(n + 1)
        weights = np.exp(logs - logs.max())
        weights[c] /= 1 - self.load  # The geometric tail from c on.
        beyond = self.load ** max(first - c, 0)
        return float(weights[min(first, c) :].sum() / weights.sum() * beyond)

    def wait_above(self, limit: float) -> float:
        if limit < 0:
            return 1.0
        return self.number_above(self.servers - 1) * math.exp(-self.drain_rate * limit)

    def time_in_system_above(self, limit: float) -> float:
        t, mu, drain = max(limit, 0), self.service_rate, self.drain_rate
        # The chance that a wait makes the difference: P(S <= t < S + W | W > 0).
        extra = mu * t * math.exp(-min(mu, drain) * t) * special.exprel(-abs(mu - drain) * t)
        return math.exp(-mu * t) + self.wait_above(0) * float(extra)

    def mean_wait(self) -> float:
        return self.wait_above(0) / self.drain_rate


@dataclass(frozen=True)
class MM1Dynamics:
    """The number in a stable M/M/1 system as a process: Fishman and Kiviat's (2.31)."""

    arrival_rate: float
    service_rate: float

    @property
    def variance(self) -> float:
        return self.arrival_rate * self.service_rate / (self.service_rate - self.arrival_rate) ** 2

    @property
    def correlation_time(self) -> float:
        rates = self.arrival_rate, self.service_rate
        return sum(rates) / (rates[1] - rates[0]) ** 2

    def correlogram(self, lags: Floats) -> Floats:
        w, weights = self._modes
        return np.array([weights @ np.exp(-w * lag) for lag in lags])

    def spectrum(self, angular: Floats) -> Floats:
        """g: one-sided in angular frequency, integrating to the variance."""
        w, weights = self._modes
        density: Floats = np.array([weights @ (w / (w * w + omega * omega)) for omega in angular])
        return 2 / np.pi * self.variance * density

    @functools.cached_property
    def _modes(self) -> tuple[Floats, Floats]:
        """The correlogram as a mixture of exponentials, by the midpoint rule in theta."""
        arrival, service = self.arrival_rate, self.service_rate
        # The integrand is periodic, so the error falls like load^points.
        points = min(64 + int(60 / (1 - arrival / service)), 10**6)
        theta = (np.arange(points) + 0.5) * np.pi / points
        w = arrival + service - 2 * math.sqrt(arrival * service) * np.cos(theta)
        return w, 2 * (service - arrival) ** 3 / points * np.sin(theta) ** 2 / w**3


@dataclass(frozen=True)
class AnalyticValues:
    """What theory says of one output of a model."""

    mean: float | None = None
    dynamics: MM1Dynamics | None = None
    quantile: Callable[[float], float] | None = None


def quantile_from(above: Callable[[float], float], q: float) -> float:
    """The quantile of a variable that is never negative, from its chance of exceeding a limit."""
    low, high = 0.0, 1.0
    if above(low) <= 1 - q:
        return low
    while above(high) > 1 - q:
        low, high = high, 2 * high
    # Bisection to the last bit, which finds the steps of a count exactly.
    while low < (middle := (low + high) / 2) < high:
        low, high = (middle, high) if above(middle) > 1 - q else (low, middle)
    return high


def pollaczek_khinchine(arrival_rate: float, service: Distribution) -> float:
    """The mean wait in M/G/1, first come first served."""
    mean, square = service.moments()
    return arrival_rate * square / (2 * (1 - arrival_rate * mean))


@functools.lru_cache(maxsize=256)
def shortest_first_wait(arrival_rate: float, service: Distribution) -> float:
    """The mean wait in M/G/1 when the shortest job goes next, without preemption.

    A job at quantile u waits W0 / (1 - load(u))^2, with load(u) that of the shorter jobs.
    """
    mean, square = service.moments()
    edges = special.expit(np.linspace(-30, 30, 600_001))
    widths = np.diff(edges)
    work = service.quantile(edges[:-1] + widths / 2) * widths
    # Counted from the short end, where the quadrature is accurate even for heavy tails.
    free = 1 - arrival_rate * np.minimum(np.append(0, np.cumsum(work)), mean)
    return float(arrival_rate * square / 2 * (widths / (free[:-1] * free[1:])).sum())
