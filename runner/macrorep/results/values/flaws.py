"""Warnings on measures that some replications leave out, and on ratios that cannot be trusted."""

from collections.abc import Iterator

from macrorep.reduction import Reduction
from macrorep.render.wording import listed
from macrorep.study.binding import gives_measures
from macrorep.study.spec import is_users
from macrorep.support.text import count
from macrorep_core.errors import CodedWarning


def warnings(reduction: Reduction) -> Iterator[CodedWarning]:
    study = reduction.study
    if study.absent is not None and not any(
        gives_measures(analysis.method) and is_users(scenario.systems[analysis.systems[0]].model)
        for scenario, analysis in study.analyses()
    ):
        text = "`absent` has no effect, since the method `measures` reads no model of yours"
        yield CodedWarning("unused_absent", text)
    rows = [row for row in reduction.counts.values() if row.key.is_measure]
    silent = all(row.not_applicable == row.out_of and not row.key.is_number for row in rows)
    if rows and silent and not reduction.diagnostics("not applicable"):
        text = "the model gave nothing to measure: what it returned was empty in every replication"
        yield CodedWarning("nothing_measured", text)
    if found := _having(reduction, "left_out"):
        text = (
            "some replications leave out {} in {}, and the means are over the others only. If "
            "that means 0, write `absent: 0` in the study. If there is no value, return None"
        )
        yield CodedWarning("absent_measures", text.format(*found[0]), **found[1])
    if found := _having(reduction, "among_ratios"):
        text = (
            "some replications give a plain number for {} in {}, where others give a Ratio. Only "
            "the ratios count: return a Ratio each time, even with a denominator of 0"
        )
        yield CodedWarning("numbers_among_ratios", text.format(*found[0]), **found[1])
    if found := _having(reduction, "over_zero"):
        text = "there is no ratio for {} in {}, since the denominators add up to 0"
        yield CodedWarning("zero_denominators", text.format(*found[0]), **found[1])
    # A search gives few replications to the trials that are far from its answer.
    if not study.searched_parameter and (found := _having(reduction, "is_unsteady")):
        text = (
            "the ratio for {} in {} rests on too few denominators, or too uneven ones. Its "
            "interval may be too narrow, or cannot be given: raise `replications`"
        )
        yield CodedWarning("unsteady_ratio", text.format(*found[0]), **found[1])


def _having(reduction: Reduction, flaw: str) -> tuple[tuple[str, str], dict[str, int]] | None:
    """Give the words for the terms and the scenarios that have one of the `Flaws`, and how many
    they are."""
    keys = [key for key, flaws in reduction.flaws if getattr(flaws, flaw)]
    if not keys:
        return None
    terms = list({f"`{key.name}`": 0 for key in keys})
    first, *others = {key.scenario.name: 0 for key in keys}
    where = count(len(others) + 1, "scenario") if others else first
    where = "this study" if where == "default" else where
    return (listed(terms), where), {"terms": len(terms), "scenarios": len(others) + 1}
