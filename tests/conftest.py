import os
import shutil
import signal
import tempfile

import pytest
from hypothesis import settings

# Before macrorep is imported. The module `codes` reads it.
_logs = tempfile.TemporaryDirectory()
os.environ["MACROREP_DEBUG_LOG"] = os.path.join(_logs.name, "debug.log")

from support import SLOW, SLOW_MODEL, SMALL, Project, require, wait_for  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

# The tests start hundreds of processes, which import three times as fast from bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Parallel test workers inherit a width from readline, at which messages would be wrapped.
os.environ.pop("COLUMNS", None)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The longest first, so that no process is left waiting at the end.
    items.sort(key=lambda item: item.path.parent.name != "studies")
    # The tests that share a module's fixtures run in one process, which makes them once.
    for item in items:
        own = [getattr(item.module, name, None) for name in item.fixturenames]
        if any(own) and not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.module.__name__))


@pytest.fixture
def project(tmp_path):
    made = Project(tmp_path)
    yield made
    made.close()


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The tables of the slow study, from a plain local run."""
    project = Project(tmp_path_factory.mktemp("undisturbed"))
    project.write(SLOW_MODEL, "slow.py")
    project.write(SLOW)
    project.run()
    return project.tables()


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """A finished small study in `out`, which no test changes."""
    project = Project(tmp_path_factory.mktemp("small"))
    project.write(SMALL)
    project.run("--workers", 2)
    return project


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    require(path, "Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["background-networking", "component-update", "sync", "quic"]
    arguments = [f"--disable-{name}" for name in quiet]
    arguments.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=path, args=arguments)
        yield opened
        opened.close()


@pytest.fixture
def live(project):
    project.write_slow()
    flags = "--out", "out", "--workers", 2, "--no-dashboard", "--no-report"
    # As from a terminal, whatever this process does with Ctrl-C.
    run = project.start(
        "run",
        "study.yaml",
        *flags,
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(lambda: project.status()["done"])
    return run
