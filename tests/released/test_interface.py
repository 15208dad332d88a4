"""Holds today's code to the record of each release, which `interface.py` made from that release."""

import importlib.metadata
import json
import subprocess
import sys
from pathlib import Path

import pytest

import strikeband
from released import interface
from strikeband.compat.aliases import ALIASES
from support import CAHILL, ROOT, cli, defaults, query

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(Path(__file__).parent.glob("*.json"))}
released = pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS.keys())


def broken_calls(old, new):
    """Lists the ways in which a call that fitted the old arguments could fail on the new ones."""
    old, new = old.split(), (new or "").split()
    required = {each.strip(":") for each in old if not each.endswith("=")}
    faults = [
        f"now needs {each}" for each in new if each[0] != "*" and each[-1] != "=" and each.strip(":") not in required
    ]
    faults += [f"lost {each}" for each in old if each.strip(":=") not in [other.strip(":=") for other in new]]
    before, after = ([each.strip("=") for each in names if each[0] not in "*:"] for names in (old, new))
    return faults + ["reordered"] * (before != after[: len(before)])


def faults_of(value, recorded):
    if isinstance(recorded, str):
        yield from broken_calls(recorded, interface.arguments(value))
    elif recorded:
        fields = interface.members(value)
        for member, arguments in recorded.items():
            if member != "()" and member not in fields:
                yield f"lost {member}"
            elif arguments:
                now = interface.arguments(value) if member == "()" else fields[member]
                yield from (f"{member} {fault}" for fault in broken_calls(arguments, now))


@pytest.mark.parametrize(
    ("old", "new", "is_broken"),
    [
        ("a b=", "a b= c= :d=", False),
        ("a :b", "a= b", False),
        ("a b=", "a b", True),
        ("a b", "b a", True),
        ("a b", "a :b", True),
        ("a :b=", "a", True),
        ("a", "a :b", True),
    ],
)
def test_the_comparison_of_arguments(old, new, is_broken):
    assert bool(broken_calls(old, new)) is is_broken


@released
def test_every_name_imports_and_takes_its_arguments(record):
    faults = []
    for path, names in record["modules"].items():
        module = importlib.import_module(path)
        for name, recorded in names.items():
            found = faults_of(getattr(module, name), recorded) if hasattr(module, name) else ["is gone"]
            faults += [f"{path}.{name} {fault}" for fault in found]
    assert faults == []


@released
def test_every_command_flag_parameter_and_column_remains(record):
    commands, columns = interface.commands(), interface.columns()
    for name, flags in record["commands"].items():
        assert {flag.rstrip("!") for flag in flags} <= {flag.rstrip("!") for flag in commands[name]}, name
        assert {flag for flag in commands[name] if flag.endswith("!")} <= set(flags), name
    assert set(record["parameters"][""]) <= set(interface.parameters())
    assert {name: columns[name][: len(old)] for name, old in record["columns"].items()} == record["columns"]


def test_no_alias_is_hidden_by_a_newer_name():
    for path, entry in ALIASES.items():
        module = importlib.import_module(f"strikeband.{path}".rstrip("."))
        for name, place in entry.every_name().items():
            home, _, attribute = place.partition(":")
            target = importlib.import_module(f"strikeband.{home}")
            old, new = getattr(module, name), getattr(target, attribute) if attribute else target
            assert old is new or old == new, f"{path}.{name}"


def test_a_moved_module_has_no_stub_and_is_the_same_module():
    for path, entry in ALIASES.items():
        if entry.moved_to:
            assert not (ROOT / f"{path.replace('.', '/')}.py").exists()
            assert importlib.import_module(f"strikeband.{path}") is sys.modules[f"strikeband.{entry.moved_to}"]


def test_old_spellings_work_in_a_new_process():
    program = f"""
import pickle, strikeband
assert issubclass(strikeband.errors.UsageError, strikeband.StrikebandError)
from strikeband import params_file
from strikeband.flows.request import *
assert Request(calibrate=False).covers(Request.first) and Outcome().commit is None
assert pickle.loads(b"cstrikeband.tasks.suites\\nOutcome\\n.").__name__ == "CheckResult"
from strikeband.models.studies.pricing import upper_tail
fitted = strikeband.read({str(CAHILL)!r}).fit("black").distribution("1997-10")
assert upper_tail(law=fitted, multiple=1.1) == upper_tail(distribution=fitted, multiple=1.1)
from strikeband.resources import code_digest
from strikeband.tasks.plan import MODEL_CODE
assert len(code_digest(*MODEL_CODE)) == 16
"""
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_program_that_built_its_own_flow_from_the_old_pieces_still_runs(tmp_path, prefect_server):
    from strikeband.flows.pipeline import as_flow, update
    from strikeband.flows.request import Request
    from strikeband.flows.run import initialise, working
    from strikeband.flows.server import Orchestrator
    from strikeband.workspace import Workspace

    workspace, request = Workspace.at(tmp_path), Request(overrides={"models": ["black"]})
    initialise(workspace, request)
    with workspace.writing(), working(workspace, request) as work, Orchestrator(workspace).connected():
        work.sort_files([CAHILL])
        as_flow("mine", lambda: update(work=work))
    assert work.outcome.dates == ["1997-08-29"]
    assert len(query(tmp_path, "FROM bands")) == len(defaults().bands.levels)


def test_the_version_is_the_same_everywhere():
    assert strikeband.__version__ == importlib.metadata.version("strikeband")
    assert cli("--version").out == f"strikeband {strikeband.__version__}\n"
