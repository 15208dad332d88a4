"""The planner, on tables of digests alone: which steps does each kind of change make stale?"""

from datetime import date

import pandas as pd
import pytest

from strikeband.core import params_file
from strikeband.core.workspace import DEFERRED, Workspace
from strikeband.models.errors import StrikebandError
from strikeband.tasks.calibrate.plan import make_plan, read_deferred
from strikeband.tasks.storage.rows import conform
from strikeband.tasks.storage.store import Transaction
from strikeband.tasks.storage.tables import AT_THE_MONEY, IMPLIED_VOLS, TABLES
from support import defaults

DAYS = defaults().exchange_calendar.open_days(date(2020, 1, 27), date(2020, 2, 14)).tolist()
MODELS = ["eia", "black", "garch"]
EVERY_STEP = {AT_THE_MONEY, IMPLIED_VOLS, *MODELS}
INPUTS = {(day, product, name): 1 for day in DAYS for product in ("CL", "NG") for name in ("options", "futures")}


def steps_of(ledgers):
    return {(*key, step) for ledger in ledgers for key, steps in ledger.items() for step in steps}


@pytest.fixture
def plan(tmp_path):
    """Plans a run on `inputs`, in a store that holds the results of the plan `after`."""

    def make(inputs=INPUTS, after=None, rates=(), requested=lambda day: True, **overrides):
        store = Transaction(Workspace.at(tmp_path))
        months = after.months.values() if after else ()
        done = [(*key, *step) for month in months for key, steps in month.wanted.items() for step in steps.items()]
        for name, rows in {"digests": [(*k, v) for k, v in inputs.items()], "computed": done, "rates": rates}.items():
            if rows:
                frame = pd.DataFrame(rows, columns=TABLES[name].schema.names[: len(rows[0])])
                store.append(TABLES[name], conform(TABLES[name], frame))
        return make_plan(store, params_file.load(None, {"models": MODELS} | overrides).params, requested)

    return make


def stale(plan):
    return steps_of(month.stale for month in plan.months.values())


def dropped(plan):
    return steps_of(month.outdated for month in plan.months.values()) - stale(plan)


def every(days, products, steps):
    return {(day, product, step) for day in days for product in products for step in steps}


def test_a_first_run_does_every_step_and_a_second_does_none(plan):
    first = plan()
    assert stale(first) == every(DAYS, ["CL", "NG"], EVERY_STEP) and list(first.months) == ["2020-01", "2020-02"]
    assert first.days_to_fit(["2020-01"]) == 10
    assert plan(after=first).months == {}


def test_revised_options_redo_their_day_and_the_four_that_average_it(plan):
    revised = plan(INPUTS | {(DAYS[3], "CL", "options"): 2}, after=plan())
    assert stale(revised) == every([DAYS[3]], ["CL"], EVERY_STEP) | every(DAYS[4:8], ["CL"], ["eia"])


def test_revised_futures_also_redo_every_later_fit_that_reads_all_history(plan):
    revised = plan(INPUTS | {(DAYS[3], "NG", "futures"): 2}, after=plan())
    own = every(DAYS[3:7], ["NG"], EVERY_STEP) | every(DAYS[7:11], ["NG"], ["eia"])
    assert stale(revised) == own | every(DAYS[4:], ["NG"], ["garch"])


@pytest.mark.parametrize(
    ("change", "products", "steps"),
    [
        ({"eia.window_days": 1}, ["CL", "NG"], ["eia"]),
        ({"products.NG.option_days_before": 2}, ["NG"], EVERY_STEP),
        ({"rates.fallback": 0.03}, ["CL", "NG"], EVERY_STEP),
        ({"models": [*MODELS, "wisd"]}, ["CL", "NG"], ["wisd"]),
        ({"mixture.tie_mean": True, "schedule.retry_days": 3}, [], []),
    ],
)
def test_a_changed_parameter_redoes_only_what_reads_it(plan, change, products, steps):
    assert stale(plan(after=plan(), **change)) == every(DAYS, products, steps)


def test_a_late_rate_redoes_no_earlier_day(plan):
    late = plan(after=plan(), rates=[(DAYS[-2], 91, 0.015, "bill")])
    assert stale(late) == every(DAYS[-2:], ["CL", "NG"], EVERY_STEP)


def test_a_dropped_model_and_a_withdrawn_day_are_removed_and_not_refitted(plan):
    fewer = plan(after=plan(), models=["eia", "black"])
    assert (stale(fewer), dropped(fewer)) == (set(), every(DAYS, ["CL", "NG"], ["garch"]))
    shorter = plan({key: digest for key, digest in INPUTS.items() if key[0] != DAYS[-1]}, after=plan())
    assert (stale(shorter), dropped(shorter)) == (set(), every(DAYS[-1:], ["CL", "NG"], EVERY_STEP))


def test_dates_outside_a_range_get_only_the_vols_that_later_ones_read(plan):
    narrow = plan(requested=lambda day: day == DAYS[-1])
    assert narrow.deferred == DAYS[:-1] and narrow.quoted == set(DAYS)
    fitted = [key for month in narrow.months.values() for key, steps in month.stale.items() if steps != [AT_THE_MONEY]]
    assert fitted == [(DAYS[-1], "CL"), (DAYS[-1], "NG")]
    assert stale(plan(after=narrow)) == every(DAYS[:-1], ["CL", "NG"], EVERY_STEP - {AT_THE_MONEY})


def test_a_range_never_leaves_a_computed_date_on_old_parameters(plan):
    changed = plan(after=plan(), requested=lambda day: day == DAYS[0], **{"eia.window_days": 2})
    assert stale(changed) == every(DAYS, ["CL", "NG"], ["eia"]) and changed.deferred == []


@pytest.mark.parametrize(
    ("tables", "is_fitted"),
    [(["options"], True), (["futures"], False), (["vol_quotes"], False), (["vol_quotes", "futures"], True)],
)
def test_a_day_needs_options_or_else_vols_with_futures(plan, tables, is_fitted):
    assert bool(stale(plan({(DAYS[0], "CL", name): 1 for name in tables}))) == is_fitted


def test_a_damaged_list_of_deferred_dates_is_named_with_its_cure(tmp_path):
    (tmp_path / DEFERRED).write_text('["Monday"]')
    with pytest.raises(StrikebandError, match=f"git checkout {DEFERRED}"):
        read_deferred(Transaction(Workspace.at(tmp_path)))
