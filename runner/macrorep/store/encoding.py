"""Zarr's files, as bytes.

Zarr's own local store does not sync, reads a missing chunk as the fill value, and leaves temporary
files beside its data when killed. So Zarr encodes and decodes in memory, and we move the bytes.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.buffer import cpu
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from macrorep.support.text import digest

METADATA = "zarr.json"
Files = dict[str, bytes]


def group(attributes: Mapping[str, Any] | None = None) -> bytes:
    metadata = {"zarr_format": 3, "node_type": "group", "attributes": attributes or {}}
    return json.dumps(metadata, separators=(",", ":")).encode()


def attributes_of(folder: Path) -> dict[str, Any]:
    return dict(json.loads((folder / METADATA).read_bytes())["attributes"])


def checksummed_group(content: dict[str, Any]) -> bytes:
    """Encode a group whose attributes carry a checksum, which Zarr gives only to chunks."""
    return group(content | {"checksum": digest(content)})


def read_checksummed(folder: Path) -> dict[str, Any] | None:
    """Read a checksummed group's attributes, or return None if it is missing or damaged."""
    try:
        content = attributes_of(folder)
        return content if content.pop("checksum") == digest(content) else None
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None


def intact(chunk: bytes) -> bool:
    """Whether a chunk ends with the checksum of the rest."""
    stated = int.from_bytes(chunk[-4:], "little")
    return len(chunk) > 4 and google_crc32c.value(chunk[:-4]) == stated


class MemoryArray:
    """A Zarr array whose files are a dict."""

    def __init__(
        self,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dimensions: tuple[str, ...],
        dtype: Any = np.float64,
        attributes: dict[str, Any] | None = None,
    ) -> None:
        self._files: dict[str, Any] = {}
        # Shuffled LZ4 is nearly free, and shrinks counts, clocks and unused fields severalfold.
        compressors = [] if dtype is str else [BloscCodec(cname="lz4", clevel=3, shuffle="shuffle")]
        self._array = zarr.create_array(
            MemoryStore(self._files),
            shape=shape,
            chunks=tuple(max(size, 1) for size in chunks),
            dtype=dtype,
            fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
            compressors=[*compressors, Crc32cCodec()],
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=dimensions,
            attributes=attributes,
            config={"write_empty_chunks": True},
        )
        self.metadata: bytes = self._files[METADATA].to_bytes()

    def encode(self, values: NDArray[Any]) -> Files:
        """The chunks that hold `values`."""
        self._array[...] = values
        return {
            key: self._files.pop(key).to_bytes() for key in list(self._files) if key != METADATA
        }

    def decode(self, chunks: Files) -> NDArray[Any]:
        self._files.update({key: cpu.Buffer.from_bytes(data) for key, data in chunks.items()})
        try:
            return np.asarray(self._array[...])
        finally:
            for key in chunks:
                del self._files[key]


def array(
    name: str,
    values: NDArray[Any],
    dimensions: tuple[str, ...],
    attributes: dict[str, Any] | None = None,
) -> Files:
    """The files of a whole array, in chunks of about a million values."""
    rows = max(1, 2**20 // max(values[:1].size, 1))
    chunks = (min(len(values), rows), *values.shape[1:])
    dtype = str if values.dtype.kind == "O" else values.dtype
    memory = MemoryArray(values.shape, chunks, dimensions, dtype, attributes)
    files = memory.encode(values) | {METADATA: memory.metadata}
    return {f"{name}/{key}": data for key, data in files.items()}
