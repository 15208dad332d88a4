"""Withdrawing a file reads again only those that it overlaps, and leaves the tables that the whole archive gives."""

import random
import shutil

import dbn_files
import pytest
from ingesting import ingest
from reading import saved

from strikeband.tasks.ingest.validate import InputFile
from support import contents

DAYS = ["2020-01-30", "2020-01-31", "2020-02-03", "2020-02-04", "2020-03-02"]
MONTHS = ["2020-06", "2020-07", "2020-08", "2020-09", "2020-10"]
OPTION = "trade_date,product,contract_month,type,strike,settle\n2020-02-10,CL,2020-06,call,50,{}\n"
EXPIRY = "CLM20,{}\nCLN20,2020-06-17\n"


def futures(folder, name, settles, source="broker"):
    """`settles` gives each day's front settle. Equal ones make a day a repeat of the one before."""
    rows = [f"{day},CL,{m},{price + n},{source}\n" for day, price in settles.items() for n, m in enumerate(MONTHS)]
    return saved(folder, "".join(["trade_date,product,contract_month,settle,source\n", *rows]), name)


@pytest.fixture
def read(monkeypatch):
    """The names of the files that have been read."""
    names, original = [], InputFile.read
    monkeypatch.setattr(InputFile, "read", lambda file: (names.append(file.document.name), original(file)))
    return names


def assert_as_if_read_again(workspace):
    again = shutil.copytree(workspace, workspace.with_name("again"))
    ingest(again, from_scratch=True)
    assert contents(workspace) == contents(again)
    shutil.rmtree(again)


def test_only_later_files_on_the_same_dates_are_read_again(tmp_path, read):
    spans = {"early": DAYS[:2], "wrong": DAYS[1:2], "repeats": DAYS[1:3], "later": DAYS[2:]}
    prices = {"early": 50, "wrong": 60, "repeats": 60, "later": 55}
    files = [futures(tmp_path, f"{name}.csv", dict.fromkeys(days, prices[name])) for name, days in spans.items()]
    ingest(workspace := tmp_path / "workspace", *files)
    read.clear()
    ingest(workspace, withdraw=["wrong.csv"])
    assert read == ["repeats.csv"]
    assert_as_if_read_again(workspace)


def test_a_day_stops_being_a_repeat_when_the_month_before_it_empties(tmp_path):
    files = [futures(tmp_path, f"{day}.csv", {day: 50}) for day in DAYS[1:3]]
    ingest(workspace := tmp_path / "workspace", *files)
    ingest(workspace, withdraw=[files[0].name])
    assert_as_if_read_again(workspace)


@pytest.mark.parametrize("seed", range(2))
def test_any_withdrawals_among_revisions_repeats_and_rival_sources(tmp_path, seed):
    draw, workspace, files = random.Random(seed), tmp_path / "workspace", []
    for number in range(6):
        settles = {day: draw.choice([50, 50, 51]) for day in sorted(draw.sample(DAYS, draw.randint(1, 3)))}
        files.append(futures(tmp_path, f"{number}.csv", settles, draw.choice(["cme", "broker"])))
    ingest(workspace, *files[:4])
    held = [*ingest(workspace, *files[4:], withdraw=["1"]).ingested]
    assert_as_if_read_again(workspace)
    ingest(workspace, withdraw=["2", *held[:1]])
    assert_as_if_read_again(workspace)


@pytest.mark.parametrize("number", [2, 3])
def test_any_part_of_databentos_rows(tmp_path, number):
    parts = dbn_files.by_utc_day(dbn_files.as_reported(["2020-02-10", "2020-02-11"]))
    parts += [dbn_files.statistics(["2020-02-10"])]
    files = [saved(tmp_path, content, f"{n}.dbn") for n, content in enumerate([dbn_files.definitions(), *parts])]
    ingest(workspace := tmp_path / "workspace", *files).raise_refusals()
    ingest(workspace, withdraw=[files[number].name])
    assert_as_if_read_again(workspace)


@pytest.mark.parametrize("withdrawn", ["0.csv", "1.csv"])
def test_a_file_is_read_again_with_the_expiries_of_its_own_time(tmp_path, withdrawn):
    texts = EXPIRY.format("2020-05-13"), OPTION.format(4.1), OPTION.format(4.2), EXPIRY.format("2020-05-12")
    for number, text in enumerate(texts):
        ingest(workspace := tmp_path / "workspace", saved(tmp_path, text, f"{number}.csv")).raise_refusals()
    ingest(workspace, withdraw=[withdrawn])
    assert_as_if_read_again(workspace)


def test_other_hints_replace_a_files_rows_and_its_rejects(tmp_path):
    path = futures(tmp_path, "a.csv", dict.fromkeys(DAYS, 50))
    path.write_text(path.read_text() + "2020-03-03,CL,2020-06,oops,broker\n")
    ingest(workspace := tmp_path / "workspace", path, futures(tmp_path, "b.csv", {DAYS[0]: 50})).raise_refusals()
    assert ingest(workspace, path, source="desk").ingested == ["a.csv"]
    assert_as_if_read_again(workspace)
