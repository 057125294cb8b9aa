"""The packed layout of what a study keeps.

Two writers of one chunk lose rows. So a worker leaves each output in the run's scratch folder,
and the driver moves those into the packs whenever it saves.
"""

import functools
import io
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from macrorep.store import encoding
from macrorep.store.encoding import METADATA
from macrorep.store.packs import Labels, Pack, PackEntry
from macrorep.study.keeping import KeptOutput
from macrorep.support.files import holds, move, sync_folder, write_durably

ROOT = "packed"
_INBOX = "to-pack"
_MAX_HELD_BYTES = 48 * 2**20

_Place = tuple[str, str, str, int]
"""The pack's name, and the scenario, system and run."""
_Pending = dict[str, dict[tuple[_Place, int], PackEntry]]
"""Entries that are still to be appended, by pack and then by place and replication."""


def parcel(kept: KeptOutput, replication: int, kind: str, entry: PackEntry) -> bytes:
    """What a worker leaves for the driver."""
    labels = entry.labels | {
        "scenario": kept.scenario,
        "system": kept.system,
        "run": kept.run or 0,
        "replication": replication,
        "fingerprint": kept.fingerprint,
    }
    name = f"{kind}/{kept.name}"
    if kind == "magnitudes":
        name += "-{}bins".format(entry.arrays["magnitude"].shape[-1])
    header = json.dumps([name, kind, kept.label, kept.replications, labels])
    data = io.BytesIO()
    np.savez(data, header=np.array(header), allow_pickle=False, **entry.arrays)
    return data.getvalue()


def leave(data: bytes, scratch: Path) -> None:
    (scratch / _INBOX).mkdir(exist_ok=True)
    draft = scratch / uuid.uuid4().hex
    draft.write_bytes(data)
    move(draft, scratch / _INBOX / draft.name)


class Packs:
    """All the packs of a store. Nothing is read until it is asked for."""

    def __init__(self, store: Path) -> None:
        self._root = store / ROOT
        self._unreadable: list[Path] = []
        self._places: dict[_Place, dict[int, tuple[Pack, int]]] = {}

    def stored(self, kept: KeptOutput, start: int, stop: int) -> Iterator[int]:
        """The replications in a range that are whole, and as `kept` asks."""
        entries = self._entries(_place_of(kept))
        within = [number for number in entries if start <= number < stop]
        # In the order of the packs, so that each chunk is read once.
        for number in sorted(within, key=lambda number: entries[number][1]):
            if self.find(kept, number):
                yield number

    def find(self, kept: KeptOutput, replication: int) -> tuple[str, PackEntry] | None:
        """The entry with its kind. An outdated one is dropped, since another will replace it."""
        if replication not in (entries := self._entries(_place_of(kept))):
            return None
        pack, at = entries[replication]
        labels = pack.labels[at]
        current = kept.is_met_by(labels["fingerprint"], labels.get("samples"), *pack.row_shape[1:])
        if at in pack.dropped or not current:
            pack.dropped.add(at)
            return None
        entry = pack.read(at)
        return entry and (pack.kind, entry)

    def mend(self, scratch: Path) -> int:
        """Remove the damage met so far, which other readers would trip over, and count it."""
        damaged = sum(pack.damaged for pack in self._packs.values()) + len(self._unreadable)
        while self._unreadable:
            _discard(self._unreadable.pop(), scratch)
        self._drop(scratch)
        for pack in self._packs.values():
            self._describe_parents(pack.path, scratch)
            pack.describe(scratch)
        return damaged

    def take_in(self, scratch: Path, scenarios: int) -> None:
        """Move into the packs what workers have left."""
        inbox = scratch / _INBOX
        waiting: _Pending = {}
        held = 0
        if names := os.listdir(inbox) if inbox.is_dir() else []:
            self._drop(scratch)
        for name in names:
            with np.load(inbox / name) as parcel:
                arrays = dict(parcel)
            (inbox / name).unlink()
            path, kind, label, replications, labels = json.loads(arrays.pop("header").item())
            entry, place = PackEntry(labels, arrays), _place(label, labels)
            # A worker that was taken for lost may leave what another has left already.
            if labels["replication"] in self._entries(place):
                continue
            if path not in self._packs:
                expected = replications * scenarios
                self._packs[path] = Pack.empty(self._root / path, kind, label, entry, expected)
            waiting.setdefault(path, {})[place, labels["replication"]] = entry
            held += sum(array.nbytes for array in arrays.values())
            if held > _MAX_HELD_BYTES:
                self._append(waiting, scratch)
                waiting, held = {}, 0
        self._append(waiting, scratch)

    @functools.cached_property
    def _packs(self) -> dict[str, Pack]:
        """By path below the root."""
        packs = {}
        for path in sorted(filter(Path.is_dir, self._root.glob("*/*"))):
            if pack := Pack.open(path):
                packs[f"{path.parent.name}/{path.name}"] = pack
                self._enter(pack, pack.labels)
            else:
                self._unreadable.append(path)
        return packs

    def _entries(self, place: _Place) -> dict[int, tuple[Pack, int]]:
        """By replication. Opening the packs fills the index."""
        return self._places.get(place, {}) if self._packs else {}

    def _enter(self, pack: Pack, entries: Iterable[int]) -> None:
        for at in entries:
            labels = pack.labels[at]
            entered = self._places.setdefault(_place(pack.name, labels), {})
            entered[labels["replication"]] = pack, at

    def _append(self, waiting: _Pending, scratch: Path) -> None:
        for path, entries in waiting.items():
            pack = self._packs[path]
            before = len(pack.labels)
            self._describe_parents(pack.path, scratch)
            pack.append([entries[key] for key in sorted(entries)], scratch)
            self._enter(pack, range(before, len(pack.labels)))

    def _drop(self, scratch: Path) -> None:
        """Write each pack that has dropped entries anew, without them."""
        spoilt = [path for path, pack in self._packs.items() if pack.dropped]
        for path in spoilt:
            old = self._packs[path]
            new, entries, held = old.emptied(scratch / uuid.uuid4().hex), [], 0
            for at in old.labels.keys() - old.dropped:
                if entry := old.read(at):
                    entries.append(entry)
                    held += sum(array.nbytes for array in entry.arrays.values())
                if held > _MAX_HELD_BYTES:
                    new.append(entries, scratch)
                    entries, held = [], 0
            if entries:
                new.append(entries, scratch)
            _discard(old.path, scratch, new.path if new.labels else None)
        if spoilt:
            self._places.clear()
            del self._packs

    def _describe_parents(self, pack: Path, scratch: Path) -> None:
        for path in (self._root / METADATA, pack.with_name(METADATA)):
            if not holds(path, encoding.group()):
                write_durably(path, encoding.group(), scratch)


def _place(name: str, labels: Labels) -> _Place:
    return name, labels["scenario"], labels["system"], labels["run"]


def _place_of(kept: KeptOutput) -> _Place:
    return kept.label, kept.scenario, kept.system, kept.run or 0


def _discard(pack: Path, scratch: Path, successor: Path | None = None) -> None:
    gone = move(pack, scratch / uuid.uuid4().hex)
    if successor:
        move(successor, pack)
    sync_folder(pack.parent)
    shutil.rmtree(gone)
