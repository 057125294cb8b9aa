"""What the tests share: queues to analyse, Monte Carlo bounds, and a folder to run commands in."""

import contextlib
import io
import json
import math
import os
import subprocess
import textwrap
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from click.testing import CliRunner
from scipy import signal, stats

import macrorep
from macrorep.cli import main
from macrorep.support.processes import python_module
from macrorep_core.models import Queue
from macrorep_core.randomness.distributions import Exponential

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"
Z = 4
"""Standard errors allowed. A sound check then fails for one seed in 16,000."""


def require(available, reason):
    """Skip for want of a tool, except in CI, which installs them all."""
    if not available:
        (pytest.fail if os.environ.get("MACROREP_TEST_ALL") else pytest.skip)(reason)


def queue(rate=0.75, service=None, **keys):
    keys = keys if "customers" in keys else {"horizon": 10_000, **keys}
    arrivals = keys.pop("arrivals", None) or Exponential(rate=rate)
    return Queue(arrivals=arrivals, service=service or Exponential(rate=1), **keys)


def simulate(model, replication=0, system="a", output="number_in_system"):
    return model.run(macrorep.Streams(7, replication, system=system))[output]


def pairs(first, second, count):
    return ((simulate(first, i, "a"), simulate(second, i, "b")) for i in range(count))


def ar1(seed, count=2000, phi=0.6):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=count))


def rounded(path, tick):
    times = np.clip(np.round(path.times / tick) * tick, path.start, path.end)
    return macrorep.Trajectory.from_counts(times, path.values, path.start, path.end)


def assert_mean(values, truth):
    values = np.asarray(values, dtype=float)
    assert abs(values.mean() - truth) <= Z * values.std(ddof=1) / math.sqrt(len(values))


def assert_rate(hits, truth, truth_count=math.inf):
    """A rate against a true one, or against another estimate from `truth_count` trials."""
    spread = max(truth * (1 - truth), 0.002) * (1 / len(hits) + 1 / truth_count)
    assert abs(np.mean(hits) - truth) <= Z * math.sqrt(spread)


def assert_at_most(hits, limit):
    assert stats.binom.sf(sum(hits) - 1, len(hits), limit) > stats.norm.sf(Z)


def assert_no_traceback(command, stderr):
    assert "Traceback (most" not in stderr or command == "replay", stderr


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return found


def workers_of(run):
    (pool,) = psutil.Process(run.pid).children()
    return pool.children()


def living(processes):
    def lives(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return [process for process in processes if lives(process)]


SMALL = """
name: small
seed: 3
replications: 30
grid:
  rate: [0.5, 0.7]
systems:
  a:
    model: queue
    arrivals: {dist: exponential, rate: 0.5}
    service: {dist: exponential, rate: 1}
    horizon: 1000
  b: {like: a, arrivals: {dist: exponential, rate: $rate}}
methods:
  wafm: {method: wafm_test, samples: 16384, batches: 10, vary: {band: [[1, 20], [30, 8000]]}}
  wait: {method: batch_means_interval, of: waits, batches: 10}
  memory: {method: correlogram, lags: 5, systems: [b]}
keep: {trajectories: 2, magnitudes: 2, bins: 16}
"""


def small_paths(scenario_rate, replication):
    models = {"a": queue(0.5, horizon=1000), "b": queue(scenario_rate, horizon=1000)}
    return [
        m.run(macrorep.Streams(3, replication, system=name))["number_in_system"]
        for name, m in models.items()
    ]


SLOW_MODEL = """
import time
from pathlib import Path

def simulate(streams, pause):
    if Path(__file__).with_name("hold").exists():
        time.sleep(pause)
    return streams["values"].normal(size=40)
"""

SLOW = """
name: slow
replications: 400
scenarios: {one: {}, two: {}}
systems:
  a: {model: "slow.py:simulate", pause: 0.5}
methods:
  mean: {method: batch_means_interval, truth: 0}
  memory: {method: correlogram, lags: 3}
crn: {scenarios: false}
keep: 3
"""


class Project:
    """A folder in which to write studies and run the real command line."""

    def __init__(self, path):
        self.path, self._started = path, []
        self.environment, self._inherited = dict(os.environ), dict(os.environ)

    def write(self, text, name="study.yaml"):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return self.path / name

    def write_slow(self):
        """A study that lasts for minutes, so that no test races it, and is quick once released."""
        self.write(SLOW_MODEL, "slow.py")
        self.write("", "hold")
        self.write(SLOW)

    def release(self):
        (self.path / "hold").unlink()

    def _process(self, arguments):
        command = python_module("macrorep", *map(str, arguments))
        return {"args": command, "cwd": self.path, "env": self.environment}

    def start(self, *arguments, **settings):
        with (self.path / "started.log").open("w") as log:
            process = subprocess.Popen(
                **self._process(arguments), stdout=log, stderr=log, **settings
            )
        self._started.append(process)
        return process

    @property
    def log(self):
        return (self.path / "started.log").read_text()

    def command(self, *arguments, code=0, **settings):
        done = subprocess.run(
            **self._process(arguments), capture_output=True, text=True, timeout=400, **settings
        )
        assert done.returncode == code, done.stderr
        assert_no_traceback(arguments[0], done.stderr)
        return done

    def quick(self, *arguments, code=0):
        """A command in this process, which has the libraries loaded."""
        with contextlib.chdir(self.path):
            done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == code, done.output
        assert_no_traceback(arguments[0], done.stderr)
        return done

    def either(self, *arguments, **settings):
        """In a new process if the test has its own code, environment or settings for one."""
        apart = settings.keys() - {"code"} or self.environment != self._inherited
        command = self.command if apart or any(self.path.rglob("*.py")) else self.quick
        return command(*arguments, **settings)

    def run(self, *arguments, study="study.yaml", out="out", **settings):
        flags = "--out", out, "--no-dashboard", "--no-report"
        return self.either("run", study, *flags, *arguments, **settings)

    def tables(self, out="out"):
        found = {path.name: path.read_bytes() for path in (self.path / out / "tables").iterdir()}
        assert found
        return found

    def table(self, name, out="out"):
        text = self.tables(out)[f"{name}.csv"]
        table = pd.read_csv(io.BytesIO(text), keep_default_na=False, na_values=[""])
        return table.assign(term=["" if pd.isna(term) else term for term in table.term])

    def status(self, out="out"):
        if not (self.path / out / "store.zarr").exists():
            return {"done": 0, "state": None}
        return json.loads(self.quick("status", out, "--json").stdout)

    def close(self):
        for process in self._started:
            if process.poll() is None:
                process.terminate()
                try:
                    process.wait(20)
                except subprocess.TimeoutExpired:
                    process.kill()
