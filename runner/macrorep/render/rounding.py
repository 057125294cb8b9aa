"""Numbers to as many digits as their Monte Carlo error supports."""

import math
from typing import TypeGuard


def is_known(number: float | None) -> TypeGuard[float]:
    return number is not None and not math.isnan(number)


def is_real(error: float | None, size: float) -> TypeGuard[float]:
    """Whether an error is finite, and more than the rounding of a number of that size."""
    return error is not None and 1e-12 * abs(size) < error < math.inf


def to_error(error: float | None, *numbers: float) -> list[str]:
    """The numbers, to the place of the error's second figure."""
    largest = max((abs(number) for number in numbers if math.isfinite(number)), default=0)
    if not is_real(error, largest):
        return [f"{number:.6g}" for number in numbers]
    places = _places(error)
    if -3 <= places <= 7 and largest < 1e9:
        return [f"{round(number, places) + 0:.{max(places, 0)}f}" for number in numbers]
    return [_scientific(number, error, places) for number in numbers]


def with_error(estimate: float, error: float | None) -> str:
    """As in 0.440 (0.016)."""
    if not is_real(error, estimate):
        return to_error(None, estimate)[0]
    return "{} ({})".format(*to_error(error, estimate, error))


def with_interval(estimate: float, low: float | None, high: float | None) -> str:
    """As in 12.3 (10.1 to 14.5). An interval that is unknown, or a point, is left out."""
    if low is None or high is None or not high - low > 1e-12 * abs(estimate):
        return to_error(None, estimate)[0]
    reach = min(high - low, 2 * (high - estimate), 2 * (estimate - low)) / 2
    return "{} ({} to {})".format(*to_error(max(reach, 0) or (high - low) / 2, estimate, low, high))


def with_margin(estimate: float, low: float | None, high: float | None) -> str:
    """As in 12.3 ± 2.2. An interval that is not symmetric is given by its ends."""
    if low is None or high is None or not is_real(high - low, estimate):
        return to_error(None, estimate)[0]
    if abs(high + low - 2 * estimate) > 1e-3 * (high - low):
        return with_interval(estimate, low, high)
    return "{} ± {}".format(*to_error((high - low) / 2, estimate, (high - low) / 2))


def rate_with_error(rate: float, error: float | None, count: int) -> str:
    """To the places that the count supports, so that the rates of one table line up."""
    places = math.ceil(math.log10(count) / 2 + 0.8)
    while error and round(error, places) == 0:
        places += 1
    text = f"{round(rate, places) + 0:.{places}f}"
    return f"{text} ({error:.{places}f})" if error else text


def _places(error: float) -> int:
    return 1 - math.floor(math.log10(float(f"{error:.2g}")))


def _scientific(number: float, error: float, places: int) -> str:
    if not math.isfinite(number):
        return f"{number}"
    figures = math.floor(math.log10(max(abs(number), error))) + places
    return f"{number:.{min(max(figures, 0), 15)}e}"
