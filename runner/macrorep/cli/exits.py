"""Errors as messages and exit codes."""

import contextlib
import errno
import signal
import sys
from collections.abc import Iterator
from typing import NoReturn

from macrorep.support.errors import RunError
from macrorep.support.text import printable
from macrorep_core.errors import InputError, NotApplicable


@contextlib.contextmanager
def exit_codes() -> Iterator[None]:
    try:
        yield
    except (InputError, NotApplicable) as error:
        _fail(f"error: {error}", 2)
    except RunError as error:
        _fail(f"error: {error}", 1)
    except BrokenPipeError:
        raise  # Click ends quietly, as befits `macrorep table ... | head`.
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = "\nMake room on the disk, and run the same command to go on." if full else ""
        _fail(f"error: {error}{advice}", 1)
    except KeyboardInterrupt as stop:
        number = getattr(stop, "signal_number", signal.SIGINT)
        _fail("stopped. What was finished is saved: run the same command to go on.", 128 + number)


def _fail(message: str, code: int) -> NoReturn:
    with contextlib.suppress(OSError):
        print(printable(message), file=sys.stderr)
    sys.exit(code)
