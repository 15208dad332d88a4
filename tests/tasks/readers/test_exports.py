"""CME's CSV files, Barchart's exports and Databento's DBN."""

from datetime import date

import dbn_files
import pyarrow as pa
import pytest
from reading import read, refused, rows, saved

from support import real

QUOTE = ("trade_date", "contract_month", "type", "strike", "settle", "volume", "open_interest")
SIDE_BY_SIDE = """Type,Last,Volume,"Open Int","Daily Premium",Strike,Type,Last,Volume,"Open Int","Daily Premium"
Call,3.47s,N/A,771,"3,470.00",71.00,Put,2.44,109,"4,311","2,440.00"
Call,N/A,N/A,N/A,N/A,71.50,Put,2.52,35,931,"2,520.00"
"Downloaded from Barchart.com as of 02-01-2025 08:47am CST"
"""


def test_cmes_options_are_not_paired_with_the_next_days_futures():
    market = read(real("cme/nymex_option.csv"), real("cme/nymex_future.csv"))
    assert ("2019-12-17", "2020-02", "call", 100.5, 0.01, 0, 230) in rows(market, "options", *QUOTE)
    assert rows(market, "futures", "trade_date", "settle", "volume")[0] == ("2019-12-18", 60.93, 162395)
    assert market.fit("black").bands()["flags"].str.contains("parity_futures").all()


def test_barcharts_chain_and_futures_need_no_flags(capsys):
    market = read(real("barchart"))
    assert ("2025-01-31", "2025-04", "put", 72, 2.76, 208, 2877) in rows(market, "options", *QUOTE)
    assert "237 of 301 are from an earlier day" in capsys.readouterr().err
    band = market.fit().bands().iloc[0]
    assert (band.futures, band.option_expiry.date()) == (71.93, date(2025, 3, 17))
    assert "intraday" in band["flags"]


def test_a_side_by_side_chain_downloaded_on_a_saturday(tmp_path):
    market = read(saved(tmp_path, SIDE_BY_SIDE, "clj25-options-exp-03_17_25-side-by-side-intraday-02-01-2025.csv"))
    assert rows(market, "options", *QUOTE) == [
        ("2025-01-31", "2025-04", "call", 71, 3.47, 0, 771),
        ("2025-01-31", "2025-04", "put", 71, 2.44, 109, 4311),
        ("2025-01-31", "2025-04", "put", 71.5, 2.52, 35, 931),
    ]


@pytest.mark.parametrize(("name", "cause"), [("chain.csv", "--month"), ("clj25-options-friday-weekly.csv", "weekly")])
def test_a_chain_whose_name_gives_no_monthly_contract_is_refused(tmp_path, name, cause):
    with refused(cause):
        read(saved(tmp_path, SIDE_BY_SIDE, name))


def test_databentos_final_settlements_are_joined_to_their_definitions(tmp_path):
    statistics = saved(tmp_path, pa.compress(dbn_files.statistics(["2020-02-10"]), "zstd", asbytes=True), "a.dbn.zst")
    market = read(statistics, saved(tmp_path, dbn_files.definitions(), "b.dbn"))
    assert rows(market, "futures", "contract_month", "settle", "volume", "open_interest") == [
        ("2020-04", 49.78, 10, 100)
    ]
    assert rows(market, "options", *QUOTE) == [
        ("2020-02-10", "2020-04", "call", 50, 2.28, 20, 200),
        ("2020-02-10", "2020-04", "put", 49.5, 2.26, 30, 300),
    ]
    with refused("`definition` file"):
        read(statistics)


def test_a_number_that_the_exchange_reuses_means_the_instrument_then_alive(tmp_path):
    later = [(1, "NGN0", "NG", "F", None, "2020-06-26", 0)]
    saved(tmp_path, dbn_files.definitions([*dbn_files.INSTRUMENTS, *later]), "definition.dbn")
    saved(tmp_path, dbn_files.statistics(["2020-03-20", "2020-03-23"]), "statistics.dbn")
    assert rows(read(tmp_path), "futures", "product", "contract_month") == [("CL", "2020-04"), ("NG", "2020-07")]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (dbn_files.statistics(["2020-02-10"])[:-30], "truncated"),
        (pa.compress(dbn_files.statistics(["2020-02-10"]), "zstd", asbytes=True)[:-30], "truncated"),
        (dbn_files.statistics(["2020-02-10"], dbn_files.PRELIMINARY), "holds no rows"),
    ],
    ids=["cut", "cut and packed", "preliminary"],
)
def test_a_dbn_file_without_whole_final_settlements_is_refused(tmp_path, content, cause):
    with refused(rf"day\.dbn: .*{cause}"):
        read(saved(tmp_path, dbn_files.definitions(), "definition.dbn"), saved(tmp_path, content, "day.dbn"))
