"""The distribution of Fourier magnitudes: sections 3.4 and 3.5 of Morgan and Barton."""

import math

import numpy as np

from macrorep_core.data.arrays import Floats
from macrorep_core.data.options import Count, Detrend, Positive, Samples
from macrorep_core.data.outcomes import Curve, Value
from macrorep_core.data.paths import Trajectory, require_trajectory
from macrorep_core.errors import InputError, NotApplicable
from macrorep_core.fourier import Grid, transform
from macrorep_core.methods.registry import Expected, Options, TheoryQuery, method


def _check_bins(options: Options) -> None:
    if options["bins"] > (nyquist := options["samples"] // 2):
        raise InputError(f"the Nyquist bin is {nyquist}, so it cannot be {options['bins']}", "bins")


def _rayleigh(mean_square: Floats, term: str) -> Expected:
    """Rayleigh's mean and sd: a magnitude is the length of a long random walk in the plane."""
    if term == "squared":
        return Expected(mean_square, mean_square)
    return Expected(np.sqrt(np.pi / 4 * mean_square), np.sqrt((1 - np.pi / 4) * mean_square))


def _busy_theory(query: TheoryQuery) -> Expected:
    if query.analytic_values[0].dynamics is None or query.term == "events":
        return Expected(None)
    return _rayleigh(np.ones(len(query.x)), query.term)


def _general_theory(query: TheoryQuery) -> Expected:
    if (dynamics := query.analytic_values[0].dynamics) is None:
        return Expected(None)
    omega, length = 2 * np.pi * query.x, query.options["length"]
    return _rayleigh(omega**2 * np.pi * dynamics.spectrum(omega / length) / length, query.term)


@method("curve", needs_trajectory=True, check=_check_bins, theory=_busy_theory)
def busy_magnitudes(
    path: Trajectory,
    *,
    length: Positive,
    bins: Count = 500,
    samples: Samples = 2**16,
    detrend: Detrend = "endpoints",
) -> Curve:
    """2 pi k |c_k| / sqrt(N) over the middle `length` of the longest busy period, with N events.

    For M/M/1 its mean is sqrt(pi/4) at every k. The term "squared" is its square and "events" is
    N. Not applicable if no busy period is that long.

    Args:
        path: The number in the system over time.
        length: The duration of the segment.
        bins: The last Fourier bin k.
        samples: How many times the segment is sampled.
        detrend: "endpoints" to remove the ramp from the first value to the last, or "none".

    Returns:
        The scaled magnitudes against k, from 1 to `bins`.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> arrivals = rng.exponential(1, 5000).cumsum()
        >>> path = macrorep.Trajectory.from_stays(arrivals, arrivals + 10)
        >>> curve = macrorep.busy_magnitudes(path, length=100, bins=20, samples=1024)
        >>> len(curve.y), curve.terms["events"].value
        (20, 191.0)
    """
    busy = require_trajectory(path, "path")._with_values((path.values > 0).astype(np.float64))
    spans = np.diff(busy.times, append=busy.end) * busy.values
    longest = int(np.argmax(spans))
    if spans[longest] < length:
        raise NotApplicable(f"no busy period lasts {length:g}")
    start = busy.times[longest] + (spans[longest] - length) / 2
    segment = path.between(start, min(start + length, path.end))
    if not (events := float(np.abs(np.diff(segment.values)).sum())):
        raise NotApplicable("nothing happens in the busy segment")
    y = _weighted(segment, bins, samples, detrend) / math.sqrt(events)
    return _curves(y, "2πk |c(k)| / √N", {"events": Value(events)})


@method("curve", needs_trajectory=True, check=_check_bins, theory=_general_theory)
def segment_magnitudes(
    path: Trajectory,
    *,
    length: Positive,
    bins: Count = 500,
    samples: Samples = 2**16,
    detrend: Detrend = "endpoints",
) -> Curve:
    """2 pi k |c_k| over the last `length` of a trajectory. The term "squared" is its square.

    Args:
        path: The trajectory.
        length: The duration of the segment.
        bins: The last Fourier bin k.
        samples: How many times the segment is sampled.
        detrend: "endpoints" to remove the ramp from the first value to the last, or "none".

    Returns:
        The weighted magnitudes against k, from 1 to `bins`.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> arrivals = rng.exponential(1, 5000).cumsum()
        >>> path = macrorep.Trajectory.from_stays(arrivals, arrivals + 10)
        >>> macrorep.segment_magnitudes(path, length=100, bins=3, samples=1024).y.round(1)
        array([ 5. ,  3.1, 11.8])
    """
    if require_trajectory(path, "path").duration < length * (1 - 1e-12):
        raise InputError(
            f"the trajectory is too short: it lasts {path.duration:g} and needs at least {length:g}"
        )
    segment = path.between(max(path.end - length, path.start))
    return _curves(_weighted(segment, bins, samples, detrend), "2πk |c(k)|", {})


def _weighted(segment: Trajectory, bins: int, samples: int, detrend: Detrend) -> Floats:
    _check_bins({"bins": bins, "samples": samples})
    grid = Grid(segment.start, segment.duration, 1, samples)
    magnitudes = transform(segment, grid).magnitudes(bins, detrend)[0]
    weighted: Floats = 2 * np.pi * np.arange(1, bins + 1) * magnitudes
    return weighted


def _curves(y: Floats, label: str, terms: dict[str, Value]) -> Curve:
    k = np.arange(1.0, len(y) + 1)
    squared = Curve(k, y * y, x_label="bin k", y_label=f"({label})²", x_scale="log")
    return Curve(
        k, y, x_label="bin k", y_label=label, x_scale="log", terms={"squared": squared, **terms}
    )
