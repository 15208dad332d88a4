"""Runs the manual's examples as a reader would: in order, in an empty folder for each page, with no file supplied.

`bash` blocks are commands and `python` blocks are scripts. A `text` block straight after one shows its output: each
line must be printed, in that order, with `...` standing for anything. A block marked `sh` cannot run here, such as an
install or a server that never ends.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess

import pytest

from strikeband.cli import app
from support import ROOT, cli, copy_with_links

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(bash|python)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
CAPTURE = re.compile(r"(?P<name>\w+)=\$\(strikeband (?P<arguments>[^|]*)\| (?P<pipe>.*)\)")
OPENING = re.compile(r"strikeband (sample|run sample-data/market --models \S+)")
LINK = re.compile(r"\]\((?!http)([^)#]+)")


def shell(line, given=""):
    return subprocess.run(line, shell=True, input=given, stdout=subprocess.PIPE, text=True, check=True).stdout


def run_command(line, must_fail, monkeypatch):
    if captured := CAPTURE.fullmatch(line):
        given = cli(*shlex.split(captured["arguments"])).out
        monkeypatch.setenv(captured["name"], shell(captured["pipe"], given).strip())
        return ""
    if line.startswith("strikeband "):
        done = cli(*shlex.split(os.path.expandvars(line), comments=True)[1:], code=int(must_fail))
        return done.out + done.err
    return shell(line)


@pytest.fixture(scope="module")
def open_page(tmp_path_factory):
    """Runs the last of a page's opening commands, or copies its work if an earlier page opened in the same way."""
    done = {}

    def run(*lines):
        if lines in done:
            copy_with_links(done[lines][1], os.curdir)
        else:
            result = cli(*shlex.split(lines[-1])[1:])
            done[lines] = result.out + result.err, copy_with_links(os.curdir, tmp_path_factory.mktemp("opening"))
        return done[lines][0]

    return run


def run_script(text, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(text, names)
    return printed.getvalue()


def lines_not_printed(shown, printed):
    def squeezed(text):
        return [re.sub("--+", "--", " ".join(line.split())) for line in text.splitlines() if line.strip(" .")]

    def is_ahead(line):
        pattern = ".*".join(map(re.escape, line.split("...")))
        return any(re.fullmatch(pattern, each) for each in remaining)

    remaining = iter(squeezed(printed))
    return [line for line in squeezed(shown) if not is_ahead(line)]


@pytest.mark.filterwarnings("ignore::strikeband.StrikebandWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, open_page, prefect_server):
    monkeypatch.chdir(tmp_path)
    names, typed = {}, []

    def enter(line, must_fail):
        typed.append(line)
        return open_page(*typed) if all(map(OPENING.fullmatch, typed)) else run_command(line, must_fail, monkeypatch)

    for language, text, shown in BLOCK.findall(page.read_text()):
        if language == "python":
            typed.append(text)
            printed = run_script(text, names)
        else:
            lines = text.replace("\\\n", " ").splitlines()
            printed = "".join(enter(line, shown.startswith("error:")) for line in lines)
        assert lines_not_printed(shown, printed) == [], f"{text}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert [link for link in LINK.findall(page.read_text()) if not (page.parent / link).exists()] == []


def test_the_reference_lists_every_command():
    names = [each.callback.__name__ for each in app.registered_commands if not each.hidden]
    reference = (ROOT / "docs/reference.md").read_text()
    assert len(names) > 20 and [name for name in names if not re.search(f"`{name}[` ]", reference)] == []
