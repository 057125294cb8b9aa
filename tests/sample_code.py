"""A study of a user's model and method, whose bodies a test fills in."""

STUDY = """
replications: 40
systems:
  a: {model: "mine.py:simulate"}
methods:
  mine: {method: "mine.py:judge"}
  mean: {method: batch_means_interval, truth: 0}
keep: 0
"""
CODE = """
import os, signal, macrorep
from pathlib import Path

def simulate(streams):
    x = streams["values"].normal(size=40)
    {model}
    return x

def judge(x):
    {method}
    return macrorep.TestResult(x[0], 0.5)
"""


def write(project, model="pass", method="pass", study=STUDY):
    project.write(CODE.format(model=model, method=method), "mine.py")
    project.write(study)


THREADED = """
import os, time
import numba, threadpoolctl

def simulate(streams):
    with open("processes.txt", "a") as file:
        file.write(f"{os.getppid()}\\n")
    time.sleep(0.1)
    blas = max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
    limits = blas, int(os.environ["OMP_NUM_THREADS"]), numba.config.NUMBA_NUM_THREADS
    return {"x": streams["x"].random(), **{f"threads {i}": n for i, n in enumerate(limits)}}
"""


def limits_seen(project, out="out"):
    """Return the thread limits that `THREADED` met, and how many workers ran it."""
    values = project.table("values", out).query("term != 'x'")
    return set(values["mean"]), len(set((project.path / "processes.txt").read_text().split()))
