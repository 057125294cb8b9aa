"""What an open dashboard costs in throughput, with the browser on the same cores as the workers.

The page is opened and closed in turns within one run, so that a busy spell affects both alike.
"""

import contextlib
import re
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright

from benchmarks.measure import ROOT, row

STUDY = """
replications: {replications}
grid: {{rate: {{from: 0.5, to: 0.9, points: {scenarios}}}}}
systems:
  a:
    model: queue
    arrivals: {{dist: exponential, rate: $rate}}
    service: {{dist: exponential, rate: 1}}
    customers: 200000
methods:
  measures: {{method: measures}}
  interval: {{method: batch_means_interval}}
crn: {{scenarios: false}}
keep: 0
"""
_SECONDS, _ROUNDS = 24, 2


def measure(folder: Path) -> None:
    for scenarios in (16, 1000):
        study = folder / f"{scenarios}.yaml"
        study.write_text(STUDY.format(scenarios=scenarios, replications=400_000 // scenarios))
        closed, opened = _alternate(study, folder / str(scenarios))
        row(
            f"cores that the workers get with the dashboard open, {scenarios:,} scenarios",
            f"{opened:.3f}",
            f"closed: {closed:.3f}",
            f"{1 - opened / closed:.1%} less",
        )


def _alternate(study: Path, out: Path) -> tuple[float, float]:
    """The workers' CPU time for each second, closed and open.

    Throughput is proportional to it, and it does not move in steps as the count of results does.
    """
    command = [sys.executable, "-m", "macrorep", "run", study, "--out", out, "--dashboard", "0"]
    log = out.with_suffix(".log")
    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=ROOT, stderr=errors) as run,
        sync_playwright() as playwright,
    ):
        try:
            browser = playwright.chromium.launch(
                executable_path=shutil.which("chromium"),
                args=["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
            )
            page, rates = browser.new_page(), []
            while not (found := re.search(r"dashboard: (\S+)", log.read_text())):
                if run.poll() is not None:
                    raise RuntimeError(log.read_text())
                time.sleep(0.2)
            time.sleep(15)  # The start of a run is not like the rest.
            for _ in range(_ROUNDS):
                page.goto(found[1])
                page.wait_for_selector("#estimates .point", timeout=120_000)
                opened = _cores(run.pid)
                page.goto("about:blank")
                rates.append((_cores(run.pid), opened))
        finally:
            run.terminate()
    closed, opened = map(statistics.mean, zip(*rates, strict=True))
    return closed, opened


def _cores(driver: int) -> float:
    family = psutil.Process(driver).children(recursive=True)

    def used() -> float:
        seconds = 0.0
        for process in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                seconds += sum(process.cpu_times()[:2])
        return seconds

    time.sleep(1)
    started, before = time.monotonic(), used()
    time.sleep(_SECONDS)
    return (used() - before) / (time.monotonic() - started)
