from services import services  # noqa: F401

from support import cli, contents, git, query


def test_a_failing_source_stops_no_other_and_the_next_pull_takes_up_from_there(workspace, services):  # noqa: F811
    settings = [part for key, value in services.settings.items() for part in ("--set", f"{key}={value}")]
    settings += ["--set", "services.first_pull_days=40", "--set", "services.overlap_days=7", "--to", "2020-02-29"]
    services.faults["cftc"] = ["html", "html"]
    first = cli("pull", *settings, workspace=workspace, code=1)
    assert "error: cftc: sent a web page" in first.err
    assert "fred-DTB3" in first.err.partition("disagrees with")[2]
    loaded = "SELECT DISTINCT source FROM (FROM rates UNION BY NAME FROM inventories UNION BY NAME FROM options)"
    assert {row["source"] for row in query(workspace, loaded)} == {"treasury", "eia", "databento", "table"}
    assert not any(b"s3cret" in content for content in contents(workspace, ".").values())

    services.requests.clear()
    services.stocks += 5
    cli("pull", *settings, workspace=workspace)
    assert services.asked("eia")[0][2]["start"] == "2020-02-21"
    assert services.asked("fred")[0][2]["cosd"] == "2020-02-21"
    assert not services.asked("databento")
    assert query(workspace, "SELECT count(*) AS n FROM positions") == [{"n": 24}]
    revised = "SELECT date, value - other_value AS change FROM disagreements WHERE item = 'WCESTUS1' ORDER BY 1"
    assert query(workspace, revised) == [{"date": "2020-02-21", "change": 5}, {"date": "2020-02-28", "change": 5}]

    head = git(workspace, "rev-parse", "HEAD")
    assert "Nothing new" in cli("pull", "treasury", "eia", *settings, workspace=workspace).err
    assert git(workspace, "rev-parse", "HEAD") == head
