"""Move pinned objects between a workspace's DVC cache and the data store of a remote."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ...core.workspace import Workspace, write_atomically
from ...models.errors import StrikebandError
from . import pin
from .git import Git
from .pin import cache_file, fault_of, listing

NAME = "strikeband"
# The name under which an address is tried. It is saved as `NAME` only once it has worked.
ON_TRIAL = "strikeband-on-trial"
SECRET_NAME = re.compile(r"key|secret|token|password|connection_string", re.IGNORECASE)
SHORTEST_SECRET = 6


def settings_for(saved: Mapping[str, Any], url: str) -> dict[str, Any]:
    """Return DVC's settings for an address, keeping the user's own, such as `endpointurl`, for that kind of remote."""
    same_kind = urlsplit(str(saved.get("url", ""))).scheme == urlsplit(url).scheme
    return (dict(saved) if same_kind else {}) | {"url": url}


@contextmanager
def open_store(workspace: Workspace, url: str) -> Iterator[tuple[Any, Any]]:
    """Yield DVC's store at an address and the workspace's cache, without saving the address."""
    if url.startswith("s3://") and not find_spec("dvc_s3"):
        raise StrikebandError(f"{url} needs DVC's plugin for S3: install Strikeband with its `s3` extra")
    with pin.repository(workspace) as repo:
        settings = repo.config["remote"][ON_TRIAL] = settings_for(repo.config["remote"].get(NAME, {}), url)
        try:
            yield repo.cloud.get_remote_odb(ON_TRIAL), repo.cache.local
        except StrikebandError:
            raise
        except Exception as error:
            # Each cloud's library has errors of its own, and most are neither DVC's nor the operating system's.
            if "://" not in url:
                raise
            said = f"{type(error).__name__}: {error}"
            for name, value in {**os.environ, **settings}.items():
                if SECRET_NAME.search(name) and len(str(value)) >= SHORTEST_SECRET:
                    said = said.replace(str(value), "***")
            cure = "check the address, the connection and the keys in the environment"
            raise StrikebandError(f"{url} cannot be used ({' '.join(said.split())}): {cure}") from None


def all_pinned(workspace: Workspace, *commits: str) -> set[str]:
    """Return the digest of every folder state that the workspace's history, or that of these commits, has pinned."""
    git = Git(workspace.root)
    changes = git("log", "--all", *commits, "--patch", "--format=", "--", pin.LOCK, pin.ARCHIVE_POINTER)
    return set(pin.PINNED_FOLDER.findall(changes))


def with_contents(workspace: Workspace, folders: set[str]) -> set[str]:
    """Return these folder digests together with the digests of the files in them."""
    return folders | {digest for folder in folders for digest in listing(workspace, "folder", folder).values()}


def transfer(source: Any, target: Any, digests: Iterable[str], *, shallow: bool = True) -> int:
    """Copy objects between two DVC stores, and return the number that the target lacked.

    Unless `shallow`, a folder's digest brings its files with it.
    """
    from dvc_data.hashfile import transfer as dvc
    from dvc_data.hashfile.hash_info import HashInfo

    def require(status: Any) -> None:
        if status.missing:
            lost = min(each.value for each in status.missing)
            raise StrikebandError(
                f"{len(status.missing):,} pinned objects are missing or altered, such as {lost}: find a full copy"
            )

    wanted = {HashInfo("md5", each) for each in digests}
    result = dvc.transfer(source, target, wanted, validate_status=require, shallow=shallow)
    if result.failed:
        raise StrikebandError(
            f"{len(result.failed):,} objects were not copied: check the space, the connection and the right to write"
        )
    return len(result.transferred)


def read_object(store: Any, digest: str) -> bytes:
    """Download one object."""
    try:
        return bytes(store.fs.cat_file(store.oid_to_path(digest)))
    except FileNotFoundError:
        kind = "folder" if digest.endswith(".dir") else "file"
        raise StrikebandError(
            f"the remote lacks the pinned {kind} {digest}: check its address, or push again"
        ) from None


def fetch(
    workspace: Workspace, store: Any, cache: Any, history: set[str], pins: Mapping[str, str], target: Path
) -> tuple[dict[str, str], int]:
    """Bring the folder states in `history` into the cache, and put in `target` what the workspace lacks of `pins`.

    Return the digest of every file of `pins` by name, and the number of objects downloaded.
    """
    lists = {digest for digest in {*history, *pins.values()} if fault_of(cache_file(workspace, digest), digest)}
    for digest in lists:
        write_atomically(cache_file(workspace, digest), read_object(store, digest))
    wanted, to_keep = files_of(workspace, pins), with_contents(workspace, history)
    new = {name: digest for name, digest in wanted.items() if fault_of(workspace / name, digest)}
    fetched = lists | _fetch_files(workspace, store, cache, {*to_keep, *new.values()})
    for name, digest in new.items():
        if fault := fault_of(source := cache_file(workspace, digest), digest):
            raise StrikebandError(f"{name} is {fault} in DVC's cache: delete {source}, and try again")
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, target / name)
    # MLflow's files only pass through the cache.
    for digest in fetched - to_keep:
        cache_file(workspace, digest).unlink()
    return wanted, len(fetched)


def _fetch_files(workspace: Workspace, store: Any, cache: Any, digests: set[str]) -> set[str]:
    """Download the files that the cache lacks, check each against its digest, and return their digests."""
    lacking = {digest for digest in digests if not cache_file(workspace, digest).is_file()}
    transfer(store, cache, lacking)
    if damaged := [digest for digest in lacking if fault_of(cache_file(workspace, digest), digest)]:
        for digest in damaged:
            cache_file(workspace, digest).unlink(missing_ok=True)
        raise StrikebandError(
            f"{len(damaged):,} objects on the remote are altered, such as {store.oid_to_path(min(damaged))}: "
            "delete them there, and push again from a sound workspace"
        )
    return lacking


def files_of(workspace: Workspace, pins: Mapping[str, str]) -> dict[str, str]:
    """Return the digest of each file in some pinned folders, by its path in the workspace."""
    files = {}
    for folder, digest in pins.items():
        for name, content in listing(workspace, folder, digest).items():
            path = Path(os.path.normpath(workspace / name))
            if not (path.is_relative_to(workspace / folder) and path.is_relative_to(workspace.root)):
                raise StrikebandError(f"the remote lists a file outside `{folder}`: it was not pushed by Strikeband")
            files[name] = content
    return files
