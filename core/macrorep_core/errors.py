"""The errors that describe a user's input rather than a fault in the program."""


class InputError(ValueError):
    """Data, an option or a file that cannot be used. The message names the cause.

    `option` names the keyword at fault, so that a study file can point to its line.
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(message)
        self.option = option


class NotApplicable(ValueError):
    """A method's answer that it has none for these data, with the reason.

    Raise it, or return it in place of an outcome. A study counts it apart from failures.
    """
