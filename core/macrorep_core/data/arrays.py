"""Turn what users pass into checked float vectors, and take their moments at any scale."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from macrorep_core.compiled import kernel
from macrorep_core.errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def as_vector(values: ArrayLike, name: str) -> Floats:
    """`values` as a contiguous vector of floats, in which NaN may still stand."""
    if type(values) is np.ndarray and values.dtype == np.float64 and values.ndim == 1:
        return np.ascontiguousarray(values)
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmMUS":
            raise TypeError(f"its type is {array.dtype}")
        vector = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a sequence of real numbers ({error})") from None
    if vector.ndim != 1:
        raise InputError(f"{name} must have one dimension, not shape {vector.shape}")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.nan, vector)
    return vector


def as_series(values: ArrayLike, name: str = "the series", min_length: int = 1) -> Floats:
    """`values` as a vector of at least `min_length` finite floats."""
    series = as_vector(values, name)
    require_length(len(series), min_length, name)
    # A short series is not worth loading a kernel for.
    if not (_all_finite(series) if len(series) > 4096 else _all(np.isfinite(series))):
        bad = np.flatnonzero(~np.isfinite(series))
        raise InputError(
            f"{name} has {len(bad)} NaN or infinite value(s), the first at index {bad[0]}"
        )
    return series


def _all(flags: NDArray[np.bool_]) -> bool:
    """Whether all are true. For a short array this is three times as fast as `flags.all()`."""
    return bool(np.count_nonzero(flags) == len(flags))


@kernel("f8 in")
def _all_finite(values: Floats) -> bool:
    finite = True
    for index in range(len(values)):
        finite &= abs(values[index]) < math.inf
    return finite


def require_length(length: int, min_length: int, name: str = "the series") -> None:
    if length < min_length:
        raise InputError(
            f"{name} is too short: it has {length} values and needs at least {min_length}"
        )


def read_only(array: Floats) -> Floats:
    """A view that cannot be written, so that no method changes what the next one sees."""
    view = array.view()
    view.setflags(write=False)
    return view


def unit_of(size: float) -> float:
    """A power of two near `size`. Dividing by it is exact and keeps squares in range."""
    return math.ldexp(1.0, max(math.frexp(size)[1] - 1, -1000))


class Moments(NamedTuple):
    n: int
    mean: float
    sd: float
    lag1: float
    """The lag-one autocorrelation; 0 for constant values."""

    @property
    def standard_error(self) -> float:
        return self.sd / math.sqrt(self.n)


def moments(values: Floats) -> Moments:
    """The moments of two or more values. Equal values have an `sd` of exactly 0, and any that
    is not finite makes the mean so."""
    _moments(np.ascontiguousarray(values)[None], results := np.empty((1, 3)))
    return Moments(len(values), *results.tolist()[0])


def row_moments(rows: Floats) -> list[Moments]:
    _moments(rows, results := np.empty((len(rows), 3)))
    n = rows.shape[1]
    return [Moments(n, mean, sd, lag1) for mean, sd, lag1 in results.tolist()]


@kernel("f8 in2, f8 out2")
def _moments(rows: Floats, results: Floats) -> None:
    for row in range(len(rows)):
        values, size = rows[row], 1e-300
        for value in values:
            size = max(size, abs(value))
        shrink = 2.0 ** -math.floor(math.log2(min(size, 1e308)))
        first = values[0] * shrink
        shift = 0.0
        for value in values:
            shift += value * shrink - first
        shift /= len(values)
        squares = products = previous = 0.0
        for value in values:
            deviation = value * shrink - first - shift
            squares += deviation * deviation
            products += deviation * previous
            previous = deviation
        results[row, 0] = (first + shift) / shrink
        results[row, 1] = math.sqrt(squares / (len(values) - 1)) / shrink
        results[row, 2] = products / squares if squares > 0 else 0.0
