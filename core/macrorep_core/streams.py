"""Random streams that are addressed, never advanced."""

import hashlib
import json

import numpy as np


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
        self._address = json.dumps([int(replication), system, int(run), scenario])[:-1]
        self._open: dict[str, np.random.Generator] = {}

    def __getitem__(self, purpose: str) -> np.random.Generator:
        if purpose not in self._open:
            # A hash of fixed width: SeedSequence splits large numbers into words, so keys of
            # varying width could name one stream twice.
            key = hashlib.sha256(f"{self._address}, {json.dumps(purpose)}]".encode()).digest()
            sequence = np.random.SeedSequence(np.frombuffer(self._seed + key[:16], "<u4"))
            self._open[purpose] = np.random.Generator(np.random.SFC64(sequence))
        return self._open[purpose]
