import json
import re

import jsonschema
import pytest
from ruamel.yaml import YAML

from codes import warnings_in
from macrorep import InputError
from macrorep.study.loading import load_study
from macrorep.study.schema import study_schema
from macrorep.study.spec import Study
from support import ROOT, SMALL


def test_every_mistake_is_listed_with_its_line(project):
    project.write("""
        name: wrong
        replicatons: 10
        seed: 1
        seed: 2
        grid: {rate: [0.5, -1]}
        systems:
          a:
            model: queue
            arrivals: {dist: exponental, rate: 1}
            service: {dist: exponential, rate: $rate}
            horizon: $horizn
            servers: true
          b: {like: c}
        methods:
          one: {method: wafm_test, band: [1, 150000], samples: 262144}
          two: {method: wafm_test, band: 1:50}
          three: {method: wafm_tset}
        """)
    message = project.quick("run", "study.yaml", code=2).stderr
    expected = {
        2: "did you mean `replications`",
        4: "duplicate key `seed`",
        5: r"above 0\), not -1.*line 10",
        9: "did you mean `exponential`",
        11: r"unknown parameter \$horizn",
        12: "whole number.*not true",
        13: "there is no `c`",
        15: "Nyquist",
        16: "not '1:50'",
        17: "did you mean `wafm_test`",
    }
    for line, pattern in expected.items():
        assert re.search(rf"study.yaml:{line}: .*{pattern}", message), message
    assert "10 mistakes" in message
    assert not (project.path / "results").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("horizon: 1000", "horizon: 1000\n    customers: 5", "one of `horizon`"),
        ("horizon: 1000", "horizon: 1e30", "the limit is 200,000,000"),
        ("horizon: 1000", "horizon: .inf", "must be a number"),
        ("horizon: 1000", "horizon: $rate * 2", "not an expression"),
        ("horizon: 1000", "horizon: 1000\n    runs: 3", "takes a single run"),
        ("    horizon", "\thorizon", "not tabs"),
        ("like: a", "like: b", "circle"),
        ("of: waits", "of: wait", "has no output `wait`"),
        ("samples: 16384", "samples: 16384, of: waits", "needs a trajectory"),
        ("samples: 16384", "samples: 16384, band: [1, 2]", "`band` is set on line"),
        ("samples: 16384", "samples: 16384, paired: true", "follows from `crn"),
        ("samples: 16384", "samples: 16384, systems: [a]", "takes 2 systems"),
        ("systems: [b]", "scenarios: [nowhere]", "there is no `nowhere`"),
        ("[0.5, 0.7]", "[1, 1.0]", "twice"),
        ("[0.5, 0.7]", "0.5", "must be a list"),
        ("replications: 30", "replications: 1e9", "at most 10,000,000"),
        ("keep: {", "crn: {systems: true}\n  x: {", "not valid YAML"),
        (
            "correlogram, lags: 5, systems: [b]}",
            "omnibus_test}\ncrn: {systems: true}",
            "independent",
        ),
        ("correlogram, lags: 5, systems: [b]", "screening_test", "oscillates no factors"),
        ("correlogram, lags: 5", "missing.py:f", "no file missing.py"),
        ("name: small", "name: !!python/object:os.system x", "tag"),
        ("name: small", "name: " + "[" * 100 + "]" * 100, "nested past the limit"),
        ("name: small", "#" * 2_000_000, "larger than the limit"),
        ("grid:", "grid:\n" + "".join(f"  p{n}: [1, 2, 3]\n" for n in range(40)), "combinations"),
        (
            "name: small",
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12)),
            "aliases expand",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named(project, old, new, cause):
    assert old in SMALL
    with pytest.raises(InputError, match=cause):
        load_study(project.write(SMALL.replace(old, new)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_make_no_difference(project, encoding):
    path = project.write(SMALL + "description: größer\n")
    plain = load_study(path)
    path.write_bytes(plain.text.replace("\n", "\r\n").encode(encoding))
    assert load_study(path) == plain


def test_expansion(project):
    study = load_study(
        project.write("""
        replications: 1e2
        parameters: {load: light, service: {dist: exponential, rate: 1}}
        scenarios:
          short: {horizon: 1e3}
          long: {horizon: 2000, n: 5}
        grid: {rate: [0.5, 1.5], idle: [x]}
        systems:
          a:
            model: queue
            arrivals: {dist: exponential, rate: $rate}
            service: $service
            horizon: $horizon
          b: {like: a, service: {dist: deterministic, value: 0.5}}
        methods:
          w: {method: wafm_test, vary: {band: [[1, 5], [2, 6]], weighted: [true, false]}}
          m: {method: batch_means_interval, batches: $n, scenarios: [long]}
        """)
    )
    names = [f"{row},rate={rate},idle=x" for row in ("short", "long") for rate in (0.5, 1.5)]
    assert [scenario.name for scenario in study.scenarios] == names
    assert [len(scenario.analyses) for scenario in study.scenarios] == [4, 4, 6, 6]
    assert study.replications == 100
    assert study.scenarios[0].systems["b"].parameters == {
        "arrivals": {"dist": "exponential", "rate": 0.5},
        "service": {"dist": "deterministic", "value": 0.5},
        "horizon": 1000,
    }
    assert "unused_varied_parameter" in warnings_in(study.warnings[0])
    assert warnings_in(study.warnings[1]) == {"no_steady_state": {"load": 1.5}}
    assert Study.from_json(json.loads(json.dumps(study.to_json()))) == study


@pytest.mark.parametrize("path", sorted((ROOT / "studies").glob("*.yaml")), ids=lambda p: p.stem)
def test_shipped_studies_load_and_meet_the_schema(path):
    assert load_study(path).warnings == ()
    jsonschema.validate(YAML(typ="safe").load(path), study_schema())


def test_the_published_schema_is_current_and_strict():
    assert json.loads((ROOT / "docs" / "study.schema.json").read_text()) == study_schema()
    for old, new in (("horizon", "horizn"), ("samples", "sample"), ("rate: 1}", "rate: -1}")):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(YAML(typ="safe").load(SMALL.replace(old, new)), study_schema())
