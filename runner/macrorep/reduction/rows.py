"""The typed row that each result table extends."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

from macrorep.reduction.keys import ResultKey
from macrorep.render.wording import Span

COUNTS = ("replications", "failed", "not_applicable")


@dataclass(eq=False)
class Row:
    """The counts of one key in one table. A plain `Row` is that of a key which gave nothing.

    A table's subclass adds its statistics. Its positional fields are the table's columns, in order,
    and its keyword-only fields serve figures and findings. A statistic that is unknown is NaN.
    """

    table: ClassVar[str]
    key: ResultKey
    replications: int
    failed: int
    not_applicable: int
    out_of: int
    """How many replications could have contributed."""

    @classmethod
    def columns(cls) -> dict[str, object]:
        """Give the name and type of each column that follows the counts."""
        own = dataclasses.fields(cls)[len(dataclasses.fields(Row)) :]
        return {field.name: field.type for field in own if not field.kw_only}

    def cells(self) -> dict[str, Any]:
        """Give the values by column. Arrays among them make a line of the table for each item."""
        return vars(self)

    @property
    def counts(self) -> tuple[ResultKey, int, int, int, int]:
        """The arguments with which a subclass's own begin."""
        return self.key, self.replications, self.failed, self.not_applicable, self.out_of

    @property
    def has_statistics(self) -> bool:
        return type(self) is not Row

    @property
    def used(self) -> int:
        """How many replications the statistics rest on."""
        return self.replications

    @property
    def span(self) -> Span:
        """The table's main estimate, with its 95% interval."""
        return Span(math.nan)

    @property
    def estimand(self) -> tuple[object, ...]:
        """Rows that are equal in this answer the same question, so their methods are rivals."""
        key = self.key
        return key.scenario.name, key.analysis.systems, key.term, key.source, key.expected_value()

    def share(self, used: int | None = None) -> str:
        """Say "33 of 100" if a statistic rests on part of the replications, and else nothing."""
        used = self.used if used is None else used
        return f"{used:,} of {self.out_of:,}" if used < self.out_of else ""

    @property
    def note(self) -> str:
        return f"n = {share}" if (share := self.share()) else ""

    def marked(self, text: str, used: int | None = None) -> str:
        """Add the `share` to a text, if there is one."""
        return f"{text} [n = {share}]" if (share := self.share(used)) else text


R = TypeVar("R", bound=Row)
