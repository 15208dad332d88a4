import pytest

import strikeband
from support import CME_2015, CME_2020, real, real_market


def quote(market, symbol, month, kind, strike):
    options = market.table("options").set_index(["symbol", "contract_month", "type", "strike"]).sort_index()
    return tuple(options.loc[symbol, month, kind, strike][["settle", "volume", "open_interest"]])


def test_values_come_from_the_days_own_columns():
    market = real_market(CME_2020, 0.015)
    assert quote(market, "LO", "2020-04", "call", 100.5) == (0.01, 0, 27)
    assert quote(market, "LN", "2020-04", "call", 1.75) == (0.1195, 8, 3)
    futures = market.table("futures").set_index(["product", "contract_month"])
    assert tuple(futures.loc["CL", "2020-07"][["settle", "volume", "open_interest"]]) == (50.46, 43600, 113144)
    assert quote(real_market(CME_2015, 0.003), "LO", "2016-03", "put", 23.5) == (0.04, 0, 198)


@pytest.mark.parametrize(("file", "rate"), [(CME_2020, 0.015), (CME_2015, 0.003)])
def test_every_quote_is_read_and_passes_parity(file, rate):
    market = real_market(file, rate)
    lines, inside, count = real(file).read_text().splitlines(), False, 0
    for line in lines:
        count += inside and line[0].isdigit() and line.split()[5] != "----"
        inside = line.split()[0] in ("LO", "ON", "LN") or (inside and line[0].isdigit())
    assert len(market.table("options")) == count
    assert market.table("rejects").empty
    assert not market.fit("black").bands()["flags"].str.contains("parity").any()


def test_the_preliminary_report_is_refused():
    with pytest.raises(strikeband.StrikebandError, match=r"preliminary\.txt, line 1: .*no settlements yet"):
        strikeband.read(real("cme/stlnymex-2020-06-30-preliminary.txt"))


def test_a_truncated_report_is_refused(tmp_path):
    (tmp_path / "cut.txt").write_bytes(real(CME_2020).read_bytes()[:700_000])
    with pytest.raises(strikeband.StrikebandError, match=r"cut\.txt, line \d+: .*truncated"):
        strikeband.read(tmp_path / "cut.txt")


def test_a_damaged_settle_is_rejected_with_its_line(tmp_path):
    (tmp_path / "day.txt").write_text(real(CME_2020).read_text().replace("49.85     49.78", "49.85     49.x8"))
    rejects = strikeband.read(tmp_path / "day.txt").table("rejects")
    assert rejects[["line", "reason"]].to_numpy().tolist() == [[391, "settle is '49.X8', which is not a number"]]
