"""The exceptions that end a run, and the words for any exception."""

import re
import subprocess
import traceback

from macrorep.support.text import printable
from macrorep.support.wrapping import abridge

_LONGEST_REASON = 400
_MAX_CAUSES = 3
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


class RunError(RuntimeError):
    """A run could not go on. What it had finished is stored, and the next run resumes there.

    Example:
        ```python
        try:
            macrorep.run("quickstart.yaml")
        except macrorep.RunError as error:
            print(f"stopped: {error}")
        ```
    """


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C asked the run to stop."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number


def reason_of(error: BaseException, causes: int = _MAX_CAUSES) -> str:
    """Say on one line why an error was raised. The reason may be on a later line of its message,
    in a note, in what a program printed, or in the errors that it groups or came from."""
    parts = traceback.format_exception_only(error)
    if isinstance(error, SyntaxError):  # Without the code and the caret.
        parts = [f"{type(error).__name__}: {error}"]
    if isinstance(error, subprocess.CalledProcessError) and (said := error.stderr or error.output):
        parts.append(said.decode(errors="replace") if isinstance(said, bytes) else str(said))
    text = one_line(" ".join(parts)).removeprefix("macrorep_core.errors.")
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
    for cause in filter(None, inner[:causes]):
        # A pool gives its worker's traceback as the cause, and SimPy the error itself.
        if "Traceback" not in type(cause).__name__ and f": {one_line(str(cause))}" not in text:
            text += f", from {reason_of(cause, causes - 1)}"
    return abridge(text, _LONGEST_REASON)


def one_line(text: str) -> str:
    return printable(" ".join(_COLOUR.sub("", text).split()))
