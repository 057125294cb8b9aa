"""Open a store, finished or still being written, and read its outcomes."""

import enum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.replication.records import FIELDS, STATUS, VALUE, Status
from macrorep.store import encoding
from macrorep.store.catalogue import Catalogue, Cell
from macrorep.store.folder import Folder
from macrorep.store.packing import Packs
from macrorep.store.sheets import Chunks, Sheet
from macrorep.study.spec import Analysis, Scenario, Study
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

FORMAT_VERSION = 2
"""Format 2 only adds to format 1, so a store is upgraded by raising its number."""


class State(enum.IntEnum):
    """How far one analysis of one replication is."""

    MISSING = 0
    FAILED = 1
    DONE = 2


class Store:
    def __init__(
        self, folder: Folder, study: Study, provenance: list[dict[str, Any]], catalogue: Catalogue
    ) -> None:
        self.folder, self.study, self.provenance, self.catalogue = (
            folder,
            study,
            provenance,
            catalogue,
        )
        self.chunks, self.packs = Chunks(), Packs(folder.store)
        rows, replications = catalogue.chunk
        self.outcomes = Sheet(folder.store / "outcomes", (len(FIELDS), rows, replications))

    @classmethod
    def open(cls, folder: Folder) -> "Store":
        check_format(folder)
        # The writer saves the catalogue first, so read in this order it covers the study.
        record = _read_sealed(folder.store / "study")
        catalogue = Catalogue.from_json(_read_sealed(folder.store / "catalogue"))
        return cls(folder, Study.from_json(record["resolved"]), record["provenance"], catalogue)

    def cell(self, scenario: Scenario, analysis: Analysis) -> Cell:
        cell = self.catalogue.find(scenario, analysis)
        assert cell is not None
        return cell

    def curve_sheet(self, row: int) -> Sheet:
        points, replications = self.catalogue.curves[str(row)].chunk
        return Sheet(self.folder.store / "curves" / str(row) / "points", (2, points, replications))

    def fields(self, row: int, stop: int) -> Floats:
        """(field, replication). A curve whose points are lost reads as not yet run."""
        fields = self.chunks.read(self.outcomes, range(row, row + 1), stop)[:, 0]
        if (is_curve := fields[STATUS] == Status.CURVE).any():
            stored = np.isfinite(self.curves(row, stop, slice(0, 1))[0]).sum(axis=0)
            fields[:, is_curve & (stored != fields[VALUE])] = np.nan
        return fields

    def status(self, row: int, stop: int) -> Floats:
        if str(row) in self.catalogue.curves:
            return self.fields(row, stop)[STATUS]  # type: ignore[no-any-return]
        layer = slice(STATUS, STATUS + 1)
        return self.chunks.read(self.outcomes, range(row, row + 1), stop, layer)[0, 0]  # type: ignore[no-any-return]

    def curves(self, row: int, stop: int, layers: slice = slice(None)) -> Floats:
        """(x and y, point, replication), padded with NaN."""
        if str(row) not in self.catalogue.curves:  # It appeared after the catalogue was read.
            return np.empty((2, 0, stop))
        points = range(self.catalogue.curves[str(row)].points)
        return self.chunks.read(self.curve_sheet(row), points, stop, layers)

    def states(self, scenario: Scenario, stop: int) -> NDArray[np.uint8]:
        """The `State` of each (analysis, replication). It is done once all its terms are."""
        states = np.full((len(scenario.analyses), stop), State.DONE, np.uint8)
        for state, analysis in zip(states, scenario.analyses, strict=True):
            for row in self.cell(scenario, analysis).rows.values():
                status = self.status(row, stop)
                state[(status == Status.FAILED) & (state == State.DONE)] = State.FAILED
                state[np.isnan(status)] = State.MISSING
        return states

    def note(self, index: float) -> str:
        notes = self.catalogue.notes
        return notes[int(index)] if index < len(notes) else ""


def check_format(folder: Folder) -> None:
    try:
        attributes = encoding.attributes_of(folder.store)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{folder.path} is not a results folder: it has no store.zarr") from None
    except (ValueError, KeyError, TypeError):
        raise _damaged(folder.store) from None
    version = attributes.get("format_version")
    if attributes.get("program") != "macrorep" or not isinstance(version, int):
        raise InputError(f"{folder.store} was not written by macrorep")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder.store} has format version {version}, and this macrorep reads up to "
            f"version {FORMAT_VERSION}: upgrade macrorep"
        )


def require_ours(folder: Folder) -> None:
    """Raise if there is a store that macrorep did not write. A damaged one of its own passes."""
    if folder.store.exists() and not (folder.store / "catalogue").is_dir():
        check_format(folder)


def _read_sealed(group: Path) -> dict[str, Any]:
    if (content := encoding.unsealed(group)) is None:
        raise _damaged(group)
    return content


def _damaged(group: Path) -> InputError:
    return InputError(
        f"{group / encoding.METADATA} is missing or damaged: "
        "restore it from a copy, or start over with --fresh"
    )
