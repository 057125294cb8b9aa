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
