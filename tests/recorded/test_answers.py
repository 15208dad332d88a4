"""The readers, each model and each study answer as recorded, unless their revision has been raised.

Other tests show that the answers are right. These notice when one moves, since a workspace keeps its stored answers for
as long as the revision stays the same. After a change that is meant to move some, raise the revision and then run

    STRIKEBAND_RECORD=1 pytest tests/recorded

A changed default or a changed case moves answers with no change of code. Delete those lines of the record first.
"""

import io
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from pathlib import Path

import pandas as pd
import pytest

import strikeband
from record import Record, figures
from strikeband.core import params_file
from strikeband.core.workspace import Workspace
from strikeband.models import market as shared_steps
from strikeband.models.bands.flags import FLAGS, blocking
from strikeband.models.fits.registry import MODELS, model_type
from strikeband.tasks import readers
from strikeband.tasks.calibrate.plan import make_plan
from strikeband.tasks.calibrate.runner import CalibrationRunner
from strikeband.tasks.ingest import archive
from strikeband.tasks.ingest.intake import Intake
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.sources.simulate import Simulation, write_simulation
from strikeband.tasks.storage.store import Store, Transaction
from strikeband.tasks.storage.tables import INPUTS, MODEL_TABLES, STAGE_FOLDERS, TABLES
from strikeband.tasks.studies.compute import compute_study
from strikeband.tasks.studies.data import StudyData
from strikeband.tasks.studies.registry import STUDIES
from strikeband.tasks.versioning.code import study_revision
from support import CME_2015, CME_2020, real

EXACT = 1e-9
# A search ends at a slightly different point on another processor.
TOLERANCES = {"mixture": 1e-4, "merton": 1e-4, "spline": 1e-5, "garch": 1e-5, "egarch": 1e-5, "regime": 1e-5}
SEARCHED, STUDIED = 1e-7, 1e-5


@dataclass(frozen=True)
class Case:
    """Files to read, or a market to simulate, with the parameters and the dates to fit. No dates means all."""

    files: tuple[str, ...] | Simulation
    params: dict
    dates: tuple[str, ...] = ()


def wti_2020(*months):
    return tuple(f"wti-2020/{kind}/{month}.csv" for month in months for kind in ("calls", "puts"))


ALL_MODELS = {"models": list(MODELS), "proxy.every_day": True, "rates.fallback": 0.015, "calibrated.min_contracts": 1}
FOR_STUDIES = {"studies.factors.min_days": 50, "studies.min_common_share": 0, "studies.bootstrap.draws": 100}
DAYS = {
    "simulated days": Case(
        Simulation(date(2025, 7, 1), days=300, months=4, strikes=17, seed=5, option_days=2, free_data=True), ALL_MODELS
    ),
    # CME's whole report, the day that crude settled under zero, and a day of free data alone.
    "real days": Case(
        (
            *(CME_2020, *wti_2020(202006, 202012), "futures/cl-ng-nearbys.csv"),
            *("free/OVXCLS.csv", "free/DCOILWTICO.csv", "free/Fig1.xlsx"),
        ),
        ALL_MODELS,
        ("2020-02-10", "2020-04-20", "2026-07-23"),
    ),
}
HISTORIES = {
    "simulated history": Case(
        Simulation(date(2025, 7, 1), days=130, months=4, strikes=9, seed=5, option_days=60),
        FOR_STUDIES
        | {"models": ["eia", "black", "wisd", "quadratic", "dvf-atm"], "studies.event.dates": ["2025-05-01"]}
        | {"studies.hedging.exposures.CL.months": 1, "studies.min_sample": 5},
    ),
    "real history": Case(
        (
            *(*wti_2020(202006, 202009), "futures/cl-by-contract.csv", "cftc/fut_disagg_txt_2020.zip"),
            *("eia/WCESTUS1w.xls", "eia/crude-imports-exports.xls"),
        ),
        FOR_STUDIES
        | {"models": ["eia", "black", "quadratic", "dvf-atm"], "studies.event.dates": ["2020-03-09"]}
        | {"rates.fallback": 0.015},
    ),
}
CASES = DAYS | HISTORIES
# With the files of the cases, these take in every layout of which there is a real file.
FILES = (
    *(CME_2015, "cme/nymex_option.csv", "cme/nymex_future.csv", "barchart", "calendars/cl-option-expiries.xlsx"),
    *("rates/DTB3.csv", "rates/FRB_H15.csv", "rates/bill-rates-2002-2021.csv"),
    *("rates/yield-curve-rates-1990-2021.csv", "cftc/deafut.txt", "eia/ngshistory-2026.xls"),
    *("eia/api-v2-WCESTUS1.json", "api/api-weekly-crude-changes.json", "free/RWTCd.xls"),
    *(
        "vols/ngvl_cvol_history.csv",
        "published/probability_WTI.xlsx",
        "published/steo-chart-gallery-2023-09.xlsx",
    ),
    *("../cases/layouts", "../cases/mistakes"),
)


@dataclass(frozen=True)
class Run:
    """A case's workspace, made by the steps of `strikeband run` without Prefect, DVC or MLflow."""

    files: list[Path]
    params: object
    workspace: Workspace

    def table(self, name):
        return Store(self.workspace).read(TABLES[name]).to_pandas(date_as_object=False)

    @cached_property
    def inputs(self):
        return figures({name: self.table(name) for name in INPUTS})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cache
    def run_case(name):
        case, folder = CASES[name], tmp_path_factory.mktemp("recorded")
        params = params_file.load(overrides=case.params).params
        if isinstance(case.files, Simulation):
            files = write_simulation(folder / "files", case.files)
        else:
            files = [real(file) for file in case.files]
        transaction = Transaction(Workspace.at(folder))
        for stage in STAGE_FOLDERS:
            transaction.clear(stage)
        arrivals = [archive.receive(path, folder / "copy", number, Hints()) for number, path in enumerate(files, 1)]
        archive.write_arrivals(transaction, arrivals)
        intake = Intake(transaction, params, check_with_pandas)
        intake.store([intake.reread(arrival, path) for arrival, path in zip(arrivals, files, strict=True)])
        plan = make_plan(transaction, params, lambda day: not case.dates or str(day) in case.dates)
        runner = CalibrationRunner(transaction, params, plan)
        for month in plan.months:
            runner.store(month, [batch.compute() for batch in runner.batches(month)])
        transaction.commit(note=None)
        return Run(files, params, transaction.workspace)

    return run_case


@pytest.mark.parametrize("case", CASES)
def test_the_readers_store_the_recorded_rows(run, case):
    done = run(case)
    tables = {name: done.table(name) for name, table in TABLES.items() if table.stage == "ingest"}
    # The record of files holds the time of each one's arrival, and the digests follow from the rows.
    answers = figures({name: rows for name, rows in tables.items() if name not in ("files", "digests")})
    simulated = {path.name: pd.read_csv(path) for path in done.files if isinstance(CASES[case].files, Simulation)}
    Record("readers").check(case, {"readers": readers.REVISION}, answers, EXACT, inputs=figures(simulated))


@pytest.mark.parametrize("name", FILES)
def test_the_readers_read_a_real_file_as_recorded(name):
    path, tables = real(name).resolve(), {}
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        try:
            market = strikeband.read(file)
        except strikeband.StrikebandError:
            assert path.is_dir()
        else:
            tables |= {f"{file.name} {table}": market.table(table) for table in (*INPUTS, "rejects")}
    Record("readers").check(name.removeprefix("../"), {"readers": readers.REVISION}, figures(tables), EXACT)


@pytest.mark.parametrize("case", CASES)
def test_the_shared_steps_store_the_recorded_vols(run, case):
    answers = figures({name: run(case).table(name) for name in ("implied_vols", "at_the_money")})
    Record("shared").check(case, {"shared": shared_steps.REVISION}, answers, SEARCHED, run(case).inputs)


def model_revisions(*models):
    return {"shared": shared_steps.REVISION} | {model: model_type(model).revision for model in models}


def prices_and_greeks(done, model):
    """What queries work out from the stored parameters, a tenth away from each futures price."""
    data, rows = StudyData(done.workspace, done.params), []
    for product in data.products():
        for _, fit in sorted(data.fitted(product, model).items())[::3]:
            distribution = fit.distribution()
            low, high = 0.9 * fit.terms.futures, 1.1 * fit.terms.futures
            row = {"cdf": distribution.cdf(low), "pdf": distribution.pdf(high)}
            if distribution.has_option_prices:
                row |= {"put": distribution.price(low, "put"), "smile": distribution.smile(low)}
                row |= {name: getattr(distribution, name)(high, "call") for name in ("delta", "gamma", "vega", "theta")}
            rows.append({name: float(value) for name, value in row.items()})
    return pd.DataFrame(rows)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("case", DAYS)
def test_a_model_answers_as_recorded(run, case, model):
    done = run(case)
    tables = {name: done.table(name).query("model == @model", local_dict={"model": model}) for name in MODEL_TABLES}
    assert len(tables["bands"])
    tables["prices"] = prices_and_greeks(done, model)
    Record("models").check(
        f"{model}, {case}", model_revisions(model), figures(tables), TOLERANCES.get(model, SEARCHED), done.inputs
    )


def test_each_flag_blocks_the_models_that_it_did():
    """Many flags are raised on none of these days, yet their grades decide `usable` on others."""
    record = Record("flags")
    for flag in FLAGS:
        blocked = " ".join(model for model in MODELS if blocking([flag], model))
        grade = "all" if blocked == " ".join(MODELS) else blocked
        record.check(flag, model_revisions(), {"usable": {"blocks": grade}}, EXACT)


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("case", HISTORIES)
def test_a_study_finds_what_is_recorded(run, case, study):
    done = run(case)
    files = compute_study(StudyData(done.workspace, done.params), study).files
    tables = {name: pd.read_csv(io.StringIO(text)) for name, text in files.items() if name.endswith(".csv")}
    revisions = {study: study_revision(study)} | model_revisions(*done.params.models)
    Record("studies").check(f"{study}, {case}", revisions, figures(tables), STUDIED, done.inputs)


def test_moved_answers_are_recorded_again_only_under_a_raised_revision(tmp_path, monkeypatch):
    def check(revision, lower):
        answers = figures({"bands": pd.DataFrame({"lower": [lower]})})
        Record("trial", tmp_path).check("a day", {"eia": revision}, answers, EXACT)

    monkeypatch.setenv("STRIKEBAND_RECORD", "1")
    check(2, 50.0)
    for revision in (1, 2):
        with pytest.raises(pytest.fail.Exception, match="answers moved"):
            check(revision, 50.001)
    check(3, 50.001)
    monkeypatch.delenv("STRIKEBAND_RECORD")
    check(3, 50.001 + 1e-12)
    with pytest.raises(pytest.fail.Exception, match="Record it"):
        check(4, 50.001)
