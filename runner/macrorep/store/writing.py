"""Create or extend a store. Only the driver, holding the folder's lock, does so.

Every file is replaced in one step and synced. The catalogue is saved before the chunks that it
describes, and a result counts only when all of its parts are there, so a crash loses only what
was not yet saved.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np

from macrorep.replication.records import FIELDS, NOTE, STATUS, Record, Records, Status, absent
from macrorep.store import encoding
from macrorep.store.catalogue import Cell
from macrorep.store.encoding import METADATA, Files, MemoryArray, checksummed_group
from macrorep.store.lock import Lock
from macrorep.store.reading import FORMAT_VERSION, Store
from macrorep.study.spec import Analysis, Scenario
from macrorep.support.files import holds, move, sync_folder, write_durably
from macrorep_core.data.arrays import Floats, Integers
from macrorep_core.errors import InputError

_SAVE_INTERVAL_SECONDS = 2.0
_MAX_UNSAVED_BYTES = 48 * 2**20
_MAX_TERMS = 10_000
_MIN_CHUNK_POINTS = 64
"""This holds for `over_time`, whose first run may have ended at once."""


class Writer:
    def __init__(self, store: Store, lock: Lock) -> None:
        self.store, self._lock, self.scratch = store, lock, lock.scratch
        self._saved_at = time.monotonic()
        self._shapes: dict[str, Any] = {}
        root = {METADATA: encoding.group({"program": "macrorep", "format_version": FORMAT_VERSION})}
        if not store.folder.store.exists():
            # Made elsewhere and moved, so that a store never exists in part.
            draft = lock.scratch / "store"
            self._put(root | self._catalogue() | self._study(), draft)
            move(draft, store.folder.store)
            sync_folder(store.folder.path)
        # First, so that an older release refuses the store before it holds anything new.
        self._put(root)
        self._write_metadata()
        self.save_study()

    def save_study(self) -> None:
        """Store the resolved study and its provenance."""
        self._lock.check()
        self._put(self._study())

    def add(self, scenario: Scenario, replications: Integers, records: Records) -> None:
        catalogue, chunks = self.store.catalogue, self.store.chunks
        notes = np.array([catalogue.note(text) for text in records.notes])
        for index, terms in records.by_analysis.items():
            cell = self.store.cell(scenario, scenario.analyses[index])
            for term in terms:
                if term not in cell.rows:
                    self._add_term(cell, term, scenario.analyses[index])
            for term, row in cell.rows.items():
                record = terms.get(term) or Record(absent(terms[""].fields[STATUS]), None, {})
                fields = record.fields.copy()
                if len(notes):
                    noted = np.isfinite(fields[NOTE])
                    fields[NOTE, noted] = notes[fields[NOTE, noted].astype(int)]
                if record.curves is not None:
                    least = _MIN_CHUNK_POINTS if cell.step else 1
                    catalogue.widen_curve(row, record.curves.shape[1], record.style, least)
                    self._add_points(row, replications, record.curves)
                chunks.write(self.store.outcomes, row, replications, fields[:, None])
            if chunks.unsaved_bytes > _MAX_UNSAVED_BYTES:
                self.save()

    def save_if_due(self) -> None:
        if time.monotonic() - self._saved_at > _SAVE_INTERVAL_SECONDS:
            self.save()

    def save(self) -> None:
        self._lock.check()
        if self.store.catalogue.changed:
            self._write_metadata()
        for path, data in self.store.chunks.drain():
            write_durably(path, data, self._lock.scratch)
        self.store.packs.ingest(self.scratch, len(self.store.study.scenarios))
        self._saved_at = time.monotonic()

    def discard_damaged(self) -> int:
        """Remove the damaged chunks met so far, which other Zarr readers would trip over."""
        damaged = self.store.chunks.damaged
        for path in damaged:
            if path.exists() and not encoding.intact(path.read_bytes()):
                path.unlink()
        found, self.store.chunks.damaged = len(damaged), set()
        return found + self.store.packs.repair(self.scratch)

    def _add_points(self, row: int, replications: Integers, curves: Floats) -> None:
        """A curve that is far longer than the first touches many chunks, and not all are held."""
        array, chunks = self.store.curve_array(row), self.store.chunks
        for first in range(0, curves.shape[1], height := array.chunk[1]):
            chunks.write(array, first, replications, curves[:, first : first + height])
            if first and chunks.unsaved_bytes > _MAX_UNSAVED_BYTES:
                self.save()

    def _add_term(self, cell: Cell, term: str, analysis: Analysis) -> None:
        if len(cell.rows) > _MAX_TERMS:
            raise InputError(f"{analysis.title} returns more than {_MAX_TERMS:,} distinct terms")
        # The replications that are already stored did not return this term. If one of the
        # cell's rows has lost them, they are run again, and that corrects this row too.
        status = self.store.status(cell.rows[""], self.store.catalogue.replications)
        row, stored = self.store.catalogue.add_row(cell, term), np.flatnonzero(np.isfinite(status))
        if len(stored):
            fields = absent(status[stored])
            self.store.chunks.write(self.store.outcomes, row, stored, fields[:, None])

    def _catalogue(self) -> Files:
        return {f"catalogue/{METADATA}": checksummed_group(self.store.catalogue.to_json())}

    def _study(self) -> Files:
        content = {"resolved": self.store.study.to_json(), "provenance": self.store.provenance}
        return {f"study/{METADATA}": checksummed_group(content)}

    def _write_metadata(self) -> None:
        """Save the catalogue, and the metadata and labels derived from it for other readers."""
        catalogue = self.store.catalogue
        self._put(self._catalogue())
        catalogue.changed = False
        if self._shape_changed("outcomes", (catalogue.rows, catalogue.replications)):
            self._put(self._labels())
        for row, curve in catalogue.curves.items():
            if self._shape_changed(row, (curve.points, catalogue.replications)):
                shape, dimensions = (2, *self._shapes[row]), ("axis", "point", "replication")
                points = MemoryArray(shape, self.store.curve_array(int(row)).chunk, dimensions)
                self._put({f"curves/{METADATA}": encoding.group()})
                self._put({f"curves/{row}/{METADATA}": encoding.group(curve.style)})
                self._put({f"curves/{row}/points/{METADATA}": points.metadata})

    def _shape_changed(self, name: str, shape: tuple[int, int]) -> bool:
        before, self._shapes[name] = self._shapes.get(name), shape
        return before != shape

    def _labels(self) -> Files:
        catalogue = self.store.catalogue
        names = "scenario", "system", "method", "options", "term"
        labels = np.empty((len(names), catalogue.rows), dtype=object)
        for cell in catalogue.cells:
            analysis = Analysis(cell.method, "", tuple(cell.systems), varied=cell.varied)
            for term, row in cell.rows.items():
                labels[:, row] = cell.scenario, analysis.system, cell.method, analysis.variant, term
        files = encoding.array("field", np.array(FIELDS, dtype=object), ("field",))
        files |= encoding.array("replication", np.arange(catalogue.replications), ("replication",))
        for name, values in zip(names, labels, strict=True):
            files |= encoding.array(name, values, ("result",))
        codes = ", ".join(f"{status.value} {status.name.lower()}" for status in Status)
        outcomes = MemoryArray(
            (len(FIELDS), catalogue.rows, catalogue.replications),
            self.store.outcomes.chunk,
            ("field", "result", "replication"),
            attributes={"coordinates": " ".join(names), "status_codes": codes},
        )
        return files | {f"outcomes/{METADATA}": outcomes.metadata}

    def _put(self, files: Files, root: Path | None = None) -> None:
        for name, data in files.items():
            path = (root or self.store.folder.store) / name
            if not holds(path, data):
                write_durably(path, data, self._lock.scratch)
