import json
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codes import warnings_in
from macrorep import InputError
from macrorep.study import shipped
from macrorep.study.describing import summary_lines
from macrorep.study.design.ranges import Range
from macrorep.study.loading import load_study
from macrorep.study.spec import Study
from support import ROOT

MODEL = """
def simulate(streams, nurses=1, rate=1.0, ward="a", runs=1):
    return {"wait": rate / nurses}

def plain(nurses, rate=1):
    return {"wait": 1}

def optional(days=5, nurses=1):
    return {"wait": 1}

def ward(beds, nurses):
    return {"wait": 1}

def late(nurses, streams):
    return {"wait": 1}

def needy(streams, beds):
    return {"wait": 1}
"""
HEAD = "model: m.py:simulate\nreplications: 100\n"


@pytest.fixture
def load(project):
    project.write(MODEL, "m.py")

    def load(text, head=HEAD, **overrides):
        study = load_study(project.write(head + text), **overrides)
        assert Study.from_json(json.loads(json.dumps(study.to_json()))) == study
        return study

    return load


def given_to_model(study):
    return [scenario.systems["model"].parameters for scenario in study.scenarios]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("{from: 0.5, to: 0.9, step: 0.1}", "[0.5, 0.6, 0.7, 0.8, 0.9]"),
        ("{from: 0, to: 1, step: 0.5}", "[0.0, 0.5, 1.0]"),
        ("{from: 1, to: 6, step: 2.0}", "[1, 3, 5]"),
        ("{from: 0.5, to: 2.5, step: 1}", "[0.5, 1.5, 2.5]"),
        ("{from: 3, to: 1, step: 1}", "[3, 2, 1]"),
        ("{from: -0.1, to: 0.2, points: 4}", "[-0.1, 0.0, 0.1, 0.2]"),
        ("{from: 1e-4, to: 1, points: 3, scale: log}", "[0.0001, 0.01, 1.0]"),
        ("{from: 10, to: 1000, points: 5, scale: log, step: 1}", "[10, 32, 100, 316, 1000]"),
        ("{from: 1, to: 3, points: 9, step: 1}", "[1, 2, 3]"),
        ("[{from: 1, to: 2}]", "[{'from': 1, 'to': 2}]"),
    ],
)
def test_ranges(load, written, expected):
    study = load(f"grid: {{rate: {written}}}")
    assert repr([parameters["rate"] for parameters in given_to_model(study)]) == expected


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(-9999, 9999), st.integers(1, 999), st.integers(0, 40), st.integers(0, 4))
def test_a_range_gives_the_numbers_that_one_would_type(start, step, steps, places):
    typed = [float(Decimal(start + index * step).scaleb(-places)) for index in range(steps + 1)]
    ends, size = (typed[0], typed[-1]), float(Decimal(step).scaleb(-places))
    assert Range.of(ends, size, None, log=False).values() == typed


def test_a_sample_is_a_latin_hypercube_from_the_seed(load):
    ranges = (
        "rate: [2, 4]",
        "nurses: {from: 1, to: 8, step: 1}",
        "runs: {from: 1, to: 100, scale: log}",
    )

    def drawn(ranges, **overrides):
        text = f"sample: {{points: 64, ranges: {{{', '.join(ranges)}}}}}"
        return pd.DataFrame(given_to_model(load(text, **overrides)))

    table = drawn(ranges)
    for shares in ((table.rate - 2) / 2, np.log10(table.runs) / 2):
        assert sorted((shares * 64).astype(int)) == list(range(64))
    assert table.nurses.dtype == np.int64
    assert table.nurses.value_counts().to_dict() == dict.fromkeys(range(1, 9), 8)
    assert abs(table.rate.corr(table.nurses)) < 4 / 8
    assert drawn(ranges[1::-1]).equals(table[["nurses", "rate"]])
    assert not drawn(ranges, seed=1).rate.equals(table.rate)


def test_rows_grid_sample_and_exclude_together(load):
    study = load(
        "scenarios: {old: {}, new: {runs: 2}}\ngrid: {ward: [a, b]}\n"
        "sample: {points: 2, ranges: {rate: [0, 1]}}\n"
        "exclude: [{ward: b, runs: 2.0}]\nbaseline: old"
    )
    assert {scenario.name: scenario.baseline for scenario in study.scenarios} == {
        **{f"old,ward={ward},sample={number}": None for ward in "ab" for number in (1, 2)},
        **{f"new,ward=a,sample={number}": f"old,ward=a,sample={number}" for number in (1, 2)},
    }
    assert (study.sampled, study.excluded, study.warnings) == (("rate",), 2, ())


@pytest.mark.parametrize(
    ("baseline", "expected"),
    [
        ("{nurses: 3}", [None, None, "nurses=3,rate=1", "nurses=3,rate=2"]),
        ("nurses=4,rate=2", [*["nurses=4,rate=2"] * 3, None]),
    ],
)
def test_baselines(load, baseline, expected):
    study = load(f"grid: {{nurses: [3, 4], rate: [1, 2]}}\nbaseline: {baseline}")
    assert [scenario.baseline for scenario in study.scenarios] == expected


def test_a_table_reads_the_same_from_any_spreadsheet(load, project):
    project.write("scenario,nurses,rate,ward\nlow,2,0.5,$x\nhigh,3,,y\n", "plain.csv")
    text = "\r\nscenario;nurses;rate;ward\r\nlow;2;0,5;$x\r\n;;;\r\nhigh;3;;y\r\n"
    (project.path / "excel.csv").write_bytes(text.encode("utf-8-sig"))
    book = openpyxl.Workbook()
    rows = [
        ["scenario", "nurses", "rate", "ward"],
        ["low", 2, 0.5, "$x"],
        [],
        ["high", 3, None, "y"],
    ]
    for row in rows:
        book.active.append(row)
    book.save(project.path / "book.xlsx")
    for file in ("plain.csv", "excel.csv", "book.xlsx"):
        study = load(f"parameters: {{rate: 9}}\nscenarios: {file}")
        assert [scenario.name for scenario in study.scenarios] == ["low", "high"]
        assert repr(given_to_model(study)) == repr(
            [{"nurses": 2, "rate": 0.5, "ward": "$x"}, {"nurses": 3, "rate": 9, "ward": "y"}]
        )


def test_a_mistake_in_a_table_names_its_row(load, project):
    project.write("servers,horizon\n1,10\n\ntwo,10\n", "design.csv")
    law = "{dist: exponential, rate: 1}"
    text = f"parameters: {{arrivals: {law}, service: {law}}}\nscenarios: design.csv"
    with pytest.raises(InputError, match=r"servers: .*not 'two' \(design.csv, row 4\)"):
        load(text, "model: queue\nreplications: 2\n")


SOLVE = "solve: {parameter: nurses, between: [1, 9], step: 1, target: 1}\n"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("grid: {rate: {from: 1, to: 2, stepp: 1}}", "did you mean `step`"),
        ("grid: {rate: {from: 1, to: 2}}", "needs `step` or `points`"),
        ("grid: {rate: {from: 1, to: 2, step: 0}}", "above 0"),
        ("grid: {rate: {from: 0, to: 2, points: 3, scale: log}}", "above 0"),
        ("grid: {rate: {from: 0, to: 1e300, step: 1e-300}}", "limit leaves room for 20,000"),
        ("sample: {points: 1e9, ranges: {rate: [0, 1]}}", "at most 20,000"),
        ("sample: {points: 4, ranges: {rate: [0, 1, 2]}}", "a list of 2"),
        ("sample: {points: 4, ranges: {rate: [0, 1]}}\ngrid: {rate: [1]}", "keep one"),
        ("exclude: [{nurse: 1}]\ngrid: {nurses: [1, 2]}", "did you mean `nurses`"),
        ("exclude: [{nurses: 3}]\ngrid: {nurses: [1, 2]}", "no scenario has.*choose from 1, 2"),
        ("exclude: [{nurses: 1}]\ngrid: {nurses: [1]}", "leaves no scenario"),
        ("scenarios: n.py", "no file n.py.*did you mean `m.py`"),
        ("baseline: olld\nscenarios: {old: , new: }", "did you mean `old`"),
        ("baseline: {nurses: true}\ngrid: {nurses: [1, 2]}", "no scenario has"),
        ("baseline: default", "no scenario differs"),
        ("precision: {relative: 0.1, absolute: 1}", "one of `relative` and `absolute`"),
        ("best: {term: wait, goal: minimum}", "`min` or `max`"),
        ("best: {term: wait, goal: min}", "two scenarios"),
        ("best: {term: wait, goal: min}\nprecision: 0.1", "beside `precision`"),
        (SOLVE.replace("nurses", "nurse"), "nothing uses.*did you mean `nurses`"),
        (SOLVE.replace("[1, 9]", "[9, 1]"), "a lower and then a higher"),
        (SOLVE.replace("step: 1", "step: 5"), "only one value"),
        (SOLVE.replace("step: 1", "method: measure"), "did you mean `measures`"),
        (SOLVE + "grid: {nurses: [1]}", "keep one"),
        ("crn: {scenarios: true}\n" + SOLVE, "streams of its own"),
        ("inputs: [n.py]", "no file matches.*did you mean `m.py`"),
        ("timeout: 10m", "must be a number"),
        ("memory: 8", "such as 8GB"),
        ("keep: {layout: pakced}", "did you mean `packed`"),
    ],
    ids=lambda value: value[:24],
)
def test_a_mistake_has_its_line_and_cause(load, text, cause):
    with pytest.raises(
        InputError, match=rf"^\S*study.yaml:3: .*{cause}|\n\S*study.yaml:3: .*{cause}"
    ):
        load(text)


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("model: m.py:late", "must take the streams first"),
        ("model: m.py:needy", "needs `beds`"),
        ("model: queu", "did you mean `queue`"),
        ("modle: queue", "did you mean `model`"),
        ("model: queue\nsystems: {a: {model: queue}}", "keep one"),
        ("name: nothing", "`model` or `systems` is missing"),
    ],
)
def test_a_mistake_in_the_model(load, head, cause):
    with pytest.raises(InputError, match=rf"^\S*study.yaml:1: .*{cause}"):
        load("\nreplications: 2\ngrid: {nurses: [1]}", head)


@pytest.mark.parametrize(
    ("head", "expected"),
    [
        ("model: m.py:simulate", True),
        ("model: m.py:plain", False),
        ("model: m.py:optional", False),
        ("systems: {model: {model: m.py:plain, nurses: $nurses}}", False),
    ],
)
def test_a_model_may_go_without_streams(load, head, expected):
    (system,) = load("\nreplications: 2\ngrid: {nurses: [3]}", head).scenarios[0].systems.values()
    assert (system.takes_streams, system.parameters) == (expected, {"nurses": 3})


SYSTEMS = "replications: 2\nsystems: {s: {model: m.py:simulate, nurses: $nurses, rate: 1}}\n"


@pytest.mark.parametrize(
    ("head", "row", "code", "hint"),
    [
        (SYSTEMS, "nurse: 2", "unused_parameter", "`nurses`"),
        (SYSTEMS, "replications: 5", "study_key_as_parameter", "`replications`"),
        (SYSTEMS, "rate: 2", "parameter_not_passed", "`rate: $rate` in systems.s"),
        (SYSTEMS, "rate: 1", None, None),
        (SYSTEMS, "colour: red", None, None),
        (SYSTEMS, "nurses: 2, nurses_: two", None, None),
        (HEAD, "wards: b", "unused_parameter", "`ward`"),
        (HEAD, "colour: red", "unused_parameter", "`colour`"),
        (HEAD, "runs: 3", None, None),
        (HEAD.replace("simulate", "ward"), "bed: 3", "unused_parameter", "`beds`"),
    ],
)
def test_a_parameter_without_effect(load, head, row, code, hint):
    study = load(f"parameters: {{nurses: 1}}\nscenarios: {{a: {{{row}}}}}", head)
    assert len(study.warnings) == bool(code)
    for text in study.warnings:
        assert code in warnings_in(text)
        assert "study.yaml:4: " in text
        assert hint in text


def test_a_scenario_without_its_baseline_gets_a_warning(load):
    grid = "grid: {nurses: [3, 4], rate: [1, 2]}\nexclude: {nurses: 3, rate: 2}\n"
    study = load(grid + "baseline: {nurses: 3}")
    assert warnings_in(study.warnings) == {"no_baseline": {"count": 1}}


def test_rows_that_differ_only_in_a_label(load):
    rows = "parameters: {nurses: 1}\nscenarios: {a: {}, b: {staff: 4}}"
    (warning,) = load(rows, SYSTEMS).warnings
    assert "duplicate_row" in warnings_in(warning)
    assert warning.endswith("nothing uses $staff, so the row `b` only repeats `a`")
    assert load(rows.replace("4", "4, nurses: 4"), SYSTEMS).warnings == ()


def test_inputs_leave_out_results(load, project):
    for name in ("data/a.csv", "data/deep/b.csv", "out/tables/values.csv", "out/store.zarr/x"):
        project.write("1", name)
    study = load('inputs: ["**/*.csv", data, m.py]')
    assert study.inputs == ("data/a.csv", "data/deep/b.csv", "m.py")


def test_the_plan_shows_each_key(load):
    study = load(
        "grid: {nurses: [1, 2, 3]}\nexclude: {nurses: 3}\n"
        "sample: {points: 3, ranges: {rate: [0, 1]}}\n"
        "baseline: {nurses: 1}\nbest: {term: wait, goal: min}\n"
        "inputs: m.py\ntimeout: 5\nmemory: 2GB"
    )
    assert [line.split()[0].strip(":") for line in summary_lines(study)] == [
        *("Varied", "Sampled", "Excluded", "Baseline", "Best"),
        *("Inputs", "Timeout", "Memory", "Layout"),
    ]


def test_a_copied_template_has_all_that_it_needs(tmp_path):
    for path in (ROOT / "studies").glob("*.yaml"):
        written = shipped.copy(path.stem, tmp_path / path.stem)
        assert [path.name for path in written if path.suffix == ".yaml"] == [path.name]
    copied = {path.name for path in tmp_path.glob("*/*")}
    assert copied == {path.name for path in (ROOT / "studies").glob("*.*")}
    assert load_study(tmp_path / "command" / "command.yaml").inputs == ("queue.awk",)
    assert next(iter(shipped.templates())) == "what-if"
