"""Pulls from a stand-in that behaves as Databento's users report."""

from datetime import date
from itertools import pairwise

import dbn_files
import pytest
from services import services  # noqa: F401

from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.tasks.ingest.archive import Arrival
from strikeband.tasks.ingest.intake import Intake
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.sources import registry
from strikeband.tasks.sources.request import FetchRequest
from strikeband.tasks.storage.store import Transaction
from strikeband.tasks.storage.tables import TABLES


class Desk:
    """Pulls into staged tables, without a flow."""

    def __init__(self, server, folder):
        self.server, self.folder, self.arrivals = server, folder, []
        self.store = Transaction(Workspace.at(folder))

    def pull(self, available_end, first=None, last=None, **settings):
        self.server.available_end, today = available_end, date.fromisoformat(available_end[:10])
        params = params_file.load(None, self.server.settings | settings).params
        request = FetchRequest("databento", params, self.store, self.folder, first, last or today, today)
        replies, failure = registry.fetch(request)
        assert failure is None
        intake, files = Intake(self.store, params, check_with_pandas), []
        intake.recall_references(self.arrivals)
        for path in replies:
            self.arrivals.append(Arrival(len(self.arrivals) + 1, path.name, "", "0", 0, "", Hints()))
            files.append(intake.open(self.arrivals[-1], path))
            files[-1].read()
            assert not files[-1].rejects()
            path.unlink()
        if files:
            intake.store(files)

    def rows(self, table, *columns):
        return [tuple(row.values()) for row in self.store.read(TABLES[table]).select(columns).to_pylist()]

    def days(self):
        return [(day.day, *rest) for day, *rest in self.rows("futures", "trade_date", "volume", "open_interest")]


@pytest.fixture
def desk(services, tmp_path):  # noqa: F811
    return Desk(services, tmp_path)


def test_a_day_comes_as_soon_as_its_finals_do_and_no_byte_is_bought_twice(desk):
    # Thursday's finals go out at 00:15 UTC on Friday 7 February, and Friday's at 00:15 on Monday.
    desk.pull("2020-02-07 00:10", date(2020, 2, 5))
    assert desk.days() == [(5, 5, 105)]
    desk.pull("2020-02-07 00:20")
    assert desk.days()[1:] == [(6, None, None)]
    desk.pull("2020-02-09 20:00")
    assert desk.days()[1:] == [(6, 6, 106)]
    desk.pull("2020-02-10 03:00")
    assert desk.days()[2:] == [(7, 7, None)]
    desk.pull("2020-02-11 03:00")
    assert desk.days()[2:] == [(7, 7, 107), (10, None, None)]
    assert {settle for (settle,) in desk.rows("options", "settle")} == {2.28, 2.26}

    sold = list(desk.server.sold)
    for schema in ("definition", "statistics"):
        assert all(a[2] == b[1] for a, b in pairwise(each for each in sold if each[0] == schema))
    desk.pull("2020-02-11 03:00")
    desk.pull("2020-02-11 03:00", date(2020, 2, 6))
    assert desk.server.sold == sold
    assert not any("LN.OPT" in query.get("symbols", "") for *_, query in desk.server.asked("databento"))


@pytest.mark.parametrize("names_parents", [True, False])
def test_a_parent_is_left_out_only_where_it_is_not_listed(desk, capsys, names_parents):
    desk.server.instruments, desk.server.names_parents = dbn_files.GAS, names_parents
    desk.server.listed["LNE.OPT"], desk.server.degraded = "2020-02-02", ["2020-02-03"]
    desk.pull("2020-06-01", date(2020, 1, 30), date(2020, 2, 3))
    found = {(day.month, *rest) for day, *rest in desk.rows("options", "trade_date", "symbol", "strike")}
    assert found == {(1, "ON", 1.85), (2, "ON", 1.85), (2, "LNE", 1.75), (2, "LNE", 1.85)}
    said = capsys.readouterr().err
    assert "left out LNE.OPT, which it does not list from 2020-01-30 to 2020-01-31" in said
    assert said.count("2020-02-03 (degraded)") == 1


def test_a_licence_that_ended_long_ago_gives_what_it_covers(services, tmp_path):  # noqa: F811
    services.available_end, params = "2020-02-06 03:00", params_file.load(None, services.settings).params
    store, dates = Transaction(Workspace.at(tmp_path)), (date(2020, 2, 3), date(2020, 2, 20), date(2021, 1, 4))
    replies, failure = registry.fetch(FetchRequest("databento", params, store, tmp_path, *dates))
    assert (len(replies), failure) == (2, None)
    assert services.sold[-1][2] == dbn_files.stamp("2020-02-06 03:00")


def test_products_that_are_switched_on_are_bought_too(desk):
    desk.server.instruments = [*dbn_files.INSTRUMENTS, (20, "BZJ0", "BZ", "F", None, "2020-02-28", 54.93)]
    desk.pull("2020-02-07 01:00", date(2020, 2, 6), **{f"products.{code}": "builtin" for code in ("HO", "RB", "BZ")})
    assert desk.rows("futures", "product", "settle") == [("BZ", 54.93), ("CL", 49.78)]
    assert set(desk.server.asked("databento")[-1][2]["symbols"].split(",")) == set(desk.server.listed)


def test_a_span_that_is_only_a_saturday_blocks_no_pull(desk, capsys):
    # The first pull ends as Saturday 29 February begins, which is all that is left of that month.
    desk.pull("2020-02-29 00:00", date(2020, 2, 27))
    desk.pull("2020-03-03 03:00")
    assert any(query.get("start") == "2020-02-29" for *_, query in desk.server.asked("databento"))
    assert [day for day, *_ in desk.days()] == [27, 28, 2]
    assert "left out" not in capsys.readouterr().err
