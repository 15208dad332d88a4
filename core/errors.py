"""Errors that the user can fix, such as bad input or settings. The command line prints them without a traceback."""

from collections.abc import Callable

from ..models.errors import StrikebandError


class Refused(StrikebandError):
    """An error that rejects a whole input file, giving the cause and, if known, the line."""

    def __init__(self, file: str, cause: str, line: int | None = None) -> None:
        super().__init__(file, cause, line)
        self.file, self.cause, self.line = file, cause, line

    def __str__(self) -> str:
        return f"{self.file}{f', line {self.line}' if self.line else ''}: {self.cause}"

    def reword(self, change: Callable[[str], str]) -> None:
        """Reword the cause, and leave the file's name as it is."""
        self.cause = change(self.cause)
