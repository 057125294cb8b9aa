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

    _discrimination(out, answer)
    _coverage(out, answer)


def _discrimination(out: Path, answer: Path) -> None:
    start = process("benchmarks.baselines", "numpy", 0, answer).seconds

    def scaled(name: str) -> float:
        seconds = process("benchmarks.baselines", name, _FEWER[name], answer).seconds
        ours = macrorep.open_results(out).outcomes().statistic.to_numpy().reshape(6, 28, 100)
        theirs = np.array(json.loads(answer.read_text())).transpose(0, 2, 1)
        alike = [baselines.H2 not in first for _, first, _ in baselines.DISCRIMINATION.values()]
        np.testing.assert_allclose(ours[alike, :, : _FEWER[name]], theirs[alike], atol=1e-3)
        return start + (seconds - start) * 100 / _FEWER[name]

    middle = _middle([(*_timed("discrimination", out), scaled("numpy")) for _ in range(3)])
    _show("`discrimination.yaml`", "NumPy", *middle)
    _show("`discrimination.yaml`", "SimPy and NumPy", *middle[:2], scaled("simpy"))


def _coverage(out: Path, answer: Path) -> None:
    rounds = [
        (
            *_timed("coverage", out, "--replications", 4000),
            process("benchmarks.baselines", "coverage", 4000, answer).seconds,
        )
        for _ in range(3)
    ]
    theirs, table = np.array(json.loads(answer.read_text())), macrorep.open_results(out).coverage
    np.testing.assert_allclose(
        table[["coverage", "mean_half_width"]].T,
        theirs.transpose(1, 0, 2).reshape(2, -1),
        rtol=1e-6,
    )
    _show("`coverage.yaml`, 4,000 replications", "NumPy", *_middle(rounds))


def _timed(name: str, out: Path, *flags: object) -> tuple[float, float]:
    """With the report and the dashboard, and without."""
    study = ROOT / f"studies/{name}.yaml"
    bare = run(study, out, *flags, "--no-report", "--no-dashboard").seconds
    return run(study, out, *flags).seconds, bare


def _middle(rounds: list[tuple[float, float, float]]) -> tuple[float, float, float]:
    """The round with the middle ratio. The two sides take turns, as the machine's speed drifts."""
    return sorted(rounds, key=lambda times: times[2] / times[0])[len(rounds) // 2]


def _show(what: str, baseline: str, whole: float, bare: float, slow: float) -> None:
    ratios = f"{slow / whole:.3g}x ({slow / bare:.3g}x)"
    row(what, f"{whole:.1f} s ({bare:.1f} s)", f"{baseline} {slow:.0f} s", ratios)
