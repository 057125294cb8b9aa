"""The packed layout of what a study keeps.

Two writers of one chunk lose rows. So a worker leaves each output in the run's scratch folder,
and the driver moves those into the packs whenever it saves.
"""

import functools
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Self

from macrorep.store import encoding
from macrorep.store.encoding import METADATA
from macrorep.store.packs import Arrays, Labels, Pack, PackEntry
from macrorep.study.keeping import KeptOutput
from macrorep.support.files import holds, move, sync_folder, write_durably
from macrorep.support.framing import framed, frames_in

ROOT = "packed"
_INBOX = "to-pack"
_MAX_BUFFERED_BYTES = 48 * 2**20

_EntryKey = tuple[str, str, str, int]
"""A key holds the pack's name, and the scenario, system and run."""
_Pending = dict[str, dict[tuple[_EntryKey, int], PackEntry]]
"""Entries that are still to be appended, by pack and then by place and replication."""


def encode_entry(spec: KeptOutput, replication: int, kind: str, entry: PackEntry) -> bytes:
    """Encode an entry for the driver. A file that a worker leaves may have several."""
    labels = entry.labels | {
        "scenario": spec.scenario,
        "system": spec.system,
        "run": spec.run or 0,
        "replication": replication,
        "fingerprint": spec.fingerprint,
    }
    name = f"{kind}/{spec.name}"
    if kind == "magnitudes":
        name += "-{}bins".format(entry.arrays["magnitude"].shape[-1])
    return framed([name, kind, spec.label, spec.replications, labels], entry.arrays)


def put_in_inbox(data: bytes, scratch: Path) -> None:
    (scratch / _INBOX).mkdir(exist_ok=True)
    draft = scratch / uuid.uuid4().hex
    draft.write_bytes(data)
    move(draft, scratch / _INBOX / draft.name)


class Packs:
    """All the packs of a store. Nothing is read until it is asked for."""

    def __init__(self, store: Path) -> None:
        self._root = store / ROOT
        self._unreadable: list[Path] = []
        self._index_by_key: dict[_EntryKey, dict[int, tuple[Pack, int]]] = {}

    def opened(self) -> Self:
        """Read the labels of all entries now."""
        _ = self._packs
        return self

    def stored(self, spec: KeptOutput, start: int, stop: int) -> Iterator[int]:
        """Yield the replications in a range that are stored intact and match `spec`."""
        entries = self._entries(_key_of(spec))
        within = [number for number in entries if start <= number < stop]
        # In the order of the packs, so that each chunk is read once.
        for number in sorted(within, key=lambda number: entries[number][1]):
            if self.find(spec, number):
                yield number

    def find(self, spec: KeptOutput, replication: int) -> tuple[str, PackEntry] | None:
        """Return an entry with its kind. An outdated one is dropped, to be replaced."""
        if replication not in (entries := self._entries(_key_of(spec))):
            return None
        pack, index = entries[replication]
        labels = pack.labels[index]
        current = spec.matches(labels["fingerprint"], labels.get("samples"), *pack.row_shape[1:])
        if index in pack.dropped or not current:
            pack.dropped.add(index)
            return None
        entry = pack.read(index)
        return entry and (pack.kind, entry)

    def repair(self, scratch: Path) -> int:
        """Remove the damage met so far, which other readers would trip over, and count it."""
        damaged = sum(pack.damaged for pack in self._packs.values()) + len(self._unreadable)
        while self._unreadable:
            _discard(self._unreadable.pop(), scratch)
        self._drop(scratch)
        for pack in self._packs.values():
            self._write_parent_groups(pack.path, scratch)
            pack.write_metadata(scratch)
        return damaged

    def ingest(self, scratch: Path, scenarios: int) -> None:
        """Move into the packs what workers have left."""
        inbox = scratch / _INBOX
        pending: _Pending = {}
        nbytes = 0
        if names := os.listdir(inbox) if inbox.is_dir() else []:
            self._drop(scratch)
        for (path, kind, label, replications, labels), arrays in _taken(inbox, names):
            entry, place = PackEntry(labels, arrays), _key(label, labels)
            # A worker that was taken for lost may leave what another has left already.
            if labels["replication"] in self._entries(place):
                continue
            if path not in self._packs:
                expected = replications * scenarios
                self._packs[path] = Pack.empty(self._root / path, kind, label, entry, expected)
            pending.setdefault(path, {})[place, labels["replication"]] = entry
            nbytes += sum(array.nbytes for array in arrays.values())
            if nbytes > _MAX_BUFFERED_BYTES:
                self._append(pending, scratch)
                pending, nbytes = {}, 0
        self._append(pending, scratch)

    @functools.cached_property
    def _packs(self) -> dict[str, Pack]:
        """The packs by their path below the root, opened and indexed on first use."""
        packs = {}
        for path in sorted(filter(Path.is_dir, self._root.glob("*/*"))):
            if pack := Pack.open(path):
                packs[f"{path.parent.name}/{path.name}"] = pack
                self._index(pack, pack.labels)
            else:
                self._unreadable.append(path)
        return packs

    def _entries(self, place: _EntryKey) -> dict[int, tuple[Pack, int]]:
        """Return the pack and position of each replication. Opening the packs fills the index."""
        return self._index_by_key.get(place, {}) if self._packs else {}

    def _index(self, pack: Pack, entries: Iterable[int]) -> None:
        for index in entries:
            labels = pack.labels[index]
            entered = self._index_by_key.setdefault(_key(pack.name, labels), {})
            entered[labels["replication"]] = pack, index

    def _append(self, pending: _Pending, scratch: Path) -> None:
        for path, entries in pending.items():
            pack = self._packs[path]
            before = len(pack.labels)
            self._write_parent_groups(pack.path, scratch)
            pack.append([entries[key] for key in sorted(entries)], scratch)
            self._index(pack, range(before, len(pack.labels)))

    def _drop(self, scratch: Path) -> None:
        """Write each pack that has dropped entries anew, without them."""
        stale = [path for path, pack in self._packs.items() if pack.dropped]
        for path in stale:
            old = self._packs[path]
            new, entries, nbytes = old.empty_copy(scratch / uuid.uuid4().hex), [], 0
            for index in old.labels.keys() - old.dropped:
                if entry := old.read(index):
                    entries.append(entry)
                    nbytes += sum(array.nbytes for array in entry.arrays.values())
                if nbytes > _MAX_BUFFERED_BYTES:
                    new.append(entries, scratch)
                    entries, nbytes = [], 0
            if entries:
                new.append(entries, scratch)
            _discard(old.path, scratch, new.path if new.labels else None)
        if stale:
            self._index_by_key.clear()
            del self._packs

    def _write_parent_groups(self, pack: Path, scratch: Path) -> None:
        for path in (self._root / METADATA, pack.with_name(METADATA)):
            if not holds(path, encoding.group()):
                write_durably(path, encoding.group(), scratch)


def _taken(inbox: Path, names: list[str]) -> Iterator[tuple[Any, Arrays]]:
    for name in names:
        data = (inbox / name).read_bytes()
        (inbox / name).unlink()
        yield from frames_in(data)


def _key(name: str, labels: Labels) -> _EntryKey:
    return name, labels["scenario"], labels["system"], labels["run"]


def _key_of(spec: KeptOutput) -> _EntryKey:
    return spec.label, spec.scenario, spec.system, spec.run or 0


def _discard(pack: Path, scratch: Path, successor: Path | None = None) -> None:
    gone = move(pack, scratch / uuid.uuid4().hex)
    if successor:
        move(successor, pack)
    sync_folder(pack.parent)
    shutil.rmtree(gone)
