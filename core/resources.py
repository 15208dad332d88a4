"""Find the files that ship with the package, and name its release."""

from pathlib import Path

VERSION = "0.3.0"
PACKAGE = Path(__file__).parents[1]
SAMPLE = PACKAGE / "samples" / "cahill-chain-1997-08-29.csv"


def template(name: str) -> str:
    """Read the `params.yaml` or `dvc.yaml` that a new workspace starts with."""
    return (PACKAGE / name).read_text("utf-8")
