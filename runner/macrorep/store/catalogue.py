"""What each row of the outcomes holds, and how it was made. It only ever grows."""

import json
from dataclasses import dataclass, field
from typing import Any

from macrorep.replication.notes import Notes
from macrorep.store.evidence import Evidence
from macrorep.study.recipes import Recipe
from macrorep.study.spec import Analysis, Scenario

_CHUNK_CELLS = 2**15


@dataclass
class Cell:
    """One analysis in one scenario."""

    scenario: str
    systems: list[str]
    method: str
    varied: dict[str, Any]
    recipe: dict[str, int]
    """The recipe's parts, as indexes into `Catalogue.parts`, since many cells share them."""
    rows: dict[str, int]
    """Each term has a row: the overall term from the start, the others once they appear."""
    formerly: list[str] = field(default_factory=list)
    """Other names that its scenario has had. A study that uses one still finds the cell."""
    older: bool = False
    """Whether it dates from format 1 or 2, which recorded none of Python's warnings."""
    unconfirmed: bool = False
    """Whether it has yet to be shown that users' code, as it now runs, gives those outcomes."""
    step: float | None = None
    """For `over_time`, the step at which its runs are read."""


@dataclass
class CurveLayout:
    points: int
    chunk: list[int]
    style: dict[str, str]


@dataclass
class Catalogue:
    chunk: list[int]
    """Rows and replications in a chunk of the outcomes."""
    replications: int = 0
    rows: int = 0
    cells: list[Cell] = field(default_factory=list)
    parts: list[dict[str, Any]] = field(default_factory=list)
    curves: dict[str, CurveLayout] = field(default_factory=dict)
    """The keys are row numbers, as text."""
    notes: list[str] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)

    def __post_init__(self) -> None:
        self._cells = {
            _key(name, cell.systems, cell.method, cell.varied): cell
            for cell in self.cells
            for name in (cell.scenario, *cell.formerly)
        }
        self._parts = {json.dumps(part): index for index, part in enumerate(self.parts)}
        self._notes = Notes(self.notes)
        self.changed = False

    @classmethod
    def sized_for(cls, rows: int, replications: int) -> "Catalogue":
        """Make an empty catalogue, with chunks shaped so that the outcomes need few of them."""
        width = min(max(_power_of_two(replications), 256), _CHUNK_CELLS // 2)
        height = min(max(_power_of_two(rows), 4), _CHUNK_CELLS // width)
        return cls([height, _CHUNK_CELLS // height])

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Catalogue":
        parts: dict[str, Any] = {
            "cells": [
                Cell(**{"older": True, "unconfirmed": True} | cell) for cell in data["cells"]
            ],
            "curves": {row: CurveLayout(**layout) for row, layout in data["curves"].items()},
            "evidence": Evidence(unrecorded=[data["rows"], data["replications"]]),
        }
        if "evidence" in data:
            parts["evidence"] = Evidence.from_json(data["evidence"])
        return cls(**data | parts)

    def to_json(self) -> dict[str, Any]:
        plain = {name: getattr(self, name) for name in self.__dataclass_fields__}
        curves = {row: vars(layout) for row, layout in self.curves.items()}
        cells = [vars(cell) for cell in self.cells]
        return plain | {"cells": cells, "curves": curves, "evidence": self.evidence.to_json()}

    def find(self, scenario: Scenario, analysis: Analysis) -> Cell | None:
        key = _key(scenario.name, analysis.systems, analysis.label, analysis.stored_as)
        return self._cells.get(key)

    def register(self, scenario: Scenario, analysis: Analysis, recipe: Recipe) -> None:
        """Add the cell, or give it a new recipe."""
        if (cell := self.find(scenario, analysis)) is None:
            systems = list(analysis.systems)
            cell = Cell(scenario.name, systems, analysis.label, analysis.stored_as, {}, {})
            self._cells[_key(cell.scenario, cell.systems, cell.method, cell.varied)] = cell
            self.cells.append(cell)
            self.add_row(cell, "")
        cell.recipe = {}
        for name, part in recipe.items():
            cell.recipe[name] = self._parts.setdefault(json.dumps(part), len(self.parts))
            if cell.recipe[name] == len(self.parts):
                self.parts.append(part)
        self.changed = True

    def supersede(self, cell: Cell) -> None:
        """Give a cell new, empty rows. The old ones stay, under another method's name."""
        method = f"{cell.method} (superseded)"
        self.cells.append(Cell(cell.scenario, cell.systems, method, cell.varied, {}, cell.rows))
        cell.rows, cell.formerly, cell.older, cell.unconfirmed = {}, [], False, False
        self.add_row(cell, "")

    def rename(self, cell: Cell, scenario: str) -> None:
        self.evidence.copy_scenario(cell.scenario, scenario)
        cell.formerly = [name for name in (*cell.formerly, cell.scenario) if name != scenario]
        cell.scenario, self.changed = scenario, True
        self._cells[_key(scenario, cell.systems, cell.method, cell.varied)] = cell

    def release_name(self, cell: Cell, former: str) -> None:
        """Free a former name for a cell of its own."""
        cell.formerly.remove(former)
        del self._cells[_key(former, cell.systems, cell.method, cell.varied)]

    def recipe(self, cell: Cell) -> Recipe:
        return {name: self.parts[index] for name, index in cell.recipe.items()}

    def add_row(self, cell: Cell, term: str) -> int:
        cell.rows[term], self.rows, self.changed = self.rows, self.rows + 1, True
        return cell.rows[term]

    def widen_curve(self, row: int, points: int, style: dict[str, str], least: int = 1) -> None:
        """A chunk has the points of the first curve, and no fewer than `least`."""
        if str(row) not in self.curves:
            height = min(max(points, least), _CHUNK_CELLS)
            chunk = [height, min(4 * _CHUNK_CELLS // height, self.chunk[1])]
            self.curves[str(row)] = CurveLayout(0, chunk, style)
        if points > self.curves[str(row)].points:
            self.curves[str(row)].points, self.changed = points, True

    def note(self, text: str) -> int:
        before, index = len(self.notes), self._notes.index(text)
        self.changed |= len(self.notes) > before
        return index


def _key(scenario: str, systems: Any, method: str, varied: dict[str, Any]) -> tuple[str, ...]:
    return scenario, method, json.dumps(varied, sort_keys=True) if varied else "", *systems


def _power_of_two(number: int) -> int:
    return 1 << (number - 1).bit_length()
