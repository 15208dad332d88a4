"""Make a folder into a workspace."""

from ...core.params_file import ParamsFile
from ...core.resources import template
from ...core.workspace import ARCHIVE, ARRIVALS, DEFERRED, IN_GIT, MLFLOW, PARAMS, PIPELINE, TABLES, Workspace
from ...models.errors import StrikebandError, argument
from ..ingest.intake import ingest_basis
from ..storage import database
from ..storage.stamps import write_stamp
from ..storage.store import Transaction
from ..storage.tables import STAGE_FOLDERS
from ..versioning import pin
from ..versioning.git import Git
from ..versioning.lineage import give_new_identity
from ..versioning.own_files import PROMOTIONS, RECORDS

IGNORE_RULES = "# Git holds the pins. Data, reports and your own files stay out of it.\n/*\n"


def is_ready(workspace: Workspace) -> bool:
    """Tell whether the workspace exists and has its first git commit."""
    return workspace.exists() and Git(workspace.root).head() is not None


def check_folder_is_usable(workspace: Workspace) -> None:
    """Raise unless the folder is already a workspace or can safely become one.

    It is refused if it is a file, or holds git history or a name that a workspace uses.
    """
    if workspace.root.exists() and not workspace.root.is_dir():
        raise StrikebandError(f"{workspace.root} is a file: name a folder for the workspace")
    if workspace.exists():
        return
    taken = [name for name in (".dvc", PIPELINE, ARCHIVE, TABLES, MLFLOW) if (workspace / name).exists()]
    if taken or Git(workspace.root).head():
        raise StrikebandError(
            f"{workspace.root} already holds {taken[0] if taken else 'a git repository'}, and a workspace needs "
            f"its own: pass {argument('workspace')} with a new folder"
        )


def create(workspace: Workspace, params: ParamsFile) -> None:
    """Set up git, DVC, the parameters and empty stages in a folder, and make the first commit.

    It is safe to repeat after an interruption, since only that commit makes a workspace ready.
    """
    # An older workspace that lost its git history keeps its format, so that its next run still migrates it.
    if not workspace.exists():
        give_new_identity(workspace)
    git = Git(workspace.root)
    git.break_locks()
    git("init", "--quiet", "--initial-branch=main")
    pin.initialise(workspace)

    transaction = Transaction(workspace)
    ignored = transaction.text(".gitignore")
    if IGNORE_RULES not in ignored:
        ignored += f"\n{IGNORE_RULES}{''.join(f'!/{name}{chr(10)}' for name in IN_GIT)}"
    transaction.write_bytes(".gitignore", ignored.lstrip().encode())
    # A workspace that lost only its git history keeps its data.
    if not transaction.path(ARRIVALS).exists():
        texts = {PARAMS: params.text, PIPELINE: template(PIPELINE), ARRIVALS: "", DEFERRED: "[]\n", PROMOTIONS: ""}
        for name, text in texts.items():
            transaction.write_bytes(name, text.encode())
        for stage in STAGE_FOLDERS:
            transaction.clear(stage)
            write_stamp(transaction, stage, ingest_basis(params.params, []) if stage == "ingest" else "")
    transaction.commit(note=None)
    database.refresh_duckdb_file(workspace)
    git.commit("Create the workspace", *IN_GIT, *RECORDS)
