"""The `pull` command."""

import typer

commands = typer.Typer()
