import shlex

from strikeband.models.fits.registry import MODELS
from strikeband.tasks.studies.registry import STUDIES
from support import cli, query


def test_the_demo_runs_both_markets_and_labels_the_simulated_one(tmp_path, prefect_server):
    result = cli("demo", tmp_path, "--format", "json")
    rows = result.rows
    assert {(row["product"], row["trade_date"], "simulated" in row["flags"]) for row in rows} == {
        ("NG", "1997-08-29", False),
        ("CL", "2025-06-30", True),
        ("NG", "2025-06-30", True),
    }
    assert query(tmp_path, "FROM bands WHERE year(trade_date) > 2000 AND NOT contains(flags, 'simulated')") == []
    assert query(tmp_path, "FROM rejects") == []
    assert (tmp_path / "reports/fan-chart.png").read_bytes().startswith(b"\x89PNG")
    assert str(tmp_path / "reports/report.html") in result.err and (tmp_path / "reports/report.html").exists()
    assert query(tmp_path, "FROM fits WHERE status = 'failed'") == []
    assert {row["model"] for row in query(tmp_path, "SELECT DISTINCT model FROM bands")} == {*MODELS}
    assert {path.parent.name for path in tmp_path.glob("studies/*/summary.csv")} >= {*STUDIES} - {"hedging"}
    for suggestion in result.err.splitlines()[-5:-1]:
        assert cli(*shlex.split(suggestion)[1:]).out
    averages = cli("average", "--period", "2025-Q3", "--model", "proxy", "--format", "json", workspace=tmp_path).rows
    assert {row["flags"] for row in averages} == {"proxy,simulated"}


def test_the_demo_keeps_out_of_a_workspace_of_real_data(workspace):
    arrivals = workspace / "arrivals.jsonl"
    arrivals.write_text(arrivals.read_text().replace("cahill-chain", "mine"))
    assert "your own data" in cli("demo", workspace, code=1).err


def test_a_seed_fixes_the_simulated_files(tmp_path):
    def files(name, seed):
        cli("simulate", tmp_path / name, "--days", 3, "--seed", seed)
        return [path.read_bytes() for path in sorted((tmp_path / name).iterdir())]

    assert files("a", 1) == files("b", 1) != files("c", 2)
