"""How often each kind of finding on a study is claimed, where it is false and where it is true.

Outcomes are drawn as arrays and written to a real store, and the findings come from the real
tables. Run as a script, it prints the rows of docs/background/claims.md.
"""

import contextlib
import itertools
import math
import sys
import tempfile
import zlib
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal, special

from macrorep.replication.records import COURSE, FIELDS, Record, Records, Status
from macrorep.report.study_results import StudyResults
from macrorep.store.folder import Folder
from macrorep.store.lock import Lock
from macrorep.store.reconciling import keep_steps, reconcile
from macrorep.store.writing import Writer
from macrorep.study.loading import load_study
from macrorep_core.analysis.root_finding.sequential_search import SequentialSearch

LAWS = ("normal", "lognormal", "rare")
RARE = 0.02
POINTS = 40
_MOMENTS = {
    "normal": (0, 1),
    "lognormal": (math.exp(0.5), math.sqrt(math.e * (math.e - 1))),
    "rare": (RARE, math.sqrt(RARE * (1 - RARE))),
}
_CODE = "def f(streams, **parameters): ...\ndef a(x): ...\ndef b(x): ...\n"
_TWO = 'methods: {a: {method: "m.py:a"%s}, b: {method: "m.py:b"%s}}\n'


class Condition(NamedTuple):
    law: str = "normal"
    replications: int = 200
    shared: bool = True
    missing: bool = False
    """Whether a fifth of each method's replications give nothing."""


def conditions(name, law, replications):
    if name == "search":  # Its trials never share streams, and it leaves out what is missing.
        return [Condition(law, replications)]
    return [Condition(law, replications, *flags) for flags in itertools.product((1, 0), (0, 1))]


class Draws:
    """The random numbers of one study. `effect` is 0 where every claim is false."""

    def __init__(self, condition, rng, effect):
        self.law, self.count, self._shared, self._missing = condition
        self.rng, self._common = rng, rng.normal(size=self.count)
        self._path = None
        self.effect = effect / math.sqrt(self.count)
        self.mean, self.sd = _MOMENTS[self.law]

    def normal(self, correlation=0.9):
        """Shared streams make the scenarios alike, but seldom equal."""
        own = self.rng.normal(size=self.count)
        rho = correlation * self._shared
        return rho * self._common + math.sqrt(1 - rho * rho) * own

    def of_law(self, z, scale=1):
        """The mean is the same at any `scale`. A rare event has none."""
        if self.law == "rare":
            return 1.0 * (special.ndtr(z) < RARE)
        return self.mean + scale * ((np.exp(z) if self.law == "lognormal" else z) - self.mean)

    def record(self, status, **fields):
        array = np.full((len(FIELDS), self.count), np.nan)
        for name, values in {"status": status, **fields}.items():
            array[FIELDS.index(name)] = values
        lost = self.rng.random(self.count) < 0.2 * self._missing
        array[:, lost] = np.nan
        array[0, lost] = Status.NOT_APPLICABLE
        return Record(array, None, {})

    def values(self, values):
        return self.record(Status.VALUE, value=values, df=self.law == "rare")

    def paths(self):
        """Give (point, replication), with a correlation of 0.8 between neighbours."""

        def path():
            noise = self.rng.normal(size=(POINTS, self.count))
            noise[1:] *= 0.6
            return signal.lfilter([1], [1, -0.8], noise, axis=0)

        self._path = path() if self._path is None else self._path
        rho = 0.9 * self._shared
        return rho * self._path + math.sqrt(1 - rho * rho) * path()

    def curves(self, y):
        own = {"step": 1, "end": POINTS - 1, "last": y[-1]}
        own |= {"peak": y.max(axis=0), "peak_time": y.argmax(axis=0)}
        named = {FIELDS[COURSE[name]]: values for name, values in own.items()}
        fields = self.record(Status.CURVE, value=POINTS, **named).fields
        points = np.array([0 * y + np.arange(POINTS)[:, None], y])
        style = {"x_label": "x", "y_label": "y", "x_scale": "linear", "y_scale": "linear"}
        return Record(fields, np.where(fields[0] == Status.CURVE, points, np.nan), style)

    def tests(self, z):
        return self.record(Status.TEST, statistic=z, pvalue=2 * special.ndtr(-abs(z)))


def _scenarios(draws, k):
    """The spread grows with k, so that differences keep the law's skew."""
    return [draws.values(draws.of_law(draws.normal(), k) + (k - 1) * draws.effect)]


def _methods(draws, k):
    z = draws.normal()
    other = draws.of_law(0.8 * z + 0.6 * draws.rng.normal(size=draws.count), 3) + draws.effect
    return [draws.values(draws.of_law(z)), draws.values(other)]


def _estimates(draws, estimates, se):
    ends = {"low": estimates - 1.96 * se, "high": estimates + 1.96 * se}
    return draws.record(Status.INTERVAL, estimate=estimates, value=se, level=0.95, **ends)


def _biased(draws, k):
    return [draws.values(draws.of_law(draws.normal()) + draws.effect * (k == 1))]


def _accurate(draws, k):
    """One errs by the law, and the other as much by a normal law."""
    other = draws.mean + draws.sd * draws.normal() * (1 + draws.effect)
    return [draws.values(draws.of_law(draws.normal())), draws.values(other)]


def _stating(draws, k):
    return [_estimates(draws, draws.of_law(draws.normal()), draws.sd * math.exp(draws.effect))]


def _covering(draws, k):
    return [_estimates(draws, draws.mean + draws.normal(), math.exp(draws.effect))]


def _sized(draws, k):
    return [draws.tests(draws.normal() * math.exp(draws.effect))]


def _powered(draws, k):
    shift, z = 0 if draws.law == "rare" or k == 1 else 2, draws.normal()
    own = (0.8 * z + 0.6 * draws.rng.normal(size=draws.count) for _ in "ab")
    return [draws.tests(next(own) + shift + draws.effect * (k - 1) * lead) for lead in (1, 0)]


def _saturated(draws, k):
    """The medians differ, as the finding needs, and the means do not."""
    noise = [draws.of_law(draws.normal(), scale) - draws.mean for scale in (2, 0.5)]
    return [draws.tests(8 + noise[0] + 15 * draws.effect), draws.tests(8 + noise[1])]


def _surface(draws, sd, n):
    """Shared noise grows smoothly with one parameter, and fades with the other."""
    z = draws.normal(1 - n / 4)
    if draws.law == "rare":
        return [draws.values(draws.of_law(z if sd < 0.5 else -z))]
    return [draws.values(draws.of_law(z, 1 + 4 * sd) + draws.effect * n)]


def _best(draws, k):
    """The first is the best, by next to nothing unless there is an effect."""
    return [draws.values(draws.of_law(draws.normal(), 1 + 2 * (k == 2)) + draws.effect * (k > 1))]


def _idle(draws, k):
    """The parameter moves the outcome by a twentieth of its sd, or with an effect not at all."""
    return [draws.values(draws.of_law(draws.normal(1) + 0.05 * k * (not draws.effect)))]


def _checked(draws, k):
    fires = draws.normal() > special.ndtri(0.95) - draws.effect
    return [draws.record(Status.VALUE, value=draws.normal(), note=np.where(fires, 0, np.nan))]


def _courses(draws, k):
    """The effect is in the second half."""
    later = np.arange(POINTS)[:, None] >= POINTS / 2
    return [draws.curves(draws.of_law(draws.paths(), k) + (k - 1) * draws.effect * later)]


def _drifting(draws, k):
    trend = np.arange(POINTS)[:, None] / (POINTS / 4)
    return [draws.curves(draws.of_law(draws.paths()) + draws.effect * trend * (k == 1))]


def _peaked(draws):
    """Each run has one spike, at a time of its own."""
    spikes = np.arange(POINTS)[:, None] == draws.rng.integers(5, 30, draws.count)
    return [draws.curves(spikes * (10 + draws.of_law(draws.normal())))]


def _peak_misses(results):
    truth = 10 + results.study.scenarios[0].parameters["mean"]
    (numbers,) = (finding.numbers for finding in results.all_findings)
    return set() if numbers["low"] <= truth <= numbers["high"] else {"peak"}


def _codes(results):
    found = {finding.code for finding in results.all_findings}
    return found | {getattr(warning, "code", "") for warning in results.warnings}


def _wrong_best(results):
    winners = (
        f.about[0].scenario.parameters["k"] for f in results.all_findings if f.code == "best"
    )
    return {"best" if k == 1 else "wrong best" for k in winners}


def _interval_misses(results):
    truth = results.study.scenarios[0].parameters["mean"]
    (numbers,) = (finding.numbers for finding in results.all_findings)
    return set() if numbers["low"] <= truth <= numbers["high"] else {"mean"}


def _shown_checks(results):
    return {"check" for _ in results.significant_diagnostics("warning")}


class Design(NamedTuple):
    study: str
    outcomes: object
    """Gives a record for each method, from the draws and a scenario's parameters."""
    effects: dict
    """For each claim, the effect that makes it true, in standard errors. None if there is none."""
    laws: tuple = LAWS
    claims: object = _codes


_THREE = "grid: {k: [1, 2, 3]}\n"
_ONE = 'methods: {a: {method: "m.py:a", truth: $mean}}\n'
_PLAIN = 'methods: {a: {method: "m.py:a"}}\n'
_OVER_TIME = "over_time: {of: y%s}\n"
_THEORY = """model: independent
parameters: {observations: 2, values: {dist: normal, mean: MEAN, sd: 1}}
methods: {a: {method: measures}}
"""
DESIGNS = {
    "baseline": Design(_THREE + "baseline: {k: 1}\n", _scenarios, {"difference": 3, "trend": 5}),
    "means": Design(_THREE, _scenarios, {"mean_range": 3}),
    "one mean": Design("", lambda d: _scenarios(d, 1), {"mean": None}, claims=_interval_misses),
    "methods": Design(_THREE + _TWO % ("", ""), _methods, {"method_difference": 5}),
    "sample": Design(
        "sample: {points: 24, ranges: {sd: [0, 1], n: [0, 1]}}\n", _surface, {"effect": 8}
    ),
    "best": Design(
        "grid: {k: [1, 2]}\nbest: {term: a, goal: min}\n" + _PLAIN,
        _best,
        {"wrong best": None, "best": 6},
        claims=_wrong_best,
    ),
    "bias": Design("grid: {k: {from: 1, to: 6, step: 1}}\n" + _ONE, _biased, {"biased": 3.4}),
    "accuracy": Design(_THREE + _TWO % ((", truth: $mean",) * 2), _accurate, {"smallest_error": 2}),
    "errors": Design(_THREE + _ONE, _stating, {"wrong_standard_error": -1.6}),
    "coverage": Design(
        _THREE + _ONE, _covering, {"undercovers": -2.6, "overcovers": 4}, ("normal",)
    ),
    "size": Design(
        _THREE + "null_when: true\n" + _PLAIN,
        _sized,
        {"oversized": 2.6, "undersized": -4},
        ("normal",),
    ),
    "power": Design(
        _THREE + "null_when: {k: 1}\n" + _TWO % ("", ""),
        _powered,
        {"most_powerful": 1.5, "rate_range": 4},
        ("normal", "rare"),
    ),
    "statistic": Design(
        "grid: {k: [1, 2]}\n" + _TWO % ("", ""), _saturated, {"larger_statistic": 1}, LAWS[:2]
    ),
    "theory": Design(_THEORY, lambda d: _biased(d, 1), {"differs_from_theory": 2.7}),
    "search": Design("", None, {"solution": None}),
    "idle": Design(_THREE, _idle, {"idle_parameter": 1}),
    "curves": Design(_THREE + "baseline: {k: 1}\n" + _OVER_TIME % "", _courses, {"difference": 3}),
    "warm-up": Design(_THREE + _OVER_TIME % ", find_warmup: true", _drifting, {"not_settled": 3}),
    "peak": Design(_OVER_TIME % "", _peaked, {"peak": None}, LAWS[:2], _peak_misses),
    "checks": Design(_THREE + _PLAIN, _checked, {"check": 5}, ("normal",), _shown_checks),
}


@contextlib.contextmanager
def _writer(design, condition):
    with tempfile.TemporaryDirectory() as name:
        mean = _MOMENTS[condition.law][0]
        text = design.study.replace("MEAN", str(mean))
        text += f"model: m.py:f\nparameters: {{mean: {mean}}}\n" * ("model" not in text)
        text += f"replications: {condition.replications}\n"
        text += f"crn: {{scenarios: {str(bool(condition.shared)).lower()}}}\n"
        Path(name, "m.py").write_text(_CODE)
        Path(name, "study.yaml").write_text(text)
        folder = Folder(Path(name, "out"))
        with folder.claimed(), Lock(folder, print) as lock:
            store = reconcile(folder, load_study(Path(name, "study.yaml")))
            keep_steps(store, {"y": 1})
            yield Writer(store, lock)


def finished_search(x, means, draw, target, budget, seed):
    generator, search = np.random.default_rng(seed), SequentialSearch(x, target, budget)
    outcomes = [np.empty(0)] * len(x)
    while not search.finished:
        for index in np.flatnonzero(search.counts):
            more = draw(means[index], generator, search.counts[index] - len(outcomes[index]))
            outcomes[index] = np.append(outcomes[index], more)
        search.update(outcomes)
    assert search.counts.sum() <= budget
    return search


def _missed_solutions(condition, studies):
    """A mean crosses its target at 1. The budget is ten times the replications."""
    x, missed, (law, count, *_) = np.geomspace(0.2, 4, 65), 0, condition
    target = _MOMENTS[law][0]

    def draw(mean, rng, n):
        z = rng.normal(size=n)
        return {"normal": z + mean - 1, "lognormal": mean * np.exp(z)}.get(
            law, 1.0 * (special.ndtr(z) < mean * RARE)
        )

    for seed in range(studies):
        fit = finished_search(x, x, draw, target, 10 * count, seed).fit
        found = fit.crossings if fit else ()
        missed += len(found) == 1 and not found[0].low <= 1 <= found[0].high
    return Counter(solution=missed)


def claimed(name, condition, studies, effect=0):
    """Count the studies in which each claim is made."""
    if name == "search":
        return _missed_solutions(condition, studies)
    design, found = DESIGNS[name], Counter()
    rng = np.random.default_rng(zlib.crc32(repr((name, tuple(map(str, condition)))).encode()))
    with _writer(design, condition) as writer:
        for _ in range(studies):
            draws = Draws(condition, rng, effect)
            for scenario in writer.store.study.scenarios:
                varied = {k: v for k, v in scenario.parameters.items() if k in ("k", "sd", "n")}
                records = dict(enumerate({"": r} for r in design.outcomes(draws, **varied)))
                if scenario.analyses[0].method == "measures":
                    term = "y" if scenario.systems["model"].model == "m.py:f" else "series"
                    overall = draws.record(Status.ABSENT)
                    overall.fields[0] = Status.ABSENT
                    # The last analysis is `over_time`, if the study has it.
                    records = {len(scenario.analyses) - 1: {"": overall, term: records[0][""]}}
                writer.add(scenario, np.arange(draws.count), Records(records, ["a check fired"]))
            found.update(design.claims(StudyResults(writer.store)))
    return found


def _rows(name, studies):
    design, worst = DESIGNS[name], {}
    for cell in itertools.product((20, 200), LAWS):
        own = conditions(name, *reversed(cell)) if cell[1] in design.laws else []
        worst[cell] = [claimed(name, condition, studies) for condition in own]
    for code, effect in design.effects.items():
        cells = [max((counts[code] for counts in own), default=None) for own in worst.values()]
        cells.append(effect and claimed(name, Condition(), studies, effect)[code])
        texts = ("-" if cell is None else f"{100 * cell / studies:.1f}" for cell in cells)
        yield f"| `{code}` | {' | '.join(texts)} |"


if __name__ == "__main__":
    for chosen in sys.argv[2:] or DESIGNS:
        print(*_rows(chosen, int(sys.argv[1]) if sys.argv[1:] else 1000), sep="\n", flush=True)
