"""Random streams that are addressed, never advanced."""

import functools
import hashlib
import json
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from macrorep_core.compiled import kernel
from macrorep_core.data.arrays import Floats

State = NDArray[np.uint64]
Words = NDArray[np.uint32]
Drawn = dict[Hashable, list[Any]]
"""A generator's state, and the values drawn before it. Runs may share one."""

_NO_DRAWS = np.empty((0, 0))
_WORD = np.dtype("<u4")
_SEEDS = 2**31 - 1
_ROUNDS = 8


class _Invertible(Hashable, Protocol):
    def quantile(self, u: Floats) -> Floats: ...


class Streams:
    """The random streams of one run. `streams["arrivals"]` is a NumPy `Generator`.

    Each name gives an independent stream, which depends on nothing but its address: the seed,
    replication, system, run, scenario and that name. Systems or scenarios share streams when
    they are left out of the address. Asking for a name again continues its stream.

    Args:
        seed: The study's seed.
        replication: The replication's number, from 0.
        system: The system's name, or None for streams that systems share.
        run: The run's number within the replication, where a system has several.
        scenario: What identifies the scenario, or None for streams that scenarios share.

    Examples:
        >>> import macrorep
        >>> first, again = macrorep.Streams(1, 7), macrorep.Streams(1, 7)
        >>> first["arrivals"].random() == again["arrivals"].random()
        True
        >>> first["arrivals"].random() == again["service"].random()
        False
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
        self._replication, self._place = int(replication), (system, int(run), scenario)
        self._replications: tuple[int, ...] = (self._replication,)
        self._open: dict[str, np.random.Generator] = {}
        self._drawn: Drawn = {}

    def __getitem__(self, purpose: str) -> np.random.Generator:
        if purpose not in self._open:
            sequence = np.random.SeedSequence(self._entropy(purpose)[0])
            self._open[purpose] = np.random.Generator(np.random.SFC64(sequence))
        return self._open[purpose]

    @property
    def replication(self) -> int:
        """The replication's number, from 0."""
        return self._replication

    def seed(self, name: str = "seed") -> int:
        """An integer from 1 to 2^31 - 1, for a library or a program that takes a seed.

        Like a stream, it depends only on its address. No two replications get the same one.

        Args:
            name: What the seed is for. Each name gives a seed of its own.

        Returns:
            The seed.

        Examples:
            >>> import macrorep
            >>> macrorep.Streams(1, 7).seed("simulator")
            436693614
        """
        # Hashes would collide after some 50,000 replications. A Feistel network permutes the
        # 32-bit numbers, and applying it until one falls in range permutes that range.
        key = hashlib.sha256(self._seed + json.dumps([*self._place, name]).encode()).digest()
        number = self.replication % _SEEDS
        while True:
            left, right = divmod(number, 2**16)
            for round_number in range(_ROUNDS):
                block = key + (round_number << 16 | right).to_bytes(4)
                mixed = hashlib.blake2s(block, digest_size=2).digest()
                left, right = right, left ^ int.from_bytes(mixed)
            if (number := left << 16 | right) < _SEEDS:
                return number + 1

    def _key(self, purpose: str) -> bytes:
        """32 bytes that depend on the whole address."""
        return hashlib.sha256(self._seed + self._addresses(purpose)[0]).digest()

    def _addresses(self, purpose: str) -> list[bytes]:
        """Each replication's address, as a JSON list."""
        rest = _rest_of_list(*self._place, purpose)
        return [b"[%d, %b" % (number, rest) for number in self._replications]

    def _entropy(self, purpose: str) -> Words:
        """The words that seed a stream, with a row for each replication."""
        # A hash of fixed width: SeedSequence splits large numbers into words, so keys of
        # varying width could name one stream twice.
        hashes = [hashlib.sha256(text).digest()[:16] for text in self._addresses(purpose)]
        return np.ndarray((len(hashes), 8), _WORD, self._seed + self._seed.join(hashes))

    def _first(self, purpose: str, count: int, distribution: _Invertible) -> Floats:
        """A stream's first `count` draws from the distribution, by inversion and read-only."""
        return self._rows(purpose, count, distribution)[0, :count]

    def _rows(self, purpose: str, count: int, distribution: _Invertible) -> Floats:
        """A row for each replication, with at least its first `count` draws."""
        key = self._seed, self._replications, self._place, purpose, distribution
        so_far = self._drawn.setdefault(key, [None, _NO_DRAWS])
        states = so_far[0]
        values: Floats = so_far[1]
        if states is None or values.shape[1] < count:
            rows = len(self._replications)
            if states is None:
                _seed_states(self._entropy(purpose), states := np.empty((rows, 4), np.uint64))
            else:
                states = states.copy()
            _uniforms(states, uniforms := np.empty((rows, count - values.shape[1])))
            more = distribution.quantile(uniforms.ravel()).reshape(uniforms.shape)
            values = np.concatenate([values, more], axis=1) if values.size else more
            values.setflags(write=False)
            so_far[:] = states, values
        return values


class StackedStreams(Streams):
    """The same streams in several replications. Draws from it have a row for each."""

    def __init__(self, streams: Streams, replications: Sequence[int]) -> None:
        vars(self).update(vars(streams), _replications=tuple(replications))

    def _first(self, purpose: str, count: int, distribution: _Invertible) -> Floats:
        return self._rows(purpose, count, distribution)[:, :count]


@functools.lru_cache(maxsize=4096, typed=True)
def _rest_of_list(*items: object) -> bytes:
    return json.dumps(items).encode()[1:]


@kernel("u4 in2, u8 out2")
def _seed_states(entropies: Words, states: State) -> None:
    """The states of `SFC64(SeedSequence(entropy))`, which NumPy takes ten times as long to make."""
    low, half = np.uint64(2**32 - 1), np.uint64(16)

    def scrambled(word: np.uint64, salt: np.uint64, factor: int) -> tuple[np.uint64, np.uint64]:
        after = salt * np.uint64(factor) & low
        word = (word ^ salt) * after & low
        return word ^ (word >> half), after

    for row in range(len(states)):
        entropy, state = entropies[row], states[row]
        # The state first serves as the sequence's pool of four words.
        salt = np.uint64(0x43B0D7E5)
        for index in range(4):
            state[index], salt = scrambled(np.uint64(entropy[index]), salt, 0x931E8875)
        for source in range(len(entropy)):
            for index in range(4):
                if index != source:
                    word = state[source] if source < 4 else np.uint64(entropy[source])
                    word, salt = scrambled(word, salt, 0x931E8875)
                    word = (
                        np.uint64(0xCA01F9DD) * state[index] - np.uint64(0x4973F715) * word
                    ) & low
                    state[index] = word ^ (word >> half)
        a = b = c = np.uint64(0)
        salt = np.uint64(0x8B51F9DD)
        for index in range(0, 6, 2):
            first, salt = scrambled(state[index % 4], salt, 0x58F38DED)
            second, salt = scrambled(state[index % 4 + 1], salt, 0x58F38DED)
            a, b, c = b, c, first | (second << np.uint64(32))
        state[0], state[1], state[2], state[3] = a, b, c, 1


@kernel("u8 out2, f8 out2")
def _uniforms(states: State, rows: Floats) -> None:
    """`Generator(SFC64).random` to the bit, at twice its speed: the state stays in registers."""
    for row in range(len(states)):
        state, out = states[row], rows[row]
        a, b, c, counter = state[0], state[1], state[2], state[3]
        # A generator that is new discards twelve numbers.
        for index in range(-12 if counter == 1 else 0, len(out)):
            word = a + b + counter
            a = b ^ (b >> np.uint64(11))
            b = c * np.uint64(9)
            c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
            counter += np.uint64(1)
            out[max(index, 0)] = np.int64(word >> np.uint64(11)) * 2.0**-53
        state[0], state[1], state[2], state[3] = a, b, c, counter
