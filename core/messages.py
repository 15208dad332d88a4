"""Progress and warnings, which go to standard error unless a call of the Python API collects the warnings."""

import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class StrikebandWarning(UserWarning):
    """The base of all of Strikeband's warnings.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", strikeband.StrikebandWarning)
    ...     fit = strikeband.read(strikeband.SAMPLE).fit()
    >>> caught[-1].category.__name__
    'FallbackWarning'
    """


class InputWarning(StrikebandWarning):
    """Rows of a file were rejected or disagree with another's, or something about the file had to be inferred."""


class FallbackWarning(StrikebandWarning):
    """Something stands in for data that is missing, such as an assumed interest rate or the proxy's band."""


class LeftOutWarning(StrikebandWarning):
    """A product or a period that was asked for is not in the answer."""


class StaleResultsWarning(StrikebandWarning):
    """Stored results come from other inputs, parameters or code than today's."""


COLLECTED: ContextVar[list[StrikebandWarning] | None] = ContextVar("warnings", default=None)


def printable(text: str) -> str:
    """Escape control characters other than tab and newline, so that a file's text cannot control the terminal."""
    return CONTROL_CHARACTERS.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def say(message: str) -> None:
    """Print a message to standard error at once, with control characters escaped."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str, category: type[StrikebandWarning] = StrikebandWarning) -> None:
    """Print a message to standard error after `warning:`, or keep it for the Python call that is under way."""
    if (collected := COLLECTED.get()) is None:
        say(f"warning: {message}")
    else:
        collected.append(category(printable(message)))


def counted(count: int, noun: str) -> str:
    """Format a count with its noun, as in "1 date" or "1,250 dates"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def few(names: Sequence[str], most: int = 5, separator: str = ", ") -> str:
    """List the first few names, and count the rest."""
    return separator.join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


@contextmanager
def progress(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """Show a progress bar on standard error, and yield a function that advances it by a number of steps."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = description, BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(elapsed_when_finished=True)
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False, disable=not total) as bar:
        task = bar.add_task(description, total=total)
        yield lambda count: bar.advance(task, count)
