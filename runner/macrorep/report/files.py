"""The report's files in a results folder. Only figures that macrorep wrote are ever removed."""

import contextlib
import hashlib
import json
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from macrorep.report.study_results import StudyResults
from macrorep.store.folder import Folder
from macrorep.support import processes
from macrorep.support.events import Observer
from macrorep.support.text import digest
from macrorep.version import __version__


@contextlib.contextmanager
def preloading() -> Iterator[None]:
    """Load the drawing libraries while workers start. `write` reports a failure, once the work is
    safe. A user's process gets no thread for it, since drawing sets Matplotlib's global style."""
    if not processes.is_ours():
        _preload()
        yield
        return
    loader = threading.Thread(target=_preload, daemon=True)
    loader.start()
    try:
        yield
    finally:
        loader.join()


def _preload() -> None:
    with contextlib.suppress(Exception):
        from macrorep.report import page

        page.prepare()


def write(results: StudyResults, observer: Observer, *, always: bool = False) -> None:
    """Write the page and figures, unless they are current."""
    folder, stamp = results.store.folder, _stamp(results)
    if not always and _is_current(folder, stamp):
        return
    # First, so that a failure to draw cannot leave an old report beside new tables.
    remove(folder)
    from macrorep.report import page

    html, figures = page.build(results, observer)
    images = {f"{figure.name}.png": figure.png for figure in figures}
    images |= {f"{figure.name}.pdf": figure.pdf for figure in figures}
    folder.write(_manifest(folder), json.dumps({"stamp": stamp, "figures": list(images)}).encode())
    for name, data in images.items():
        folder.write(folder.figures / name, data)
    folder.write(folder.report, html.encode())


def remove_if_outdated(results: StudyResults) -> None:
    if not _is_current(results.store.folder, _stamp(results)):
        remove(results.store.folder)


def remove(folder: Folder) -> None:
    for path in (folder.report, *_figures(folder), _manifest(folder)):
        path.unlink(missing_ok=True)


def _manifest(folder: Folder) -> Path:
    return folder.private / "report.json"


def _written(folder: Folder) -> dict[str, Any]:
    try:
        return dict(json.loads(_manifest(folder).read_bytes()))
    except (FileNotFoundError, ValueError):
        return {"stamp": None, "figures": []}


def _figures(folder: Folder) -> list[Path]:
    return [folder.figures / Path(name).name for name in _written(folder)["figures"]]


def _is_current(folder: Folder, stamp: str) -> bool:
    return _written(folder)["stamp"] == stamp and all(
        map(Path.exists, [folder.report, *_figures(folder)])
    )


def _stamp(results: StudyResults) -> str:
    """Give a hash that changes whenever the report would. The tables must be written first."""
    store, study = results.store, results.study
    tables = [
        hashlib.sha256((store.folder.tables / f"{name}.csv").read_bytes()).hexdigest()
        for name in results.table_names
    ]
    run = [study.text, study.replications, study.seeding.seed, store.provenance]
    return digest([__version__, *run, tables, results.warnings])
