"""Have a cluster's workers do the parts of a large reduction, each reading the store itself.

Whatever they cannot do is done by the driver, with the same answers.
"""

import importlib.metadata
import pickle
import platform
import time
from concurrent.futures import CancelledError
from pathlib import Path
from typing import TYPE_CHECKING, Any

from macrorep.reduction.summarising import MapFunction, Part
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.support.text import digest
from macrorep.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_WORTH_SENDING = 2_000_000
"""Fewer values are read here in about the time that workers take to open the store."""
_TASKS_A_WORKER = 4
_FETCH_SECONDS = 60


def on_cluster(client: "Client", store: Store) -> MapFunction:
    """Give a function that maps parts on the cluster. The store must have been saved."""

    def map_parts(parts: list[Part[Any]]) -> list[Any]:
        size = sum(part.size for part in parts)
        if size < _WORTH_SENDING or not (workers := _workers(client)):
            return [part(store) for part in parts]
        batches = _batches(parts, size / (_TASKS_A_WORKER * workers))
        path = store.folder.path.absolute()
        stamp = _stamp(path)
        payloads = [pickle.dumps(batch) for batch in batches]
        futures = client.map(reduce, payloads, path=str(path), stamp=stamp, pure=False)
        answers = []
        try:
            for batch, future in zip(batches, futures, strict=True):
                answers += _fetch(client, future) or [part(store) for part in batch]
        finally:
            for future in futures:
                future.release()
        return answers

    return map_parts


def reduce(payload: bytes, path: str, stamp: str) -> bytes | None:
    """Run parts on a worker, or give None unless it sees the very files that the driver does: a
    chunk that it could not see would pass for replications that have not run."""
    if _stamp(Path(path)) != stamp:
        return None
    store = Store.open(Folder(Path(path)))
    answers = [part(store) for part in pickle.loads(payload)]
    return None if store.chunks.damaged else pickle.dumps(answers)


def _batches(parts: list[Part[Any]], size: float) -> list[list[Part[Any]]]:
    """Neighbours stay together, since they share chunks."""
    batches: list[list[Part[Any]]] = []
    filled = size
    for part in parts:
        if filled >= size:
            batches.append([])
            filled = 0
        batches[-1].append(part)
        filled += part.size
    return batches


def _stamp(path: Path) -> str:
    """Hash all that the last bit of a table depends on."""
    store = Folder(path).store
    files = sorted(
        (file.relative_to(store).as_posix(), (about := file.stat()).st_size, about.st_mtime_ns)
        for name in ("study", "catalogue", "outcomes", "curves")
        for file in (store / name).rglob("*")
        if file.is_file()
    )
    versions = [__version__, *map(importlib.metadata.version, ("numpy", "scipy"))]
    return digest([files, versions, platform.system(), platform.machine()])


def _workers(client: "Client") -> int:
    try:
        return sum(client.nthreads().values()) if client.status == "running" else 0
    except (OSError, CancelledError):
        return 0


def _fetch(client: "Client", future: "Future[bytes | None]") -> list[Any] | None:
    while not future.done():
        if not _workers(client):
            return None
        time.sleep(0.05)
    try:
        found = future.result(timeout=_FETCH_SECONDS)
    except (Exception, CancelledError):  # A fault of the part itself is met again on the driver.
        return None
    return pickle.loads(found) if found else None
