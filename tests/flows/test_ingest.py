import dbn_files
import pytest
from reading import saved

from support import cli, query, real

VOLS = "date,product,tenor,iv\n" + "".join(f"2021-03-{day:02d},CL,6M,0.4\n" for day in (1, 2, 3))
FUTURES = "date,CLM21\n2021-03-01,60\n2021-03-02,61\n"


def test_earlier_definitions_serve_later_files_and_a_correction_redoes_only_what_reads_it(workspace, tmp_path):
    folder = tmp_path / "first"
    for name, content in {"vols.csv": VOLS, "futures.csv": FUTURES, "definition.dbn": dbn_files.definitions()}.items():
        saved(folder, content, name)
    assert "vols on 1 date have no futures" in cli("run", folder, "--models", "black", workspace=workspace).err

    statistics = saved(tmp_path, dbn_files.statistics(["2020-02-10"]), "statistics.dbn")
    second = cli("run", statistics, saved(tmp_path, FUTURES.replace("60", "59"), "corrected.csv"), workspace=workspace)
    assert "corrected.csv: revises 1 value of futures in futures.csv" in second.err
    # The new day, the corrected one, and the next, whose futures are screened against it.
    assert "Computed 3 dates" in second.err
    bands = query(workspace, "SELECT DISTINCT trade_date, futures FROM bands WHERE product = 'CL' ORDER BY 1")
    assert [tuple(row.values()) for row in bands] == [("2020-02-10", 49.78), ("2021-03-01", 59), ("2021-03-02", 61)]
    assert query(workspace, "SELECT kind, other_value FROM disagreements") == [{"kind": "revision", "other_value": 60}]
    assert "vols give no bands on 1 date" in str(cli("status", "--format", "json", workspace=workspace).rows)


@pytest.mark.slow
def test_the_113_days_of_2020_go_through_every_model(tmp_path, prefect_server):
    cli("run", real("wti-2020"), "--set", "rates.fallback=0.015", workspace=tmp_path)
    assert query(tmp_path, "SELECT count(DISTINCT trade_date) AS days FROM bands") == [{"days": 113}]
    assert not query(tmp_path, "FROM fits WHERE status = 'failed' AND contains(reason, 'Error')")
    chosen = "model = 'eia' AND trade_date = '2020-02-06' AND contract_month = '2020-12' AND level = 0.95"
    (band,) = query(tmp_path, f"SELECT lower, upper FROM bands WHERE {chosen}")
    assert (band["lower"], band["upper"]) == pytest.approx((30.83, 83.09), abs=0.03)


@pytest.mark.slow
def test_eighteen_years_of_bands_from_vols(tmp_path, prefect_server):
    files = real("vols/cl-constant-maturity.xlsx"), real("futures/cl-ng-nearbys.csv")
    cli("run", *files, "--models", "eia", workspace=tmp_path)
    sql = "SELECT min(trade_date) AS first, max(trade_date) AS last, count(DISTINCT trade_date) AS days FROM bands"
    assert query(tmp_path, sql) == [{"first": "2007-01-02", "last": "2025-02-24", "days": 4512}]
