"""Databento's files as its users describe them."""

import io
import json
import random
import zipfile

import databento_dbn as dbn
import dbn_files
import pyarrow as pa
import pytest
from dbn_files import FINAL, GAS, INSTRUMENTS, PRELIMINARY, ROUNDED, as_reported, stat, statistics_of
from reading import read, refused, rows, saved

import strikeband
from strikeband.tasks.ingest.merge import resolve
from strikeband.tasks.readers.formats.databento.batch import without_batch_metadata
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.tables import TABLES
from support import case

QUOTE = ("trade_date", "symbol", "type", "strike", "settle", "volume", "open_interest", "source")
MONDAY = "2020-02-10"
METADATA = {
    "condition.json": [{"date": MONDAY, "condition": "degraded", "last_modified_date": "2024-01-01"}],
    "metadata.json": {"version": 1, "job_id": "GLBX-1", "query": {"schema": "statistics"}},
    "manifest.json": {"job_id": "GLBX-1", "files": []},
    "symbology.json": {"result": {"CLJ0": [{"d0": MONDAY, "s": "1"}]}, "stype_in": "parent"},
}


def market_of(folder, files, instruments=INSTRUMENTS):
    paths = [saved(folder, content, f"{number}.dbn") for number, content in enumerate(files)]
    return read(saved(folder, dbn_files.definitions(instruments), "definition.dbn"), *paths)


def expected(days):
    quotes = [(2, "LO", "call", 50, 2.28), (3, "LO", "put", 49.5, 2.26), (11, "LNE", "call", 1.75, 0.12)]
    quotes += [(13, "LNE", "call", 1.85, 0.075), (12, "LNE", "put", 1.75, 0.07), (14, "LNE", "put", 1.85, 0.125)]
    quotes += [(15, "ON", "call", 1.85, 0.076)]
    return [(day, *quote, int(day[-2:]) * n, 100 + int(day[-2:]), "databento") for day in days for n, *quote in quotes]


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ([("10 13:31", 2.28, PRELIMINARY), ("10 18:15", 2.28, FINAL), ("10 18:20", 2.9, FINAL)], [2.28]),
        ([("10 13:31", 2.2, PRELIMINARY), ("10 18:15", 2.9, FINAL), ("10 18:20", 2.28, FINAL)], [2.28]),
        ([("10 18:15", 2.28, FINAL), ("11 18:15", 2.9, FINAL)], [2.28]),
        ([("10 18:15", 2.28, FINAL), ("10 18:20", 0, FINAL)], [2.28]),
        ([("10 13:31", 2.3, PRELIMINARY | 4), ("10 18:15", 2.28, FINAL), ("10 18:20", 2.3, ROUNDED)], [2.28]),
        ([("10 18:15", 2.3, ROUNDED)], [2.3]),
        ([("10 13:31", 2.28, PRELIMINARY), ("10 18:15", 0, FINAL)], []),
        ([("10 18:15", 2.9, FINAL), ("10 18:20", 2.9, FINAL, "settle", dbn.StatUpdateAction.DELETE)], []),
    ],
    ids=["confirmed", "last", "late", "zero", "clearing tick", "only rounded", "only zero", "deleted"],
)
def test_the_right_final_is_kept_in_one_file_or_several(tmp_path, sent, kept):
    records = [stat(2, MONDAY, f"2020-02-{moment}", *rest) for moment, *rest in sent]
    records.insert(len(records) - 1, stat(1, MONDAY, f"2020-02-{sent[-1][0]}", 49.78))
    for files in ([statistics_of(records)], dbn_files.by_utc_day(records)):
        assert rows(market_of(tmp_path, files), "options", "settle") == [(price,) for price in kept]


@pytest.mark.parametrize("order", [1, -1])
def test_a_batch_split_by_day_puts_counts_on_their_days_rows(tmp_path, order):
    days = ["2020-03-06", "2020-03-09"]
    files = dbn_files.by_utc_day(as_reported(days, INSTRUMENTS + GAS))[::order]
    market = market_of(tmp_path, files, INSTRUMENTS + GAS)
    assert rows(market, "options", *QUOTE) == expected(days)
    assert market.table("options")["price_kind"].isna().all()


def test_parts_give_the_same_tables_one_by_one_as_together():
    table, chance = TABLES["options"], random.Random(5)
    for _ in range(15):
        arrivals = []
        for number in range(1, 7):
            kind = chance.choice([None, None, "final", "rounded", "late", "preliminary", "counts"])
            row = {"product": "NG", "symbol": "LNE", "contract_month": "2020-04", "type": "call", "line": 1}
            row |= {"trade_date": 18302, "strike": chance.choice([0.2, 2.0]) if kind == "counts" else 2.0}
            row |= {"settle": chance.choice([1.0, 2.0]), "volume": chance.choice([None, 1, 2]), "price_kind": kind}
            row |= {"source": "databento" if kind else chance.choice(["databento", "cme"]), "arrival": number}
            arrivals.append(conform(table, pa.Table.from_pylist([row], table.schema).to_pandas()))
        known = []
        for arrival in arrivals:
            stepwise = resolve(table, pa.concat_tables([*known, arrival]), ["cme"])
            known = [stepwise.current, stepwise.superseded]
        assert stepwise == resolve(table, pa.concat_tables(arrivals), ["cme"])
        assert stepwise.current["settle"].null_count == 0


@pytest.mark.parametrize("factor", [1, 10], ids=["at a tenth", "mended by Databento"])
@pytest.mark.parametrize("chosen", [GAS[1:5], GAS[:2], [GAS[0], GAS[2]]], ids=["parity", "a call", "a put"])
def test_strikes_are_scaled_by_the_evidence(tmp_path, chosen, factor):
    instruments = [(*each[:4], each[4] and each[4] * factor, *each[5:]) for each in chosen]
    market = market_of(tmp_path, [statistics_of(as_reported([MONDAY], instruments))], instruments)
    assert set(market.table("options")["strike"]) == {int(each[1][-4:]) / 1000 for each in chosen if each[4]}


def test_a_true_strike_far_below_the_futures_is_left_alone(tmp_path):
    instruments = [INSTRUMENTS[0], (2, "LOJ0 P500", "LO", "P", 5.0, "2020-03-17", 0.01)]
    market = market_of(tmp_path, [statistics_of(as_reported([MONDAY], instruments))], instruments)
    assert rows(market, "options", "strike") == [(5,)]


def exports(folder, *form):
    contents = statistics_of(as_reported([MONDAY], INSTRUMENTS + GAS)), dbn_files.definitions(INSTRUMENTS + GAS)
    return [saved(folder, dbn_files.exported(each, *form), f"{n}.{form[0]}") for n, each in enumerate(contents)]


@pytest.mark.parametrize("encoding", ["csv", "json"])
@pytest.mark.parametrize("pretty", [(False, False), (True, True), (True, False)])
def test_the_portals_exports_read_as_dbn_does(tmp_path, encoding, pretty):
    assert rows(read(*exports(tmp_path, encoding, *pretty)), "options", *QUOTE) == expected([MONDAY])


@pytest.mark.parametrize("encoding", ["csv", "json"])
def test_a_damaged_export_gives_rows_or_a_refusal(tmp_path, encoding):
    paths, chance = exports(tmp_path, encoding, True, False), random.Random(1)
    whole = [path.read_bytes() for path in paths]
    paths[0].write_bytes(whole[0][:-30])
    with refused("truncated"):
        read(*paths)
    for _ in range(5):
        for path, content in zip(paths, map(bytearray, whole), strict=True):
            content[chance.randrange(len(content))] = chance.choice(b'9x,"-\n')
            path.write_bytes(content)
        try:
            assert len(read(*paths).table("options"))
        except strikeband.StrikebandError as error:
            assert encoding in str(error)


def test_a_batchs_metadata_is_passed_over_with_a_note(tmp_path, capsys):
    data = exports(tmp_path, "csv", True, True)
    paths = [*data, *(saved(tmp_path, json.dumps(content), name) for name, content in METADATA.items())]
    assert without_batch_metadata(paths) == data
    assert f"degraded or missing: {MONDAY}" in capsys.readouterr().err
    assert rows(read(tmp_path), "options", *QUOTE) == expected([MONDAY])
    assert "condition.json: passed over" in capsys.readouterr().err
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    assert rows(read(saved(tmp_path, packed.getvalue(), "batch.zip")), "options", *QUOTE) == expected([MONDAY])
    assert "passed over condition.json" in capsys.readouterr().err


def test_a_later_file_of_a_zip_revises_a_count(tmp_path):
    first = [stat(1, MONDAY, "2020-02-10 18:15", 49.78), stat(1, MONDAY, "2020-02-10 21:00", 7, 0, "open_interest")]
    second = [stat(1, MONDAY, "2020-02-11 19:00", 8, 0, "open_interest")]
    with zipfile.ZipFile(tmp_path / "batch.zip", "w") as archive:
        for name, content in enumerate([statistics_of(first), statistics_of(second), dbn_files.definitions()]):
            archive.writestr(f"{name}.dbn", content)
    assert rows(read(tmp_path / "batch.zip"), "futures", "settle", "open_interest") == [(49.78, 8)]


@pytest.mark.parametrize("sent", ["2020-02-07 21:00", "2020-02-09 17:00", "2020-02-10 11:30"])
def test_open_interest_with_no_trade_date_goes_to_the_last_day_that_had_closed(tmp_path, sent):
    finals = [stat(1, day, f"{day} 18:15", 49.78) for day in ("2020-02-07", MONDAY)]
    content = statistics_of([*finals, stat(1, None, sent, 7, 0, "open_interest")])
    for name, saved_as in {"a.dbn": content, "a.csv": dbn_files.exported(content, "csv", False, False)}.items():
        market = read(saved(tmp_path, dbn_files.definitions(), "definition.dbn"), saved(tmp_path, saved_as, name))
        assert market.table("futures")["open_interest"].fillna(0).tolist() == [7, 0]


@pytest.mark.parametrize("encoding", ["dbn", "csv", "json"])
def test_bars_are_refused_as_no_settlements(tmp_path, encoding):
    bar = dbn.OHLCVMsg(35, 1, 1, dbn_files.stamp(MONDAY), *[50 * 10**9] * 4, 1000)
    content = dbn_files.encoded(dbn.Schema.OHLCV_1D, [bar, bar])
    with refused("bars.* not settlements.*`statistics`"):
        read(saved(tmp_path, content if encoding == "dbn" else dbn_files.exported(content, encoding, True, True)))


def test_the_example_of_bars_is_refused_as_no_settlements():
    with refused("bars.* not settlements.*`statistics`"):
        read(case("open/glbx-mdp3-20250303-20250314.ohlcv-1d.json"))
