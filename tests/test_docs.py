"""Runs the manual's examples: `bash` blocks as commands, `python` blocks as scripts, in order, a folder a page.

A block marked `sh` is one that cannot run here, such as an install or a server that never ends.
"""

import os
import re
import shlex
import subprocess

import pytest

from support import DATA, ROOT, cli, real

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)
DATA_FILE = re.compile(r"[\w.-]+\.(?:txt|csv|xlsx?|zip|json)\b|\bwti-2020\b")
CAPTURE = re.compile(r"(?P<name>\w+)=\$\(strikeband (?P<arguments>[^|]*)\| (?P<pipe>.*)\)")
LINK = re.compile(r"\]\((?!http)([^)#]+)")


def shell(line, given=""):
    return subprocess.run(line, shell=True, input=given, stdout=subprocess.PIPE, text=True, check=True).stdout


def provide_files(text, folder):
    """Links in the real files that a page names."""
    for name in set(DATA_FILE.findall(text)):
        if name.startswith("stlnymex"):
            real(name)
        if found := next(DATA.rglob(name), None):
            (folder / name).symlink_to(found)


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch, prefect_server):
    blocks = BLOCK.findall(page.read_text())
    code = "".join(text for _, text in blocks)
    if not DATA.is_dir() and DATA_FILE.search(code):
        real("")
    provide_files(code, tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, text in blocks:
        if language == "python":
            exec(text, names)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if captured := CAPTURE.fullmatch(line):
                printed = cli(*shlex.split(captured["arguments"])).out
                monkeypatch.setenv(captured["name"], shell(captured["pipe"], printed).strip())
            elif line.startswith("strikeband "):
                assert cli(*shlex.split(os.path.expandvars(line), comments=True)[1:]).code == 0
            else:
                shell(line)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert [link for link in LINK.findall(page.read_text()) if not (page.parent / link).exists()] == []
