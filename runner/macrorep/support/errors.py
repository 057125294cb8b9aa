"""These exceptions end a run that cannot finish."""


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
