"""Stop cleanly on Ctrl-C and SIGTERM."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterable, Iterator

from macrorep.support.errors import Terminated

_STOPS = [n for n in signal.Signals if n.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGUSR1")]


def stop(number: int, _frame: object = None) -> None:
    """A signal handler that unwinds the stack, so that workers and jobs are released."""
    raise KeyboardInterrupt if number == signal.SIGINT else Terminated(number)


@contextlib.contextmanager
def unwinding() -> Iterator[None]:
    """Make SIGTERM, and a closed terminal, unwind as Ctrl-C does."""
    fatal = [n for n in _STOPS if n.name != "SIGUSR1" and signal.getsignal(n) is signal.SIG_DFL]
    with _handling(fatal, stop):
        yield


@contextlib.contextmanager
def deferred() -> Iterator[Callable[[], int]]:
    """Hold such signals until the block ends. Yields a function that says how many have come."""
    received: list[int] = []
    unwinds = [n for n in _STOPS if signal.getsignal(n) in (stop, signal.default_int_handler)]
    with _handling(unwinds, lambda number, _: received.append(number)):
        yield lambda: len(received)
    if received:
        stop(received[0])


@contextlib.contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, object], None]) -> Iterator[None]:
    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, handler) for number in numbers if main}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
