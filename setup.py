"""Ships the two top-level YAML templates inside the package; the rest is in pyproject.toml."""

from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithTemplates(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            for name in ("dvc.yaml", "params.yaml"):
                self.copy_file(name, str(Path(self.build_lib, "strikeband", name)))


setup(cmdclass={"build_py": BuildWithTemplates})
