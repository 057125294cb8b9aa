"""The `groups` layout of what a study keeps: a group each, which one worker writes whole."""

import contextlib
import shutil
import uuid
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from macrorep.store import encoding
from macrorep.store.encoding import METADATA, Files
from macrorep.store.packs import PackEntry
from macrorep.study.keeping import KeptOutput
from macrorep.support.files import make_folders, move, sync_folder, write_durably, write_synced
from macrorep_core.data.arrays import Floats
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.fourier import Grid


def output_files(spec: KeptOutput, name: str, output: Output) -> Files:
    if not isinstance(output, Trajectory):
        return _with_checksums(spec, encoding.array("value", output, ("observation",)), output=name)
    files = encoding.array("time", output.times, ("event",))
    files |= encoding.array("value", output.values, ("event",), {"coordinates": "time"})
    return _with_checksums(spec, files, output=name, end=output.end)


def magnitude_files(spec: KeptOutput, magnitudes: Floats, grid: Grid, detrend: str) -> Files:
    files = encoding.array("magnitude", magnitudes.astype(np.float32), ("batch", "bin"))
    files |= encoding.array("bin", np.arange(1, magnitudes.shape[1] + 1, dtype=np.int32), ("bin",))
    return _with_checksums(spec, files, bins=magnitudes.shape[1], detrend=detrend, **grid._asdict())


def save(store: Path, path: str, files: Files, scratch: Path) -> None:
    """Write the group in `scratch`, then move it into place."""
    draft, target = scratch / uuid.uuid4().hex, store / path
    folders = sorted({(draft / name).parent for name in files})
    for folder in folders:
        folder.mkdir()
    for name, data in files.items():
        write_synced(draft / name, data)
    for folder in folders:
        sync_folder(folder)
    make_folders(target.parent)
    for parent in list(Path(path).parents)[:-1]:
        if not (store / parent / METADATA).exists():
            write_durably(store / parent / METADATA, encoding.group(), scratch)
    with contextlib.suppress(FileNotFoundError):
        shutil.rmtree(move(target, scratch / uuid.uuid4().hex))
    try:
        move(draft, target)
    except OSError:
        if not target.exists():  # Otherwise a worker that was taken for lost has just written it.
            raise
    sync_folder(target.parent)


def stored(store: Path, spec: KeptOutput, start: int, stop: int) -> Iterator[int]:
    """Yield the replications in a range that are stored intact and match `spec`."""
    for found in (store / spec.group).glob("*" if spec.run is None else f"*-{spec.run}"):
        number = found.name.partition("-")[0]
        in_range = number.isdecimal() and start <= int(number) < stop
        if in_range and _is_stored(store, spec, int(number)):
            yield int(number)


def _is_stored(store: Path, spec: KeptOutput, replication: int) -> bool:
    if not (found := _verified(store / spec.path(replication))):
        return False
    return spec.matches(found["fingerprint"], found.get("samples"), found.get("bins"))


def load(store: Path, spec: KeptOutput, replication: int) -> PackEntry | None:
    """Read a group's attributes and arrays, if it is intact and matches `spec`."""
    if not _is_stored(store, spec, replication):
        return None
    folder = store / spec.path(replication)
    attributes = encoding.attributes_of(folder)
    names = {name.partition("/")[0] for name in attributes["files"]}
    arrays = {name: np.asarray(zarr.open_array(folder / name, mode="r")[...]) for name in names}
    return PackEntry(attributes, arrays)


def _with_checksums(spec: KeptOutput, files: Files, **attributes: Any) -> Files:
    """Add metadata with each file's checksum, since Zarr would read a missing chunk as NaN."""
    # Not CRC-32C, which is the same for all chunks since each ends in its own.
    checksums = {name: zlib.crc32(data) for name, data in files.items()}
    attributes |= {"fingerprint": spec.fingerprint, "files": checksums}
    return files | {METADATA: encoding.group(attributes)}


def _verified(folder: Path) -> dict[str, Any] | None:
    try:
        attributes = encoding.attributes_of(folder)
        files = attributes["files"].items()
        whole = all(zlib.crc32((folder / name).read_bytes()) == stated for name, stated in files)
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    return attributes if whole and "fingerprint" in attributes else None
