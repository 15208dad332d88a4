"""Pin the archive, the tables and the parameters with DVC, and read any pinned state straight from its cache."""

import hashlib
import json
import logging
import os
import re
import shutil
import stat
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from ...core.environment import private_folder
from ...core.resources import template
from ...core.workspace import ARCHIVE, PIPELINE, Workspace, write_atomically
from ...models.errors import StrikebandError
from ..storage.store import Store
from ..storage.tables import STAGE_FOLDERS, Stage
from .git import Git
from .own_files import DVC_IGNORE_RULES

ARCHIVE_POINTER, LOCK = f"{ARCHIVE}.dvc", "dvc.lock"
PINNED_FOLDER = re.compile(r"md5: ([0-9a-f]{32}\.dir)")
CONFIG = {"analytics": False, "check_update": False, "autostage": False}
READ_ONLY = stat.S_IRUSR | stat.S_IRGRP | stat.S_IROTH
RECOVER = "`strikeband restore` brings back a workspace that was pushed"


@contextmanager
def repository(workspace: Workspace, *, create: bool = False) -> Iterator[Any]:
    """Open or create the workspace's DVC repository, and turn DVC's errors into `StrikebandError`.

    Meanwhile DVC's output is silenced, and the workspace is the current directory.
    """
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    # DVC reads git's settings for itself, and refuses to write a file that the user's global rules ignore.
    Git(workspace.root).run("config", "--local", "core.excludesFile", os.devnull)
    # By default DVC keeps the hashes that it trusts in /var/tmp, in a folder that every account can write to.
    if folder := private_folder():
        os.environ.setdefault("DVC_SITE_CACHE_DIR", str(folder / "dvc"))
    # DVC draws its progress bars by its logger's level.
    for name in ("dvc", "dvc_data", "dvc_objects"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    root = str(workspace.root)
    try:
        with chdir(root), Repo.init(root, force=True) if create else Repo(root) as repo:
            yield repo
    except DvcException as error:
        raise StrikebandError(f"DVC failed in {workspace.root}: {error}") from error


def initialise(workspace: Workspace) -> None:
    """Create the workspace's DVC repository, with analytics, update checks and automatic staging off."""
    with repository(workspace, create=True) as repo, repo.config.edit() as config:
        config["core"].update(CONFIG)


def pin(workspace: Workspace, stages: Sequence[Stage]) -> dict[str, str]:
    """Add the archive to DVC, record the stages as done, and return the digest of each pinned folder.

    The cache shares the workspace's files, unless the user has chosen DVC's `cache.type`.
    """
    (workspace / ARCHIVE).mkdir(exist_ok=True)
    if DVC_IGNORE_RULES not in (rules := Store(workspace).text(".dvcignore")):
        write_atomically(workspace / ".dvcignore", f"{rules}\n{DVC_IGNORE_RULES}".encode())
    with repository(workspace) as repo:
        repo.add(ARCHIVE, relink=False)
        # DVC rewrites its whole lock file for each target, so the pipeline is named once if it holds just these.
        is_whole = set(stages) == set(STAGE_FOLDERS) and (workspace / PIPELINE).read_text("utf-8") == template(PIPELINE)
        for target in [PIPELINE] if is_whole else stages:
            repo.commit(target, force=True, relink=False)
        may_link = not repo.config["cache"].get("type")
    pins = current_pins(workspace)
    if may_link:
        _link_cache(workspace, pins)
    return pins


def current_pins(workspace: Workspace) -> dict[str, str]:
    """Read each pinned folder's digest from `archive.dvc` and `dvc.lock`; return none if either is missing."""
    if not (workspace / LOCK).exists() or not (workspace / ARCHIVE_POINTER).exists():
        return {}
    return dict(_pins(*((workspace / name).read_text("utf-8") for name in (ARCHIVE_POINTER, LOCK))))


def pins_at(workspace: Workspace, commit: str) -> dict[str, str]:
    """Read each pinned folder's digest as a commit records it."""
    git = Git(workspace.root)
    return dict(_pins(*(git("show", f"{commit}:{name}") for name in (ARCHIVE_POINTER, LOCK))))


@lru_cache(maxsize=4)
def _pins(archive_pointer: str, lock: str) -> dict[str, str]:
    yaml = YAML(typ="safe")
    stages = [yaml.load(archive_pointer), *yaml.load(lock)["stages"].values()]
    return {out["path"]: out["md5"] for stage in stages for out in stage["outs"] if out["md5"].endswith(".dir")}


def clear_interruption(workspace: Workspace) -> None:
    """Put git and DVC back as they were at the last commit, after a run was killed while it pinned."""
    git = Git(workspace.root)
    git.break_locks()
    shutil.rmtree(workspace / ".dvc" / "tmp", ignore_errors=True)
    for name in (ARCHIVE_POINTER, LOCK):
        (workspace / name).unlink(missing_ok=True)
        git.run("checkout", "HEAD", "--", name)


def cache_file(workspace: Workspace, digest: str) -> Path:
    """Return the path at which DVC's cache keeps the object with this MD5 digest."""
    return workspace.root / ".dvc" / "cache" / "files" / "md5" / digest[:2] / digest[2:]


def fault_of(path: Path, digest: str) -> str | None:
    """Check a file against its DVC digest, and return "missing", "altered" or, if it matches, None."""
    if not path.is_file():
        return "missing"
    with path.open("rb") as file:
        found = hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
    return None if found == digest.removesuffix(".dir") else "altered"


def listing(workspace: Workspace, folder: str, digest: str) -> dict[str, str]:
    """Return the digest of each file in one pinned state of a folder, by its path in the workspace."""
    path = cache_file(workspace, digest)
    if fault := fault_of(path, digest):
        raise StrikebandError(f"DVC's list of the pinned `{folder}` ({digest}) is {fault}: {RECOVER}")
    return {f"{folder}/{entry['relpath']}": entry["md5"] for entry in json.loads(path.read_bytes())}


class PinnedStore(Store):
    """The archive and the tables as they stood under `pins`, which gives each folder's digest."""

    def __init__(self, workspace: Workspace, pins: Mapping[str, str]) -> None:
        super().__init__(workspace)
        self.pins = pins
        self._checked: set[str] = set()

    @cached_property
    def digests(self) -> dict[str, str]:
        """The MD5 digest of every pinned file, by its path in the workspace."""
        listings = (listing(self.workspace, folder, digest) for folder, digest in self.pins.items())
        return {name: digest for files in listings for name, digest in files.items()}

    def path(self, name: str) -> Path:
        """Return a pinned file's path in DVC's cache, checking its digest on first use.

        A name that was not pinned gives a path that does not exist.
        """
        if name not in self.digests:
            return self.workspace.scratch / "never-pinned" / name
        path = cache_file(self.workspace, self.digests[name])
        if name not in self._checked and (fault := fault_of(path, self.digests[name])):
            raise StrikebandError(f"the pinned copy of {name} is {fault} in DVC's cache: {RECOVER}")
        self._checked.add(name)
        return path

    def names(self, folder: str) -> set[str]:
        """Return the workspace paths of the pinned files under a folder."""
        return {name for name in self.digests if name.startswith(f"{folder}/")}


def _link_cache(workspace: Workspace, pins: Mapping[str, str]) -> None:
    """Store each pinned file once, by making its copy in DVC's cache a hard link. This also mends a damaged copy.

    A linked file is read-only, and Strikeband only ever replaces one whole, so the pinned bytes stay as they are.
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
