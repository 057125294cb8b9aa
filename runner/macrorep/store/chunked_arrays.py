"""Arrays of (layer, row, replication) that the driver alone writes, a whole chunk at a time."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from macrorep.store.encoding import MemoryArray, intact
from macrorep_core.data.arrays import Floats, Integers

ALL = slice(None)
_MAX_CACHED_CHUNKS = 16


class ChunkedArray(NamedTuple):
    path: Path
    chunk: tuple[int, int, int]
    """A chunk holds every layer, so that a replication's fields are stored in one step."""


class ChunkCache:
    """Reads and changes chunked arrays. A chunk that is missing or damaged reads as NaN."""

    def __init__(self) -> None:
        self._clean: dict[Path, Floats] = {}
        self._changed: dict[Path, Floats] = {}
        self._filled: dict[Path, Integers] = {}
        self._codec = functools.cache(lambda shape: MemoryArray(shape, shape, ("a", "b", "c")))
        self.damaged: set[Path] = set()

    @property
    def unsaved_bytes(self) -> int:
        return sum(chunk.nbytes for chunk in self._changed.values())

    def read(
        self, array: ChunkedArray, rows: range, stop: int, layers: slice = ALL, start: int = 0
    ) -> Floats:
        """Read replications `start` to `stop` of some rows."""
        height, width = array.chunk[1:]
        values = np.full((len(range(array.chunk[0])[layers]), len(rows), stop - start), np.nan)
        for band, chunk_rows, out_rows in _bands(rows, height):
            for column, chunk_columns, out_columns in _bands(range(start, stop), width):
                if (chunk := self._load(_path(array, band, column), array)) is not None:
                    values[:, out_rows, out_columns] = chunk[layers, chunk_rows, chunk_columns]
        return values

    def filled(self, array: ChunkedArray, rows: int, stop: int, start: int = 0) -> Integers:
        """For each replication, how many rows have a number in the first layer."""
        height, width = array.chunk[1:]
        counts = np.zeros(stop - start, np.int64)
        for band, _, _ in _bands(range(rows), height):
            for column, chunk_columns, out_columns in _bands(range(start, stop), width):
                path = _path(array, band, column)
                if path not in self._filled and (chunk := self._load(path, array)) is not None:
                    self._filled[path] = np.isfinite(chunk[0]).sum(axis=0, dtype=np.int32)
                if path in self._filled:
                    counts[out_columns] += self._filled[path][chunk_columns]
        return counts

    def write(self, array: ChunkedArray, row: int, replications: Integers, values: Floats) -> None:
        """Set the rows from `row` on, for increasing `replications`."""
        height, width = array.chunk[1:]
        for column in range(replications[0] // width, replications[-1] // width + 1):
            low, high = np.searchsorted(replications, (column * width, (column + 1) * width))
            chunk_columns = replications[low:high] - column * width
            for band, chunk_rows, out_rows in _bands(range(row, row + values.shape[1]), height):
                if len(chunk_columns):
                    chunk = self._edit(_path(array, band, column), array)
                    chunk[:, chunk_rows, chunk_columns] = values[:, out_rows, low:high]

    def drain(self) -> Iterator[tuple[Path, bytes]]:
        """Yield the changed chunks, encoded. Each counts as saved once the next is asked for."""
        for path in list(self._changed):
            chunk = self._changed[path]
            yield path, self._codec(chunk.shape).encode(chunk)["c.0.0.0"]
            self._remember(path, self._changed.pop(path))

    def _edit(self, path: Path, array: ChunkedArray) -> Floats:
        self._filled.pop(path, None)
        if path not in self._changed:
            chunk = self._load(path, array)
            self._changed[path] = np.full(array.chunk, np.nan) if chunk is None else chunk
            self._clean.pop(path, None)
        return self._changed[path]

    def _load(self, path: Path, array: ChunkedArray) -> Floats | None:
        if path in self._changed:
            return self._changed[path]
        if (chunk := self._clean.pop(path, None)) is None:
            try:
                data = path.read_bytes()
            except FileNotFoundError:
                return None
            if not intact(data):
                self.damaged.add(path)
                return None
            chunk = self._codec(array.chunk).decode({"c.0.0.0": data})
        self._remember(path, chunk)
        return chunk

    def _remember(self, path: Path, chunk: Floats) -> None:
        self._clean[path] = chunk
        if len(self._clean) > _MAX_CACHED_CHUNKS:
            del self._clean[next(iter(self._clean))]


@functools.lru_cache(maxsize=4096)
def _path(array: ChunkedArray, band: int, column: int) -> Path:
    return array.path / f"c.0.{band}.{column}"


def _bands(rows: range, height: int) -> Iterator[tuple[int, slice, slice]]:
    """Each band of chunks that the rows touch, with their place inside it and among the rows.
    It serves for replications too."""
    for band in range(rows.start // height, (rows.stop - 1) // height + 1) if rows else ():
        low, high = max(rows.start, band * height), min(rows.stop, (band + 1) * height)
        chunk_rows = slice(low - band * height, high - band * height)
        yield band, chunk_rows, slice(low - rows.start, high - rows.start)
