"""A series takes each specimen for what happened to it."""

import csv
import re
from pathlib import Path

import openpyxl
import pytest

import rigctl
from helpers.bench import sine_step, write_program
from rigctl.fitting.read_series import read_series
from rigctl.fitting.staircase import find_staircase, step_in_mpa
from rigctl.formats.lives.outcomes import outside_gauge
from rigctl.material.specimens import Level, Series, Specimen


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(folder, *steps, name=""):
    specimen = {"name": name, "diameter": "6 mm", "gauge_length": "14 mm"}
    program = write_program(Path(), *steps, specimen=specimen)
    return rigctl.run(program, out=f"runs/{folder}", fast=True)


def until_failure(amplitude, runout=100_000):
    return sine_step(amplitude=amplitude, repeat="until failure", runout=runout)


@pytest.mark.parametrize("first", [10, 4000])
def test_a_run_out_that_was_tested_again_is_a_run_out_at_its_first_level(first):
    folder = run("a", until_failure("0.2 %", first)).folder
    again = rigctl.resume(folder, settings={"amplitude": "2 %", "runout": 100_000})
    assert again.summary.outcome == "failed"
    series = read_series([folder])
    (specimen,) = series.specimens
    assert (specimen.runout, specimen.cycles) == (True, first)
    assert specimen.strain == pytest.approx(0.002, rel=0.01)
    assert "tested again" in series.warnings[0]


def test_so_is_one_that_breaks_on_its_first_higher_load():
    spent = int(run("a", until_failure("2 %")).summary.cycles)
    folder = run("b", until_failure("2 %", spent)).folder
    again = rigctl.resume(folder, settings={"amplitude": "3 %", "runout": 100_000})
    assert (again.summary.outcome, again.summary.cycles <= spent + 1) == ("failed", True)
    (specimen,) = read_series([folder]).specimens
    assert (specimen.runout, specimen.cycles) == (True, spent)


def test_a_later_run_out_at_the_same_level_is_one_test():
    folder = run("a", until_failure("2 %", 10)).folder
    life = rigctl.resume(folder, settings={"runout": 100_000, "frequency": "5 Hz"}).summary.cycles
    (specimen,) = read_series([folder]).specimens
    assert (specimen.runout, specimen.cycles, specimen.remark) == (False, life, "")


def test_a_failure_in_a_higher_last_step_is_none_at_the_first():
    done = run("a", sine_step(amplitude="0.2 %", cycles=4000), until_failure("2 %"))
    (specimen,) = read_series([done.folder]).specimens
    assert (done.summary.outcome, specimen.runout, specimen.cycles) == ("failed", True, 4000)


def test_the_report_and_the_table_have_every_specimen_by_its_name(cli, monkeypatch):
    monkeypatch.setattr("rigctl.views.series.page.write_report", lambda *_: None)
    monkeypatch.setattr("rigctl.views.series.figures.SeriesFigures.panels", lambda _: {})
    for folder, name, strain in zip("abcd", ["=A/1", "B", "C", "D"], (2, 1.5, 1, 1.2), strict=True):
        life = run(folder, until_failure(f"{strain} %"), name=name).summary.cycles
    cli("annotate", "runs/b", "--fracture", "at the lower shoulder")
    cli("annotate", "runs/c", "--invalid", "it buckled")
    result = cli("report", "runs", "--out", "s.html", "--table", "t.csv", "--json").json
    assert any(re.match(r"B \(b\) broke outside", warning) for warning in result["warnings"])
    assert re.search(r"Left out.*>C<.*it buckled", Path("s.html").read_text("utf-8"), re.DOTALL)
    rows = list(csv.DictReader(Path("t.csv").read_text("utf-8").splitlines()))
    assert [row["Specimen"] for row in rows] == ["'=A/1", "B", "D", "C"]
    assert (int(rows[2]["Cycles"]), rows[3]["Result"]) == (int(life + 0.5), "excluded")
    elastic = float(rows[2]["Stress amplitude (MPa)"]) / 2060
    assert float(rows[2]["Plastic strain amplitude (%)"]) == pytest.approx(1.2 - elastic, abs=0.01)

    cli("fit", "runs", "--table", "t.xlsx")
    assert openpyxl.load_workbook("t.xlsx").active["A2"].data_type == "s"
    back = cli("fit", "t.xlsx", "--json").json
    assert [one["name"] for one in back["specimens"]] == ["=A/1", "B", "D"]
    assert back["simulated"]
    assert any("B broke outside" in warning for warning in back["warnings"])


@pytest.mark.parametrize(
    ("words", "outside"),
    [
        ("the specimen separated outside the gauge length", True),
        ("grip failure", True),
        ("near the upper knife edge", True),
        ("inside the gauge length, from the outside surface", False),
        ("not outside the gauge length", None),
        ("from an inclusion", None),
    ],
)
def test_where_a_fracture_is_said_to_be(words, outside):
    assert outside_gauge(words) is outside


def stairs(*tests):
    """At R = 0.1, on 20 mm^2."""
    return Series(
        Specimen(
            "",
            1e6,
            runout,
            stress=22.5 * top,
            levels=(Level("max", top, "kN"), Level("ratio", 0.1, "")),
        )
        for top, runout in tests
    )


@pytest.mark.parametrize(
    ("tests", "step", "following"),
    [
        ([(7, True), (7.5, False), (7, False)], None, 6.5),
        ([(10, True), (11, True), (12.1, False), (11, True)], None, 12.1),
        ([(7, True)], "0.5 kN", 7.5),
        ([(7, False)], "22.5 MPa", 6),
    ],
)
def test_the_staircases_next_level_is_given_as_the_last_was_set(tests, step, following):
    series = stairs(*tests)
    found = find_staircase(series, step and step_in_mpa(step, series.specimens[-1]))
    assert found.next_settings == (("max", following, "kN"),)
