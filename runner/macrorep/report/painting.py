"""Turn plots into files' bytes, on several cores where that is safe."""

import multiprocessing
import signal
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from macrorep import processes
from macrorep.report import canvas
from macrorep.report.canvas import Plot

_MOST_PROCESSES = 4
"""Few, since the driver may be on a login node."""

_inherited: list[Plot] = []


class Images(NamedTuple):
    png: bytes
    pdf: bytes


def paint(plots: Sequence[Plot]) -> list[Images | str]:
    """Each plot's images, or the error that drawing it raised."""
    with canvas.styled():
        if (count := min(processes.forkable_cores(), len(plots), _MOST_PROCESSES)) < 2:
            return list(map(_paint, plots))
        # A plot reads the store as it draws, and cannot be pickled. Forks inherit it.
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _adopt, (plots,))
        try:
            return list(pool.map(_paint_inherited, range(len(plots))))
        finally:
            pool.shutdown(cancel_futures=True)


def _paint(plot: Plot) -> Images | str:
    try:
        figure = plot.draw()
        return Images(canvas.render(figure, "png"), canvas.render(figure, "pdf"))
    except Exception as error:
        return repr(error)


def _adopt(plots: Sequence[Plot]) -> None:
    processes.follow_parent()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _inherited[:] = plots


def _paint_inherited(at: int) -> Images | str:
    return _paint(_inherited[at])
