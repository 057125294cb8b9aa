"""Tests of whether two systems differ: Morgan and Barton, "Fourier trajectory analysis for
system discrimination"."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from macrorep_core import limits
from macrorep_core.analysis import student
from macrorep_core.analysis.time_series import batching
from macrorep_core.data import defaults
from macrorep_core.data.arrays import Floats, as_series, require_length
from macrorep_core.data.options import Band, Batches, Count, Detrend, Positive, Samples
from macrorep_core.data.outcomes import TestResult
from macrorep_core.data.paths import Trajectory, as_output, require_trajectory
from macrorep_core.errors import CodedWarning, InputError
from macrorep_core.fourier import Grid, transform
from macrorep_core.methods.registry import Options, TransformSpec, method

_MAX_CHOSEN_SAMPLES = 2**20
_SHORT_GAPS = 0.05


def wafm(
    path: Trajectory,
    *,
    band: Band = defaults.BAND,
    batches: Count = 40,
    samples: Samples | None = None,
    weighted: bool = True,
    detrend: Detrend = "endpoints",
) -> Floats:
    """Each batch's weighted average Fourier magnitude: the mean of 2 pi k |c_k| over the band.

    The trajectory is cut into equal batches and each is sampled `samples` times, with
    c_k = DFT / samples. The band includes both ends. `weighted=False` drops the 2 pi k.
    `detrend="endpoints"` first removes the ramp from a batch's first value to its last; "none" is
    the paper's statistic. By default `samples` is the least power of two, up to 2^20, that
    leaves under 5% of the gaps between events shorter than a step, or more if the band needs it.

    Args:
        path: The trajectory.
        band: The first and the last Fourier bin k to average over.
        batches: The number of batches.
        samples: How many times each batch is sampled. By default it is chosen from the data.
        weighted: Whether each magnitude is multiplied by 2 pi k.
        detrend: "endpoints" to remove the ramp from the first value to the last, or "none".

    Returns:
        An array with a value for each batch.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> arrivals = rng.exponential(1, 5000).cumsum()
        >>> path = macrorep.Trajectory.from_stays(arrivals, arrivals + 10)
        >>> macrorep.wafm(path, band=(1, 20), batches=3).round(1)
        array([16. , 14.9, 12.4])
    """
    require_trajectory(path, "path")
    if batches > limits.BATCHES:
        raise InputError(f"batches is {batches}; the limit is {limits.BATCHES:,}", "batches")
    (grid,) = _grids([path], [batching.by_count(path, batches)], band, samples)
    return transform(path, grid).band_mean(band, weighted=weighted, detrend=detrend)


def _plan(paths: Sequence[Trajectory], options: Options) -> tuple[list[Grid], Band, Detrend]:
    layouts = batching.matched(paths[0], paths[1], options["batches"], period=options["period"])
    grids = _grids(paths, layouts, options["band"], options["samples"])
    return grids, options["band"], options["detrend"]


def _transform_name(options: Options) -> str:
    samples = options["samples"] or f"auto{_min_samples(options['band'])}"
    cycles = f"-period{options['period']!r}" if options["period"] else ""
    return f"{options['batches']}x{samples}-{options['detrend']}{cycles}"


@method(
    "test",
    needs_trajectory=True,
    is_t_test=True,
    check=lambda options: _check_band(options["band"], options["samples"]),
    transformed=TransformSpec(_transform_name, _plan),
)
def wafm_test(
    a: Trajectory,
    b: Trajectory,
    *,
    band: Band = defaults.BAND,
    batches: Batches = 40,
    samples: Samples | None = None,
    weighted: bool = True,
    detrend: Detrend = "endpoints",
    paired: bool = False,
    period: Positive | None = None,
) -> TestResult:
    """Test whether two trajectories have the same mean `wafm`, by Welch's test on their batches.

    Both get one batch length and one number of samples: the shorter is cut into `batches`. The
    batches must be long enough to be independent, and so must the systems be unless `paired`.
    With a `period`, the batches are whole cycles of that length.

    Args:
        a: The first system's trajectory.
        b: The second system's trajectory.
        band: The first and the last Fourier bin k to average over.
        batches: The number of batches in the shorter record.
        samples: How many times each batch is sampled. By default it is chosen from the data.
        weighted: Whether each magnitude is multiplied by 2 pi k.
        detrend: "endpoints" to remove the ramp from the first value to the last, or "none".
        paired: Whether the runs shared random numbers, which calls for a paired t test.
        period: The length of a cycle that both records follow, if there is one.

    Returns:
        The t statistic, which is positive if `a` has the larger mean, with its two-sided p-value
        and degrees of freedom.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> slow, fast = rng.uniform(0, 4000, 4000), rng.uniform(0, 4000, 6000)
        >>> a = macrorep.Trajectory.from_stays(slow, slow + 3, 0, 4000)
        >>> b = macrorep.Trajectory.from_stays(fast, fast + 2, 0, 4000)
        >>> macrorep.wafm_test(a, b).pvalue < 0.001
        True
    """
    paths = [require_trajectory(a, "a"), require_trajectory(b, "b")]
    layouts = batching.matched(a, b, batches, paired=paired, period=period)
    x, y = (
        transform(path, grid).band_mean(band, weighted=weighted, detrend=detrend)
        for path, grid in zip(paths, _grids(paths, layouts, band, samples), strict=True)
    )
    warnings = layouts[0].warnings(a) + layouts[1].warnings(b)
    return student.batch_test(x, y, paired=paired, warnings=warnings, resolution=1e-6)


@method("test", is_t_test=True, tests_means=True)
def batch_means_test(
    a: Trajectory | ArrayLike,
    b: Trajectory | ArrayLike,
    *,
    batches: Batches = 40,
    paired: bool = False,
    period: Positive | None = None,
) -> TestResult:
    """Test whether two trajectories or series have one mean, by Welch's test on batch means.

    A trajectory's means are weighted exactly by time. Both get batches of one length, which
    are whole cycles if a `period` is given.

    Args:
        a: The first system's trajectory or series.
        b: The second system's, of the same kind as `a`.
        batches: The number of batches in the shorter record.
        paired: Whether the runs shared random numbers, which calls for a paired t test.
        period: The length of a cycle that both records follow, if there is one.

    Returns:
        The t statistic, which is positive if `a` has the larger mean, with its two-sided p-value
        and degrees of freedom.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> a, b = rng.normal(5, 1, 2000), rng.normal(6, 1, 2000)
        >>> macrorep.batch_means_test(a, b).pvalue < 0.001
        True
    """
    outputs = as_output(a, "a"), as_output(b, "b")
    layouts = batching.matched(*outputs, batches, paired=paired, period=period)
    x, y = map(batching.batch_means, outputs, layouts)
    warnings = layouts[0].warnings(outputs[0]) + layouts[1].warnings(outputs[1])
    return student.batch_test(x, y, paired=paired, warnings=warnings)


@method("test", prefers="interarrivals", is_t_test=True, tests_means=True)
def interarrival_test(
    a: Trajectory | ArrayLike, b: Trajectory | ArrayLike, *, paired: bool = False
) -> TestResult:
    """Test whether two systems have one mean time between arrivals, by Welch's test.

    Takes the times between arrivals, which must be independent, or trajectories, whose upward
    jumps count as arrivals. `paired` matches customers by number.

    Args:
        a: The first system's times between arrivals, or its trajectory.
        b: The second system's times between arrivals, or its trajectory.
        paired: Whether the runs shared random numbers, which calls for a paired t test.

    Returns:
        The t statistic, which is positive if `a` has the larger mean, with its two-sided p-value
        and degrees of freedom.

    Examples:
        >>> import numpy as np, macrorep
        >>> rng = np.random.default_rng(1)
        >>> a, b = rng.exponential(1, 500), rng.exponential(2, 500)
        >>> macrorep.interarrival_test(a, b).pvalue < 0.001
        True
    """
    x, y = _interarrivals(a, "a"), _interarrivals(b, "b")
    warnings: tuple[str, ...] = ()
    if paired and (unpaired := abs(len(x) - len(y))):
        text = f"the last {unpaired} arrivals had no pair and were left out"
        warnings = (CodedWarning("unpaired_arrivals", text, arrivals=unpaired),)
        x, y = x[: len(y)], y[: len(x)]
    # Gaps are differences of clock readings, and carry those readings' rounding.
    resolution = 1e-15 * max(len(x), len(y))
    estimate, correlated = student.difference(x, y, paired=paired, resolution=resolution)
    if correlated:
        text = "the times between arrivals are clearly correlated, which the test ignores"
        warnings += (CodedWarning("correlated_interarrivals", text),)
    return estimate.test(warnings)


def _interarrivals(data: Trajectory | ArrayLike, name: str) -> Floats:
    if not isinstance(data, Trajectory):
        return as_series(data, name, min_length=2)
    rises = np.maximum(np.diff(data.values), 0)
    if (rises != np.round(rises)).any() or rises.sum() > limits.RUN_LENGTH:
        raise InputError(f"the upward jumps of {name} are not counts of arrivals")
    gaps = np.diff(np.repeat(data.times[1:], rises.astype(np.int64)), prepend=data.start)
    require_length(len(gaps), 2, f"the series of {name}'s arrivals")
    return gaps


def _check_band(band: Band, samples: int | None) -> None:
    if band[0] > band[1]:
        raise InputError(f"the band {list(band)} must go from its low bin to its high", "band")
    if band[1] > (nyquist := (samples or limits.SAMPLES) // 2):
        raise InputError(
            f"the band {list(band)} passes the Nyquist bin, {nyquist}, of "
            f"{samples or limits.SAMPLES} samples: end it there or lower",
            "band",
        )


def _min_samples(band: Band) -> int:
    return 1 << (2 * band[1] - 1).bit_length()


def _grids(
    paths: Sequence[Trajectory],
    layouts: Sequence[batching.BatchLayout],
    band: Band,
    samples: int | None,
) -> list[Grid]:
    _check_band(band, samples)
    if samples is None:
        steps = max(layouts[0].size / _short_gap(path) for path in paths)
        resolving = 2 ** math.ceil(math.log2(min(max(steps, 2), _MAX_CHOSEN_SAMPLES)))
        samples = max(resolving, _min_samples(band))
    return [grid_of(path, layout, samples) for path, layout in zip(paths, layouts, strict=True)]


def grid_of(path: Trajectory, layout: batching.BatchLayout, samples: int) -> Grid:
    return Grid(path.start + layout.skipped, layout.size, layout.batches, samples)


def _short_gap(path: Trajectory) -> float:
    """The 5% quantile of the gaps between events, which is the longest step to sample at."""
    if "short gap" not in path._memo:
        gaps = np.diff(path.times[1:])
        rank = math.ceil(_SHORT_GAPS * len(gaps)) - 1
        path._memo["short gap"] = np.partition(gaps, rank)[rank] if len(gaps) else math.inf
    return float(path._memo["short gap"])
