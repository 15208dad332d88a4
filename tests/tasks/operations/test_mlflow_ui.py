import shutil
import subprocess

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from support import CHROMIUM, COMMAND, cli

PATIENCE = 90_000


@pytest.fixture(scope="module")
def ui(tmp_path_factory, cahill_workspace):
    """`strikeband ui` on a workspace with two versions of `eia`. Gives the workspace and the link that signs in."""
    workspace = shutil.copytree(cahill_workspace, tmp_path_factory.mktemp("ui") / "workspace")
    cli("run", "--set", "eia.window_days=3", workspace=workspace)
    with subprocess.Popen([*COMMAND, "ui", "--port", "0"], cwd=workspace, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield workspace, process.stdout.readline().strip()
        finally:
            process.terminate()


def test_ui_serves_the_workspaces_runs_on_loopback(ui):
    _, link = ui
    assert link.startswith("http://127.0.0.1:")
    address = f"{link.partition('/?')[0]}/api/2.0/mlflow/experiments/get-by-name?experiment_name=strikeband"
    assert httpx.get(address).status_code == 401
    assert "active" in httpx.get(address, cookies=httpx.get(link).cookies).text


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_two_versions_are_compared_and_their_charts_open_in_the_real_ui(ui):
    workspace, link = ui
    run, server = Registry(Workspace.at(workspace)).find("NG-eia/1").run_id, link.partition("/?")[0]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        page, elsewhere = browser.new_page(viewport={"width": 1600, "height": 1200}), []
        page.set_default_timeout(PATIENCE)
        page.route(lambda url: not url.startswith(server), lambda route: (elsewhere.append(route), route.abort()))

        page.goto(link)
        page.goto(f"{server}/#/models/NG-eia")
        for number in (1, 2):
            page.get_by_role("row").filter(has=page.get_by_role("link", name=f"Version {number}")).get_by_role(
                "checkbox"
            ).check()
        page.get_by_test_id("compareButton").click()
        expect(page.get_by_role("row").filter(has_text="eia.window_days")).to_have_text(
            ["eia.window_days53"], timeout=PATIENCE
        )
        page.get_by_role("row").filter(has_text="Metrics").get_by_role("switch").click()
        expect(page.get_by_role("row").filter(has_text="front_lower")).to_be_visible()

        page.goto(f"{server}/#/experiments/1/runs/{run}/artifacts")
        for file, words in (("surface.html", "vol surface"), ("bands.html", "95% band")):
            page.get_by_text(file).first.click()
            expect(page.frame_locator("iframe").locator("svg")).to_contain_text(words, timeout=PATIENCE)
        assert elsewhere == []
