import re
import subprocess
import sys

import numpy as np
import pytest

import macrorep
from codes import findings_of, warnings_in
from macrorep.render import canvas, latex
from macrorep.render.rounding import with_error
from macrorep.report.study_results import StudyResults
from macrorep.results.method_comparisons import mean_gap
from macrorep.results.power import plots
from macrorep.results.power.critical_values import critical_values
from macrorep.results.power.rows import PowerRow
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.support import processes
from support import Project, Z

NAMES = ["<script>alert(1)</script>", "a&b_c 5%", r"$\frac{$ x", "=1+1", "_under"]
STUDY = f"""
name: '{NAMES[0]}'
replications: 300
scenarios:
  '{NAMES[1]}': {{label: '{NAMES[3]}', size: 40}}
  '{NAMES[2]}': {{label: '@x', size: 60}}
grid: {{mean: [0, 0.3, 0.6]}}
systems:
  '{NAMES[0]}':
    {{model: independent, observations: $size, values: {{dist: normal, mean: 0, sd: 1}}}}
  b: {{like: '{NAMES[0]}', values: {{dist: normal, mean: $mean, sd: 1}}}}
methods:
  '{NAMES[3]}': {{method: batch_means_test}}
  '{NAMES[4]}': {{method: batch_means_test, batches: 2}}
  '{NAMES[2]}': {{method: batch_means_interval, systems: [b]}}
  wrong: {{method: batch_means_interval, systems: [b], truth: 0}}
  '{NAMES[0]}': {{method: correlogram, lags: 4, systems: [b]}}
"""


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("report"))
    project.write(STUDY)
    assert (
        "warning"
        not in project.command("run", "study.yaml", "--out", "out", "--no-dashboard").stderr
    )
    return project


@pytest.fixture(scope="module")
def reduction(done):
    return StudyResults(Store.open(Folder(done.path / "out")))


@pytest.mark.slow
def test_the_page_loads_offline_and_names_stay_text(done, browser):
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request.url),
    )
    page.goto((done.path / "out/report.html").as_uri(), wait_until="networkidle")
    assert trouble == []
    assert page.locator("script").count() == 0
    assert all(name in page.inner_text("body") for name in NAMES)
    widths = page.eval_on_selector_all("img", "images => images.map(image => image.naturalWidth)")
    assert len(widths) == len(list((done.path / "out/figures").glob("*.pdf"))) >= 8
    assert all(widths)


@pytest.mark.slow
def test_names_stay_text_in_tables_and_notebooks(done):
    assert set(done.table("power").label) == {"'=1+1", "'@x"}
    assert "param_mean" in done.table("statistics")
    latex = done.quick("table", "out", "power", "--format", "latex").stdout
    assert r"a\&b\_c 5\%" in latex
    assert r"\$\textbackslash{}frac\{\$" in latex
    assert "<script>" not in done.quick("table", "out", "curves", "--format", "markdown").stdout
    results = macrorep.open_results(done.path / "out")
    assert "&lt;script&gt;" in results._repr_html_()
    assert "<script>" not in results._repr_html_()
    assert set(results.power.label) == {"=1+1", "@x"}


@pytest.mark.slow
def test_findings_follow_the_numbers(reduction):
    found = findings_of(reduction)
    assert found.subjects("most_powerful") == ["=1+1"]
    assert found["no_clear_oversize"].text.endswith(" against 0.05.")
    for code in ("undercovers", "biased"):
        assert (found.subjects(code), len(found.scenarios(code))) == (["wrong"], 4)
    assert found["biased"].numbers["bias"] == pytest.approx(0.6, abs=Z * (40 * 300) ** -0.5)
    assert len(reduction.findings) == 5


@pytest.mark.slow
def test_paired_errors_allow_for_shared_streams(done, reduction):
    outcomes = macrorep.open_results(done.path / "out").outcomes().query("status == 'test'")
    rates = outcomes.eval("hit = pvalue <= 0.05").pivot_table("hit", "replication", "method")
    differences = rates["=1+1"] - rates["_under"]
    rows = reduction.rows(PowerRow)
    found = mean_gap(reduction, zip(rows[::2], rows[1::2], strict=True), PowerRow.hits)
    assert found[:2] == pytest.approx((differences.mean(), differences.sem()))


@pytest.mark.slow
def test_figures_have_labels_and_the_critical_value(reduction):
    key = reduction.rows(PowerRow)[0].key
    marks = critical_values([reduction.outcomes(key)], 0.05)
    assert marks == pytest.approx([1.991], abs=0.002)
    with canvas.styled():
        for plot in plots.plots(reduction):
            assert plot.draw().axes[-1].get_xlabel()


@pytest.mark.slow
def test_an_invalid_test_is_not_ranked_and_underflow_moves_no_mark(project):
    project.write("""
        replications: 100
        grid: {rate: [0.9, 0.91, 9]}
        systems:
          a:
            model: queue
            arrivals: {dist: exponential, rate: 0.9}
            service: {dist: exponential, rate: 1}
            horizon: 4000
          b: {like: a, arrivals: {dist: exponential, rate: $rate}, horizon: 4100}
        methods: {means: {method: batch_means_test}, gaps: {method: interarrival_test}}
        keep: 0
        """)
    project.run()
    reduction = StudyResults(Store.open(Folder(project.path / "out")))
    found = findings_of(reduction)
    assert found.subjects("rejection_rate") == ["gaps"]
    assert (found.scenarios("rate_range")[-1], found["rate_range"].numbers["high"]) == (
        "rate=9",
        1,
    )
    assert found.subjects("oversized") == ["means"]
    samples = [reduction.outcomes(row.key) for row in reduction.rows(PowerRow)[1::2]]
    assert critical_values(samples, 0.05) == pytest.approx([1.96] * 3, abs=0.001)
    assert np.isnan(critical_values(samples[2:], 0.05)).all()


def test_latex_prints_what_was_written():
    assert latex.escape("\N{GREEK SMALL LETTER RHO}≤1 a--b") == r"$\rho$$\leq$1 a-{}-b"
    assert "XeLaTeX" in latex.needs("待ち")
    assert "XeLaTeX" not in latex.needs(latex.escape("Łódź λ"))


@pytest.mark.slow
def test_an_unfinished_run_is_marked(project):
    project.write(STUDY.replace("300", "20"))
    project.run()
    assert not (project.path / "out/report.html").exists()
    next((project.path / "out/store.zarr/curves").glob("*/points/c.*")).unlink()
    found = warnings_in(project.quick("report", "out").stderr)
    assert found["unfinished_run"] == {"done": 100, "total": 120}
    assert re.search(
        r"Unfinished run.*\s+100 of 120", (project.path / "out/report.html").read_text()
    )


PAINT = """
import os, signal, time
from matplotlib.figure import Figure
from macrorep.support import processes
from macrorep.render.canvas import Plot
from macrorep.render.images import paint

def draw():
    if os.getpid() != parent:
        {in_a_fork}
        time.sleep(600)
    return Figure()

signal.signal(signal.SIGINT, signal.default_int_handler)
parent, processes.forkable_cores = os.getpid(), lambda: 2
try:
    print([images.pdf[:4] for images in paint([Plot("", "", draw), Plot("", "", Figure)])])
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.skipif(not processes.FORKS, reason="figures are drawn in one process here")
@pytest.mark.parametrize(
    ("in_a_fork", "printed"),
    [
        ("os.kill(os.getpid(), signal.SIGKILL)", "[b'%PDF', b'%PDF']"),
        ("os.kill(parent, signal.SIGINT)", "stopped"),
    ],
)
@pytest.mark.slow
def test_drawing_survives_a_killed_fork_and_stops_on_ctrl_c(in_a_fork, printed):
    command = [sys.executable, "-c", PAINT.format(in_a_fork=in_a_fork)]
    assert subprocess.check_output(command, text=True, timeout=120).strip() == printed


@pytest.mark.slow
def test_a_failure_to_draw_loses_nothing(project):
    project.write(STUDY.replace("300", "5"))
    project.write("raise ImportError('broken')", "site/matplotlib/__init__.py")
    project.environment["PYTHONPATH"] = str(project.path / "site")
    done = project.command("run", "study.yaml", "--out", "out", "--no-dashboard")
    assert "report_failed" in warnings_in(done.stderr)
    assert project.table("power").replications.min() == 5
    assert r"\bottomrule" in project.command("table", "out", "power", "--format", "latex").stdout


@pytest.mark.parametrize(
    ("estimate", "error", "text"),
    [
        (0.43962, 0.0157, "0.440 (0.016)"),
        (2177.24, 104, "2180 (100)"),
        (-1e-4, 0.0999, "0.00 (0.10)"),
        (3, np.nan, "3"),
        (1.2341e-9, 2e-11, "1.234e-09 (2.0e-11)"),
    ],
)
def test_estimates_are_rounded_to_their_error(estimate, error, text):
    assert with_error(estimate, error) == text
