"""Rebuild a replication's runs from what is kept, if that is all that some methods take."""

import contextlib
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path

from macrorep.replication import outlines
from macrorep.replication.outlines import KeptRun, NotKept
from macrorep.replication.preparation import take
from macrorep.store.kept import load_output
from macrorep.store.packing import Packs
from macrorep.study.binding import model_of
from macrorep.study.keeping import OUTLINES, KeptOutput
from macrorep.study.spec import OVER_TIME, Analysis, Scenario
from macrorep_core.data.paths import Output
from macrorep_core.errors import NotApplicable
from macrorep_core.methods import METHODS


class Restorer:
    """`mains` has the main output of each system and run, under each name of the scenario. If one
    names its `output`, a run without an outline must have that as its main one."""

    def __init__(
        self, store: Path, packs: Packs, scenario: Scenario, mains: Sequence[KeptOutput]
    ) -> None:
        self._store, self._packs, self._scenario = store, packs, scenario
        self._mains: dict[str, dict[int | None, list[KeptOutput]]] = {}
        for spec in mains:
            self._mains.setdefault(spec.system, {}).setdefault(spec.run, []).append(spec)
        self.unoutlined: dict[str, str] = {}
        """The main output of each user's model whose run had no outline, as in formats 1 and 2.
        Its series then pass for lists, and that output for its first, which may be wrong."""
        self.missing = ""
        """The output for want of which the last replication was not rebuilt, if that is known."""

    def restore(
        self, number: int, analyses: Iterable[int], kept: Iterable[KeptOutput]
    ) -> dict[str, list[KeptRun]] | None:
        """Give each system's runs, or None unless they serve these analyses and kept outputs."""
        indexes = [*analyses, *(spec.analysis for spec in kept if spec.analysis is not None)]
        wanted = [self._scenario.analyses[index] for index in indexes]
        found: dict[str, list[KeptRun]] = {}
        try:
            for system, runs in self._mains.items():
                own = [analysis for analysis in wanted if system in analysis.systems]
                names = [
                    spec.output for spec in kept if spec.system == system and spec.analysis is None
                ]
                found[system] = [self._run(aliases, number, own) for aliases in runs.values()]
                for run in found[system]:
                    _require(run, system, own, names)
        except Exception as error:  # Whatever is amiss, the model is run and shows it.
            self.missing = str(error) if isinstance(error, NotKept) else ""
            return None
        return found

    def _run(self, aliases: list[KeptOutput], number: int, analyses: list[Analysis]) -> KeptRun:
        def first(specs: Iterable[KeptOutput]) -> tuple[str, Output] | None:
            loaded = (load_output(self._store, self._packs, spec, number) for spec in specs)
            return next(filter(None, loaded), None)

        main = functools.cache(lambda: first(aliases) or ("", None))

        def load(name: str) -> Output:
            found = main() if main()[0] == name else first(spec.named(name) for spec in aliases)
            if not found or found[1] is None:
                raise NotKept(name)
            return found[1]

        if model := model_of(self._scenario.systems[aliases[0].system]):
            factors, by_time = model.oscillation()
            outputs = {name: functools.partial(load, name) for name in model.outputs}
            return KeptRun(outputs, factors=factors, by_time=by_time)
        for spec in (spec.outline(kind) for kind in OUTLINES for spec in aliases):
            if found := self._packs.find(spec, number):
                return outlines.decode(found[1].arrays["byte"].tobytes(), load)
        expected = aliases[0].output or main()[0]
        if not expected or main()[0] != expected or any(map(_takes_all, analyses)):
            raise NotKept("")
        self.unoutlined[aliases[0].system] = expected
        names = [main()[0], *(analysis.of for analysis in analyses if analysis.of)]
        return KeptRun({name: functools.partial(load, name) for name in names})


def _takes_all(analysis: Analysis) -> bool:
    method = METHODS.get(analysis.method)
    return bool(method and method.whole and not analysis.of)


def _require(run: KeptRun, system: str, analyses: list[Analysis], names: list[str | None]) -> None:
    """Load all that will be asked of a run. Raises if anything is not as the model gave it."""
    for analysis in analyses:
        run.refused = frozenset() if analysis.method == OVER_TIME else run.courses_only
        with contextlib.suppress(NotApplicable):  # That is the model's answer too.
            take(analysis, system, run)
        for truth in analysis.truth_outputs.values():
            run.given(truth if truth in run.names else truth.partition(".")[0])
    run.refused = run.courses_only
    for name in names:
        run.keepable(name)
    run.refused = frozenset()
