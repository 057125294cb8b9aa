"""Set up the debug log. Each module logs to `logging.getLogger(__name__)`, at level DEBUG."""

import logging
import os
import sys
import warnings

from macrorep_core.errors import CodedWarning

VARIABLE = "MACROREP_DEBUG_LOG"


class _LogFile(logging.FileHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """Stop with one warning. On a full disk, each line would print a traceback."""
        logging.getLogger("macrorep").removeHandler(self)
        text = f"the log in {VARIABLE} ends early: {sys.exception()}"
        warnings.warn(CodedWarning("log_failed", text), stacklevel=1)


def start_log() -> None:
    """Append to the file that the variable names, if any. The processes of a run inherit it."""
    if not (path := os.environ.get(VARIABLE)):
        return
    try:
        handler = _LogFile(path, encoding="utf-8", errors="backslashreplace")
    except OSError as error:
        warnings.warn(CodedWarning("no_log", f"{VARIABLE} has no effect: {error}"), stacklevel=2)
        return
    os.environ[VARIABLE] = handler.baseFilename  # Workers may start in another folder.
    handler.setFormatter(logging.Formatter("%(asctime)s %(process)d %(name)s %(message)s"))
    logger = logging.getLogger("macrorep")
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    logger.propagate = False
