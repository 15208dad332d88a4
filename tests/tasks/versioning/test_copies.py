"""Production and a colleague share one remote."""

import shutil

import pytest

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning import remote_data, restoring
from strikeband.tasks.versioning.git import Git
from support import cahill_on, cli, contents, dvc_status, git, publish


def pushed(workspace, *arguments):
    return cli("push", *arguments, "--format", "json", workspace=workspace).rows[0]


def head(folder):
    return git(folder, "rev-parse", "main")


def everything(folder):
    return head(folder), *(contents(folder, name) for name in ("tables", "archive", "mlflow", "stamps", "params.yaml"))


def aliases(workspace):
    return {row["version"] for row in cli("versions", "--format", "json", workspace=workspace).rows if row["alias"]}


@pytest.fixture(scope="module")
def two_states(tmp_path_factory, cahill_workspace):
    """A remote as first pushed, and production after another day, a publication and a promotion."""
    folder = tmp_path_factory.mktemp("copies")
    production = shutil.copytree(cahill_workspace, folder / "production")
    pushed(production, folder / "remote")
    shutil.copytree(production, folder / "before")
    cli("run", cahill_on(folder, "1997-09-02"), workspace=production)
    cli("promote", "NG-eia/1", workspace=production)
    return folder, publish(production)


@pytest.fixture
def team(two_states, tmp_path):
    """Production with work still to push, the remote, and a colleague's copy of what that holds."""
    production, remote = (shutil.copytree(two_states[0] / name, tmp_path / name) for name in ("production", "remote"))
    cli("restore", remote, tmp_path / "copy")
    return production, remote, tmp_path / "copy"


def test_a_push_with_nothing_new_changes_nothing(team, tmp_path):
    production, remote, copy = team
    before, commit = contents(remote, ""), head(copy)
    assert aliases(copy) == set()
    assert pushed(copy) == {"remote": str(remote / "history.git"), "commit": commit, "objects_sent": 0}
    shutil.rmtree(copy / ".strikeband")
    assert pushed(copy)["objects_sent"] == 0
    assert (contents(remote, ""), head(copy), git(copy, "status", "--porcelain")) == (before, commit, "")
    assert pushed(copy, tmp_path / "second")["commit"] == commit

    assert pushed(production, remote)["objects_sent"] > 0
    after = contents(remote, "")
    assert pushed(production)["objects_sent"] == 0
    assert "restore --update" in cli("push", remote, workspace=copy).err
    assert contents(remote, "") == after and head(remote / "history.git") == head(production)


def test_a_copy_is_brought_up_to_date_and_can_take_over(team, two_states):
    production, remote, copy = team
    pushed(production, remote)
    (copy / "notes.txt").write_text("mine")
    assert "--update" in cli("restore", remote, copy, code=1).err
    cli("restore", "--update", workspace=copy)
    for folder in ("tables", "archive", "publications", "latest", "mlflow/artifacts"):
        assert contents(copy, folder) == contents(production, folder) != {}
    assert (head(copy), git(copy, "tag")) == (head(production), git(production, "tag"))
    assert (git(copy, "status", "--porcelain"), dvc_status(copy)) == ("", {})
    assert aliases(copy) == {"NG-eia/1"} and (copy / "notes.txt").read_text() == "mine"
    assert "is verified" in cli("audit", two_states[1], "--verify", workspace=copy).err
    assert "Up to date" in cli("restore", "--update", workspace=copy).err
    assert pushed(copy)["commit"] == head(production)

    cli("promote", "NG-black/1", workspace=copy)
    pushed(copy)
    cli("restore", remote, production, "--update")
    assert aliases(production) == {"NG-eia/1", "NG-black/1"}


def test_a_file_that_a_user_logs_is_pushed_and_a_stray_one_is_neither_pushed_nor_lost(team):
    production, remote, copy = team
    registry = Registry(Workspace.open(production))
    registry.artifacts(registry.find("NG-eia/1").run_id).log_artifact(production / "dvc.yaml", "sign-off")
    logged = contents(production, "mlflow/artifacts")
    assert any(name.endswith("sign-off/dvc.yaml") for name in logged)
    run = next(copy.glob("mlflow/artifacts/*")).relative_to(copy)
    books = [f"{folder}/book.csv" for folder in ("mlflow", "mlflow/artifacts", run)]
    for name in books:
        (production / name).write_text("the desk's positions")
        (copy / name).write_text("my positions")
    pushed(production, remote)
    assert b"the desk's positions" not in contents(remote, "data").values()
    cli("restore", "--update", workspace=copy)
    assert contents(copy, "mlflow/artifacts") == logged | dict.fromkeys(books[1:], b"my positions")


def test_a_stray_file_that_an_earlier_release_pushed_is_not_a_copys_own_work(team, tmp_path, monkeypatch):
    production, remote, _ = team
    (production / "mlflow/artifacts/.DS_Store").write_text("left by a file browser")
    with monkeypatch.context() as patch:
        # 0.2.0 pushed every file in the folder.
        every = [path for path in (production / "mlflow/artifacts").rglob("*") if path.is_file()]
        patch.setattr("strikeband.tasks.versioning.remote_mlflow.logged_artifacts", lambda _: every)
        pushed(production, remote)
    cli("restore", remote, copy := tmp_path / "second")
    assert (copy / "mlflow/artifacts/.DS_Store").exists()
    cli("promote", "NG-black/1", workspace=production)
    pushed(production)

    logged = next(copy.glob("mlflow/artifacts/*/artifacts")) / "sign-off.txt"
    logged.write_text("mine")
    assert "changes in MLflow" in cli("restore", "--update", workspace=copy, code=1).err
    logged.unlink()
    cli("restore", "--update", workspace=copy)
    assert aliases(copy) == {"NG-eia/1", "NG-black/1"}


def test_work_of_a_copys_own_is_never_lost(team, tmp_path):
    production, remote, copy = team
    pushed(production, remote)

    def refused(words, *command):
        before = everything(copy), contents(remote, "")
        assert words in cli(*(command or ("restore", "--update")), workspace=copy, code=1).err
        assert (everything(copy), contents(remote, "")) == before

    (copy / "params.yaml").write_text((copy / "params.yaml").read_text() + "# mine\n")
    refused("params.yaml")
    git(copy, "-c", "user.name=A", "-c", "user.email=a@localhost", "stash", "--include-untracked")
    (copy / "archive" / "mine.csv").write_text("1")
    refused("archive/mine.csv")
    (copy / "archive" / "mine.csv").unlink()
    cured = shutil.copytree(copy, tmp_path / "cured")
    cli("restore", "--update", workspace=cured)
    assert head(cured) == head(production)

    Registry(Workspace.open(copy)).client.set_model_version_tag("NG-black", "1", "mine", "yes")
    refused("changes in MLflow")
    cli("promote", "NG-black/1", workspace=copy)
    refused("work of its own", "push")
    pushed(copy, tmp_path / "elsewhere")
    refused("commits that the remote lacks", "restore", remote, "--update")
    assert aliases(copy) == {"NG-black/1"}


def test_an_interrupted_update_is_finished_by_the_next(team, monkeypatch):
    production, remote, copy = team
    pushed(production, remote)
    with monkeypatch.context() as patch:
        patch.setattr(restoring, "_move_branch", lambda _: None)
        cli("restore", "--update", workspace=copy)
    assert head(copy) != head(production)
    cli("restore", "--update", workspace=copy)
    assert (head(copy), git(copy, "status", "--porcelain")) == (head(production), "")


def test_a_damaged_remote_leaves_the_copy_as_it_was_and_can_be_mended(team):
    production, remote, copy = team
    before, old = everything(copy), set(remote.glob("data/files/md5/*/*"))
    pushed(production, remote)
    victim = max(set(remote.glob("data/files/md5/*/*")) - old, key=lambda path: path.stat().st_size)
    victim.unlink()
    victim.write_bytes(b"damaged")
    victim.chmod(0o444)
    assert str(victim) in cli("restore", "--update", workspace=copy, code=1).err
    assert everything(copy) == before
    victim.unlink()
    pushed(production)
    cli("restore", "--update", workspace=copy)
    assert contents(copy) == contents(production)


def test_a_failed_push_keeps_the_remembered_remote(team, tmp_path):
    _, remote, copy = team
    (tmp_path / "file").write_text("")
    git(tmp_path, "init", "--quiet", "--initial-branch=main", "other")
    git(tmp_path / "other", "-c", "user.name=A", "-c", "user.email=a@localhost", "commit", "--allow-empty", "-m", "x")
    git(tmp_path, "init", "--quiet", "--bare", "guarded.git")
    git(tmp_path / "guarded.git", "config", "receive.maxInputSize", "1")
    settings = [(copy / name).read_text() for name in (".git/config", ".dvc/config.local")]
    cli("push", tmp_path / "file", workspace=copy, code=1)
    for history, words in (("other", "another workspace"), ("guarded.git", "did not take the push")):
        assert words in cli("push", tmp_path / "new", "--git", tmp_path / history, workspace=copy, code=1).err
    assert [(copy / name).read_text() for name in (".git/config", ".dvc/config.local")] == settings
    assert pushed(copy)["remote"] == str(remote / "history.git")


def test_an_empty_push_by_the_first_release_no_longer_blocks_production(team, monkeypatch):
    production, remote, copy = team
    with monkeypatch.context() as patch:
        # That release took every database for a new one.
        patch.setattr("strikeband.tasks.versioning.remote_mlflow._pushed_database", lambda *_: None)
        before = head(copy)
        assert pushed(copy)["commit"] != before
    assert pushed(production, remote)["commit"] == head(remote / "history.git")
    cli("restore", "--update", workspace=copy)
    assert contents(copy) == contents(production) and aliases(copy) == {"NG-eia/1"}


def test_a_push_without_mlflow_commits_nothing_else(workspace, tmp_path):
    shutil.rmtree(workspace / "mlflow")
    (workspace / "params.yaml").write_text((workspace / "params.yaml").read_text() + "# half an edit\n")
    before = head(workspace)
    assert Git(workspace).commit("Nothing", "absent") == before
    assert pushed(workspace, tmp_path / "remote")["commit"] == before
    cli("restore", tmp_path / "remote", tmp_path / "copy")
    assert contents(tmp_path / "copy") == contents(workspace)


SECRET = "not-a-real-secret"


@pytest.fixture
def s3(monkeypatch, tmp_path):
    """moto's stand-in for S3 on loopback, with one bucket."""
    pytest.importorskip("dvc_s3")
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name in ("AWS_PROFILE", "AWS_SESSION_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    settings = {"ACCESS_KEY_ID": "not-a-real-key", "SECRET_ACCESS_KEY": SECRET, "DEFAULT_REGION": "us-east-1"}
    settings |= {"ENDPOINT_URL": endpoint, "ENDPOINT_URL_S3": endpoint, "EC2_METADATA_DISABLED": "true"}
    settings |= dict.fromkeys(("CONFIG_FILE", "SHARED_CREDENTIALS_FILE"), str(tmp_path / "absent"))
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    client = pytest.importorskip("boto3").client("s3", endpoint_url=endpoint)
    client.create_bucket(Bucket="risk")
    yield client
    server.stop()


def test_s3_holds_a_copy(s3, two_states, tmp_path):
    before, production = (shutil.copytree(two_states[0] / name, tmp_path / name) for name in ("before", "production"))
    address, copy = ("s3://risk/bands", "--git", tmp_path / "history.git"), tmp_path / "copy"
    sent = pushed(before, *address)["objects_sent"]
    assert sent == s3.list_objects_v2(Bucket="risk", Prefix="bands/")["KeyCount"] > 0
    cli("restore", address[0], copy, *address[1:])
    assert contents(copy) == contents(before) and pushed(copy)["objects_sent"] == 0
    pushed(production, *address)
    cli("restore", "--update", workspace=copy)
    assert contents(copy) == contents(production) and aliases(copy) == {"NG-eia/1"}

    failed = cli("push", "s3://absent/bands", *address[1:], workspace=copy, code=1).err
    assert "check" in failed and SECRET not in failed
    assert "s3://risk/bands" in (copy / ".dvc/config.local").read_text()
    assert not any(SECRET.encode() in path.read_bytes() for path in copy.rglob("*") if path.is_file())


def test_s3_without_its_plugin_names_the_extra(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(remote_data, "find_spec", lambda name: None)
    assert "`s3` extra" in cli("push", "s3://risk/bands", "--git", tmp_path / "git", workspace=workspace, code=1).err
