"""One packed group: an output of many replications, from all scenarios and systems.

Entries are only ever appended. The group's own metadata is written last and says how many there
are, so a crash leaves the entries that were there before.
"""

import math
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from macrorep.store import encoding
from macrorep.store.encoding import METADATA
from macrorep.store.growing_arrays import GrowingArray
from macrorep.support.files import holds, write_durably

Arrays = dict[str, NDArray[Any]]
Labels = dict[str, Any]

_ENTRIES_PER_CHUNK = 2**13
_CHUNK_VALUES = 2**20, 2**22
"""A chunk has between these numbers of values. The last one is written again at each save."""
_TARGET_CHUNKS = 200

_LABELS = {
    "scenario": str, "system": str, "run": np.int64, "replication": np.int64, "fingerprint": str,
}  # fmt: skip
_RAGGED = {"output": str, "first": np.int64, "count": np.int64, "checksum": np.int64}


class _PackLayout(NamedTuple):
    arrays: dict[str, Any]
    dimensions: tuple[str, ...]
    labels: dict[str, Any]


_KINDS = {
    "trajectories": _PackLayout(
        {"time": np.float64, "value": np.float64}, ("event",), _RAGGED | {"end": np.float64}
    ),
    "series": _PackLayout({"value": np.float64}, ("observation",), _RAGGED),
    "magnitudes": _PackLayout(
        {"magnitude": np.float32},
        ("replication", "batch", "bin"),
        {"start": np.float64, "length": np.float64, "samples": np.int64, "checksum": np.int64},
    ),
    "outlines": _PackLayout(
        {"byte": np.uint8},
        ("offset",),
        {"first": np.int64, "count": np.int64, "checksum": np.int64},
    ),
    # Remembers the runs that gave no trajectory or series, which are then not run again for one.
    "empty": _PackLayout({}, (), {}),
}


class PackEntry(NamedTuple):
    labels: Labels
    arrays: Arrays
    """Magnitudes have a first dimension of length 1."""


class Pack:
    def __init__(self, path: Path, header: dict[str, Any]) -> None:
        self.path, self._header = path, header
        self.kind: str = header["kind"]
        self.name: str = header["name"]
        self.row_shape: list[int] = header["chunk"][1:]
        kind = _KINDS[self.kind]
        self._arrays = {
            name: GrowingArray(path / name, dtype, tuple(header["chunk"]), kind.dimensions)
            for name, dtype in kind.arrays.items()
        }
        # xarray cannot open a store as one tree if two groups differ in a dimension of one name.
        # A store of the other layout can be opened so, and these are the only packs that it holds.
        along = "number" if self.kind in ("empty", "outlines") else "replication"
        self._columns = {
            name: GrowingArray(
                path / name.replace("replication", along), dtype, (_ENTRIES_PER_CHUNK,), (along,)
            )
            for name, dtype in (_LABELS | kind.labels).items()
        }
        self.labels: dict[int, Labels] = dict(self._read_labels())
        """The labels of each entry whose labels can be read, by its position."""
        self.dropped = set(range(header["entries"])) - self.labels.keys()
        """Entries that are damaged, or outdated, and go when the pack is written anew."""
        self.damaged = len(self.dropped)

    @classmethod
    def open(cls, path: Path) -> Self | None:
        header = encoding.read_checksummed(path)
        return None if header is None else cls(path, header)

    @classmethod
    def empty(cls, path: Path, kind: str, name: str, like: PackEntry, expected: int) -> Self:
        """Make an empty pack, with chunks that suit `expected` entries shaped as `like`."""
        shape = next((array.shape for array in like.arrays.values()), (1,))
        smallest, largest = _CHUNK_VALUES
        values = min(max(math.prod(shape) * expected // _TARGET_CHUNKS, smallest), largest)
        chunk = [max(values // math.prod(shape[1:]), 1), *shape[1:]]
        return cls(path, {"kind": kind, "name": name, "chunk": chunk, "entries": 0, "rows": 0})

    def empty_copy(self, path: Path) -> Self:
        return type(self)(path, self._header | {"entries": 0, "rows": 0})

    def read(self, index: int) -> PackEntry | None:
        """Read an entry. A damaged one is marked as dropped, and gives None."""
        labels = self.labels[index]
        first = labels.get("first", index)
        found = {
            name: array
            for name, column in self._arrays.items()
            if (array := column.read(first, first + labels.get("count", 1))) is not None
        }
        if len(found) == len(self._arrays) and _checksum(found) == labels.get("checksum", 0):
            return PackEntry(labels, found)
        self.damaged += index not in self.dropped
        self.dropped.add(index)
        return None

    def append(self, entries: list[PackEntry], scratch: Path) -> None:
        count, rows = self._header["entries"], self._header["rows"]
        added, end = [], rows
        for labels, arrays in entries:
            length = next(map(len, arrays.values()), 0)
            given = labels | {"first": end, "count": length, "checksum": _checksum(arrays)}
            added.append({name: given[name] for name in self._columns})
            end += length
        for name, column in self._arrays.items():
            values = np.concatenate([entry.arrays[name] for entry in entries])
            for path, data in column.appended(rows, values):
                write_durably(path, data, scratch)
        for name, column in self._columns.items():
            for path, data in column.appended(count, np.array([row[name] for row in added])):
                write_durably(path, data, scratch)
        self._header = self._header | {"entries": count + len(added), "rows": end}
        self.labels |= dict(enumerate(added, count))
        self.write_metadata(scratch)

    def write_metadata(self, scratch: Path) -> None:
        """Write the metadata that is missing or out of date."""
        rows = self._header["rows"]
        files = {column.path: column.metadata(rows, {}) for column in self._arrays.values()}
        for name, column in self._columns.items():
            attributes = {"coordinates": "scenario system run"} if name == "fingerprint" else {}
            if name == "count":
                attributes["sample_dimension"] = _KINDS[self.kind].dimensions[0]
            files[column.path] = column.metadata(self._header["entries"], attributes)
        for folder, data in (files | {self.path: encoding.checksummed_group(self._header)}).items():
            if not holds(path := folder / METADATA, data):
                write_durably(path, data, scratch)

    def _read_labels(self) -> Iterator[tuple[int, Labels]]:
        for start in range(0, self._header["entries"], _ENTRIES_PER_CHUNK):
            stop = min(start + _ENTRIES_PER_CHUNK, self._header["entries"])
            found = [column.read(start, stop) for column in self._columns.values()]
            whole = [values.tolist() for values in found if values is not None]
            if len(whole) == len(found):
                for index, row in enumerate(zip(*whole, strict=True), start):
                    yield index, dict(zip(self._columns, row, strict=True))


def _checksum(arrays: Arrays) -> int:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(np.ascontiguousarray(arrays[name]).data, total)
    return total
