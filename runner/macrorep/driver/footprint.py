"""Estimate how many files a run will write. Quotas count folders too, and so does this."""

import math
from collections import Counter

from macrorep.driver.work import Work
from macrorep.study.binding import model_of
from macrorep.study.keeping import KeptOutput, magnitudes_in, main_output
from macrorep.study.spec import Scenario, Study
from macrorep.support.events import Observer
from macrorep_core.errors import CodedWarning

MANY_FILES = 10_000

_FIXED_FILES = 50
"""Every run writes about this many: the store's labels and records, the tables and the figures."""
_OUTCOMES_PER_FILE = 2**15
_FILES_PER_GROUP = {"trajectory": 8, "series": 5, "magnitudes": 8}
_PARENT_FILES = 4
_FILES_PER_PACK = 40
_VALUES_PER_CHUNK = 2**20


def files_for(study: Study, works: list[Work]) -> int:
    """Estimate the files. A user's model is taken to give a trajectory that fits in one chunk."""
    outcomes = sum(len(work.pending) * len(work.analyses) for work in works)
    files = _FIXED_FILES * bool(works) + math.ceil(outcomes / _OUTCOMES_PER_FILE)
    files += _FILES_PER_PACK * any(kept.outlined for work in works for kept in work.kept)
    values: Counter[str] = Counter()
    for work in works:
        for kept in (output for output in work.kept if output.packed):
            values[kept.label] += len(work.pending) * shape_and_size(work.scenario, kept)[1]
    for count in values.values():
        # Chunks grow fourfold before a pack has more than a few hundred.
        chunks = count / _VALUES_PER_CHUNK
        files += _FILES_PER_PACK + math.ceil(max(min(chunks, 400), chunks / 4))
    return files + _group_files(works)


def warn_of_files(study: Study, works: list[Work], observer: Observer) -> None:
    if (files := files_for(study, works)) <= MANY_FILES:
        return
    grouped = _group_files(works) > files / 2
    systems = (work.scenario.systems[kept.system] for work in works for kept in work.kept)
    unseen = not all(map(model_of, systems))
    text = (
        f"{'if the models return trajectories, ' * (grouped and unseen)}this run will write about "
        f"{float(f'{files:.2g}'):,.0f} files and folders, which may pass a quota: "
        + ("set `keep: {layout: packed}`, or " if grouped else "")
        + "lower `keep`"
    )
    observer.warn(CodedWarning("many_files", text, files=files))


def _group_files(works: list[Work]) -> int:
    grouped = [(work, kept) for work in works for kept in work.kept if not kept.packed]
    above = _PARENT_FILES * len({kept.group for _, kept in grouped})
    return above + sum(
        len(work.pending) * _FILES_PER_GROUP[shape_and_size(work.scenario, kept)[0]]
        for work, kept in grouped
    )


def shape_and_size(scenario: Scenario, kept: KeptOutput) -> tuple[str, int]:
    """Return the kind of a kept output, and about how many numbers it has: 0 for a user's model."""
    if kept.analysis is not None:
        return "magnitudes", magnitudes_in(scenario, kept)
    if not (model := model_of(scenario.systems[kept.system])):
        return "trajectory", 0
    shape = model.outputs[kept.output or main_output(scenario, kept.system)]
    # A customer makes two events, each with a time and a value.
    return shape, int(model.length() * (4 if shape == "trajectory" else 1))
