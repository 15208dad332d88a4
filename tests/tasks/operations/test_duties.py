"""What a scheduled run owes, from the days that were fitted and those that were published."""

from datetime import date

import funcy
import pytest

from strikeband.core import params_file
from strikeband.core.workspace import PUBLICATIONS, Workspace, marker_bytes, write_atomically
from strikeband.tasks.audit.inputs import InputDigests
from strikeband.tasks.audit.ledger import LEDGER, Entry, Kind
from strikeband.tasks.operations.owed import duties, retry_basis
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.store import Store, Transaction
from strikeband.tasks.storage.tables import AT_THE_MONEY, STAGE_FOLDERS, TABLES
from strikeband.tasks.versioning.git import Git
from strikeband.tasks.versioning.publication import MANIFEST, Manifest, id_of
from support import defaults


def april(day):
    """In 2020 the 1st was a Wednesday, and the 10th Good Friday."""
    return date(2020, 4, day)


def manifest(product, day, model):
    entry = {"params_file": "", "arrivals": [], "stored": True, "mlflow_run": None, "model_version": ""}
    code = {"release": "", "readers": "", "models": "", "libraries": {}}
    texts = dict.fromkeys(["published_at", "note", "commit"], "")
    lists = {name: [] for name in ("corrects", "allowed", "flags")}
    made = Manifest(
        trade_date=day, model=model, products={product: entry}, code=code, pins={}, files={}, **texts, **lists
    )
    return made.model_dump_json().encode()


@pytest.fixture
def desk(tmp_path):
    """Makes a workspace that has fitted and published the given days of April, by product."""

    def make(fitted, published=None, model="eia"):
        workspace = Workspace.at(tmp_path)
        Git(tmp_path).run("init", "--quiet")
        store = Transaction(workspace)
        store.write_bytes("workspace.json", marker_bytes(2))
        store.write_bytes("arrivals.jsonl", b"")
        for stage in STAGE_FOLDERS:
            store.clear(stage)
        rows = [(april(day), product, AT_THE_MONEY) for product, days in fitted.items() for day in days]
        columns = dict(zip(["trade_date", "product", "step"], map(list, zip(*rows, strict=True)), strict=False))
        store.append(TABLES["computed"], conform(TABLES["computed"], columns))
        for product, days in (published or {}).items():
            for data in (manifest(product, april(day), model) for day in days):
                store.write_bytes(f"{PUBLICATIONS}/{id_of(data)}/{MANIFEST}", data)
        store.commit(None)
        return workspace

    return make


def owed(workspace, due, **settings):
    params = params_file.load(None, {f"schedule.{key}": value for key, value in settings.items()}).params
    found = duties(workspace, params, april(due))
    by_day = funcy.group_values((request.trade_date.day, *request.products) for request in found.publish)
    assert list(by_day) == sorted(by_day)
    return by_day, [entry.trade_date.day for entry in found.missing], found.problems


def test_a_first_run_publishes_the_latest_day_alone_and_none_after_it_is_due(desk):
    assert owed(desk({"CL": [1, 2, 3, 6]}), due=3) == ({3: ["CL"]}, [], [])


def test_a_later_run_catches_up_across_a_holiday_and_a_weekend(desk):
    workspace = desk({"CL": [7, 8, 9, 13, 14]}, {"CL": [8]})
    assert owed(workspace, due=14) == ({9: ["CL"], 13: ["CL"], 14: ["CL"]}, [], [])
    assert owed(workspace, due=8) == ({}, [], [])


def test_a_skipped_day_is_missing_and_does_not_hold_up_the_next(desk):
    assert owed(desk({"CL": [1, 3]}, {"CL": [1]}), due=3) == ({3: ["CL"]}, [2], [])


def test_stale_gas_is_a_problem_and_does_not_stop_crude(desk):
    publish, missing, (problem,) = owed(desk({"CL": [1, 2, 3], "NG": [1, 2]}, {"CL": [1], "NG": [1]}), due=3)
    assert (publish, missing) == ({2: ["CL", "NG"], 3: ["CL"]}, [])
    assert "NG quotes end on 2020-04-02, and those of 2020-04-03 are due" in problem


def test_only_the_named_products_are_owed_and_one_without_quotes_is_a_problem(desk):
    workspace = desk({"CL": [1]})
    assert owed(workspace, due=1, products=["WTI", "CL"]) == ({1: ["CL"]}, [], [])
    publish, _, (problem,) = owed(workspace, due=1, products=["NG"])
    assert publish == {} and "there are no quotes for NG" in problem


def test_an_empty_workspace_is_a_problem(desk):
    assert "no quotes for any product" in owed(desk({}), due=1)[2][0]


def test_a_product_stays_with_the_model_that_it_is_published_by(desk):
    workspace = desk({"CL": [1, 2]}, {"CL": [1]}, model="spline")
    assert {request.model for request in duties(workspace, defaults(), april(2)).publish} == {"spline"}
    switched = params_file.load(None, {"default_model": "eia"}).params
    assert {request.model for request in duties(workspace, switched, april(2)).publish} == {"eia"}


def test_another_models_publication_pays_no_debt(desk):
    assert owed(desk({"CL": [1]}, {"CL": [1]}, model="black"), due=1)[0] == {1: ["CL"]}


@pytest.mark.parametrize(("retry_days", "publish"), [(4, {2: ["CL"]}), (3, {})])
def test_a_day_that_failed_is_retried_for_a_while(desk, retry_days, publish):
    workspace = desk({"CL": [1, 2, 3, 6, 7, 8]}, {"CL": [1, 3, 6, 7, 8]})
    assert owed(workspace, due=8, retry_days=retry_days) == (publish, [], [])


def test_an_older_failure_is_retried_only_when_what_decided_it_changes(desk):
    workspace = desk({"CL": [1, 2, 3, 6, 7, 8]}, {"CL": [1, 3, 6, 7, 8]})
    basis = retry_basis(InputDigests(Store(workspace)), defaults(), april(2), "CL", "eia")
    alert = Entry(name=f"CL/{april(2)}", kind=Kind.UNPUBLISHED, product="CL", trade_date=april(2), basis=basis)
    write_atomically(workspace / LEDGER, alert.model_dump_json().encode())
    assert owed(workspace, due=8, retry_days=1)[0] == {}
    assert owed(workspace, due=8, retry_days=1, allow=["short_window"])[0] == {2: ["CL"]}
