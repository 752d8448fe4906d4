"""The lab's page in a browser, with the server and the tests in processes of their own."""

import json
import subprocess
import sys
from contextlib import contextmanager

import pytest
import tomli_w
from openpyxl import load_workbook
from playwright.sync_api import expect

import rigctl
from helpers.bench import make_program, sine_step
from helpers.served import served
from rigsim.faults import Kind

MARKUP = "<img src=x onerror=alert(1)> & 'bold'"
SLOWLY = 180_000  # ms, as a command may have to compile first


@contextmanager
def lab(page, folder):
    """The server is killed at the end, with no time to tidy up."""
    command, errors = [sys.executable, "-m", "rigctl", "lab", folder, "--json"], []
    page.set_default_timeout(SLOWLY)
    page.on("pageerror", lambda error: errors.append(error))
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            page.goto(json.loads(server.stdout.readline())["url"])
            yield
        finally:
            server.kill()
    assert not errors


def state(page, word):
    expect(page.locator("#tests .badge").first).to_have_text(word, timeout=SLOWLY)


def opened(page, link):
    with page.expect_popup() as popup:
        link.click()
    return popup.value


def test_from_a_form_to_a_design_curve_and_the_staircases_next_test(page, tmp_path):
    for name, load in (("A", "15.5 kN"), ("B", "15 kN")):
        settings = {"max": load, "specimen.name": name}
        rigctl.run("stress-life", out=tmp_path / name, fast=True, settings=settings)
    with lab(page, tmp_path):
        page.select_option("#program", "stress-life")
        page.fill("[name=max]", "10 mm")
        expect(page.locator("[data-error=max]")).to_contain_text("cannot be converted")
        expect(page.locator("#dry-run")).to_be_disabled()
        page.fill("[name=max]", "14.5")
        page.fill("[name='specimen.name']", MARKUP)
        page.check("#fast")
        page.click("#dry-run")
        state(page, "failed")
        assert page.locator("#plot").get_attribute("src").startswith("data:image/svg")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390

        page.click("#to-runs")
        page.fill("#search", "bold")
        page.get_by_role("button", name=MARKUP).click()
        page.fill("#notes [name=fracture]", "in the middle")
        page.click("#annotate")
        expect(page.locator("#run-result")).to_contain_text("rigctl annotate dry-runs/")
        page.click("#close")
        run = rigctl.open_run(next(tmp_path.glob("dry-runs/*")))
        assert (run.program.specimen.name, run.details) == (MARKUP, {"fracture": "in the middle"})
        assert run.cycles()["load_max_N"][5] == pytest.approx(14_500, rel=1e-3)

        page.fill("#search", "")
        page.check("#tick-all")
        page.fill("[data-option=staircase]", "10 MPa")
        page.click("#fit")
        report = opened(page, page.get_by_role("link", name="The report"))
        expect(report.locator("body")).to_contain_text("Design, R90 C90")
        with page.expect_download() as table:
            page.get_by_role("link", name="The table").click()
        with table.value.path().open("rb") as file:
            assert [cell.value for cell in load_workbook(file).active["A"]][1:] == [
                "A",
                "B",
                MARKUP,
            ]
        page.click("#next-test")
        page.click("#take-level")
        lower = 14.5 - 2 * 10 / 0.9 * run.section / 1000
        assert float(page.input_value("[name=max]")) == pytest.approx(lower, rel=2e-3)
    assert rigctl.predict("stress-life", {"material": tmp_path / "reports/series-material.toml"})


def test_a_test_on_a_served_link_outlives_the_server_and_is_resumed(page, tmp_path):
    step = sine_step(amplitude="0.1 %", frequency="3 Hz", repeat=1000)
    with served(Kind.LABJACK, make_program(tmp_path, step)) as (station, settings):
        (tmp_path / "frame.toml").write_text(tomli_w.dumps(settings.document()))
        with lab(page, tmp_path):
            page.select_option("#program", "program.toml")
            page.select_option("#machine", "frame.toml")
            page.click("#read")
            expect(page.locator("#readings")).to_contain_text("kN", timeout=SLOWLY)
            page.click("#start")
            state(page, "waiting")
            expect(page.locator(".question")).to_contain_text("strain from -0.1 to 0.1 %")
            assert not (tmp_path / "runs").exists()
            page.get_by_role("button", name="Yes, move").click()
            state(page, "running")
        with lab(page, tmp_path):
            expect(page.locator("#tests .count")).to_contain_text("cycles")
            live = opened(page, page.get_by_role("link", name="Watch"))
            live.on("dialog", lambda dialog: dialog.accept())
            live.click("#stop")
            state(page, "stopped")
            live.close()
            (folder,) = tmp_path.glob("runs/*")
            cycles = round(rigctl.open_run(folder).summary.cycles) + 2
            page.get_by_role("button", name="Open").click()
            page.fill("#changes", f"repeat={cycles}")
            page.click("#resume")
            state(page, "waiting")
            page.get_by_role("button", name="Yes, move").click()
            state(page, "completed")
    assert rigctl.open_run(folder).summary.cycles == cycles
    assert max(rows[:, 1].max() for rows in station.rows) == pytest.approx(0.001, rel=0.1)
