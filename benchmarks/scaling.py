"""How time and memory grow."""

from pathlib import Path

from benchmarks.measure import ROOT, Process, row, run
from macrorep.store.folder import Folder
from macrorep.store.reading import Store

CHEAP = """
replications: {replications}
grid: {{mean: {means}}}
systems:
  a: {{model: independent, observations: 20, values: {{dist: exponential, mean: $mean}}}}
methods:
  interval: {{method: batch_means_interval}}
keep: 0
"""
LONG = """
replications: 20
systems:
  a:
    model: queue
    arrivals: {{dist: exponential, rate: 0.8}}
    service: {{dist: exponential, rate: 1}}
    horizon: {horizon}
methods:
  interval: {{method: heidelberger_welch_interval}}
keep: 0
"""


def measure(folder: Path) -> None:
    out, study = folder / "out", folder / "study.yaml"

    def last_run() -> dict[str, float]:
        return Store.open(Folder(out)).provenance[-1]

    def grown(what: str, small: str, large: str) -> None:
        runs: list[Process] = []
        for text in (small, large):
            study.write_text(text)
            runs.append(run(study, out))
        files = sum(path.is_file() for path in out.rglob("*"))
        before, after = (
            f"{r.seconds:.1f} s, driver {r.driver_mb:.0f} MB, worker {r.worker_mb:.0f} MB"
            for r in runs
        )
        row(
            what,
            f"{after}, {files} files",
            f"a tenth: {before}",
            f"{runs[1].seconds / runs[0].seconds:.1f}x the time",
        )

    grown(
        "a million replications", *(CHEAP.format(replications=n, means=[1]) for n in (10**5, 10**6))
    )
    grown(
        "1,000 scenarios of 100",
        *(CHEAP.format(replications=100, means=list(range(1, n + 1))) for n in (100, 1000)),
    )
    grown("ten million customers a run", *(LONG.format(horizon=h) for h in (1_250_000, 12_500_000)))

    flags = ROOT / "studies/discrimination.yaml", out, "--replications", 800, "--no-report"
    two = run(*flags).seconds
    record = last_run()
    share = record["seconds_in_models_and_methods"] / (2 * record["seconds"])
    row(f"worker time in models and methods, {two:.0f} s study", f"{share:.1%}")
    one = run(*flags, workers=1).seconds
    row("two workers against one", f"{two:.0f} s", f"{one:.0f} s", f"{one / two:.2f}x")
