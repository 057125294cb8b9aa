"""The G/G/c queue."""

import functools
import math
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
from annotated_types import Ge, Le, Lt

from macrorep_core import limits, theory
from macrorep_core.arrays import Floats
from macrorep_core.distributions import (
    Deterministic,
    Distribution,
    Exponential,
    Law,
    Normal,
    PositiveNormal,
    Uniform,
    as_duration,
)
from macrorep_core.errors import InputError
from macrorep_core.models.base import Model, Run, Shape, frequencies_of
from macrorep_core.models.oscillation import QueueFactor, Wave
from macrorep_core.models.service import accumulate, serve
from macrorep_core.options import Count, NonNegative, Positive
from macrorep_core.paths import Trajectory
from macrorep_core.streams import Streams

# Under shortest job first, later arrivals overtake. They keep coming until every observed
# customer has started, but no more than this many, since a long job can starve at full load.
_MOST_OVERTAKERS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Queue(Model):
    """One queue before identical servers. Give `horizon` (time) or `customers` (count)."""

    outputs: ClassVar[dict[str, Shape]] = {
        "number_in_system": "trajectory",
        "utilisation": "trajectory",
        "waits": "series",
        "times_in_system": "series",
        "interarrivals": "series",
    }
    arrivals: Distribution
    service: Distribution
    servers: Annotated[int, Ge(1), Le(limits.SERVERS)] = 1
    discipline: Literal["fcfs", "sjf"] = "fcfs"
    horizon: Positive | None = None
    customers: Count | None = None
    warmup: NonNegative = 0
    initial: Annotated[int, Ge(0), Lt(limits.RUN_LENGTH)] = 0
    factors: dict[str, QueueFactor] = field(default_factory=dict)
    index: Literal["customer", "time"] = "customer"

    def __post_init__(self) -> None:
        unit = "horizon" if self.customers is None else "customers"
        if (self.horizon is None) == (self.customers is None):
            raise InputError("a queue needs one of `horizon` (time) and `customers` (count)")
        if self.customers and self.warmup != int(self.warmup):
            raise InputError(f"counts customers here, so it cannot be {self.warmup}", "warmup")
        for name, law in (("arrivals", self.arrivals), ("service", self.service)):
            if (
                (isinstance(law, Uniform) and law.low < 0)
                or (isinstance(law, Deterministic) and law.value < 0)
                or (isinstance(law, Normal) and law.mean <= 0)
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

    @functools.cached_property
    def _gaps(self) -> Law:
        return as_duration(self.arrivals)

    @functools.cached_property
    def _services(self) -> Law:
        return as_duration(self.service)

    @functools.cached_property
    def _rate(self) -> float:
        return 1 / self._gaps.moments()[0]

    @functools.cached_property
    def _waves(self) -> tuple[Wave, Wave]:
        frequencies = frequencies_of(self.factors)
        return Wave(self.factors, frequencies, "arrivals"), Wave(
            self.factors, frequencies, "service"
        )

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
        return frequencies_of(self.factors), self.index == "time"

    def warnings(self) -> list[str]:
        found = [] if self.stable else [f"the load is {self.load:.4g}: there is no steady state"]
        for name, law in (("arrivals", self._gaps), ("service", self._services)):
            if isinstance(law, PositiveNormal) and law.cut > 1e-4:
                found.append(
                    f"the normal distribution of {name} is truncated at 0, which removes "
                    f"{law.cut:.2%} of it and makes its mean {law.moments()[0]:.4g}"
                )
        return found

    def run(self, streams: Streams) -> Run:
        draws = _Draws(self, streams)
        first, stop, start, end = self._observed(draws)
        arrivals, services, waits, departures = self._simulate(draws, stop)
        seen = slice(self.initial + first, self.initial + stop)

        def utilisation() -> Trajectory:
            path = number_in_system()
            return path._with_values(np.minimum(path.values, self.servers) / self.servers)

        def number_in_system() -> Trajectory:
            return Trajectory._from_sorted_events(arrivals, departures, start, end)

        factors, by_time = self.oscillation()
        return Run(
            {
                "number_in_system": number_in_system,
                "utilisation": utilisation,
                "waits": lambda: waits[seen],
                "times_in_system": lambda: waits[seen] + services[seen],
                "interarrivals": lambda: np.diff(draws.arrivals[:stop], prepend=0)[first:],
            },
            factors=factors,
            by_time=by_time,
        )

    def _observed(self, draws: "_Draws") -> tuple[int, int, float, float]:
        """The customers observed (first and stop) and the window of time (start and end)."""
        if self.horizon is None:
            first = int(self.warmup)
            stop = first + (self.customers or 0)
            draws.extend(stop)
            return first, stop, draws.arrivals[first - 1] if first else 0, draws.arrivals[stop - 1]
        end = self.warmup + self.horizon
        expected = end * self._rate
        draws.extend(int(expected + 4 * math.sqrt(expected)) + 16)
        while draws.arrivals[-1] <= end:
            if len(draws.arrivals) > 2 * limits.RUN_LENGTH:
                raise InputError(f"the run passed the limit of {limits.RUN_LENGTH:,} customers")
            draws.extend(len(draws.arrivals) // 4 + 16)
        first, stop = np.searchsorted(draws.arrivals, (self.warmup, end), side="right")
        return int(first) if self.warmup else 0, int(stop), self.warmup, end

    def _simulate(self, draws: "_Draws", stop: int) -> tuple[Floats, Floats, Floats, Floats]:
        """Arrivals, service times and waits, with the initial customers first, and departures."""
        overtakers = 1000
        while True:
            if self.discipline == "sjf" and len(draws.arrivals) < stop + overtakers:
                draws.extend(stop + overtakers - len(draws.arrivals))
            arrivals, services = draws.arrivals, draws.services
            if self.initial:
                arrivals = np.concatenate([np.zeros(self.initial), arrivals])
                services = np.concatenate([draws.initial_services(), services])
            waits, departures = serve(arrivals, services, self.servers, self.discipline)
            if (
                self.discipline == "fcfs"
                or not self.stable
                or overtakers >= _MOST_OVERTAKERS
                or (arrivals + waits)[: self.initial + stop].max(initial=0)
                < arrivals[-1] * (1 - 1e-12)
            ):
                return arrivals, services, waits, departures
            overtakers *= 10

    def known(self, output: str, above: float | None) -> theory.Known:
        if any(f.amplitude and f.acts_on != "nothing" for f in self.factors.values()):
            return theory.Known()
        if output == "interarrivals":
            return theory.Known(1 / self._rate if above is None else None)
        if not self.stable:
            return theory.Known()
        service_time = self._services.moments()[0]
        poisson, fcfs = isinstance(self.arrivals, Exponential), self.discipline == "fcfs"
        markov = None
        if poisson and fcfs and isinstance(self.service, Exponential):
            markov = theory.MMc(self._rate, 1 / service_time, self.servers)
        if above is not None:
            return theory.Known(self._exceedance(markov, output, above) if markov else None)
        if output == "utilisation":
            return theory.Known(self.load)
        if markov:
            wait = markov.mean_wait()
        elif poisson and self.servers == 1:
            formula = theory.pollaczek_khinchine if fcfs else theory.shortest_first_wait
            wait = formula(self._rate, self._services)
        else:
            return theory.Known()
        if output != "number_in_system":
            return theory.Known(wait if output == "waits" else wait + service_time)
        mm1 = markov and self.servers == 1
        dynamics = theory.MM1Dynamics(self._rate, 1 / service_time) if mm1 else None
        return theory.Known(self._rate * (wait + service_time), dynamics)

    def _exceedance(self, markov: theory.MMc, output: str, above: float) -> float:
        if output == "utilisation":
            levels = np.arange(self.servers + 1) / self.servers
            return markov.number_above(int((levels <= above).sum()) - 1) if above < 1 else 0.0
        return {
            "number_in_system": markov.number_above,
            "waits": markov.wait_above,
            "times_in_system": markov.time_in_system_above,
        }[output](above)


class _Draws:
    """The customers drawn so far. Customer i takes draw i of each stream, however many follow."""

    def __init__(self, queue: Queue, streams: Streams) -> None:
        self._queue, self._streams = queue, streams
        self._clock = 0.0
        self.arrivals = self.services = np.empty(0)

    def extend(self, count: int) -> None:
        queue, drawn = self._queue, len(self.arrivals)
        (arrival_wave, service_wave), by_time = queue._waves, queue.index == "time"
        law, scale = queue._gaps.standard
        gaps = law.draws(self._streams, "arrivals", drawn, drawn + count)
        services = queue._services.draws(self._streams, "service", drawn, drawn + count)
        if arrival_wave and not by_time:
            numbers = np.arange(drawn, drawn + count, dtype=float)
            gaps, scale = gaps * scale * arrival_wave.at(numbers), 1.0
        arrivals = np.empty(count)
        accumulate(gaps, scale, self._clock, arrivals)
        self._clock = arrivals[-1]
        if not math.isfinite(self._clock):
            raise InputError("the arrival times overflow: rescale the unit of time")
        if arrival_wave and by_time:
            arrivals = arrival_wave.warp(arrivals)
        if service_wave:
            index = arrivals if by_time else np.arange(drawn, drawn + count, dtype=float)
            services = services * service_wave.at(index)
        self.arrivals = np.concatenate([self.arrivals, arrivals]) if drawn else arrivals
        self.services = np.concatenate([self.services, services]) if drawn else services

    def initial_services(self) -> Floats:
        """From a stream of their own, so that they move no other customer's draw."""
        return self._queue._services.draws(self._streams, "initial", 0, self._queue.initial)
