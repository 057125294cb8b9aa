"""Open a store, finished or still being written, and read its outcomes."""

import enum
import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macrorep.replication.records import FIELDS, STATUS, VALUE, Status
from macrorep.store import encoding
from macrorep.store.catalogue import Catalogue, Cell
from macrorep.store.chunked_arrays import ALL, ChunkCache, ChunkedArray
from macrorep.store.folder import Folder
from macrorep.store.packing import Packs
from macrorep.study.spec import Analysis, Scenario, Study
from macrorep_core.data.arrays import Floats
from macrorep_core.errors import InputError

FORMAT_VERSION = 3
"""Each format only adds to the one before, so a store is upgraded by raising its number."""
_CHUNKS_PER_WINDOW = 4


class State(enum.IntEnum):
    """How far one analysis of one replication is."""

    MISSING = 0
    FAILED = 1
    DONE = 2


class Store:
    def __init__(
        self, folder: Folder, study: Study, provenance: list[dict[str, Any]], catalogue: Catalogue
    ) -> None:
        self.folder, self.study = folder, study
        self.provenance, self.catalogue = provenance, catalogue
        self.chunks, self.packs = ChunkCache(), Packs(folder.store)
        rows, replications = catalogue.chunk
        self.outcomes = ChunkedArray(folder.store / "outcomes", (len(FIELDS), rows, replications))

    @classmethod
    def open(cls, folder: Folder) -> "Store":
        check_format(folder)
        # The writer saves the catalogue first, so read in this order it covers the study.
        record = _read_group(folder.store / "study")
        catalogue = Catalogue.from_json(_read_group(folder.store / "catalogue"))
        return cls(folder, Study.from_json(record["resolved"]), record["provenance"], catalogue)

    def cell(self, scenario: Scenario, analysis: Analysis) -> Cell:
        cell = self.catalogue.find(scenario, analysis)
        assert cell is not None
        return cell

    @functools.cached_property
    def former_names(self) -> dict[tuple[str, str], list[str]]:
        """By scenario and system, the other scenarios whose runs of it were the same."""
        current = {scenario.name for scenario in self.study.scenarios}
        return {
            (cell.scenario, system): [name for name in cell.formerly if name not in current]
            for cell in self.catalogue.cells
            for system in (cell.systems if cell.formerly else ())
        }

    def curve_array(self, row: int) -> ChunkedArray:
        points, replications = self.catalogue.curves[str(row)].chunk
        return ChunkedArray(self.folder.store / f"curves/{row}/points", (2, points, replications))

    def fields(self, row: int, stop: int, start: int = 0) -> Floats:
        """Read a row as (field, replication). A curve whose points are lost reads as not run."""
        fields = self.chunks.read(self.outcomes, range(row, row + 1), stop, start=start)[:, 0]
        if (is_curve := fields[STATUS] == Status.CURVE).any():
            curve = self.catalogue.curves.get(str(row))
            stored = curve and self.chunks.filled(self.curve_array(row), curve.points, stop, start)
            fields[:, is_curve & (stored != fields[VALUE])] = np.nan
        return fields

    def status(self, row: int, stop: int, start: int = 0) -> Floats:
        if str(row) in self.catalogue.curves:
            return self.fields(row, stop, start)[STATUS]  # type: ignore[no-any-return]
        layer = slice(STATUS, STATUS + 1)
        return self.chunks.read(self.outcomes, range(row, row + 1), stop, layer, start)[0, 0]  # type: ignore[no-any-return]

    def curves(
        self, row: int, stop: int, layers: slice = ALL, start: int = 0, points: range | None = None
    ) -> Floats:
        """Read a row's curves as (x and y, point, replication), padded with NaN."""
        if str(row) not in self.catalogue.curves:  # It appeared after the catalogue was read.
            return np.empty((2, 0, stop - start))
        points = range(self.catalogue.curves[str(row)].points) if points is None else points
        return self.chunks.read(self.curve_array(row), points, stop, layers, start)

    def states(self, scenario: Scenario, stop: int, start: int = 0) -> NDArray[np.uint8]:
        """The `State` of each (analysis, replication). It is done once all its terms are."""
        states = np.full((len(scenario.analyses), stop - start), State.DONE, np.uint8)
        cells = [self.cell(scenario, analysis) for analysis in scenario.analyses]
        # A window at a time, since rows share chunks, of which only a few stay in memory.
        window = _CHUNKS_PER_WINDOW * self.catalogue.chunk[1]
        for low in range(start, stop, window):
            high = min(low + window, stop)
            for state, cell in zip(states[:, low - start : high - start], cells, strict=True):
                for row in cell.rows.values():
                    status = self.status(row, high, low)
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


def require_own_store(folder: Folder) -> None:
    """Raise if there is a store that macrorep did not write. A damaged one of its own passes."""
    if folder.store.exists() and not (folder.store / "catalogue").is_dir():
        check_format(folder)


def _read_group(group: Path) -> dict[str, Any]:
    if (content := encoding.read_checksummed(group)) is None:
        raise _damaged(group)
    return content


def _damaged(group: Path) -> InputError:
    return InputError(
        f"{group / encoding.METADATA} is missing or damaged: "
        "restore it from a copy, or start over with --fresh"
    )
