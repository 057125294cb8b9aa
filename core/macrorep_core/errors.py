"""The errors and warnings that describe a user's input rather than a fault in the program."""

import json
import logging

_log = logging.getLogger("macrorep.warnings")


class InputError(ValueError):
    """Data, an option or a file that cannot be used. The message names the cause.

    `option` names the keyword at fault, so that a study file can point to its line.

    Args:
        message: What cannot be used, and why.
        option: The keyword at fault, if there is one.

    Examples:
        >>> import macrorep
        >>> try:
        ...     macrorep.batch_means_interval([1, 2, 3, 4], warmup=10)
        ... except macrorep.InputError as error:
        ...     print(error.option, error, sep=": ")
        warmup: a warmup of 10 leaves nothing of 4
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class NotApplicable(ValueError):
    """A method's answer that it has none for these data, with the reason.

    Raise it, or return it in place of an outcome. A study counts it apart from failures.

    Examples:
        >>> import macrorep
        >>> def mean_wait(waits):
        ...     if len(waits) == 0:
        ...         return macrorep.NotApplicable("nobody was served")
        ...     return sum(waits) / len(waits)
        >>> mean_wait([])
        NotApplicable('nobody was served')
    """


class CodedWarning(str):
    """A warning's sentence, with a `code` for its kind and the `numbers` that it states.

    It is shown, stored and pickled as plain text. The debug log keeps the code and the numbers.
    """

    code: str
    numbers: dict[str, float]

    def __new__(cls, code: str, text: str, /, **numbers: float) -> "CodedWarning":
        warning = super().__new__(cls, text)
        warning.code, warning.numbers = code, numbers
        if _log.isEnabledFor(logging.DEBUG):
            _log.debug(json.dumps([code, text, numbers], default=float))
        return warning

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)
