"""Every command of the tutorials, as it stands on the page."""

import io
import re
import shlex
import signal
import sys
from pathlib import Path

import pytest
import tomli_w

import rigctl
from helpers.desk import Desk
from helpers.wiring import Lab
from rigctl.program.load import load_program
from rigctl.views.series import page as series_page

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"


@pytest.fixture
def follow(cli, monkeypatch, tmp_path):
    """Does what a page says, and answers yes. `before` sees each line first."""
    monkeypatch.chdir(tmp_path)

    def follow(name, before=lambda line: None):
        text = (TUTORIALS / name).read_text("utf-8")
        for file, content in re.findall(r"as `(\S+)`:\n\n```toml\n(.*?)```", text, re.DOTALL):
            Path(file).write_text(content, "utf-8")
        for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
            before(line)
            monkeypatch.setattr(sys, "stdin", io.StringIO("y\n"))
            command, *arguments = shlex.split(line, comments=True)
            finished = cli(*arguments)
            assert (command, finished.status) == ("rigctl", 130 * ("Ctrl-C" in line)), finished
        return text

    return follow


def test_a_first_neuber_controlled_test(follow):
    text = follow("neuber.md")
    run = rigctl.open_run("runs/N-1")
    stress, blocks = (float(re.search(rf"about (\d+) {u}", text)[1]) for u in ("MPa", "blocks"))
    cycles, first = run.cycles(), run.points()[run.points()["step"] == 1][0]
    assert first["stress"] * first["strain"] == pytest.approx((2.4 * 350) ** 2 / run.modulus, 0.02)
    assert cycles["stress_max_MPa"].max() == pytest.approx(stress, rel=0.03)
    assert run.summary.predicted_blocks == pytest.approx(blocks, rel=0.05)
    assert (run.summary.outcome, Path("runs/N-1/report.html").exists()) == ("failed", True)


def test_from_six_specimens_to_a_design_curve(follow, monkeypatch):
    monkeypatch.setattr(series_page, "write_report", lambda *_: None)  # Six pages, seconds each.
    follow("design-curve.md")
    page = Path("steel.html").read_text("utf-8")
    assert all(words in page for words in ("6 failed", "Design, R90 C90", ">S6<"))


def test_the_first_day_on_an_emulated_machine(follow, cli, monkeypatch, tmp_path):
    machines = []

    def at_the_bench(line):
        if "selftest" in line:
            document = Desk(monkeypatch, cli, tmp_path, "labjack").document
            Path("my-frame.toml").write_text(tomli_w.dumps(document))
        elif "setup" in line and not machines:
            machines.append(Lab(monkeypatch, "labjack", load_program("first.toml"), period="20 ms"))
            Path("my-frame.toml").write_text(tomli_w.dumps(machines[0].document))
        elif "Ctrl-C" in line:
            machines[0].at(machines[0].clock.now + 8, lambda: signal.raise_signal(signal.SIGINT))

    follow("first-day.md", at_the_bench)
    drill = rigctl.open_run("runs/drill")
    assert (drill.summary.outcome, drill.summary.cycles) == ("completed", 10)
    assert "resume" in [event.kind for event in drill.events]
    assert abs(machines[0].truth[1]).max() == pytest.approx(0.0005, rel=0.05)
    assert not machines[0].bench.interlock_closed
