"""The colours, markers and dashes that tell lines apart."""

from typing import Any, NamedTuple

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which stay distinct under colour blindness, less their faint yellow."""
GREY = "#555555"
_MARKERS = "os^DvPX"
_DASHES: tuple[Any, ...] = (
    "-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1, 1, 1, 1, 1)), (0, (1, 3)),
)  # fmt: skip


class LineStyle(NamedTuple):
    colour: str
    marker: str
    dashes: Any

    @classmethod
    def number(cls, index: int) -> "LineStyle":
        """Dashes let a line show through one that covers it. Each time that the colours come
        round, they have other markers."""
        turn, place = divmod(index, len(COLOURS))
        return cls(COLOURS[place], _MARKERS[(place + turn) % len(_MARKERS)], _DASHES[place])

    @classmethod
    def variant(cls, family: int, index: int) -> "LineStyle":
        colour = COLOURS[family % len(COLOURS)]
        return cls(colour, _MARKERS[index % len(_MARKERS)], _DASHES[index % len(_DASHES)])
