"""Factors that oscillate a queue's arrivals and service."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Lt

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats
from macrorep_core.models.base import Factor


@dataclass(frozen=True, kw_only=True)
class QueueFactor(Factor):
    """Scales service times, or gaps between arrivals, by 1 + amplitude * cos(2 pi frequency t).

    With `index: time`, it is the arrival rate that is so scaled.
    """

    acts_on: Literal["arrivals", "service", "nothing"]
    amplitude: Annotated[float, Ge(0), Lt(1)]

    @property
    def acts(self) -> bool:
        return self.amplitude > 0 and self.acts_on != "nothing"


class Wave:
    """1 plus the cosines of the factors that act on one input."""

    def __init__(
        self, factors: Mapping[str, QueueFactor], frequencies: Mapping[str, float], acts_on: str
    ) -> None:
        self._parts = [
            (factors[name].amplitude, 2 * math.pi * frequency)
            for name, frequency in frequencies.items()
            if factors[name].acts_on == acts_on
        ]

    def __bool__(self) -> bool:
        return bool(self._parts)

    def at(self, t: Floats) -> Floats:
        return sum((a * np.cos(omega * t) for a, omega in self._parts), np.ones(len(t)))

    def warp(self, times: Floats) -> Floats:
        """Where events fall once their rate is multiplied by the wave: its integral's inverse."""
        warped = np.empty(len(times))
        _invert_integral(np.array(self._parts), times, warped)
        return np.maximum.accumulate(warped)


@kernel("f8 in2, f8 in, f8 out")
def _invert_integral(parts: Floats, targets: Floats, roots: Floats) -> None:
    """Newton's method, which bisects whenever a step would leave the bracket."""
    max_shift = 0.0
    for part in range(len(parts)):
        max_shift += parts[part, 0] / parts[part, 1]
    for i, target in enumerate(targets):
        low, high, t = max(target - max_shift, 0.0), target + max_shift, target
        for _ in range(100):
            excess, slope = t - target, 1.0
            for part in range(len(parts)):
                amplitude, omega = parts[part, 0], parts[part, 1]
                excess += amplitude / omega * math.sin(omega * t)
                slope += amplitude * math.cos(omega * t)
            if abs(excess) <= 4e-16 * (target + max_shift):
                break
            low, high = (low, t) if excess > 0 else (t, high)
            t -= excess / slope
            if not low < t < high:
                t = (low + high) / 2
        roots[i] = t
