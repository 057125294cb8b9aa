import pytest

import macrorep


@pytest.mark.slow
def test_what_a_method_may_return(project):
    methods = "".join(
        f"  {name}: {{method: 'lib.mine:{name}'}}\n"
        for name in ("scipys", "ragged", "nan", "nothing")
    )
    project.write(
        """
        import numpy as np, macrorep
        from scipy import stats
        from .parts import SIZE
        def simulate(streams): return {"x": streams["x"].normal(size=SIZE)}
        def scipys(runs): return stats.ttest_ind(*runs)
        def ragged(runs): return macrorep.Curve(np.arange(n := 1 + int(runs[0][0] > 0)), np.ones(n))
        def nan(runs): return float("nan")
        def nothing(runs): pass
        """,
        "site/lib/mine.py",
    )
    project.write("SIZE = 5", "site/lib/parts.py")
    project.write("", "site/lib/__init__.py")
    project.write(
        "replications: 30\nsystems:\n  a: "
        f"{{model: 'lib.mine:simulate', runs: 2}}\nmethods:\n{methods}"
    )
    project.environment["PYTHONPATH"] = str(project.path / "site")
    message = project.run(code=1).stderr
    assert "must be finite, not nan" in message
    assert "it returned NoneType" in message
    assert project.table("power").set_index("method").replications.to_dict() == {
        "scipys": 30,
        "nan": 0,
        "nothing": 0,
    }
    positive = sum(
        macrorep.Streams(0, number, system="a")["x"].normal() > 0 for number in range(30)
    )
    assert project.table("curves").replications.tolist() == [30, positive]


@pytest.mark.slow
def test_an_unpaired_test_refuses_shared_streams(project):
    project.write(
        "import macrorep\ndef test(a, b): return macrorep.TestResult(0, 1)\ndef gap(a, "
        "b): return 0",
        "queue.py",
    )
    project.write("""
        replications: 3
        crn: {systems: true}
        systems:
          a: {model: independent, observations: 5, values: {dist: uniform, low: 0, high: 1}}
          b: {like: a}
        methods: {test: {method: "queue.py:test"}, gap: {method: "queue.py:gap"}}
        """)
    assert "`paired` keyword" in project.run(code=1).stderr
    assert project.table("values").replications.tolist() == [3]
