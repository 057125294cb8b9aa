"""How often the answers about files, and the methods' warnings, claim what is not so.

An experiment makes one data set and tells which claims were made of it. They are false unless its
`effect` is 1. `python tests/file_claims.py [TRIALS]` prints the rows of the manual's table.
"""

import contextlib
import dataclasses
import functools
import json
import logging
import math
import sys
import zlib
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

import macrorep
from macrorep.datafiles import questions
from macrorep.datafiles.answer import NamedLog
from macrorep.readers import Log
from macrorep_core.data import defaults
from macrorep_core.data.paths import Trajectory
from macrorep_core.methods import discrimination, intervals, steady, validation
from support import rounded

CHANCE = 0.05
MEANS = {"normal": 3, "lognormal": math.exp(0.5), "rare": CHANCE}
RUNS, VALUES = (20, 200), (200, 2000)
STREAMS = "separate", "shared", "separate missing", "shared missing"
MEMORIES = "independent", "correlated"
MODELS, QUEUES = (*MEMORIES, "values"), ("normal", "lognormal")
DATED = *MEMORIES, "correlated sparse", "queue"
INTERVAL = {"method": None, "level": 0.95, "warmup": 0, "quantile": None}
SPECTRUM = {"step": None, "lags": None, "window": "parzen", "prewhiten": False, "level": 0.95}
VALIDATE = {"split": "contiguous", "sets": None, "alpha": 0.05, "tolerance": 0.3}
EXPERIMENTS, _CODES = [], {}


class Case(NamedTuple):
    random: np.random.Generator
    law: str
    size: int
    variant: str
    effect: int

    def shaped(self, z):
        """Turn standard normal values into those of the law."""
        if self.law == "rare":
            return (z < special.ndtri(CHANCE)).astype(float)
        return np.exp(z) if self.law == "lognormal" else z + MEANS["normal"]

    def record(self, size=None, phi=None):
        if phi is None:
            phi = 0.5 * ("correlated" in self.variant)
        z = self.random.normal(size=size or self.size)
        z[1:] *= math.sqrt(1 - phi * phi)
        return self.shaped(signal.lfilter([1], [1, -phi], z))

    def shift(self, errors):
        return self.effect * errors / math.sqrt(self.size)

    def sides(self, count):
        """Runs of systems with one mean. The first varies more, so differences are skewed."""
        luck, *own = self.random.normal(size=(count + 1, self.size))
        shared = 0.8 * ("shared" in self.variant)
        rows = self.shaped(math.sqrt(shared) * luck + math.sqrt(1 - shared) * np.array(own))
        if self.law != "rare":
            rows[1:] = (rows[1:] + MEANS[self.law]) / 2
        if "missing" in self.variant:
            rows[self.random.random(rows.shape) < 0.1] = np.nan
        return rows

    def queue(self, rate=1.0, service=0.7, swing=0.0, period=24):
        """The stays at one server of about `size` customers, after a warm-up, in hours."""
        end = self.size / 2
        came = np.sort(self.random.uniform(-100, end, self.random.poisson(4 * rate * (end + 100))))
        wave = 1 + swing * np.sin(2 * np.pi * came / period)
        came = came[self.random.random(len(came)) < wave / 2]
        if self.law == "normal":
            work = self.random.exponential(service / 2, len(came))
        else:
            work = self.random.lognormal(math.log(service / 2) - 0.5, 1, len(came))
        done = np.cumsum(work)
        left = done + np.maximum.accumulate(came - (done - work))
        path = Trajectory.from_stays(came, left, 0, end)
        log = Log(path, "stays", len(came), 0, end, "hours", (), (), end_given=True)
        return dataclasses.replace(log, arrivals=came, stays=left - came, time_unit="hours")


def experiment(sizes, variants, laws=tuple(MEANS), share=1.0):
    """`share` is of the trials, for an experiment that is slow."""

    def register(function):
        vars(function).update(sizes=sizes, variants=variants, laws=laws, share=share)
        EXPERIMENTS.append(function)
        return function

    return register


def series(values, **more):
    return Log(values, "series", len(values), 0, len(values), None, (), (), **more)


@functools.cache
def _slots(side, size):
    """Logs of one value each, which are refilled because making them takes most of the time."""
    values = np.zeros(size)
    return values, [series(values[run : run + 1]) for run in range(size)]


def of_runs(values, side=0):
    slots, logs = _slots(side, len(values))
    slots[:] = values
    return series((), runs={str(n): logs[n] for n in np.flatnonzero(values == values).tolist()})


def grouped(logs):
    groups = {str(number): log for number, log in enumerate(logs)}
    return dataclasses.replace(series(()), groups=groups, grouped_by="g")


def ask(question, *logs, **settings):
    return question([NamedLog(*pair) for pair in zip("abcdef", logs, strict=False)], **settings)


def compared(*logs, paired=False):
    unset = dict.fromkeys(("baseline", "method", "batches", "period"))
    return ask(questions.compare, *logs, paired=paired, alpha=0.05, band=defaults.BAND, **unset)


@contextlib.contextmanager
def _noting_codes():
    """Note the code of each warning's sentence, and keep so many out of the debug log."""
    log = logging.getLogger("macrorep.warnings")
    level = log.level

    def note(record):
        code, text, _ = json.loads(record.msg)
        _CODES[text] = code

    log.setLevel(logging.DEBUG)
    log.addFilter(note)
    try:
        yield
    finally:
        log.removeFilter(note)
        log.setLevel(level)


def warned(result, *codes):
    raised = set(map(_CODES.get, result.warnings))
    return {f"`{code}`": code in raised for code in codes}


def misses(facts, truth):
    return not facts["low"] <= truth <= facts["high"]


@experiment(RUNS, STREAMS)
def paired_runs(case):
    a, b = case.sides(2)
    b += case.shift(1.8 if "shared" in case.variant else 3.4)
    answer = compared(of_runs(a), of_runs(b, 1), paired=True)
    return {"`compare --run --paired`: differs": answer.facts["differs"]}


@experiment(RUNS, STREAMS)
def unpaired_runs(case):
    a, b = case.sides(2)
    answer = compared(of_runs(a), of_runs(b + case.shift(3.4), 1))
    found = {"`compare --run`: differs": answer.facts["differs"]}
    is_true = "shared" in case.variant
    return found | (warned(answer, "correlated_runs") if is_true == case.effect else {})


@experiment(RUNS, STREAMS, share=0.35)
def groups_of_runs(case):
    rows, paired = case.sides(5), "shared" in case.variant
    rows[1] += case.shift(2.2 if paired else 4.1)
    log = grouped(of_runs(row, side) for side, row in enumerate(rows))
    answer = compared(log, paired=paired)
    return {"`compare --run --by`: a group differs": answer.facts["differs"]}


@experiment(RUNS, ("separate", "separate missing"))
def interval_of_runs(case):
    answer = ask(questions.interval, of_runs(case.sides(1)[0] + case.shift(3)), **INTERVAL)
    return {"`interval --run`: excludes a mean": misses(answer.facts, MEANS[case.law])}


@experiment(RUNS, ("series", "counts"), share=0.1)
def repeated_runs(case):
    rows = case.record(20 * case.size).reshape(-1, 20)
    rows[1] = rows[1 - case.effect]
    logs = [series(row) for row in rows]
    if case.variant == "counts":
        paths = (Trajectory.from_counts(np.arange(20), row, end=20) for row in rows)
        logs = [Log(path, "counts", 20, 0, 20, None, (), ()) for path in paths]
    log = dataclasses.replace(logs[0], runs={str(n): run for n, run in enumerate(logs)})
    return warned(ask(questions.interval, log, **INTERVAL), "repeated_runs")


@experiment(RUNS, ("stays",), QUEUES, share=0.1)
def idle_runs(case):
    """Each run has about 50 arrivals. For an effect, one run has none in its second half."""
    shape = case.size, 100
    gaps = case.random.exponential(size=shape)
    if case.law == "lognormal":
        gaps = case.random.lognormal(-0.5, 1, shape)
    came = gaps.cumsum(axis=1)
    came[0] += 50 * case.effect * (came[0] > 25)
    run, times = np.nonzero(came < 50)[0], came[came < 50]
    frame = pd.DataFrame({"run": run, "arrival": times, "departure": times + 1})
    return warned(macrorep.read_log(frame, run="run"), "idle_run")


@experiment(VALUES, (*MEMORIES, "correlated unequal"), share=0.7)
def two_series(case):
    a, b = case.record(), case.record(case.size * (5 if "unequal" in case.variant else 1))
    facts = compared(series(a), series(b + case.shift(7.5))).facts
    return {
        "`compare` of series: differs": facts["differs"],
        "`compare --batches`: differs": facts["tests"]["batch_means"]["pvalue"] <= 0.05,
    }


@experiment(VALUES, ("queue",), QUEUES, share=0.6)
def two_queues(case):
    log, against = case.queue(), functools.partial(compared, case.queue())
    alike = None if case.effect else against(log)
    answer = alike or against(case.queue(1 + case.shift(5)))
    found = {"`compare` of stays: differs": answer.facts["differs"]}
    found |= warned(alike or against(case.queue(swing=0.2)), "cycle_as_noise")
    found |= warned(alike or against(case.queue(swing=0.3, period=500)), "arrival_rate_varies")
    coarse = dataclasses.replace(log, data=rounded(log.data, 0.1))
    return found | warned(alike or against(coarse), "clocks_differ")


@experiment(VALUES, ("arrival rate", "service rate"), QUEUES, share=0.3)
def causes(case):
    """One rate differs, by up to a half. The other, and the pattern of the jumps, do not."""
    change = 1 - (case.shift(5) or case.random.uniform(0.1, 0.5))
    other = case.queue(change) if case.variant == "arrival rate" else case.queue(1, 0.7 * change)
    named = compared(case.queue(), other).facts["causes"]
    wrong = {"arrival rate", "service rate", "regular", "crowded"} - {case.variant}
    sought = [case.variant] if case.effect else wrong
    stated = " ".join(text for text in named if "unless" not in text)
    return {"`compare` of stays: a cause": any(word in stated for word in sought)}


@experiment(VALUES, ("queue", "correlated"), share=0.2)
def groups_of_records(case):
    """Each queue is the baseline at another speed, which leaves the mean as it is."""
    if case.variant == "queue":
        logs = [case.queue(1, 0.5), *(case.queue(2, 0.25 + case.shift(n)) for n in (2, 0, 0, 0))]
    else:
        logs = [series(case.record() + case.shift(n)) for n in (0, 9, 0, 0, 0)]
    lines = compared(grouped(logs)).lines
    return {"`compare --by`: a group's mean differs": any(" than with " in x for x in lines)}


@experiment(VALUES, MEMORIES)
def one_series(case):
    x = case.record() + case.shift(5.5)
    answer = ask(questions.interval, series(x), **INTERVAL)
    found = {"`interval`: excludes a mean": misses(answer.facts, MEANS[case.law])}
    if case.law != "rare":
        interval = steady.quantile_interval(x + case.shift(5.5), q=0.9)
        truth = case.shaped(special.ndtri(0.9))
        found["`interval --quantile`: excludes a quantile"] = misses(vars(interval), truth)
    return found


@experiment(VALUES, MEMORIES, share=0.3)
def stationarity(case):
    """The times are uneven, and for an effect the long gaps follow the high values."""
    x, line = case.record(), np.linspace(0, 1, case.size)
    gaps = case.random.exponential(size=case.size) * (1 + case.effect * (x > np.median(x)))
    timed = series(x + case.shift(30) * line, times=np.cumsum(gaps) - gaps)
    return warned(ask(questions.interval, timed, **INTERVAL), "trend", "uneven_times")


@experiment(VALUES, MEMORIES, share=0.5)
def too_short(case):
    """For an effect, the record is worth ten independent values."""
    x = case.record(phi=1 - 20 / (case.size + 10) if case.effect else None)
    answer = ask(questions.interval, series(x), **INTERVAL)
    found = warned(answer, "small_effective_size")
    found["`small_effective_size`: is too short"] = "is too short to" in str(answer.warnings)
    found |= warned(steady.steady_state_interval(x), "run_too_short")
    return found | warned(intervals.heidelberger_welch_interval(x), "interval_too_narrow")


@experiment(VALUES, MEMORIES, share=0.3)
def unsettled(case):
    x = case.record() + case.effect * np.linspace(0, 6, case.size)
    found = warned(steady.steady_state_interval(x, warmup="auto"), "warmup_at_limit")
    found |= warned(intervals.batch_means_interval(x), "correlated_batches")
    return found | warned(ask(questions.spectrum, series(x), **SPECTRUM), "few_lags")


@experiment(VALUES, ("independent",))
def neighbours(case):
    a, b = (case.record(phi=case.shift(4)) for _ in "ab")
    found = warned(validation.decimation_test(a, [0, 1], sets=10), "correlated_sets")
    return found | warned(discrimination.interarrival_test(a, b), "correlated_interarrivals")


def _system_and_model(case, scale, side=0):
    """The model's mean is `scale` times the system's. Its runs are five records like the
    system's, or a tenth as many single values."""
    if "values" in case.variant:
        means = case.record(case.size // 10)
    else:
        means = np.array([case.record().mean() for _ in range(5)])
    return series(case.record()), of_runs(means * scale, side)


def _scale(case, errors):
    return case.shift(errors * (2 if "values" in case.variant else 1))


@experiment(VALUES, MODELS, share=0.5)
def right_model(case):
    answer = ask(questions.validate, *_system_and_model(case, 1 + _scale(case, 2)), **VALIDATE)
    return {"`validate`: differs": answer.facts["differs"]}


@experiment(VALUES, [f"{m} {side}" for m in MODELS[1:] for side in ("high", "low")], share=0.5)
def model_at_the_limit(case):
    """The model is off by just the tolerance, where either verdict is most often wrong."""
    sign, found = 1 if "high" in case.variant else -1, {}
    for verdict, way in ("within", -1), ("outside", 1):
        if case.effect or not found:
            logs = _system_and_model(case, 1 + sign * (0.3 + way * _scale(case, 2.2)))
            facts = ask(questions.validate, *logs, **VALIDATE).facts
        found[f"`validate`: {verdict} the tolerance"] = facts["verdict"] == verdict
    return found


@experiment(VALUES, MODELS[1:], share=0.2)
def groups_at_the_limit(case):
    scales = 1.3 + np.array([-3, 3, 0, 0]) * _scale(case, 1)
    parts = [_system_and_model(case, scale, side) for side, scale in enumerate(scales)]
    logs = (grouped(side) for side in zip(*parts, strict=True))
    groups = ask(questions.validate, *logs, **VALIDATE).facts["groups"].values()
    return {
        "`validate --by`: a group is within": any(own["within_tolerance"] for own in groups),
        "`validate --by`: a group is outside": any(own["verdict"] == "outside" for own in groups),
    }


@experiment(VALUES, MEMORIES, share=0.5)
def two_spectra(case):
    wave = case.shift(16) * np.sin(np.arange(case.size) / 2)
    a, b = case.record() + wave, case.record() * (1 + case.shift(5))
    answer = ask(questions.spectrum, series(a), series(b), **SPECTRUM)
    return {
        "`spectrum`: a peak": bool(answer.facts["records"][0]["periods"]),
        "`spectrum`: spectra differ": answer.facts["pvalue"] <= 0.05,
    }


def dated(case, period):
    """A record with dates, whose effect is a cycle. A series has a value every one or six hours."""
    if case.variant == "queue":
        return case.queue(swing=case.shift(10), period=period)
    hours = np.arange(case.size) * (6.0 if "sparse" in case.variant else 1.0)
    wave = case.shift(10) * np.sin(2 * np.pi * hours / period)
    return series(case.record() + wave, times=hours, time_unit="hours")


@experiment(VALUES, DATED, share=0.3)
def daily(case):
    log = dated(case, 24)
    lines = ask(questions.profile, log, period="day", bins=None).lines
    found = {"`profile`: the mean varies": "chance" not in lines[1]}
    return found | warned(ask(questions.interval, log, **INTERVAL), "cycle")


@experiment(VALUES, DATED, share=0.2)
def weekly(case):
    return warned(ask(questions.profile, dated(case, 168), period="day", bins=4), "weekdays_mixed")


@_noting_codes()
def outcomes(function, law, size, effect, trials):
    """For each claim and each variant, whether the claim was made in each trial."""
    found = defaultdict(lambda: defaultdict(list))
    for variant in function.variants if law in function.laws else ():
        seed = zlib.crc32(f"{function.__name__} {law} {size} {variant} {effect}".encode())
        case = Case(np.random.default_rng(seed), law, size, variant, effect)
        for _ in range(math.ceil(trials * function.share) * ((variant, law) != ("queue", "rare"))):
            for claim, made in function(case).items():
                found[claim][variant].append(bool(made))
    return found


def rows(function, trials):
    cells = [(max, law, size, 0, trials) for size in function.sizes for law in MEANS]
    cells.append((min, "normal", function.sizes[1], 1, trials / 2))
    columns = [(worst, outcomes(function, *cell)) for worst, *cell in cells]
    for claim in columns[-1][1]:
        rates = (
            f"{100 * worst(map(np.mean, found[claim].values())):.1f}" if claim in found else "-"
            for worst, found in columns
        )
        yield f"| {claim} | {' | '.join(rates)} |"


if __name__ == "__main__":
    for function in EXPERIMENTS:
        print(*rows(function, int(sys.argv[1]) if sys.argv[1:] else 1000), sep="\n", flush=True)
