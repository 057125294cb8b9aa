"""Random streams that are addressed, never advanced."""

import hashlib
import json
from collections.abc import Hashable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats

State = NDArray[np.uint64]
Drawn = dict[Hashable, tuple[State, Floats]]
"""Values drawn so far, with the generator's state after them. Runs may share one."""

_NONE = np.empty(0)
_SEEDS = 2**31 - 1
_ROUNDS = 8


class _Law(Hashable, Protocol):
    def quantile(self, u: Floats) -> Floats: ...


class Streams:
    """The random streams of one run. `streams["arrivals"]` is a NumPy `Generator`.

    Each name gives an independent stream, which depends on nothing but its address: the seed,
    replication, system, run, scenario and that name. Systems or scenarios share streams when
    they are left out of the address. Asking for a name again continues its stream.
    """

    def __init__(
        self,
        seed: int,
        replication: int = 0,
        *,
        system: str | None = None,
        run: int = 0,
        scenario: str | None = None,
    ) -> None:
        self._seed = int(seed).to_bytes(16, "little")
        self._address = int(replication), system, int(run), scenario
        self._open: dict[str, np.random.Generator] = {}
        self._drawn: Drawn = {}

    def __getitem__(self, purpose: str) -> np.random.Generator:
        if purpose not in self._open:
            self._open[purpose] = np.random.Generator(self._start(purpose))
        return self._open[purpose]

    @property
    def replication(self) -> int:
        """The replication's number, from 0."""
        return self._address[0]

    def seed(self, name: str = "seed") -> int:
        """An integer from 1 to 2^31 - 1, for a library or a program that takes a seed.

        Like a stream, it depends only on its address. No two replications get the same one.
        """
        # Hashes would collide after some 50,000 replications. A Feistel network permutes the
        # 32-bit numbers, and applying it until one falls in range permutes that range.
        key = hashlib.sha256(self._seed + json.dumps([*self._address[1:], name]).encode()).digest()
        number = self.replication % _SEEDS
        while True:
            left, right = divmod(number, 2**16)
            for turn in range(_ROUNDS):
                mixed = hashlib.blake2s(key + (turn << 16 | right).to_bytes(4), digest_size=2)
                left, right = right, left ^ int.from_bytes(mixed.digest())
            if (number := left << 16 | right) < _SEEDS:
                return number + 1

    def _key(self, purpose: str) -> bytes:
        """32 bytes that depend on the whole address."""
        return hashlib.sha256(self._seed + json.dumps([*self._address, purpose]).encode()).digest()

    def _start(self, purpose: str) -> np.random.SFC64:
        # A hash of fixed width: SeedSequence splits large numbers into words, so keys of
        # varying width could name one stream twice.
        key = hashlib.sha256(json.dumps([*self._address, purpose]).encode()).digest()
        sequence = np.random.SeedSequence(np.frombuffer(self._seed + key[:16], "<u4"))
        return np.random.SFC64(sequence)

    def _first(self, purpose: str, count: int, law: _Law) -> Floats:
        """The law's quantiles at a stream's first `count` uniform numbers, read-only."""
        key = self._seed, self._address, purpose, law
        if key not in self._drawn:
            self._drawn[key] = self._start(purpose).state["state"]["state"], _NONE
        state, values = self._drawn[key]
        if len(values) < count:
            state, uniforms = state.copy(), np.empty(count - len(values))
            _uniforms(state, uniforms)
            more = law.quantile(uniforms)
            values = np.concatenate([values, more]) if len(values) else more
            values.flags.writeable = False
            self._drawn[key] = state, values
        return values[:count]


@kernel("u8 out, f8 out")
def _uniforms(state: State, out: Floats) -> None:
    """`Generator(SFC64).random` to the bit, at twice its speed: the state stays in registers."""
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for at in range(len(out)):
        word = a + b + counter
        a = b ^ (b >> np.uint64(11))
        b = c * np.uint64(9)
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        counter += np.uint64(1)
        out[at] = np.int64(word >> np.uint64(11)) * 2.0**-53
    state[0], state[1], state[2], state[3] = a, b, c, counter
