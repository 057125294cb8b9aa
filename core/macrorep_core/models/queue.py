"""The G/G/c queue."""

import functools
import math
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from annotated_types import Ge, Le, Len, Lt

from macrorep_core import limits
from macrorep_core.analysis import theory
from macrorep_core.analysis.theory import AnalyticValues
from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Count, NonNegative, Positive
from macrorep_core.data.paths import Trajectory
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.models.base import Model, OutputType, Run, frequencies_of
from macrorep_core.models.oscillation import QueueFactor, Wave
from macrorep_core.models.service import accumulate, serve, serve_in_order, wait_in_order
from macrorep_core.models.timetable import MAX_CYCLES, follow_timetable
from macrorep_core.randomness.distributions import (
    AnyDistribution,
    Deterministic,
    Distribution,
    Exponential,
    Normal,
    PositiveNormal,
    Uniform,
    as_duration,
)
from macrorep_core.randomness.streams import StackedStreams, Streams

# Under shortest job first, later arrivals overtake. They keep coming until every observed
# customer has started, but no more than this many, since a long job can starve at full load.
_MAX_OVERTAKERS = 1_000_000


class _CustomerTimes(NamedTuple):
    arrivals: Floats
    services: Floats
    waits: Floats
    departures: Floats
    """These are in order of time, while the other fields are by customer."""


@dataclass(frozen=True, kw_only=True)
class Queue(Model):
    """One queue before identical servers. Give `horizon` (time) or `customers` (count)."""

    outputs: ClassVar[dict[str, OutputType]] = {
        "number_in_system": "trajectory",
        "utilisation": "trajectory",
        "waits": "series",
        "times_in_system": "series",
        "interarrivals": "series",
    }
    length_keys: ClassVar[tuple[str, ...]] = ("horizon", "customers")
    factor_keys: ClassVar[tuple[str, ...]] = ("factors", "index")
    arrivals: AnyDistribution
    service: AnyDistribution
    servers: Annotated[int, Ge(1), Le(limits.SERVERS)] = 1
    discipline: Literal["fcfs", "sjf"] = "fcfs"
    horizon: Positive | None = None
    customers: Count | None = None
    warmup: NonNegative = 0
    initial: Annotated[int, Ge(0), Lt(limits.RUN_LENGTH)] = 0
    factors: dict[str, QueueFactor] = field(default_factory=dict)
    index: Literal["customer", "time"] = "customer"
    rates: Annotated[tuple[NonNegative, ...], Len(1, 100_000)] = (1.0,)
    period: Positive | None = None
    cycle_cv: Annotated[float, Ge(0), Le(1)] = 0

    def __post_init__(self) -> None:
        unit = "horizon" if self.customers is None else "customers"
        if (self.horizon is None) == (self.customers is None):
            both = ", not both: set the other to null" if self.horizon else ""
            raise InputError(f"a queue needs one of `horizon` (time) and `customers` (count){both}")
        if self.customers and self.warmup != int(self.warmup):
            raise InputError(f"counts customers here, so it cannot be {self.warmup}", "warmup")
        for name, distribution in (("arrivals", self.arrivals), ("service", self.service)):
            if (
                (isinstance(distribution, Uniform) and distribution.low < 0)
                or (isinstance(distribution, Deterministic) and distribution.value < 0)
                or (isinstance(distribution, Normal) and distribution.mean <= 0)
            ):
                raise InputError("times cannot be negative", name)
            if sum(f.amplitude for f in self.factors.values() if f.acts_on == name) >= 1:
                raise InputError(f"the amplitudes on {name} must sum to less than 1", "factors")
        if not 0 < self._gaps.moments()[0] < math.inf:
            raise InputError(
                "the mean time between arrivals must be positive and finite", "arrivals"
            )
        if self.length() > limits.RUN_LENGTH:
            raise InputError(
                f"a run would hold {self.length():.3g} customers; "
                f"the limit is {limits.RUN_LENGTH:,}",
                unit,
            )
        self.oscillation()
        self._check_timetable()

    def _check_timetable(self) -> None:
        varies = self.rates != (1.0,) or self.cycle_cv > 0
        if varies and not self.period:
            raise InputError("`rates` and `cycle_cv` need a `period`, the length of one cycle")
        if not self.period:
            return
        if not varies:
            raise InputError("has no effect without `rates` or `cycle_cv`", "period")
        if not any(self.rates):
            raise InputError("at least one must be above 0", "rates")
        if self.index == "time" and self._waves[0]:
            raise InputError("the arrival rate cannot follow both these and a `period`", "factors")
        if (cycles := self.length() / self._rate / self.period) > MAX_CYCLES:
            raise InputError(
                f"a run would hold {cycles:.3g} cycles; the limit is {MAX_CYCLES:,}", "period"
            )

    @functools.cached_property
    def _gaps(self) -> Distribution:
        return as_duration(self.arrivals)

    @functools.cached_property
    def _services(self) -> Distribution:
        return as_duration(self.service)

    @functools.cached_property
    def _rate(self) -> float:
        return 1 / self._gaps.moments()[0]

    @functools.cached_property
    def _frequencies(self) -> dict[str, float]:
        # A queue smooths away fast changes, and those in this input most, so they go slowest.
        by_time = self.index == "time"
        damped = "service" if by_time else "arrivals"
        first = {name for name, factor in self.factors.items() if factor.acts_on == damped}
        # From 2 on, no term passes half a cycle, so none is aliased onto another at a step of 1.
        service_time = self._services.moments()[0]
        unit = service_time if by_time and service_time >= 2 else 1
        return frequencies_of(self.factors, first, unit)

    @functools.cached_property
    def _waves(self) -> tuple[Wave, Wave]:
        wave = functools.partial(Wave, self.factors, self._frequencies)
        return wave("arrivals"), wave("service")

    @functools.cached_property
    def _is_single_pass(self) -> bool:
        """Whether one pass over the gaps and the services settles every wait."""
        plain = not (self.initial or self.index == "time" or self.period)
        return plain and self.servers == 1 and self.discipline == "fcfs"

    @property
    def load(self) -> float:
        return self._rate * self._services.moments()[0] / self.servers

    @property
    def stable(self) -> bool:
        return self.load < 1 - 1e-12

    def length(self) -> float:
        if self.horizon:
            return self.initial + (self.warmup + self.horizon) * self._rate
        return self.initial + self.warmup + (self.customers or 0)

    def oscillation(self) -> tuple[dict[str, float], bool]:
        return dict(self._frequencies), self.index == "time"

    def warnings(self) -> list[str]:
        warnings: list[str] = []
        if not self.stable:
            text = f"the load is {self.load:.4g}: there is no steady state"
            warnings.append(CodedWarning("no_steady_state", text, load=self.load))
        for name, times in (("arrivals", self._gaps), ("service", self._services)):
            if isinstance(times, PositiveNormal) and times.removed_share > 1e-4:
                share, mean = times.removed_share, times.moments()[0]
                text = f"the normal distribution of {name} is truncated at 0, which removes "
                text += f"{share:.2%} of it and makes its mean {mean:.4g}"
                warnings.append(CodedWarning("normal_truncated", text, share=share, mean=mean))
        return warnings

    def run(self, streams: Streams) -> Run:
        (arrivals, services, waits, departures), first, stop = self._observe(streams)
        observed = slice(self.initial + first, self.initial + stop)
        if self.horizon:
            start, end = self.warmup, self.warmup + self.horizon
        else:
            start, end = arrivals[observed.start - 1] if first else 0, arrivals[observed.stop - 1]

        counts: Trajectory | None = None

        def utilisation() -> Trajectory:
            path = number_in_system()
            return path._with_values(np.minimum(path.values, self.servers) / self.servers)

        def number_in_system() -> Trajectory:
            nonlocal counts
            counts = counts or Trajectory._from_sorted_events(arrivals, departures, start, end)
            return counts

        outputs = {
            "number_in_system": number_in_system,
            "utilisation": utilisation,
            "waits": lambda: waits[observed],
            "times_in_system": lambda: waits[observed] + services[observed],
            "interarrivals": lambda: np.diff(arrivals[: observed.stop], prepend=0)[observed],
        }
        factors, by_time = self.oscillation()
        return Run(outputs, factors=factors, by_time=by_time)

    def stacks(self, output: str) -> bool:
        plain = self._is_single_pass and self.customers is not None and not self.factors
        return plain and output in ("waits", "times_in_system")

    def stack(self, streams: StackedStreams, output: str) -> Floats:
        distribution, scale = self._gaps.standard
        first, count = int(self.warmup), int(self.length())
        gaps = distribution.draws(streams, "arrivals", count)
        services = self._services.draws(streams, "service", count)
        wait_in_order(gaps, scale, services, waits := np.empty(gaps.shape))
        return waits[:, first:] if output == "waits" else waits[:, first:] + services[:, first:]

    def _observe(self, streams: Streams) -> tuple[_CustomerTimes, int, int]:
        """Simulate enough customers to determine all that is observed.

        Also returns the range of the observed customers, counted after the initial ones.
        """
        first, stop = int(self.warmup), int(self.warmup) + (self.customers or 0)
        end = self.warmup + (self.horizon or 0)
        expected = end * self._rate
        count = int(expected + 4 * math.sqrt(expected)) + 16 if self.horizon else stop
        overtakers = 1000 * (self.discipline == "sjf")
        while True:
            customers = self._simulate(streams, count + overtakers)
            arrivals = customers.arrivals[self.initial :]
            if self.horizon:
                if arrivals[count - 1] <= end:
                    if count > 2 * limits.RUN_LENGTH:
                        raise InputError(
                            f"the run passed the limit of {limits.RUN_LENGTH:,} customers"
                        )
                    count += count // 4 + 16
                    continue
                first, stop = arrivals.searchsorted((self.warmup, end), side="right").tolist()
            if 0 < overtakers < _MAX_OVERTAKERS and self.stable:
                starts = (customers.arrivals + customers.waits)[: self.initial + stop]
                if starts.max(initial=0) >= arrivals[-1] * (1 - 1e-12):
                    overtakers *= 10
                    continue
            return customers, first if self.warmup else 0, stop

    def _simulate(self, streams: Streams, count: int) -> _CustomerTimes:
        """The initial customers and `count` more. Customer i takes draw i of each stream."""
        (arrival_wave, service_wave), by_time = self._waves, self.index == "time"
        distribution, scale = self._gaps.standard
        gaps = distribution.draws(streams, "arrivals", count)
        services = self._services.draws(streams, "service", count)
        if arrival_wave and not by_time:
            gaps, scale = gaps * scale * arrival_wave.at(np.arange(count, dtype=float)), 1.0
        if service_wave and not by_time:
            services = services * service_wave.at(np.arange(count, dtype=float))
        arrivals = np.empty(count)
        if self._is_single_pass:
            waits, departures = np.empty(count), np.empty(count)
            serve_in_order(gaps, scale, services, arrivals, waits, departures)
            return _CustomerTimes(_finite(arrivals), services, waits, departures)
        accumulate(gaps, scale, arrivals)
        arrivals = _finite(arrivals)
        if arrival_wave and by_time:
            arrivals = arrival_wave.warp(arrivals)
        if self.period:
            arrivals = follow_timetable(arrivals, self.rates, self.period, self.cycle_cv, streams)
        if service_wave and by_time:
            services = services * service_wave.at(arrivals)
        if self.initial:
            # From a stream of their own, so that they move no other customer's draw.
            present = self._services.draws(streams, "initial", self.initial)
            arrivals = np.concatenate([np.zeros(self.initial), arrivals])
            services = np.concatenate([present, services])
        waits, departures = serve(arrivals, services, self.servers, self.discipline)
        return _CustomerTimes(arrivals, services, waits, departures)

    def analytic_values(self, output: str, above: float | None) -> AnalyticValues:
        if self.period or any(factor.acts for factor in self.factors.values()):
            return AnalyticValues()
        if output == "interarrivals":
            return AnalyticValues(1 / self._rate if above is None else None)
        if not self.stable:
            return AnalyticValues()
        service_time = self._services.moments()[0]
        poisson, fcfs = isinstance(self.arrivals, Exponential), self.discipline == "fcfs"
        markov = None
        if poisson and fcfs and isinstance(self.service, Exponential):
            markov = theory.MMc(self._rate, 1 / service_time, self.servers)
        if above is not None:
            return AnalyticValues(self._exceedance(markov, output, above) if markov else None)
        if output == "utilisation":
            return AnalyticValues(self.load)
        quantile = None
        if markov:
            wait = markov.mean_wait()
            exceedance = functools.partial(self._exceedance, markov, output)
            quantile = functools.partial(theory.quantile_from, exceedance)
        elif poisson and self.servers == 1:
            formula = theory.pollaczek_khinchine if fcfs else theory.shortest_first_wait
            wait = formula(self._rate, self._services)
        else:
            return AnalyticValues()
        if output != "number_in_system":
            mean = wait if output == "waits" else wait + service_time
            return AnalyticValues(mean, quantile=quantile)
        mm1 = markov and self.servers == 1
        dynamics = theory.MM1Dynamics(self._rate, 1 / service_time) if mm1 else None
        return AnalyticValues(self._rate * (wait + service_time), dynamics, quantile)

    def _exceedance(self, markov: theory.MMc, output: str, above: float) -> float:
        if output == "utilisation":
            levels = np.arange(self.servers + 1) / self.servers
            return markov.number_above(int((levels <= above).sum()) - 1) if above < 1 else 0.0
        return {
            "number_in_system": markov.number_above,
            "waits": markov.wait_above,
            "times_in_system": markov.time_in_system_above,
        }[output](above)


def _finite(arrivals: Floats) -> Floats:
    if not math.isfinite(arrivals[-1]):
        raise InputError("the arrival times overflow: rescale the unit of time")
    return arrivals
