import random

import numpy as np
import pytest
from scipy import stats

from macrorep_core.randomness import global_rng
from macrorep_core.randomness.streams import Streams
from support import Z


@pytest.mark.slow
def test_seeds_are_uniform_and_distinct_where_a_hash_would_collide():
    # A hash to 31 bits would give 3.4 equal pairs among these, on average.
    seeds = np.array([Streams(1, replication).seed() for replication in range(120_000)])
    assert len(set(seeds)) == len(seeds)
    assert 1 <= seeds.min() <= seeds.max() < 2**31
    assert stats.kstest(seeds / 2**31, "uniform").pvalue > stats.norm.sf(Z)
    assert abs(np.corrcoef(seeds[1:], seeds[:-1])[0, 1]) < Z / np.sqrt(len(seeds))


def test_a_seed_depends_on_each_part_of_its_address_and_on_nothing_else():
    used = Streams(1, 2)
    used["seed"].random()
    assert (used.replication, used.seed(), used.seed()) == (2, *[Streams(1, 2).seed("seed")] * 2)
    others = [Streams(0, 2), Streams(1, 2, system="a"), Streams(1, 2, run=1)]
    others.append(Streams(1, 2, scenario="a"))
    assert len({used.seed(), used.seed("other"), *(streams.seed() for streams in others)}) == 6


def test_the_global_generators_are_seeded_apart_and_can_be_left_as_they_were():
    def draws(streams):
        with global_rng.preserved():
            global_rng.seed(streams)
            return random.random(), np.random.random()  # noqa: NPY002

    before = random.getstate(), str(np.random.get_state())  # noqa: NPY002
    assert draws(Streams(1, 2)) == draws(Streams(1, 2))
    assert len({*draws(Streams(1, 2)), *draws(Streams(1, 3)), *draws(Streams(2, 2))}) == 6
    assert (random.getstate(), str(np.random.get_state())) == before  # noqa: NPY002
