import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from strikeband.core.workspace import Workspace
from strikeband.tasks.tracking.registry import Registry
from support import CHROMIUM, COMMAND, cli

PATIENCE = 90_000


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
def test_two_versions_are_compared_and_their_charts_open_in_the_real_ui(workspace):
    cli("run", "--set", "eia.window_days=3", workspace=workspace)
    run = Registry(Workspace.at(workspace)).find("NG-eia/1").run_id
    command = [*COMMAND, "ui", "--port", "0"]
    with subprocess.Popen(command, cwd=workspace, stdout=subprocess.PIPE, text=True) as ui, sync_playwright() as driver:
        try:
            link = ui.stdout.readline().strip()
            server = link.partition("/?")[0]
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
        finally:
            ui.terminate()
