"""The errors for a caller's mistakes, which the maths raises too. `core/errors.py` adds those about files."""

from collections.abc import Callable


class StrikebandError(Exception):
    """An error that the user can fix, with a message that gives the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     strikeband.read("missing.csv")
    ... except strikeband.StrikebandError as error:
    ...     print(error)
    missing.csv: no such file or folder: check the path
    """

    def reword(self, change: Callable[[str], str]) -> None:
        """Replace the message by what `change` makes of it."""
        self.args = (change(str(self)),)


class UsageError(StrikebandError):
    """An error in the arguments, which would be invalid whatever the data.

    Examples
    --------
    >>> try:
    ...     strikeband.read(strikeband.SAMPLE).fit().bands(95)
    ... except strikeband.UsageError as error:
    ...     print(error)
    the level 95 must lie between 0 and 1: for 95% write 0.95
    """


def check_level(level: float | None) -> None:
    """Raise `UsageError` unless the confidence level is None or strictly between 0 and 1."""
    if level is not None and not 0 < level < 1:
        raise UsageError(f"the level {level:g} must lie between 0 and 1: for 95% write 0.95")
