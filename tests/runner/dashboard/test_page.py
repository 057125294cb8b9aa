"""The page of a real run is opened in Chromium."""

import json
import urllib.error
import urllib.request

import numpy as np
import pytest
from distributed import Client, LocalCluster
from scipy import stats

import macrorep
from support import wait_for

pytestmark = pytest.mark.slow

MARKUP = "<img src=x onerror=document.title=7>"
MODEL = f"""
import time
from pathlib import Path

def simulate(streams, size):
    while streams.replication >= 30 and Path(__file__).with_name("hold").exists():
        time.sleep(0.05)
    if size == 1 and streams.replication % 10 == 3:
        raise ValueError("{MARKUP}")
    return {{"{MARKUP}": streams["values"].normal(size, size + 1)}}
"""
STUDY = f"""
name: "{MARKUP}"
description: "</script>{MARKUP}"
seed: 5
model: model.py:simulate
replications: 31
scenarios: {{"{MARKUP}": {{size: 0}}, {", ".join(f"s{n}: {{size: {n}}}" for n in range(1, 23))}}}
baseline: s2
"""


def ask(address, query=""):
    with urllib.request.urlopen(f"{address}?ask{query}", timeout=90) as answer:
        return json.load(answer)


def test_the_page_of_a_study_that_is_resumed(project, browser):
    project.write(MODEL, "model.py")
    project.write(STUDY)
    project.run("--replications", 30, "--workers", 1, code=1)
    stored = project.table("values").set_index("scenario")
    project.write("", "hold")
    flags = "--dashboard", "0", "--workers", 2, "--no-report"
    run = project.start("run", "study.yaml", "--out", "out", *flags)
    address = wait_for(lambda: project.status().get("dashboard"))
    assert f"dashboard: {address}" in wait_for(lambda: "dashboard:" in project.log and project.log)

    page, asked, errors = browser.new_page(), [], []
    page.set_default_timeout(90_000)
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", errors.append)
    page.goto(address.removesuffix("study"))
    page.wait_for_selector(f"#scenarios .remark:has-text('ValueError: {MARKUP}')")
    page.wait_for_selector("#estimates :text('difference from the baseline')")
    assert page.inner_text("h1") == MARKUP
    assert page.inner_text("#tiles").split()[:4] == ["Done", str(23 * 30 - 3), "of", str(23 * 31)]
    assert page.inner_text("#scenarios .label") == page.inner_text("#estimates h3") == MARKUP

    # The estimates are the table's, and Student's interval of the model's own draws.
    wait_for(lambda: not ask(address)["estimates"]["pending"])
    rows = {row["scenario"]: row for row in ask(address)["estimates"]["panels"][0]["rows"]}
    for name, row in rows.items():
        expected = stored.loc[name, ["replications", "mean", "ci_low", "ci_high"]].tolist()
        shown = [row[key] for key in ("replications", "value", "low", "high")]
        assert shown == pytest.approx(expected, rel=1e-12)
    draws = [macrorep.Streams(5, n, system="model")["values"].normal(4, 5) for n in range(30)]
    interval = stats.t.interval(0.95, 29, np.mean(draws), stats.sem(draws))
    assert (rows["s4"]["low"], rows["s4"]["high"]) == pytest.approx(interval)
    page.wait_for_selector(f"#estimates :text('{rows['s4']['text']}')")

    page.click("#next")
    page.wait_for_selector("#range:text('21 to 23 of 23')")
    page.fill("#find", "S1")
    page.wait_for_selector("#range:text('1 to 11 of 11')")
    assert ask(address, "&order=failed&page=junk")["scenarios"]["rows"][0]["name"] == "s1"
    assert not page.locator("img").count()
    assert not errors
    assert all(url.startswith(address.removesuffix("study")) for url in asked)

    with page.expect_popup() as popup:
        page.click("nav a")
    names = """() => [...(window.Bokeh?.documents[0]?._all_models.values() ?? [])]
        .flatMap(model => Array.from(model.data?.name ?? []))"""
    wait_for(lambda: any(name.endswith((":run", ":keep")) for name in popup.value.evaluate(names)))
    popup.value.close()

    page.bring_to_front()
    project.release()
    page.wait_for_selector("#state:text('finished')")
    assert page.inner_text("#tiles").split()[1] == str(23 * 31 - 3)
    assert run.wait(90) == 1, project.log


def test_the_curves_form(project, browser):
    project.write(
        MODEL.replace("size + 1)", "1, 300).cumsum()").replace("size == 1", "0"), "model.py"
    )
    study = "model: model.py:simulate\nreplications: 31\ngrid: {size: [1, 10]}\n"
    project.write(f'{study}over_time: ["{MARKUP}"]')
    project.run("--replications", 30)
    stored = project.table("curves").query("size == 10").set_index("x")
    project.write("", "hold")
    run = project.start("run", "study.yaml", "--out", "out", "--dashboard", "0", "--no-report")
    address = wait_for(lambda: project.status().get("dashboard"))
    page, errors = browser.new_page(), []
    page.on("pageerror", errors.append)
    page.goto(address)
    page.wait_for_selector("#curves :text('size=10 (30)')", timeout=90_000)
    assert page.inner_text("#curves h3") == MARKUP
    assert page.locator("#curves polyline").count() == page.locator("#curves polygon").count() == 2
    line = ask(address)["estimates"]["curves"][0]["lines"][1]
    expected = stored.loc[line["x"], ["mean", "band_low", "band_high"]].T
    np.testing.assert_allclose([line["y"], line["low"], line["high"]], expected, rtol=1e-5)
    assert not errors
    project.release()
    assert run.wait(90) == 0, project.log


def test_only_dasks_own_pages_load_bokeh(project):
    project.write_slow()
    project.write(
        """
        import pathlib, sys
        def note(event, arguments):
            if event == "import" and arguments[0] == "bokeh":
                pathlib.Path("bokeh-was-loaded").touch()
        sys.addaudithook(note)
        """,
        "custom/sitecustomize.py",
    )
    project.environment["PYTHONPATH"] = str(project.path / "custom")
    flags = "--dashboard", "0", "--performance-report", "dask.html", "--no-report"
    run = project.start("run", "study.yaml", "--out", "out", *flags)
    address = wait_for(lambda: project.status().get("dashboard"))
    wait_for(lambda: ask(address).get("estimates", {}).get("panels"))
    assert not (project.path / "bokeh-was-loaded").exists()
    project.release()
    assert run.wait() == 0, project.log
    assert "one:run" in (project.path / "dask.html").read_text()
    assert (project.path / "bokeh-was-loaded").exists()


def test_nothing_is_left_on_another_scheduler(project):
    project.write_slow()
    addresses = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", **addresses) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        plugins = set(cluster.scheduler.plugins)
        flags = "--scheduler", cluster.scheduler_address, "--no-report"
        runs = [project.start("run", "study.yaml", "--out", out, *flags) for out in "xy"]
        pages = [wait_for(lambda out=out: project.status(out).get("dashboard")) for out in "xy"]
        assert [ask(address)["folder"] for address in pages] == ["x", "y"]
        assert all(page.startswith(client.dashboard_link.removesuffix("status")) for page in pages)
        runs[0].terminate()
        runs[1].kill()
        wait_for(lambda: set(cluster.scheduler.plugins) == plugins)
        for address in pages:
            with pytest.raises(urllib.error.HTTPError, match="404"):
                ask(address)
