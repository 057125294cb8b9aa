import pytest


@pytest.mark.slow
def test_precision_stops_at_fixed_counts(project):
    project.write("""
        replications: 5000
        precision: 0.03
        grid: {shift: [0, 0.4, 5]}
        systems:
          a: {model: independent, observations: 40, values: {dist: normal, mean: 0, sd: 1}}
          b: {like: a, values: {dist: normal, mean: $shift, sd: 1}}
        methods: {t: {method: batch_means_test}}
        keep: 0
        """)
    project.run()
    power = project.table("power")
    # Rates near 0.05, 0.42 and 1 need about 220, 1,040 and 61 replications.
    assert power.replications.tolist() in ([200, 1200, 100], [300, 1200, 100], [400, 1200, 100])
    assert ((power.ci_high - power.ci_low) / 2 <= 0.03).all()
    project.run("--workers", 1, "--replications", 200, out="stepwise")
    project.run("--workers", 1, out="stepwise")
    assert project.tables("stepwise") == project.tables()
    assert project.status()["state"] == "complete"
