"""One replication of a stored study, run again in the foreground."""

import contextlib
import csv
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from macrorep.replication import command
from macrorep.replication.answers import Answer, Answers, OnlyWarnings
from macrorep.replication.computing import Replication, model_label
from macrorep.replication.preparation import PreparedScenario, ScenarioSpec
from macrorep.replication.records import Recorder
from macrorep.report.tidy import inert
from macrorep.reproducibility import agreement, corrections
from macrorep.reproducibility.warnings import accepted_changes
from macrorep.store.folder import Folder
from macrorep.store.reading import Store
from macrorep.store.reconciling import changed_files
from macrorep.study.recipes import functions_key
from macrorep.support.errors import RunError
from macrorep.support.text import suggest
from macrorep.worker.audit import machine
from macrorep_core.data.measured import Counted, EmptyTable
from macrorep_core.data.outcomes import Curve, Outcome
from macrorep_core.data.paths import Output, Trajectory
from macrorep_core.errors import InputError
from macrorep_core.models.base import Run
from macrorep_core.randomness import global_rng


@contextlib.contextmanager
def replaying(
    folder: Folder, scenario: str | None, number: int, show: Callable[[str], None]
) -> Iterator["Replay"]:
    """`show` is told of each program that runs, and of its folder, which is kept."""
    with global_rng.preserved(), command.keeping(show), contextlib.chdir("."):
        yield Replay(folder, scenario, number)


class Replay:
    def __init__(self, folder: Folder, scenario: str | None, number: int) -> None:
        store = Store.open(folder)
        names = [s.name for s in store.study.scenarios]
        if scenario is None and len(names) > 1:
            raise InputError(f"give --scenario; {suggest('', names)}")
        if number >= (stored := store.catalogue.replications):
            raise InputError(f"the replications are numbered 0 to {stored - 1}, not {number}")
        self._store, self._number = store, number
        self._scenario = store.study.scenario(names[0] if scenario is None else scenario)
        self._replication = Replication(
            PreparedScenario(ScenarioSpec.of(store.study, self._scenario)), number
        )
        self._answers: dict[int, Answers] = {}

    def outcomes(self, method: str | None) -> Iterator[tuple[str, BaseException | None]]:
        """Yield a line for each outcome. An error comes with the first analysis that it fails."""
        labels = {analysis.label: None for analysis in self._scenario.analyses}
        if method is not None and method not in labels:
            raise InputError(f"there is no method `{method}`; {suggest(method, labels)}")
        seen: list[BaseException] = []
        for index, analysis in enumerate(self._scenario.analyses):
            if method not in (None, analysis.label):
                continue
            name = f"{analysis.title} on {analysis.system}"
            try:
                self._answers[index] = self._replication.answer(index)
            except (Exception, SystemExit) as error:
                yield f"{name}: failed: {error}", None if error in seen else error
                seen.append(error)
                continue
            for term, answer in self._answers[index].items():
                if answer == OnlyWarnings(()):
                    continue
                yield f"{name}{f' [{term}]' if term else ''}: {_describe(answer)}", None

    def verdict(self) -> tuple[list[str], bool]:
        """Say how the outcomes so far compare with the stored ones, and whether any is amiss."""
        store, scenario, number = self._store, self._scenario, self._number
        recorder = Recorder(tuple(self._answers))
        recorder.add(list(self._answers.values()))
        compared = list(agreement.compare(store, scenario, number, again := recorder.records()))
        lines, reasons = [], set()
        for index, difference in (item for item in compared if item.difference):
            analysis, key = scenario.analyses[index], functions_key(store.study, scenario, index)
            row = store.cell(scenario, analysis).rows[""]
            reason = agreement.reason_to_differ(store, key, row, number, machine().cpu)
            reason = reason or corrections.reason_to_differ(store, scenario, index, number, again)
            reasons.add(reason)
            lines.append(
                f"{'warning: ' * bool(reason)}{analysis.title} on {analysis.system} differs from "
                f"the stored outcome: {difference}. {reason}".rstrip()
            )
        if lines:
            return lines + self._causes(), "" in reasons
        if not compared:
            return ["No outcome is stored to compare this with."] * bool(self._answers), False
        partly = ", as far as one is stored" if len(compared) < len(self._answers) else ""
        return [f"This is the stored outcome{partly}."], False

    def _causes(self) -> list[str]:
        if self._number < self._store.catalogue.evidence.accepted_from(self._scenario.name):
            return accepted_changes(self._store)
        try:
            changes = changed_files(self._store, self._scenario)
        except InputError as error:
            changes = [str(error)]
        return [f"Since it was stored: {'; '.join(changes)}."] * bool(changes)

    def write_outputs(self, path: Path, output: str | None) -> None:
        """A trajectory's last row marks its end, so the file reads back as the same path."""
        tables = []
        for name in self._scenario.systems:
            try:
                runs = self._replication.runs(name)
                tables += [
                    (name, index, _output(name, run, output)) for index, run in enumerate(runs)
                ]
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise RunError(f"{model_label(name)} fails, so it has no output: {error}") from None
        # Each row fills the columns of its own shape.
        shapes = sorted({not isinstance(data, Trajectory) for *_, data in tables})
        with path.open("w", newline="", encoding="utf-8") as file:
            writer = csv.writer(file, lineterminator="\n")
            names = [("time", "count"), ("index", "value")]
            writer.writerow(["system", "run", *(name for shape in shapes for name in names[shape])])
            for name, index, data in tables:
                rows: Any
                if isinstance(data, Trajectory):
                    steps = zip(data.times.tolist(), data.values.tolist(), strict=True)
                    rows = itertools.chain(steps, [(data.end, float(data.values[-1]))])
                else:
                    rows = enumerate(data.tolist())
                blank = [""] * (2 * len(shapes) - 2)
                before, after = ([], blank) if isinstance(data, Trajectory) else (blank, [])
                writer.writerows((inert(name), index, *before, *row, *after) for row in rows)


def _output(system: str, run: Run, name: str | None) -> Output:
    if (found := run.keepable(name)) is None:
        what = f"`{name}` is no" if name else f"{model_label(system)} returns no"
        raise InputError(f"{what} trajectory or series, so there is nothing to write")
    return found[1]


def _describe(answer: Answer) -> str:
    if isinstance(answer, OnlyWarnings):
        return "\n  warning: ".join(["has terms only", *answer.warnings])
    if not isinstance(answer, Outcome):
        return f"not applicable: {answer}"
    if isinstance(answer, Curve):
        text = f"a curve of {len(answer.x)} points"
        text += f", from {answer.y[0]:.6g} to {answer.y[-1]:.6g}" if len(answer.x) else ""
    elif isinstance(answer, Counted):
        text = "a Counter, in which a key that is not listed is 0"
    elif isinstance(answer, EmptyTable):
        text = "a table with no rows"
    else:
        fields = {k: v for k, v in vars(answer).items() if k not in ("warnings", "terms")}
        text = ", ".join(f"{k} {float(v)!r}" for k, v in fields.items() if v is not None)
    return "\n  warning: ".join([text, *answer.warnings])
