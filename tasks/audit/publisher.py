"""Say who is publishing."""

import getpass
from contextlib import suppress

from ...core.workspace import Workspace
from ..versioning.git import Git


def publisher(workspace: Workspace) -> str:
    """Name the account that runs this process, after the name and address that git has for it, if any."""
    git, account = Git(workspace.root), "unknown"
    name, address = (git.run("config", key).stdout.decode().strip() for key in ("user.name", "user.email"))
    # A container may run as a user id that has no name.
    with suppress(KeyError, OSError):
        account = getpass.getuser()
    return " ".join(
        filter(None, [name, address and f"<{address}>", f"(account {account})" if name or address else account])
    )
