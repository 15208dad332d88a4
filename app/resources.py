"""Files that ship with the package."""

import hashlib
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).parent
SAMPLE = PACKAGE / "samples" / "cahill-chain-1997-08-29.csv"


def folder(subpackage: str) -> Path:
    return Path(import_module(f"strikeband.{subpackage}").__path__[0])


def template(name: str) -> str:
    """A wheel holds params.yaml and dvc.yaml in the package; a checkout holds them beside it."""
    packaged = PACKAGE / name
    return (packaged if packaged.exists() else Path(__file__).resolve().parents[1] / name).read_text("utf-8")


def release() -> str:
    return version("strikeband")


@cache
def code_digest(*patterns: str) -> str:
    """A hash of source files, given as `subpackage/glob`, so that changed code redoes its results."""
    digest = hashlib.sha256()
    for pattern in patterns:
        subpackage, _, glob = pattern.partition("/")
        for path in sorted(folder(subpackage).glob(glob), key=Path.as_posix):
            digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]
