"""Time functions and whole processes."""

import contextlib
import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).parents[1]
_ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def best_of(*functions: Callable[[], object], rounds: int = 7) -> list[float]:
    """Each function's least time. They take turns, so that a busy spell affects them alike."""
    times = [[timeit.timeit(call, number=1) for call in functions] for _ in range(rounds + 1)]
    return [min(column) for column in zip(*times[1:], strict=True)]


class Process(NamedTuple):
    seconds: float
    driver_mb: float
    worker_mb: float


def process(*arguments: object) -> Process:
    """Run `python -m ...`, and sample the memory of it and of its largest worker."""
    command, started = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    peaks = [0, 0]
    with subprocess.Popen(
        command, cwd=ROOT, env=_ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        watched, family, sampled = psutil.Process(child.pid), [], 0
        while child.poll() is None:
            with contextlib.suppress(psutil.Error):
                if sampled % 25 == 0:
                    family = [worker for pool in watched.children() for worker in pool.children()]
                sampled += 1
                for index, member in enumerate([watched, *family]):
                    peaks[bool(index)] = max(peaks[bool(index)], member.memory_info().rss)
            time.sleep(0.02)
    if child.returncode:
        raise RuntimeError(f"{' '.join(command)} failed")
    return Process(time.perf_counter() - started, peaks[0] / 1e6, peaks[1] / 1e6)


def run(study: Path, out: Path, *flags: object, workers: int = 2) -> Process:
    return process("macrorep", "run", study, "--out", out, "--fresh", "--workers", workers, *flags)


def row(what: str, ours: str, baseline: str = "", ratio: str = "") -> None:
    print(f"| {what} | {ours} | {baseline} | {ratio} |", flush=True)
