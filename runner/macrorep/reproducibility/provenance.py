"""Record in the store what the workers saw of users' code, and of their own machines."""

import contextlib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from macrorep.store.evidence import ConstantOutput
from macrorep.store.reading import Store
from macrorep.study.recipes import INPUTS, key_of, model_function
from macrorep.study.spec import Scenario
from macrorep.usercode import code_hash
from macrorep.worker.audit import MAX_FILES, AuditReport, Machine
from macrorep_core.errors import CodedWarning

_MAX_READS = 50_000
"""It limits files times scenarios, since the catalogue is written whole at each save."""
_MAX_HOSTS = 100
_MAX_NAMED = 5


class ProvenanceRecorder:
    def __init__(self, store: Store, provenance: dict[str, Any]) -> None:
        self._store, self._provenance = store, provenance
        self._evidence = store.catalogue.evidence
        self._reads = sum(map(len, self._evidence.read.values()))
        self._hashes: dict[str, str] = {}
        """It holds the hash of each file that this run has read."""
        self._written = set(self._evidence.written)
        self._readers: dict[str, set[str]] = {}
        """It maps each file that was read back to the processes that did so."""
        self._writers: dict[str, set[str]] = {}
        """Likewise for each file that was opened afresh and left open."""
        self._read_back: Counter[str] = Counter()
        code = store.study.code
        self._code = {Path(code.folder, file) for file in (*code.sources, *code.elsewhere)}
        """A change to one of these source files concerns only the functions that use it."""
        self._named: set[str] = set()
        self._inputs = self._input_versions()

    def record(
        self, scenario: Scenario, reports: Iterable[AuditReport], *, stored: bool = True
    ) -> bool:
        """Record audit reports, and return whether the provenance grew. A repeat is not
        `stored`."""
        grown = False
        for report in reports:
            for path in report.read_back:
                self._note_read_back(path, report.process, stored)
            for path in report.overwritten:
                self._note_overwritten(path, report.process)
            for path in report.written:
                self._exclude(path)
            if stored:
                grown |= self._note_machine(report.machine) | self._note_libraries(report.libraries)
                for path, now in report.read.items():
                    self._note_read(scenario, path, now)
                if report.courses and "courses" not in self._provenance:
                    self._provenance["courses"] = list(dict.fromkeys(report.courses))[:3]
                    self._provenance["has_trajectory"] = report.has_trajectory
                for system, output, rich in report.outputs:
                    self._note_output(scenario, system, output, rich)
        return grown

    def close(self) -> None:
        """Warn of `inputs` that changed during the run, which programs and C libraries read
        unseen."""
        study, catalogue = self._store.study, self._store.catalogue
        if self._input_versions() == self._inputs:
            return
        cells = (
            self._store.cell(scenario, analysis)
            for scenario in study.scenarios
            for analysis in scenario.analyses
        )
        inputs = next(filter(None, (catalogue.recipe(cell).get(INPUTS) for cell in cells)), {})
        for path, before in (item for files in inputs.values() for item in files.items()):
            with contextlib.suppress(OSError):
                if code_hash.of_file(Path(study.folder, path)) != before:
                    self._warn_of_edit(path)

    def _note_machine(self, machine: Machine | None) -> bool:
        if machine is None:
            return False
        kinds = self._provenance.setdefault("workers", [])
        kind = {"platform": machine.platform, "cpu": machine.cpu, "versions": machine.versions}
        known = next((entry for entry in kinds if entry | kind == entry), None)
        if known is None:
            kinds.append({"hosts": [machine.host], **kind})
        elif machine.host not in known["hosts"] and len(known["hosts"]) < _MAX_HOSTS:
            known["hosts"].append(machine.host)
        return known is None

    def _note_libraries(self, libraries: dict[str, str]) -> bool:
        if grown := bool(libraries.keys() - self._provenance.get("libraries", {}).keys()):
            self._provenance["libraries"] = libraries | self._provenance.get("libraries", {})
        return grown

    def _note_read(self, scenario: Scenario, path: str, now: str) -> None:
        if path in self._written:
            self._exclude(path, was_read=True)
            return
        if Path(self._store.study.folder, path) in self._code:
            return
        read = self._evidence.read.get(scenario.name, {})
        if self._hashes.setdefault(path, read.get(path, now)) != now:
            self._warn_of_edit(path)
            self._exclude(path)
        elif path not in read and self._reads < _MAX_READS:
            self._evidence.read[scenario.name] = read | {path: now}
            self._reads += 1
            self._store.catalogue.changed = True

    def _exclude(self, path: str, *, was_read: bool = False) -> None:
        """Stop treating a file as an input."""
        self._written.add(path)
        listed = self._evidence.written
        if (was_read or path in self._hashes) and path not in listed and len(listed) < MAX_FILES:
            listed.append(path)
            for read in self._evidence.read.values():
                read.pop(path, None)
            self._store.catalogue.changed = True

    def _note_read_back(self, path: str, process: str, stored: bool) -> None:
        """Warn of a file that several processes write and read back. One that has its own is
        safe."""
        self._readers.setdefault(path, set()).add(process)
        self._read_back[path] += stored
        if len(self._readers[path]) > 1 and self._read_back[path] > 1:
            self._exclude(path)
            text = (
                f"Your code writes {path} and reads it back. Replications run side by side in one "
                "folder, so one may have read what another wrote. Give each a folder of its own, "
                "with tempfile.TemporaryDirectory()."
            )
            self._warn(path, CodedWarning("shared_file", text))

    def _note_overwritten(self, path: str, process: str) -> None:
        self._writers.setdefault(path, set()).add(process)
        if len(self._writers[path]) > 1:
            text = (
                f"Your code opens {path} for writing and leaves it open. Several processes do so, "
                'and write over one another: open it with mode "a", and uncompressed.'
            )
            self._warn(path, CodedWarning("overwritten_file", text))

    def _warn_of_edit(self, path: str) -> None:
        text = (
            f"The file {path} changed during a run, so replications may have read different "
            "contents. Run again with --fresh."
        )
        self._warn(path, CodedWarning("file_changed_during_run", text))

    def _warn(self, path: str, text: str) -> None:
        if path not in self._named and len(self._named) < _MAX_NAMED:
            self._named.add(path)
            self._evidence.warn(text, [scenario.name for scenario in self._store.study.scenarios])
            self._store.catalogue.changed = True

    def _note_output(self, scenario: Scenario, system: str, output: str | None, rich: bool) -> None:
        key = key_of(self._store.study, [model_function(scenario, system)])
        if (alike := self._evidence.sameness.setdefault(key, {})) is None:
            return
        before = alike.get(scenario.name, ConstantOutput(output or "", 0, rich))
        if before.digest == output:
            alike[scenario.name] = before._replace(replications=before.replications + 1)
        else:
            self._evidence.sameness[key] = None
        self._store.catalogue.changed = True

    def _input_versions(self) -> dict[str, tuple[int, int] | None]:
        study = self._store.study
        versions: dict[str, tuple[int, int] | None] = dict.fromkeys(study.inputs)
        for path in versions:
            with contextlib.suppress(OSError):
                status = Path(study.folder, path).stat()
                versions[path] = status.st_size, status.st_mtime_ns
        return versions
