"""Holds today's code to what the released manual shows: commands, flags, parameters, columns and Python names."""

import importlib.metadata
import inspect
import io
import pkgutil
import tarfile

import pyarrow.parquet as pq
import pytest
import typer
from ruamel.yaml import YAML

import strikeband
from strikeband.cli import app
from strikeband.core import params_file
from strikeband.tasks.storage.tables import TABLES
from support import ROOT, cli

HINTS = (
    "--product --symbol --month --trade-date --type --futures --expiry --source --date-order --decimal "
    "--quoted-in --strike-scale --tenor --report --series --unit --nearby --strike --sheet"
)
FLAGS = {
    "demo": "--format",
    "sample": "--format",
    "simulate": "--days --end --months --strikes --seed --format",
    "ui": "--port --browser --no-browser",
    "inspect": f"--set --format {HINTS}",
    "init": "--set --product --preset",
    "ingest": f"--withdraw --set --wait --format {HINTS}",
    "run": f"--date --from --to --models --workers --dask --set --wait --format {HINTS}",
    "pull": "--from --to --set --wait --format",
    "bands": f"--model --level --date --set --format {HINTS}",
    "average": f"--settle --period --model --level --date --set --format {HINTS}",
    "prob": f"--above --below --model --date --format --period --ever --settle --set {HINTS}",
    "paths": f"--period --count --seed --output --daily --settle --model --date --set {HINTS}",
    "risk": f"--by --below --positions --deltas --output --model --level --date --set --format {HINTS}",
    "retract": "--note",
    "sql": "--format",
    "status": "--format --check",
    "flags": "--format",
    "study": "--models --product --from --to --date --table --set --wait --format",
    "report": "--date --model --title --note --output --set --format",
    "publish": "--date --model --product --months --allow --corrects --note --no-production --wait --format --withhold",
    "publications": "--format",
    "audit": "--verify --bundle --product --month --level --format --page --period",
    "diff": "--format",
    "versions": "--product --model --format --distinct",
    "promote": "--format --refit",
    "rollback": "--format",
    "compare": "--from --to --product --level --installed-code --workers --format",
    "tracking": "--move --new-identity --format",
    "prune": "--keep-runs --yes --wait --format",
    "serve": "--once --as-of --port",
    "accept": "--all --note --wait --format",
    "push": "--git --wait --format",
    "restore": "--git --format --update --wait",
}
OPTION = "futures strike years rate vol is_call"
QUOTE = "value futures strike years rate is_call"
# Each call, with the arguments that it starts with. What follows a `*` is passed by keyword.
CALLS = {
    "read": "* params params_path",
    "run": "* workspace params workers",
    "load": "workspace",
    "query": "sql workspace",
    "Market.table": "name",
    "Market.fit": "model product date",
    "Market.plot": "model",
    **{f"Market.{name}": "month model" for name in ("plot_smile", "plot_density")},
    "Fit.bands": "level",
    "Fit.band_records": "level month",
    "Fit.paths": "period count seed * daily settle",
    "Fit.risk": "book level * by below positions deltas output",
    "Fit.average": "period level",
    "Fit.probability": "month * above below period",
    "Fit.distribution": "month * product model",
    **{f"Fit.{name}": "month" for name in ("plot_smile", "plot_density")},
    **{f"Fit.{name}": "" for name in ("summary", "parameters", "quotes", "surface")},
    **{f"Fit.{name}": "" for name in ("residuals", "densities", "local_vols", "plot")},
    "Distribution.quantile": "probability",
    "Distribution.band": "level",
    "Distribution.probability": "above below",
    "Distribution.moments": "",
    "Distribution.smile": "strike",
    **{f"Distribution.{name}": "price" for name in ("cdf", "pdf")},
    **{f"Distribution.{name}": "strike is_call" for name in ("price", "delta", "gamma", "vega", "theta")},
    "RunResult.raise_refusals": "",
    "models.pricing.black.greeks": OPTION,
    **{f"models.pricing.{name}.price": OPTION for name in ("black", "bachelier", "american", "merton")},
    **{f"models.pricing.{name}.implied_vol": QUOTE for name in ("black", "bachelier", "american", "merton")},
}
NAMES = "SAMPLE StrikebandError UsageError StrikebandWarning InputWarning FallbackWarning LeftOutWarning"


@pytest.fixture(scope="module")
def released_files():
    with tarfile.open(ROOT / "tests/fixtures/workspace-format-2.tar.xz") as archive:
        return {each.name: archive.extractfile(each).read() for each in archive if each.isfile()}


def test_every_command_takes_its_flags():
    commands = typer.main.get_command(app).commands
    for name, flags in FLAGS.items():
        taken = {flag for each in commands[name].params for flag in (*each.opts, *each.secondary_opts)}
        assert {"--workspace", *flags.split()} <= taken, name


def test_every_python_call_takes_its_arguments():
    assert {*NAMES.split(), "StaleResultsWarning"} <= set(dir(strikeband))
    for name, arguments in CALLS.items():
        taken = list(inspect.signature(pkgutil.resolve_name(f"strikeband.{name}")).parameters)
        in_order, _, by_keyword = (part.split() for part in arguments.partition("*"))
        assert [each for each in taken if each != "self"][: len(in_order)] == in_order, name
        assert set(by_keyword) <= set(taken), name


def test_every_parameter_can_still_be_set(released_files):
    text = released_files["workspace/params.yaml"].decode()
    stated = dict(params_file.flattened(YAML(typ="safe").load(text)))
    taken = dict(params_file.flattened(params_file.from_text(text).params.model_dump(mode="json")))
    assert len(stated) > 150 and stated.keys() <= taken.keys()


def test_new_columns_come_after_the_released_ones(released_files):
    schemas = {name.split("/")[-2]: data for name, data in released_files.items() if name.endswith("/_schema.parquet")}
    assert len(schemas) > 25
    for table, data in schemas.items():
        released = pq.read_schema(io.BytesIO(data)).names
        assert TABLES[table].schema.names[: len(released)] == released, table


def test_the_version_is_the_same_everywhere():
    assert strikeband.__version__ == importlib.metadata.version("strikeband")
    assert cli("--version").out == f"strikeband {strikeband.__version__}\n"
