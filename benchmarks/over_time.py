"""The driver's memory in a large study of time courses, and the share of it that the bands take."""

import time
from pathlib import Path

from benchmarks.measure import row, run
from macrorep.actions.opening import reduce_folder
from macrorep.results.curves import reading
from macrorep.results.curves.pointwise import CurveRow
from macrorep_core.analysis.replications import bands

_MODEL = """
def simulate(streams, drift):
    return {"level": streams["steps"].normal(drift, 1, 250).cumsum()}
"""
_STUDY = """
model: walk.py:simulate
replications: 10000
grid: {drift: {from: 0, to: 19, step: 1}}
baseline: {drift: 0}
over_time: [level]
"""


def measure(folder: Path) -> None:
    (folder / "walk.py").write_text(_MODEL)
    (study := folder / "study.yaml").write_text(_STUDY)
    whole = run(study, folder / "out")
    results, seconds = reduce_folder(folder / "out"), 0.0
    for curve in results.rows(CurveRow):
        values = reading.matrix(results.store, curve.key, curve.grid, curve.x, curve.out_of)
        started = time.perf_counter()
        bands.band([bands.part(values)]).ends()
        # A difference from the baseline has a band too.
        seconds += (time.perf_counter() - started) * (1 + bool(curve.key.scenario.baseline))
    row(
        "10,000 replications of 20 scenarios of 250 points",
        f"{whole.seconds:.0f} s, driver {whole.driver_mb:.0f} MB",
        f"the bands, on one core: {seconds:.1f} s",
        f"{seconds / whole.seconds:.3f}",
    )
