"""Whole processes on two workers. macrorep's time includes its store, dashboard and report."""

import json
from pathlib import Path

import numpy as np

import macrorep
from benchmarks import baselines
from benchmarks.measure import ROOT, process, row, run

_FEWER = {"numpy": 20, "simpy": 10}
"""The baselines' replications. Their time is scaled to 100, apart from starting up."""


def measure(folder: Path) -> None:
    out, answer = folder / "out", folder / "answer.json"
    quickstart = ROOT / "studies/quickstart.yaml"
    run(quickstart, out)
    row(
        "`macrorep --help`", f"{min(process('macrorep', '--help').seconds for _ in range(5)):.2f} s"
    )
    row("`quickstart.yaml`", f"{np.median([run(quickstart, out).seconds for _ in range(5)]):.1f} s")

    def timed(name: str, *flags: object) -> tuple[float, float]:
        study = ROOT / f"studies/{name}.yaml"
        bare = run(study, out, *flags, "--no-report", "--no-dashboard").seconds
        return run(study, out, *flags).seconds, bare

    def compared(what: str, times: tuple[float, float], name: str, slow: float) -> None:
        ratios = f"{slow / times[0]:.3g}x ({slow / times[1]:.3g}x)"
        row(what, f"{times[0]:.1f} s ({times[1]:.1f} s)", f"{name} {slow:.0f} s", ratios)

    times = timed("discrimination")
    ours = macrorep.open_results(out).outcomes().statistic.to_numpy().reshape(6, 28, 100)
    start = process("benchmarks.baselines", "numpy", 0, answer).seconds
    for name, label in (("simpy", "SimPy and NumPy"), ("numpy", "NumPy")):
        seconds = process("benchmarks.baselines", name, _FEWER[name], answer).seconds
        theirs = np.array(json.loads(answer.read_text())).transpose(0, 2, 1)
        alike = [baselines.H2 not in first for _, first, _ in baselines.DISCRIMINATION.values()]
        np.testing.assert_allclose(ours[alike, :, : _FEWER[name]], theirs[alike], atol=1e-3)
        compared(
            "`discrimination.yaml`", times, label, start + (seconds - start) * 100 / _FEWER[name]
        )

    # In turns, since the machine's speed drifts. The round with the middle ratio is shown.
    rounds = [
        (
            timed("coverage", "--replications", 4000),
            process("benchmarks.baselines", "coverage", 4000, answer).seconds,
        )
        for _ in range(3)
    ]
    times, seconds = sorted(rounds, key=lambda one: one[1] / one[0][0])[1]
    theirs, table = np.array(json.loads(answer.read_text())), macrorep.open_results(out).coverage
    np.testing.assert_allclose(
        table[["coverage", "mean_half_width"]].T,
        theirs.transpose(1, 0, 2).reshape(2, -1),
        rtol=1e-6,
    )
    compared("`coverage.yaml`, 4,000 replications", times, "NumPy", seconds)
