import pytest
from hypothesis import given
from hypothesis import strategies as st

from strikeband.core.workspace import Workspace
from strikeband.tasks.ingest import archive
from strikeband.tasks.ingest.archive import Arrival, Holdings, place_of
from strikeband.tasks.readers.hints import Hints

WORKSPACE = Workspace.at("/srv/bands")
# These differ only above the two folders that an arrival names.
PATHS = [WORKSPACE / f"{year}/cl/calls/prices.csv" for year in (2020, 2021)]


def arrival(number, path, content, **fields):
    fields = {"place": place_of(WORKSPACE, path)} | fields
    return Arrival(number, *archive.names_of(path), content, 1, "", Hints(), **fields)


def take(log, folder):
    holdings = Holdings(WORKSPACE, log, list(folder))
    new = [(path, content) for path, content in folder.items() if holdings.is_new(path, content)]
    log += [arrival(len(log) + number, *pair) for number, pair in enumerate(new, 1)]
    return new


@given(st.lists(st.tuples(st.sampled_from(PATHS), st.sampled_from("ABC")), max_size=12))
def test_each_paths_latest_content_arrives_last_and_a_rerun_takes_nothing(writes):
    log, folder = [], {}
    for path, version in writes:
        folder[path] = f"{path}{version}"
        take(log, folder)
        assert [entry.sha256 for entry in log if entry.sha256.startswith(str(path))][-1] == folder[path]
        assert take(log, folder) == []


def test_a_log_of_the_first_release_knows_a_path_by_its_end_unless_two_share_it():
    log = [arrival(1, PATHS[0], "A", place=""), arrival(2, PATHS[0], "B", place="")]
    assert take(list(log), {PATHS[0]: "A", PATHS[1]: "B"}) == []
    assert take(log, {PATHS[0]: "A"}) == [(PATHS[0], "A")]


def test_a_withdrawn_file_is_not_new_and_overwrote_nothing():
    log = [arrival(1, PATHS[0], "A"), arrival(2, PATHS[0], "B", withdrawn=True)]
    assert take(log, {PATHS[0]: "B"}) == take(log, {PATHS[0]: "A"}) == []


@pytest.mark.parametrize(
    "name", ["Thumbs.db", "DESKTOP.INI", "b.csv.part", "b.csv.crdownload", "a.csv~", "x.tmp", "__MACOSX/a.csv"]
)
def test_litter_and_unfinished_files_are_passed_over(tmp_path, name):
    for path in (tmp_path / "a.csv", tmp_path / name):
        path.parent.mkdir(exist_ok=True)
        path.write_text("x")
    assert archive.input_files([tmp_path]) == [tmp_path / "a.csv"]
    assert archive.input_files([tmp_path / name]) == [tmp_path / name]


def test_the_empty_file_that_waits_for_a_download_is_passed_over_with_a_word(tmp_path, capsys):
    for name, text in {"a.csv": "", "a.csv.part": "x", "b.csv": "x", "b.csv.part": "x"}.items():
        (tmp_path / name).write_text(text)
    assert archive.input_files([tmp_path]) == [tmp_path / "b.csv"]
    assert "a.csv: passed over" in capsys.readouterr().err
