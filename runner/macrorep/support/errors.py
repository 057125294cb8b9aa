"""How a run ends when it does not end well."""


class RunError(RuntimeError):
    """A run could not go on. What it had finished is stored, and the next run resumes there."""


class Terminated(KeyboardInterrupt):
    """A signal other than Ctrl-C asked the run to stop."""

    def __init__(self, signal_number: int) -> None:
        super().__init__(signal_number)
        self.signal_number = signal_number
