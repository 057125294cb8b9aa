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
KEEPING = """
replications: {replications}
grid: {{rate: {{from: 0.5, to: 0.9, points: {scenarios}}}}}
systems:
  a:
    model: queue
    arrivals: {{dist: exponential, rate: 0.7}}
    service: {{dist: exponential, rate: 1}}
    horizon: 2000
  b: {{like: a, arrivals: {{dist: exponential, rate: $rate}}}}
methods:
  wafm: {{method: wafm_test, samples: 4096, batches: 10}}
keep: {{{keep}}}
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

    def kept(keep: str, replications: int, scenarios: int) -> str:
        study.write_text(KEEPING.format(keep=keep, replications=replications, scenarios=scenarios))
        done = run(study, out, "--no-report")
        entries = len(list(out.rglob("*")))
        return (
            f"{entries:,} files and folders, {done.seconds:.1f} s, driver {done.driver_mb:.0f} MB"
        )

    row(
        "20 scenarios that keep 10 replications, packed",
        kept("layout: packed", 10, 20),
        f"in groups: {kept('layout: groups', 10, 20)}",
    )
    everything = "layout: packed, trajectories: all, magnitudes: all"
    row("10,000 kept replications, packed", kept(everything, 5000, 2))

    flags = ROOT / "studies/discrimination.yaml", out, "--replications", 800, "--no-report"
    two_workers = run(*flags).seconds
    record = last_run()
    share = record["seconds_in_models_and_methods"] / (2 * record["seconds"])
    row(f"worker time in models and methods, {two_workers:.0f} s study", f"{share:.1%}")
    one_worker = run(*flags, workers=1).seconds
    row(
        "two workers against one",
        f"{two_workers:.0f} s",
        f"{one_worker:.0f} s",
        f"{one_worker / two_workers:.2f}x",
    )
