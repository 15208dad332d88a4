"""Errors that the user can fix, such as bad input or settings. The command line prints them without a traceback."""


class StrikebandError(Exception):
    """An error that the user can fix, with a message that gives the cause and the remedy."""


class UsageError(StrikebandError):
    """An error in the arguments, which would be invalid whatever the data."""


class Refused(StrikebandError):
    """An error that rejects a whole input file, giving the cause and, if known, the line."""

    def __init__(self, file: str, cause: str, line: int | None = None) -> None:
        super().__init__(file, cause, line)
        self.file, self.cause, self.line = file, cause, line

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.cause}"
