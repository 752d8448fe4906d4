"""The examples of docs/research.md, as they are printed."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest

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
