"""Turn plots into files' bytes, on several cores where that is safe."""

import contextlib
import gc
import multiprocessing
import signal
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import NamedTuple

from macrorep.render import canvas
from macrorep.render.canvas import Plot
from macrorep.support import interrupts, processes

_MAX_PROCESSES = 4
"""Few, since the driver may be on a login node."""

_inherited: list[Plot] = []


class Images(NamedTuple):
    png: bytes
    pdf: bytes


def paint(plots: Sequence[Plot]) -> list[Images | str]:
    """Each plot's images, or the error that drawing it raised."""
    with canvas.styled():
        count = min(processes.forkable_cores(), len(plots), _MAX_PROCESSES)
        if count > 1:
            # A fork may be killed, or be refused for want of memory.
            with contextlib.suppress(BrokenProcessPool, OSError):
                return _paint_in_forks(plots, count)
        return list(map(_paint, plots))


def _paint_in_forks(plots: Sequence[Plot], count: int) -> list[Images | str]:
    """A plot reads the store as it draws, and cannot be pickled. Forks inherit it."""
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _adopt, (plots,))
    try:
        with interrupts.deferred():  # Python drops an exception that is raised while it forks.
            futures = [pool.submit(_paint_inherited, index) for index in range(len(plots))]
        return [future.result() for future in futures]
    except BaseException:
        for painter in set(multiprocessing.active_children()) - others:
            painter.kill()
        raise
    finally:
        with interrupts.deferred():
            pool.shutdown()


def _paint(plot: Plot) -> Images | str:
    try:
        figure = plot.draw()
        if plot.footnote:
            canvas.footnote(figure, plot.footnote)
        return Images(canvas.render(figure, "png"), canvas.save(figure, "pdf"))
    except Exception as error:
        return repr(error)


def _adopt(plots: Sequence[Plot]) -> None:
    processes.follow_parent()
    gc.freeze()  # A collection would copy every page that holds an inherited object.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _inherited[:] = plots


def _paint_inherited(index: int) -> Images | str:
    return _paint(_inherited[index])
