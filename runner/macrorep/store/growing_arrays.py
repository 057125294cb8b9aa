"""Zarr arrays that grow along their first dimension, and that only the driver writes."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.store.encoding import MemoryArray, intact


class GrowingArray:
    """An array to append to. `chunk` gives the rows in a chunk, then the shape of a row."""

    def __init__(
        self, path: Path, dtype: Any, chunk: tuple[int, ...], dimensions: tuple[str, ...]
    ) -> None:
        self.path, self._dtype, self._chunk, self._dimensions = path, dtype, chunk, dimensions
        self._np_dtype = object if dtype is str else dtype
        self._last: tuple[int, NDArray[Any] | None] = -1, None

    def read(self, start: int, stop: int) -> NDArray[Any] | None:
        """Read some rows. Return None if a chunk that holds any is missing or damaged."""
        parts = [np.empty((0, *self._chunk[1:]), self._np_dtype)]
        height = self._chunk[0]
        for index in range(start // height, (stop - 1) // height + 1) if stop > start else ():
            if (chunk := self._load(index)) is None:
                return None
            parts.append(chunk[max(start - index * height, 0) : stop - index * height])
        return np.concatenate(parts)

    def appended(self, length: int, rows: NDArray[Any]) -> Iterator[tuple[Path, bytes]]:
        """The chunks that change when `rows` follow the first `length`."""
        height = self._chunk[0]
        first = length // height
        if (tail := self.read(first * height, length)) is None:
            tail = self._blank(length % height)  # Its rows are known for lost by their checksums.
        rows = np.concatenate([tail, rows.astype(self._np_dtype, copy=False)])
        self._last = -1, None
        for index, start in enumerate(range(0, len(rows), height), first):
            part = rows[start : start + height]
            whole = np.concatenate([part, self._blank(height - len(part))])
            yield self._file(index), self._codec.encode(whole)[self._key(0)]

    def metadata(self, length: int, attributes: dict[str, Any]) -> bytes:
        shape = length, *self._chunk[1:]
        return MemoryArray(shape, self._chunk, self._dimensions, self._dtype, attributes).metadata

    @functools.cached_property
    def _codec(self) -> MemoryArray:
        return MemoryArray(self._chunk, self._chunk, self._dimensions, self._dtype)

    def _blank(self, rows: int) -> NDArray[Any]:
        return np.full((rows, *self._chunk[1:]), "" if self._dtype is str else 0, self._np_dtype)

    def _key(self, index: int) -> str:
        return f"c.{index}" + ".0" * (len(self._chunk) - 1)

    def _file(self, index: int) -> Path:
        return self.path / self._key(index)

    def _load(self, index: int) -> NDArray[Any] | None:
        if self._last[0] != index:
            try:
                data = self._file(index).read_bytes()
            except (FileNotFoundError, NotADirectoryError):
                data = b""
            whole = self._codec.decode({self._key(0): data}) if intact(data) else None
            self._last = index, None if whole is None else whole.astype(self._np_dtype, copy=False)
        return self._last[1]
