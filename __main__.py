"""Run the `strikeband` command as `python -m strikeband`."""

from .cli import script

script()
