"""The `strikeband` command. Each command imports what it needs when it runs, so that queries start quickly."""

import errno
import gc
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..core.environment import ONE_MATHS_THREAD, collect_garbage_less_often, switch_off_telemetry
from ..core.messages import say
from ..core.resources import VERSION
from ..models.errors import StrikebandError, UsageError
from . import changes, inspect, loading, operations, options, publishing, queries, study, tools, versions

FAILURE, WRONG_USAGE = 1, 2
# In the order of the help.
COMMANDS: Sequence[Callable[..., None]] = (
    *(tools.demo, tools.sample, tools.simulate, tools.ui, inspect.inspect),
    *(loading.init, loading.ingest, loading.run, loading.stage, loading.pull),
    *(queries.bands, queries.average, queries.prob, inspect.sql, inspect.status, inspect.flags),
    *(changes.changes, queries.paths, queries.risk, study.study),
    *(publishing.publish, publishing.retract, publishing.publications, publishing.audit, publishing.diff),
    *(publishing.report, versions.versions, versions.promote, versions.rollback, versions.compare),
    *(versions.tracking, versions.prune, operations.serve, operations.accept, operations.push, operations.restore),
)

app = typer.Typer(
    name="strikeband",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in COMMANDS:
    app.command(hidden=command is loading.stage)(options.with_groups(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"strikeband {VERSION}")
        raise typer.Exit


@app.callback()
def strikeband(
    context: typer.Context,
    workspace: Annotated[Path | None, typer.Option(metavar="DIR", help="Work on DIR, not the current folder.")] = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Price bands, volatility surfaces and densities from NYMEX crude oil and natural gas options.

    Start with `strikeband demo`. Or, in an empty folder, `strikeband sample` and then `strikeband run FILE`.
    """
    if workspace and context.invoked_subcommand:
        context.default_map = {context.invoked_subcommand: {"workspace": workspace}}


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, printing expected errors without a traceback.

    The exit status is 2 for wrong usage and 1 for any other failure.
    """
    switch_off_telemetry()
    try:
        app(arguments, prog_name="strikeband")
    except StrikebandError as error:
        for line in str(error).splitlines():
            say(f"error: {line}")
        sys.exit(WRONG_USAGE if isinstance(error, UsageError) else FAILURE)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        cure = "free some space and run again" if error.errno == errno.ENOSPC else "check the path and its permissions"
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}: {cure}")
        sys.exit(FAILURE)


def script() -> None:
    """Run `main` as a process of its own, with one maths thread and less frequent garbage collection."""
    os.environ.update(ONE_MATHS_THREAD)
    collect_garbage_less_often()
    try:
        main()
    finally:
        # Skips the garbage collector's final scan of every object at exit.
        gc.freeze()
