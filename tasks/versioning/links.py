"""Store each pinned file once, by making its copy in DVC's cache a hard link to the workspace's file.

A linked file is read-only, and Strikeband only ever replaces one whole, so the pinned bytes stay as they are.
"""

import os
import stat
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ...core.workspace import Workspace
from ...models.errors import StrikebandError
from .pinned import PinnedStore, cache_file, fault_of

READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH


def link_cache(workspace: Workspace, pins: Mapping[str, str]) -> None:
    """Link the cache to each pinned file that it does not share yet. This also mends a damaged copy in the cache.

    Where the file system has no hard links, the copies stay. They do on Windows too, which cannot replace a
    read-only file.
    """
    if os.name != "posix":
        return
    for folder, pin in pins.items():
        # A folder that this run did not pin may have lost its list, which is for `audit` to report.
        with suppress(StrikebandError):
            files = PinnedStore(workspace, {folder: pin}).digests
            for digest, name in {digest: name for name, digest in files.items()}.items():
                with suppress(OSError):
                    _link(workspace / name, cache_file(workspace, digest), digest, workspace.scratch / "link")


def _link(file: Path, cached: Path, digest: str, aside: Path) -> None:
    if file.is_symlink() or file.samefile(cached) or fault_of(file, digest):
        return
    aside.unlink(missing_ok=True)
    aside.hardlink_to(file)
    aside.chmod(READ_ONLY)
    aside.replace(cached)
