"""Each kind of finding keeps to its rate of false claims, and is found where it is true."""

import re

import numpy as np
import pytest
from scipy import stats

from study_claims import DESIGNS, Condition, claimed, conditions
from support import ROOT, assert_at_most

pytestmark = pytest.mark.slow

_DESCRIPTIVE = {
    "best_options", "best_undecided", "curve_error", "effects_unknown", "keeps_up", "needs_level",
    "needs_truth", "partly_compared", "rejection_rate", "settling_unclear", "similar_statistic",
}  # fmt: skip


def hits(times, studies):
    return np.arange(studies) < times


@pytest.mark.parametrize("name", DESIGNS)
def test_false_claims_are_rare(name):
    """Each law's conditions are pooled, and each is also held to 8% by itself."""
    design, studies = DESIGNS[name], 15 if name == "sample" else 50
    # A solution for a mean is not held to it under skew, and always says so.
    laws = [law for law in design.laws if (name, law) != ("search", "lognormal")]
    for law, replications in [("normal", 20), *((law, 200) for law in laws)]:
        found = [
            claimed(name, condition, studies) for condition in conditions(name, law, replications)
        ]
        for code in design.effects.keys() - {"best"}:
            assert_at_most(hits(sum(counts[code] for counts in found), len(found) * studies), 0.05)
            assert_at_most(hits(max(counts[code] for counts in found), studies), 0.08)


@pytest.mark.parametrize("name", [name for name in DESIGNS if any(DESIGNS[name].effects.values())])
def test_true_claims_are_found(name):
    """The effects are such that about three studies in four find them."""
    for code, effect in DESIGNS[name].effects.items():
        if effect:
            assert claimed(name, Condition(), 40, effect)[code] >= 20


def test_a_bias_is_found_as_often_as_students_test_would():
    critical = stats.t.isf(0.025 / 6, 199)
    power = stats.nct.sf(critical, 199, 3.4)
    found = claimed("bias", Condition(), 400, 3.4)["biased"]
    assert_at_most(~hits(found, 400), 1 - 0.95 * power)


def test_the_manual_has_every_code_and_a_rate_for_each_claim():
    page = (ROOT / "docs/reference/report.md").read_text()
    lines = page.partition("### Codes")[2].partition("\n#")[0].splitlines()
    cells = (line.split("|")[2] if line.startswith("|") else line for line in lines)
    codes = set(re.findall(r"`(\w+)`", " ".join(cells)))
    folders = (ROOT / "runner/macrorep" / name for name in ("results", "schedules"))
    source = "".join(path.read_text() for folder in folders for path in folder.rglob("*.py"))
    given = re.findall(r'(?:Finding|MethodFault|on_several)\(\s*"(\w+)"', source)
    assert set(given) <= codes
    assert [code for code in codes if f'"{code}"' not in source] == []
    rates = (ROOT / "docs/background/claims.md").read_text()
    claims = {code for code in codes - _DESCRIPTIVE if not code.startswith("no_clear")}
    assert [code for code in claims if f"`{code}`" not in rates] == []
