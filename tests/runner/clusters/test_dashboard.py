from support import wait_for


def test_the_dashboard_shows_a_live_run_by_scenario(project, browser):
    project.write_slow()
    flags = "--dashboard", "0", "--performance-report", "dask.html", "--no-report"
    run = project.start("run", "study.yaml", "--out", "out", *flags)
    page = browser.new_page()
    page.goto(wait_for(lambda: project.status().get("dashboard")))
    names = """() => [...(window.Bokeh?.documents[0]?._all_models.values() ?? [])]
        .flatMap(model => Array.from(model.data?.name ?? []))"""
    wait_for(lambda: {"one:run", "two:run", "one:keep"} <= set(page.evaluate(names)))
    assert page.locator("canvas").count()
    project.release()
    assert run.wait() == 0, project.log
    assert "one:run" in (project.path / "dask.html").read_text()
