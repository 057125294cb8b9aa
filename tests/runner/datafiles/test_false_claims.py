"""Each claim about a file is seldom made when false, and is found when true."""

import itertools

import numpy as np
import pytest

import file_claims
from file_claims import Case, compared, of_runs, outcomes
from support import assert_at_most

pytestmark = pytest.mark.slow
each_experiment = pytest.mark.parametrize("experiment", file_claims.EXPERIMENTS)

TRIALS = 120
NOT_HELD = {
    # Its threshold is 50, and the record is worth 67. The sentence says "may be".
    ("`small_effective_size`", "normal", 200),
}


@each_experiment
def test_a_false_claim_is_seldom_made(experiment):
    few, many = experiment.sizes
    pooled = {}
    for law, size in [("normal", few), *((law, many) for law in experiment.laws)]:
        for claim, variants in outcomes(experiment, law, size, 0, TRIALS).items():
            for made in variants.values() if (claim, law, size) not in NOT_HELD else ():
                assert_at_most(made, 0.08)
                pooled.setdefault(claim, []).extend(made)
    assert pooled
    for made in pooled.values():
        assert_at_most(made, 0.05)


@each_experiment
def test_a_true_claim_is_found(experiment):
    found = outcomes(experiment, "normal", experiment.sizes[1], 1, TRIALS / 2)
    assert found
    for claim, variants in found.items():
        assert np.mean([*itertools.chain(*variants.values())]) > 0.5, claim


@pytest.mark.parametrize(("paired", "variant"), [(True, "shared"), (False, "separate")])
def test_allowing_for_skew_holds_the_rate_and_keeps_the_power(paired, variant):
    def verdicts(law, shift, trials):
        case = Case(np.random.default_rng(1), law, 200, variant, 1)
        for a, b in (case.sides(2) for _ in range(trials)):
            facts = compared(of_runs(a), of_runs(b + case.shift(shift), 1), paired=paired).facts
            yield facts["differs"], facts["pvalue"] <= 0.05

    assert_at_most([differs for differs, _ in verdicts("lognormal", 0, 1500)], 0.05)
    found, by_student = np.sum([*verdicts("normal", 1.8 if paired else 3, 300)], axis=0)
    assert found >= 0.95 * by_student > 150
