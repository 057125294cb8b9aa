"""Plain data and arrays as bytes: a line of JSON, and then the arrays as they are in memory.

Frames can be joined end to end. They hold no code.
"""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray


def framed(about: Any, arrays: Mapping[str, NDArray[Any]]) -> bytes:
    layout = {name: [array.dtype.str, array.shape] for name, array in arrays.items()}
    header = json.dumps([about, layout]).encode()
    return b"".join([header, b"\n", *(array.tobytes() for array in arrays.values())])


def frames_in(data: bytes) -> Iterator[tuple[Any, dict[str, NDArray[Any]]]]:
    start = 0
    while start < len(data):
        stop = data.index(b"\n", start) + 1
        (about, layout), arrays, start = json.loads(data[start:stop]), {}, stop
        for name, (dtype, shape) in layout.items():
            arrays[name] = np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape).copy()
            start += arrays[name].nbytes
        yield about, arrays
