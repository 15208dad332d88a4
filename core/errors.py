"""Errors that are the user's to mend. The command line prints them without a traceback."""


class StrikebandError(Exception):
    """Its message gives the cause and the cure."""


class UsageError(StrikebandError):
    """The arguments make no sense, whatever the data."""


class Refused(StrikebandError):
    """An input file that cannot be taken."""

    def __init__(self, file: str, cause: str, line: int | None = None) -> None:
        super().__init__(file, cause, line)
        self.file, self.cause, self.line = file, cause, line

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.cause}"
