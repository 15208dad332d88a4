"""A copy of the package that a test can edit, standing for the next release."""

import os
import shutil
import subprocess

from support import COMMAND, ROOT

NOT_SHIPPED = shutil.ignore_patterns(".*", "*.egg-info", "benchmarks", "build", "demo", "dist", "docs", "tests")


class ReleaseCopy:
    def __init__(self, folder):
        # Compiled kernels come along, so that the copy need not compile them again.
        self.root = shutil.copytree(ROOT, folder / "site" / "strikeband", ignore=NOT_SHIPPED)

    def edit(self, name, old, new):
        text = (self.root / name).read_text()
        assert old in text, f"{name} no longer holds {old!r}"
        (self.root / name).write_text(text.replace(old, new, 1))

    def cli(self, *arguments, workspace):
        environment = os.environ | {"PYTHONPATH": str(self.root.parent)}
        command = [*COMMAND, *arguments, "--workspace", workspace]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done
