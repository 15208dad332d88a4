"""A fingerprint follows the logic that its step runs, and nothing else."""

import ast
import json
import sys
from contextlib import contextmanager
from pathlib import Path

import mlflow.pyfunc
import pandas as pd
import pytest

from release_copy import ReleaseCopy
from strikeband.core import params_file
from strikeband.core.resources import PACKAGE
from strikeband.core.workspace import Workspace
from strikeband.models.fits.eia import EiaDistribution
from strikeband.models.fits.registry import MODELS
from strikeband.tasks.calibrate.batch import batches_of
from strikeband.tasks.calibrate.plan import make_plan
from strikeband.tasks.calibrate.runner import CalibrationRunner
from strikeband.tasks.ingest import archive
from strikeband.tasks.ingest.intake import Intake
from strikeband.tasks.ingest.suites import check_with_pandas
from strikeband.tasks.readers.hints import Hints
from strikeband.tasks.sources.simulate import Simulation, write_simulation
from strikeband.tasks.storage.store import Transaction
from strikeband.tasks.studies.registry import STUDIES
from strikeband.tasks.tracking.registry import Registry
from strikeband.tasks.versioning import code
from strikeband.tasks.versioning.lineage import logged_runs
from strikeband.tasks.versioning.logic import logic_digest, reachable
from support import cli, contents, defaults, query

PRINT_DIGESTS = """
import json
from strikeband.tasks.studies.registry import STUDIES
from strikeband.tasks.versioning import code
steps = {step: code.step_code(step) for step in code.STEPS}
print(json.dumps(steps | {"ingest": code.ingest_code()} | {s: code.study_code(s, ("eia",)) for s in STUDIES}))
"""
STEPS = set(code.STEPS)


@pytest.fixture
def release(tmp_path):
    return ReleaseCopy(tmp_path)


def changed(release):
    """Names the fingerprints that differ between the edited copy and this release."""
    ours = {step: code.step_code(step) for step in STEPS} | {"ingest": code.ingest_code()}
    ours |= {name: code.study_code(name, ("eia",)) for name in STUDIES}
    theirs = json.loads(release.python("-c", PRINT_DIGESTS).stdout)
    return {name for name in ours if theirs[name] != ours[name]}


def test_comments_docstrings_layout_and_the_order_of_definitions_change_nothing(release):
    for path in release.root.rglob("*.py"):
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
                node.body[: ast.get_docstring(node) is not None] = [ast.Expr(ast.Constant("Other words."))]
            if isinstance(node, ast.ClassDef):
                methods = [each for each in node.body if isinstance(each, ast.FunctionDef) and not each.decorator_list]
                node.body = [each for each in node.body if each not in methods] + methods[::-1]
        path.write_text(f"# A new comment.\n\n\n{ast.unparse(tree)}\n")
    for path in release.root.rglob("*.sql"):
        path.write_text(f"-- It's a new comment.\n{path.read_text().replace(', ', ' ,  ')}")
    for path in release.root.glob("expectations/*.json"):
        path.write_text(json.dumps(json.loads(path.read_text()), indent=7))
    assert changed(release) == set()


def test_moving_a_module_changes_nothing(release):
    (release.root / "models/market/term_structure.py").rename(release.root / "models/tenors.py")
    release.edit("models/tenors.py", "from ..arrays", "from .arrays")
    release.edit("models/fits/checks.py", "from ..market.term_structure import vol_at", "from .. import tenors")
    release.edit("models/fits/checks.py", "vol_at(", "tenors.vol_at(")
    for name in ("proxy", "average_curve"):
        release.edit(f"models/fits/{name}.py", "from ..market.term_structure import", "from ..tenors import")
    release.edit("models/market/vendor.py", "from .term_structure import", "from ..tenors import")
    assert changed(release) == set()


def test_adding_a_model_a_setting_or_an_unused_function_changes_nothing(release):
    release.edit("models/fits/registry.py", '"eia": "eia:Eia",', '"eia": "eia:Eia", "twin": "black:Black",')
    release.edit("core/report_settings.py", "    max_bands:", "    paper_size: str\n    max_bands:")
    release.edit("models/pricing/black.py", "\n@kernel", "\ndef unused():\n    return 1\n\n\n@kernel")
    assert changed(release) == set()


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("models/fits/wisd.py", "* vols / quotes.settle", "* vols", {"wisd"}),
        ("models/fits/comparators.py", "variance.EgarchProcess()", "variance.GarchProcess()", {"egarch"}),
        ("models/fits/calibrated.py", "LEAST_STRETCH = ", "LEAST_STRETCH = 2 * ", {"calibrated"}),
        ("models/fits/eia.py", "self.deviation**2 / 2", "0", {"eia", "proxy", "coverage", "event", "pricing"}),
        ("models/fits/calibration.py", "terms.days <= 0", "terms.days <= 1", set(MODELS)),
        ("tasks/calibrate/history.py", "< each <= month", "< each < month", STEPS),
        ("tasks/calibrate/results.py", '["put", "call"]', '["call", "put"]', {"implied_vols"}),
        ("tasks/readers/raw_file.py", "cp1252", "cp1250", {"ingest"}),
        ("expectations/options.json", '"reason": "', '"reason": "now ', {"ingest"}),
        ("models/market/free_data.py", "CURVE_DAYS = 5", "CURVE_DAYS = 4", {"proxy"}),
        ("sql/schema.sql", "vintage DATE", "vintage TIMESTAMP", {"ingest"}),
        ("sql/schema.sql", "lower DOUBLE", "lower FLOAT", set(MODELS)),
        ("sql/studies/exercise.sql", "<= $4", "< $4", {"forecast"}),
    ],
)
def test_a_change_of_logic_changes_just_the_steps_that_run_it(release, name, old, new, expected):
    release.edit(name, old, new)
    assert changed(release) == expected


@pytest.mark.parametrize(
    "entry_point", ["tasks.gone:run", "tasks.readers.*:gone", "tasks.ingest.intake:Intake.gone", "gone.*:find"]
)
def test_an_entry_point_that_matches_nothing_is_an_error(entry_point):
    with pytest.raises(LookupError, match="matches no source"):
        logic_digest([entry_point])


@contextmanager
def functions_called():
    """Collects the module and qualified name of each of the package's functions that runs."""
    codes, called = set(), set()
    sys.setprofile(lambda frame, event, _: codes.add(frame.f_code))
    try:
        yield called
    finally:
        sys.setprofile(None)
    for each in codes:
        path = Path(each.co_filename)
        if path.is_relative_to(PACKAGE) and not {"tests", ".venv"} & set(path.relative_to(PACKAGE).parts):
            module = ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__")
            called.add((module, each.co_qualname.partition(".<")[0]))


def left_out(called, entry_points, skip):
    """Lists the functions that ran, and that are neither in the fingerprint nor declared to be plumbing."""
    covered = {(each.module.name, each.name) for each in reachable(entry_points, skip)}
    # A class's own definition holds its constructor's fields and its validators.
    covered |= {(module, name) for module, name in called if name == "<module>" or name.startswith("<")}
    bookkeeping = (
        *skip,
        "compat.aliases",
        "compat.importer",
        *(f"tasks.versioning.{n}" for n in ("logic", "logic_cache", "source_index")),
    )
    return sorted(
        f"{module}:{name}"
        for module, name in called - covered
        if module not in bookkeeping and f"{module}:{name}" not in bookkeeping
    )


@pytest.fixture(scope="module")
def simulated_inputs(tmp_path_factory):
    """A transaction that holds a simulated market's input tables, and the functions that ran to read it."""
    folder, params = tmp_path_factory.mktemp("traced"), defaults()
    market = Simulation(
        pd.Timestamp("2025-06-30").date(), days=320, months=4, strikes=15, seed=3, option_days=1, free_data=True
    )
    files = write_simulation(folder / "files", market, params)
    transaction = Transaction(Workspace.at(folder))
    transaction.clear("ingest")
    transaction.clear("calibrate")
    arrivals = [archive.receive(path, folder / "copy", number, Hints()) for number, path in enumerate(files, 1)]
    with functions_called() as called:
        intake = Intake(transaction, params, check_with_pandas)
        intake.store([intake.spool(arrival, path) for arrival, path in zip(arrivals, files, strict=True)])
    return transaction, called


def test_all_the_code_that_reads_a_file_is_in_the_fingerprint(simulated_inputs):
    assert len(simulated_inputs[1]) > 50
    assert left_out(simulated_inputs[1], (*code.INGEST, "tasks.ingest.suites:check_with_pandas"), code.PLUMBING) == []


@pytest.mark.parametrize("model", MODELS)
def test_all_the_code_that_fits_a_model_is_in_its_fingerprint(simulated_inputs, model):
    """A profiler is the independent route: it sees what runs, where the fingerprint reads the source."""
    transaction = simulated_inputs[0]
    params = params_file.load(overrides={"models": [model], "calibrated.min_contracts": 1}).params
    plan = make_plan(transaction, params, lambda day: True)
    with functions_called() as called:
        runner = CalibrationRunner(transaction, params, plan)
        for month in plan.months:
            batches = batches_of(runner.jobs(month))
            runner.store(month, [batch.compute(range(len(batch.jobs))) for batch in batches])
    assert any(module == f"models.fits.{MODELS[model].partition(':')[0]}" for module, _ in called)
    entry_points, _ = code.step_scope(model)
    assert left_out(called, (*entry_points, "tasks.calibrate.batch:batches_of"), code.STEP_PLUMBING) == []


def test_a_release_redoes_only_the_model_that_it_corrects_and_says_so_until_then(release, workspace):
    def versions():
        return [row["version"] for row in cli("versions", "--format", "json", workspace=workspace).rows]

    before = query(workspace, "FROM computed")
    release.edit("models/fits/wisd.py", "import numpy", "# A comment.\nimport numpy")
    release.edit("models/fits/eia.py", "import numpy", "# A comment.\nimport numpy")
    assert "Nothing to do" in release.cli("run", workspace=workspace).stderr
    assert release.cli("bands", "--level", 0.9499, workspace=workspace).stderr == ""

    release.edit("models/fits/eia.py", "self.deviation**2 / 2", "0")
    for question in (["bands", "--level", 0.95], ["bands", "--level", 0.9499], ["prob", "--product=NG", "--above=3"]):
        assert "fits of `eia` were made by other code" in release.cli(*question, workspace=workspace).stderr
    assert release.cli("bands", "--model", "black", workspace=workspace).stderr == ""
    loading = f"import strikeband; strikeband.load({str(workspace)!r}).fit().bands()"
    assert "made by other code" in release.python("-c", loading).stderr
    assert "strikeband run" in release.cli("publish", "--allow", "all", workspace=workspace, code=1).stderr

    release.cli("run", workspace=workspace)
    assert [row["step"] for row in query(workspace, "FROM computed") if row not in before] == ["eia"]
    assert versions() == ["NG-black/1", "NG-eia/1", "NG-eia/2"]
    answers = [release.cli("bands", "--level", x, "--format=json", workspace=workspace) for x in (0.95, 0.9499)]
    assert [answer.stderr for answer in answers] == ["", ""]
    stored, computed = (json.loads(answer.stdout)[0]["lower"] for answer in answers)
    assert computed == pytest.approx(stored, abs=1e-3) and stored != pytest.approx(2.016, abs=0.01)


def test_an_upgrade_of_everything_around_the_models_recomputes_no_fit(release, workspace):
    def state():
        return contents(workspace, "tables/results"), cli("versions", workspace=workspace).out, logged_runs(folder)

    folder = Workspace.open(workspace)
    before = state()
    release.edit("core/resources.py", 'VERSION = "', 'VERSION = "9')
    release.edit("tasks/readers/raw_file.py", "cp1252", "cp1250")
    release.edit("tasks/storage/store.py", 'compression="zstd"', 'compression="snappy"')
    release.edit("tasks/calibrate/runner.py", '"partial"', '"aside"')
    release.edit("tasks/calibrate/batch.py", '" to {last', '" until {last')
    release.edit("tasks/calibrate/plan.py", "in sorted(months.items()) if", "in sorted(list(months.items())) if")
    release.edit("tasks/tracking/tracker.py", "METRICS_PER_BATCH = ", "METRICS_PER_BATCH = -1 + ")
    release.edit("core/params.py", "    max_steps:", "    colour: str\n    max_steps:")
    release.edit("params.yaml", "  max_steps:", "  colour: blue\n  max_steps:")
    assert "Rebuilding the input tables" in release.cli("run", workspace=workspace).stderr
    assert state() == before
    assert release.cli("bands", workspace=workspace).stderr == ""


def test_hashes_are_kept_on_disk_until_any_source_file_changes(release):
    kept = release.root / "__pycache__" / "logic.json"
    assert changed(release) == set()
    ((source, hashes),) = json.loads(kept.read_text()).items()
    kept.write_text(json.dumps({source: dict.fromkeys(hashes, "forged")}))
    assert changed(release) >= STEPS
    release.edit("models/fits/wisd.py", "import numpy", "# A comment.\nimport numpy")
    assert changed(release) == set()
    kept.write_text("[damaged")
    assert changed(release) == set()


def test_a_model_version_warns_when_this_release_would_draw_its_bands_differently(workspace, monkeypatch, recwarn):
    version = mlflow.pyfunc.load_model(Registry(Workspace.open(workspace)).find("NG-eia").source)
    version.predict(pd.DataFrame({"level": [0.9499]}))
    assert not any("differs" in str(warning.message) for warning in recwarn)
    quantile = EiaDistribution.quantile
    monkeypatch.setattr(EiaDistribution, "quantile", lambda self, chance: quantile(self, chance) + 0.01)
    with pytest.warns(Warning, match="`eia` differs from the one that made this version"):
        version.predict(pd.DataFrame({"level": [0.9499]}))
