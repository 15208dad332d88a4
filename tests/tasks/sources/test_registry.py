import logging
import re
from datetime import date

import pytest
from free_data import outlook_workbook, wave
from services import FIRST, KEYS, LAST, SOURCES, services  # noqa: F401

import strikeband
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.tasks.sources import http, registry
from strikeband.tasks.sources.request import FetchRequest
from strikeband.tasks.storage.store import Store
from support import defaults, real


@pytest.fixture
def fetch(services, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(http, "PAUSE_SECONDS", 0)

    def fetch(source, *faults, today=date(2020, 6, 1), **changes):
        services.faults[source] = list(faults)
        settings = services.settings | {f"services.{key.replace('__', '.')}": value for key, value in changes.items()}
        params = params_file.load(None, settings).params
        return registry.fetch(FetchRequest(source, params, Store(Workspace.at(tmp_path)), tmp_path, FIRST, LAST, today))

    fetch.services = services
    return fetch


def test_every_page_is_fetched_though_the_service_caps_their_size(fetch):
    market = strikeband.read(*fetch("cftc")[0], *fetch("eia")[0])
    positions = market.table("positions").groupby(["report", "product"])
    assert positions.size().tolist() == [13] * 4
    assert positions["spread"].max().tolist() == [200, 200, 500, 500]
    assert market.table("inventories").groupby("series").size().tolist() == [13] * 6


def test_the_outlook_is_dated_by_the_day_it_is_pulled(fetch):
    forecasts = strikeband.read(*fetch("eia", today=LAST)[0]).table("forecasts")
    assert set(forecasts["issued"].dt.date) == {LAST}
    assert forecasts.groupby("product")["month"].min().to_dict() == {"CL": "2020-03", "NG": "2020-03"}


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("fault", ["cut", "html"])
def test_a_passing_fault_is_retried_and_a_lasting_one_reported(fetch, source, fault):
    replies, failure = fetch(source, fault, fault)
    assert not replies
    assert str(failure).startswith(f"{source}: ")
    assert "try 2 of 2" in str(failure)
    assert fetch(source, fault)[1] is None


@pytest.mark.parametrize("source", ["fred", "cftc"])
def test_a_reply_cut_short_with_no_stated_length_is_not_taken(fetch, source):
    assert "cut its reply short" in str(fetch(source, "cut unmarked", "cut unmarked")[1])


@pytest.mark.parametrize("source", ["treasury", "databento"])
def test_a_stalled_service_times_out(fetch, source):
    failure = fetch(source, "stall", timeout_seconds=0.3, retries=0)[1]
    assert "sent nothing for 0.3 s" in str(failure) or "timed out" in str(failure)


@pytest.mark.parametrize("source", ["fred", "databento"])
def test_a_busy_service_is_left_alone_for_as_long_as_it_asks(fetch, source):
    assert fetch(source, "busy")[1] is None
    first, second = fetch.services.asked(source)[:2]
    assert second[0] - first[0] >= 1
    assert "7,200 s" in str(fetch(source, "gone for hours")[1])


@pytest.mark.parametrize("source", SOURCES)
@pytest.mark.parametrize("fault", ["error", "forbidden"])
def test_an_error_is_not_retried_and_shows_no_key(fetch, source, fault):
    replies, failure = fetch(source, fault)
    assert not replies
    assert len(fetch.services.asked(source)) == 1
    assert "check" in str(failure)
    assert "s3cret" not in str(failure)


@pytest.mark.parametrize("source", SOURCES[:4])
def test_a_renamed_column_is_refused_by_the_reader(fetch, source):
    reply = fetch(source, "renamed")[0][0]
    with pytest.raises(strikeband.StrikebandError, match=reply.name):
        strikeband.read(reply)


def test_the_key_reaches_the_service_and_neither_a_reply_nor_a_log(fetch, caplog):
    with caplog.at_level(logging.INFO, "httpx"):
        replies, _ = fetch("eia")
    assert fetch.services.asked("eia")[0][2]["api_key"] == KEYS["EIA_API_KEY"]
    assert "api_key=REDACTED" in caplog.text
    assert "s3cret" not in caplog.text + "".join(reply.read_text() for reply in replies)


def test_an_unknown_series_fails_after_the_others_are_fetched(fetch):
    replies, failure = fetch("eia", eia__series={"UNKNOWN": "a/b", "WCESTUS1": "petroleum/stoc/wstk"})
    assert "no rows of UNKNOWN" in str(failure)
    assert "WCESTUS1" in set(strikeband.read(*replies).table("inventories")["series"])


def test_a_series_of_prices_is_named_and_the_others_are_still_saved(fetch):
    replies, failure = fetch("eia", eia__series={"RCLC1": "petroleum/pri/fut", "WCESTUS1": "petroleum/stoc/wstk"})
    assert "prices, not inventories, under RCLC1" in str(failure)
    assert not any("RCLC1" in reply.name for reply in replies)
    assert "WCESTUS1" in set(strikeband.read(*replies).table("inventories")["series"])


def test_each_retry_waits_twice_as_long_as_the_last(fetch, capsys):
    assert fetch("fred", "html", "html", "html", retries=3, retry_seconds=0.01)[1] is None
    assert re.findall(r"trying again in (\S+) s", capsys.readouterr().err) == ["0.01", "0.02", "0.04"]


def test_databento_is_bought_by_the_month_and_only_within_the_limit(fetch):
    assert "would cost $3.00" in str(fetch("databento", databento__max_cost=2.99)[1])
    assert all(path.endswith("get_cost") for _, path, _ in fetch.services.asked("databento"))
    replies, failure = fetch("databento", databento__max_cost=3)
    assert (len(replies), failure) == (6, None)
    assert set(strikeband.read(*replies).table("futures")["settle"]) == {49.78}


def test_a_broken_download_is_bought_again_only_within_the_limit(fetch):
    assert "could pass max_cost" in str(fetch("databento", *[None] * 6, "cut", databento__max_cost=3)[1])


def test_a_source_without_its_key_is_left_out_unless_named(fetch, monkeypatch):
    monkeypatch.delenv("EIA_API_KEY")
    assert registry.chosen([]) == ["treasury", "fred", "cftc", "databento"]
    assert "set EIA_API_KEY" in str(fetch("eia")[1])


@pytest.mark.parametrize("fault", ["cut", "cut unmarked", "html", "error"])
def test_an_outlook_that_is_no_whole_workbook_is_retried_and_then_reported(fetch, fault):
    fetch.services.workbook = outlook_workbook("2020-03", date(2020, 3, 5))
    assert "try 2 of 2" in str(fetch("outlook", fault, fault)[1])
    assert len(strikeband.read(*fetch("outlook", fault)[0]).table("averaged_curves")) == 18


def test_the_outlook_is_pulled_only_when_asked_for():
    assert "outlook" not in registry.chosen([]) and "outlook" in registry.chosen([], with_outlook=True)


def test_ovx_is_pulled_with_the_year_that_its_mean_needs(fetch):
    fetch.services.series = {"OVXCLS": wave(LAST, 600, 40), "DCOILWTICO": wave(LAST, 600, 60)}
    market = strikeband.read(*fetch("fred", fred__series=["OVXCLS", "DCOILWTICO"])[0])
    assert market.table("spot_prices")["date"].min().date() == date(2020, 1, 2)
    bands = market.fit(date="all").bands()
    near = (bands["option_expiry"] - bands["trade_date"]).dt.days <= 61
    assert near.any() and bands["usable"].equals(near)
    assert bands["flags"][~near].str.contains("no_curve").all()
    assert "list such as DTB3, OVXCLS" in str(fetch("fred", fred__series=["WCOILWTICO"])[1])


def test_a_silent_fred_is_given_up_early_with_the_files_to_download(fetch):
    assert defaults().services.fred.silence_seconds <= 45
    failure = fetch("fred", None, *["stall"] * 5, retries=4, fred__silence_seconds=2, fred__series=["DTB3", "SOFR"])[1]
    assert len(fetch.services.asked("fred")) == 3
    assert re.findall(r"/graph/fredgraph.csv\?id=(\w+)", str(failure)) == ["SOFR"]


def test_the_outlook_of_july_2026_gives_its_curves_though_it_has_no_vols(fetch):
    fetch.services.workbook = real("published/steo-chart-gallery-2026-07.xlsx").read_bytes()
    market = strikeband.read(*fetch("outlook")[0])
    curves = market.table("averaged_curves").set_index(["product", "contract_month"])
    assert curves["price"][:, "2026-08"].to_dict() == pytest.approx({"CL": 69.996, "NG": 3.25})
    assert (len(curves), set(curves["as_of"].dt.date), curves["vol"].count()) == (34, {date(2026, 7, 1)}, 0)
    forecasts = market.table("forecasts").set_index(["product", "month"])["price"]
    assert (len(forecasts), forecasts["CL", "2026-08"], forecasts["CL", "2027-12"]) == (36, 72, 57)
