"""The values of a range, in a grid or in a sample. Arithmetic is decimal, so 0.7 stays 0.7."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from macrorep.config import typed
from macrorep.config.nodes import Node, Problems
from macrorep.config.typed import INVALID
from macrorep.study import keys
from macrorep_core.errors import InputError

Number = int | float

_DIGITS = 12


@dataclass(frozen=True)
class Range:
    start: Decimal
    stop: Decimal
    step: Decimal | None = None
    points: int | None = None
    log: bool = False

    def __post_init__(self) -> None:
        if self.log and min(self.start, self.stop) <= 0:
            raise InputError("a log scale needs `from` and `to` above 0", "scale")
        if self.step and (self.points or self.log) and not self.multiples():
            raise InputError("no multiple of it lies between the ends", "step")

    @classmethod
    def of(cls, ends: keys.Ends, step: float | None, points: int | None, *, log: bool) -> "Range":
        exact = None if step is None else Decimal(repr(step))
        return cls(Decimal(repr(ends[0])), Decimal(repr(ends[1])), exact, points, log)

    def size(self) -> int:
        """Return an upper bound on the number of values, without making them."""
        if self.points:
            return self.points
        assert self.step
        return int(abs(self.stop - self.start) / self.step) + 1

    def multiples(self) -> range:
        """Return the whole numbers k for which k times `step` lies between the ends."""
        assert self.step
        low, high = sorted((self.start, self.stop))
        return range(math.ceil(low / self.step), math.floor(high / self.step) + 1)

    def values(self) -> list[Number]:
        """List the values. Points that round to the same value count once."""
        if self.points:
            shares = (Decimal(index) / (self.points - 1) for index in range(self.points))
            return list(dict.fromkeys(map(self._interpolate, shares)))
        return [self._after_steps(steps) for steps in range(self.size())]

    def quantile(self, share: float) -> Number:
        """The value that a uniform draw from [0, 1) stands for."""
        if self.step and not self.log:
            return self._after_steps(min(int(share * self.size()), self.size() - 1))
        return self._interpolate(Decimal(share))

    def _after_steps(self, steps: int) -> Number:
        assert self.step
        value = self.start + steps * (self.step if self.start < self.stop else -self.step)
        return int(value) if _is_whole(self.start) and _is_whole(self.step) else float(value)

    def _interpolate(self, share: Decimal) -> Number:
        if self.log:
            value = self.start * (self.stop / self.start) ** share
        else:
            value = self.start + (self.stop - self.start) * share
        if not self.step:
            # Counted from the ends, so that what should be 0 is not left as 1e-28.
            size = value if self.log else max(abs(self.start), abs(self.stop))
            return round(float(value), _DIGITS - 1 - size.adjusted()) + 0.0
        allowed = self.multiples()
        value = self.step * min(max(round(value / self.step), allowed[0]), allowed[-1])
        return int(value) if _is_whole(self.step) else float(value)


def in_grid(node: Node, where: str, problems: Problems) -> Range | None:
    """Read a range that a grid gives as a mapping, in place of a list."""
    if not node.value.keys() & keys.RANGE.keys():
        message = "must be a list of values, or a range such as {from: 1, to: 5, step: 1}"
        problems.add(node, where, f"{message}, not {typed.show(node.plain())}")
        return None
    given = typed.read_keys(keys.RANGE, node, where, problems)
    if typed.valid(given) and "points" not in given:
        if "step" not in given:
            problems.add(node, where, "a range needs `step` or `points`")
            return None
        if given.get("scale") == "log":
            problems.add(node.child("scale"), where, "a log scale needs `points`")
            return None
    return _build(given, node, where, problems)


def in_sample(node: Node, where: str, problems: Problems) -> Range | None:
    """Read a range to draw from, given as its two ends or as a mapping."""
    if isinstance(node.value, dict):
        given = typed.read_keys(keys.SAMPLED, node, where, problems)
    elif (ends := typed.read(keys.Ends, node, where, problems)) is INVALID:
        return None
    else:
        given = {"from": ends[0], "to": ends[1]}
    found = _build(given, node, where, problems)
    if found and (found.start == found.stop or (found.step and found.size() < 2)):
        problems.add(node, where, "holds only one value: put it under `parameters`")
        return None
    return found


def _build(given: dict[str, Any], node: Node, where: str, problems: Problems) -> Range | None:
    if not typed.valid(given):
        return None
    parts = (given["from"], given["to"]), given.get("step"), given.get("points")
    log = given.get("scale") == "log"
    found = typed.attempt(lambda: Range.of(*parts, log=log), node, where, problems)
    return None if found is INVALID else found


def _is_whole(number: Decimal) -> bool:
    return number == number.to_integral_value()
