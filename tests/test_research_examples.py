"""The examples of docs/research.md, as they are printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import rigctl

UNITS = ("stress", "_MPa"), ("strain", "")
PAGE = (Path(__file__).parents[1] / "docs" / "research.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def example(heading):
    return re.search(rf"## {heading}\n.*?```\w+\n(.*?)```", PAGE, re.DOTALL)[1]


def executed(heading):
    exec(example(heading), names := {})
    return names


def test_the_gaussian_history_has_its_variance_and_is_played():
    names = executed("A program from Python")
    assert names["stress"].var() == pytest.approx(2500 * (0.25 + 3 + 1), rel=0.01)
    points, turns = names["run"].points(), names["turns"]
    assert names["run"].summary.outcome == "completed"
    assert points["stress"] == pytest.approx(turns[-points.size :], abs=0.01 * np.ptp(turns))


def test_shortening(cli):
    done = cli(*shlex.split(example("Shortening a history"))[1:], "--json")
    assert 0.95 <= done.json["damage_kept"] < 1
    assert done.json["duration_s"] < done.json["original_duration_s"]
    assert Path("short.png").stat().st_size > 10_000


def test_the_rule_stops_at_the_first_cycle_that_meets_it():
    run = executed("A rule of your own")["run"]
    energy = run.cycles()["energy_MJ_m3"].cumsum()
    assert run.summary.outcome == "stopped"
    assert energy[-2] <= 50 < energy[-1]


def test_the_pictures_are_taken_at_the_peak(capsys):
    executed("Pausing for a picture or a replica")
    found = np.array(re.findall(r"cycle (\d+): (\d+) N", capsys.readouterr().out), float)
    assert found[:, 0].tolist() == [1000, 2000, 3000]
    assert found[:, 1] == pytest.approx(8000, rel=0.005)


def test_plastic_strain_is_held_as_the_steel_softens(cli):
    Path("p.toml").write_text(example("Plastic-strain control"))
    assert cli("run", "p.toml", "--out", "run", "--json").json["outcome"] == "completed"
    run = rigctl.open_run("run")
    cycles = run.cycles()
    stress, strain = (cycles[f"{n}_max{u}"] - cycles[f"{n}_min{u}"] for n, u in UNITS)
    assert strain - stress / run.summary.modulus == pytest.approx(0.002, rel=0.02)
    assert stress[-1] < 0.97 * stress[0]
    assert cli("report", "run", "--out", "r.html").status == 0
    assert cli("check", "p.toml", "--plot", "p.png").status == 0


def test_the_timed_history_keeps_its_dwell_and_its_length():
    cycles = executed("A history with its own timing")["run"].cycles()
    assert cycles["peak_dwell_s"][:3] == pytest.approx(10)
    assert cycles["time_s"][:3] == pytest.approx([13.5, 28.5, 43.5], abs=0.05)
