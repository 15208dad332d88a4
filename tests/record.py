"""Reduces tables to a few figures, and keeps those in tests/recorded with the revisions that gave them."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FOLDER = Path(__file__).with_name("recorded")
COMMAND = "STRIKEBAND_RECORD=1 pytest tests/recorded"


def figures(tables):
    """Gives each table that has rows a mean for each column of floats, and one hash of all else that it holds."""
    return {name: _figures(rows) for name, rows in tables.items() if len(rows)}


def _figures(rows):
    floats = rows.select_dtypes("floating").astype(float)
    finite = np.isfinite(floats)
    # Uneven weights show values that have changed places, and asinh keeps large ones from hiding the others.
    weights = 1 + np.arange(len(rows)) * 0.618 % 1
    means = np.arcsinh(floats.where(finite, 0)).mul(weights, axis=0).mean()
    others = pd.concat([rows.drop(columns=floats.columns), floats.mask(finite, 0)], axis=1)
    digest = hashlib.sha256()
    for name, column in others.items():
        places, values = pd.factorize(column)
        digest.update(f"{name} {list(map(str, values))}".encode() + places.astype("<i8").tobytes())
    means = {name: round(mean, 11) for name, mean in means.items() if mean}
    return {"rows": len(rows), "labels": digest.hexdigest()[:10]} | means


def differences(old, new, tolerance):
    """Names the figures that differ. `labels` stands for a table's text, dates, flags, counts and empty cells."""

    def is_same(before, after):
        return before == after if str in (type(before), type(after)) else abs(before - after) <= tolerance

    found = sorted(old.keys() ^ new.keys())
    for table in sorted(old.keys() & new.keys()):
        pairs = {name: (old[table].get(name, 0), new[table].get(name, 0)) for name in old[table] | new[table]}
        found += [f"{table}: {name} from {a} to {b}" for name, (a, b) in pairs.items() if not is_same(a, b)]
    return found


class Record:
    """A file with a line for each case: its revisions, a summary of its inputs, and its answers."""

    def __init__(self, name, folder=FOLDER):
        self.path = folder / f"{name}.jsonl"
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        self.cases = {entry["case"]: entry for entry in map(json.loads, lines)}

    def check(self, case, revisions, answers, tolerance, inputs=None):
        """Fails unless the record is up to date, or brings it up to date if STRIKEBAND_RECORD is set.

        Answers that moved are never recorded unless a revision was raised, or the inputs moved as well.
        """
        assert answers
        summary = sum(x for table in (inputs or {}).values() for x in table.values() if not isinstance(x, str))
        if old := self.cases.get(case):
            moved = differences(old["answers"], answers, tolerance)
            is_same_input = abs(old["inputs"] - summary) < 1e-7
            is_raised = any(number > old["revisions"].get(name, number) for name, number in revisions.items())
            if moved and is_same_input and not is_raised:
                listed = "\n  ".join(moved)
                pytest.fail(f"answers moved under the revisions {revisions}. If you mean it, raise one:\n  {listed}")
            if not moved and is_same_input and old["revisions"] == revisions:
                return
        if not os.environ.get("STRIKEBAND_RECORD"):
            pytest.fail(f"{case} is new, or its revisions or inputs changed. Record it: {COMMAND}")
        self.cases[case] = {"case": case, "revisions": revisions, "inputs": round(summary, 9), "answers": answers}
        self.path.write_text("".join(f"{json.dumps(self.cases[name])}\n" for name in sorted(self.cases)))
