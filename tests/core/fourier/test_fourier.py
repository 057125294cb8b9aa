import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import macrorep
from macrorep_core import fourier
from macrorep_core.randomness.distributions import Uniform
from support import Z, queue, simulate


def plain_magnitudes(path, batches, samples, detrend):
    """|c_k| by definition, for paths whose sampling times are exact in binary or never hit."""
    times = path.start + np.arange(batches * samples + 1) * path.duration / (batches * samples)
    f = path.values[np.searchsorted(path.times, times, side="right") - 1]
    rows = f[:-1].reshape(batches, samples) - f[:-1:samples, None]
    if detrend == "endpoints":
        rows -= np.diff(f[::samples])[:, None] * np.arange(samples) / samples
    return np.abs(np.fft.rfft(rows)) / samples


def plain_wafm(path, band, batches, samples, weighted, detrend):
    k = np.arange(band[0], band[1] + 1)
    weights = 2 * np.pi * k if weighted else 1
    return (weights * plain_magnitudes(path, batches, samples, detrend)[:, k]).mean(axis=1)


@given(
    seed=st.integers(0, 10**6),
    events=st.sampled_from([0, 1, 2, 30, 3000, 50_000]),
    samples=st.sampled_from([2, 7, 1000, 4096, 2**14, 17 * 1024, 30011, 33 * 1024, 2**16]),
    scale=st.sampled_from([1, 1e-150, 1e150]),
    width=st.sampled_from([0, 5, 10**6]),
    weighted=st.booleans(),
    detrend=st.sampled_from(["none", "endpoints"]),
)
def test_wafm_is_the_dft_of_the_sampled_path(
    seed, events, samples, scale, width, weighted, detrend
):
    random = np.random.default_rng(seed)
    times = random.uniform(0, 24, events)  # The last batch stays empty.
    times[::3] = random.integers(0, 4, len(times[::3])) * 8  # Ties, on the edges of batches.
    values = scale * np.cumsum(random.normal(size=events + 1))
    path = macrorep.Trajectory.from_counts(np.append(0, times), values, 0, 32)
    low = int(np.exp(random.uniform(0, np.log(samples // 2))))
    options = {"band": (low, min(low + width, samples // 2)), "batches": 4, "samples": samples}
    options |= {"weighted": weighted, "detrend": detrend}
    expected = plain_wafm(path, **options)
    assert macrorep.wafm(path, **options) == pytest.approx(expected, rel=1e-5, abs=1e-13 * scale)


@pytest.mark.parametrize("detrend", ["none", "endpoints"])
def test_every_bin_of_the_folded_transform(detrend):
    path, samples = simulate(queue(horizon=4096)), 2**18
    shared = fourier.transform(path, fourier.Grid(0, 2048, 2, samples))
    expected = plain_magnitudes(path, 2, samples, detrend)[:, 1:]
    k = np.arange(1, samples // 2 + 1)
    error = (shared.magnitudes(samples // 2, detrend, exact=False) - expected) * k
    assert np.abs(error).max() < 1e-5 * (expected * k).mean()


@pytest.mark.parametrize("spacing", [1, 4, 1024])
def test_jumps_that_crowd_onto_few_rows_of_the_folded_transform(spacing):
    samples, random = 2**20, np.random.default_rng(spacing)
    times = np.append(0, spacing * random.integers(0, 2 * samples // spacing, 12_000))
    path = macrorep.Trajectory.from_counts(times, random.normal(size=len(times)), 0, 2 * samples)
    options = {"band": (1, 5000), "batches": 2, "samples": samples, "weighted": True}
    expected = plain_wafm(path, **options, detrend="none")
    assert macrorep.wafm(path, **options, detrend="none") == pytest.approx(expected, rel=1e-5)


WITH_A_WIDTH = """
import sys
import numpy as np
from macrorep_core import compiled

processor = compiled.processor
compiled.processor = lambda: sys.argv[1]
from macrorep_core.fourier import lanes
compiled.processor = processor
import macrorep

random = np.random.default_rng(1)
values = random.normal(size=9000) * 10 ** random.uniform(-6, 0, 9000)
path = macrorep.Trajectory.from_counts(random.uniform(0, 1, 9000), values)
print(lanes.WIDTH)
for samples in (2**14, 50 * 1024, 75 * 1024, 2**18):
    print(macrorep.wafm(path, band=(1, samples // 2), batches=3, samples=samples).tolist())
"""


@pytest.mark.slow
def test_the_width_of_the_processors_vectors_changes_no_bit(tmp_path):
    wide, narrow = (
        subprocess.check_output(
            [sys.executable, "-c", WITH_A_WIDTH, feature],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            text=True,
        ).splitlines()
        for feature in ("+avx512f", "-avx512f")
    )
    assert (wide[0], narrow[0]) == ("16", "8")
    assert wide[1:] == narrow[1:]


def test_a_band_that_cancels_is_still_accurate():
    # A square wave has nothing between its harmonics, but for one faint step.
    times = np.append(np.arange(512.0), 100.5)
    path = macrorep.Trajectory.from_counts(times, np.append(np.arange(512) % 2, 1e-4), 0, 512)
    options = {"band": (3, 40), "batches": 1, "samples": 2**16, "weighted": True, "detrend": "none"}
    assert macrorep.wafm(path, **options) == pytest.approx(plain_wafm(path, **options), rel=1e-5)


def test_an_event_on_a_sampling_time_is_seen_there():
    # 3 * 0.1 exceeds 0.3 in binary, and 0.7 falls short of 7 * 0.1.
    tenths = macrorep.Trajectory.from_counts([0, 0.3, 0.7], [0, 1, 3], 0, 1)
    whole = macrorep.Trajectory.from_counts([0, 3, 7], [0, 1, 3], 0, 10)
    options = {"band": (1, 5), "batches": 1, "samples": 10}
    assert macrorep.wafm(tenths, **options) == pytest.approx(macrorep.wafm(whole, **options))


@pytest.mark.parametrize("samples", [4096, 2**16])
def test_a_band_does_not_depend_on_the_others(samples):
    grid, band = fourier.Grid(0, 250, 40, samples), (3, 900)
    alone, together = (fourier.transform(simulate(queue()), grid) for _ in range(2))
    for other in ((1, 1), (2, samples // 2)):
        together.expect(other, "none")
        together.expect(other, "endpoints")
    results = (
        shared.band_mean(band, weighted=True, detrend="none") for shared in (alone, together)
    )
    assert np.array_equal(*results)


def test_the_published_mean_and_sd_for_mg1():
    # Morgan and Barton's process control example: mean 8.10 and sd 0.61.
    path = simulate(queue(0.7, Uniform(low=0.5, high=1.5), horizon=60 * 3000, warmup=100))
    values = macrorep.wafm(path, band=(1, 2500), batches=3000, samples=2**16)
    assert values.mean() == pytest.approx(8.10, abs=0.005 + Z * 0.61 / np.sqrt(3000))
    assert values.std() == pytest.approx(0.61, abs=0.005 + Z * 0.61 / np.sqrt(6000))


def test_the_chosen_samples_resolve_the_gaps():
    path = simulate(queue())
    gaps = np.diff(path.times[1:])
    samples = next(2**n for n in range(10, 21) if np.mean(gaps < 250 / 2**n) < 0.05)
    assert np.array_equal(macrorep.wafm(path), macrorep.wafm(path, samples=samples))


def test_a_band_past_nyquist_is_refused_by_name():
    with pytest.raises(macrorep.InputError, match="Nyquist bin, 131072"):
        macrorep.wafm(simulate(queue()), band=(1, 150_000), samples=2**18)
