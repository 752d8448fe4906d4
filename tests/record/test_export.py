import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rigctl
from helpers.bench import make_program, sine_step
from helpers.tips import AREA, MODULUS, tips, without
from rigctl.program.wave import Control
from rigctl.record import results, tables
from rigctl.record.writer import Entry, RunWriter, new_about
from rigctl.rows import TRACE, Outcome, Summary, input_rows, unmeasured

PROMISED = (
    "cycle time_s load_max_N load_min_N stress_max_MPa stress_min_MPa strain_max strain_min "
    "stroke_max_mm stroke_min_mm plastic_strain_range modulus_MPa energy_MJ_m3 dwell_end_stress_MPa"
)
FORMULA = '=HYPERLINK("x","y")'


def stored(folder, *, simulated=True, missing=()):
    """A test whose peak falls by 1.5 % of 400 MPa in each cycle after the 200th, to half."""
    left = 1 - 0.015 * np.clip(np.arange(1, 235) - 200, 0, None)
    points = tips(234, Control.STRAIN, (0.005, -0.005), (400 * left, -400), MODULUS * left)[:-1]
    step = sine_step(amplitude="0.5 %", repeat="until failure")
    program = make_program(folder, step, name=FORMULA, details={"batch": "0012", "=by": "@a\x07"})
    summary = Summary(
        outcome=Outcome.FAILED,
        cause="the tensile load fell by 50% of its stable value",
        simulated=simulated,
        reversals=points.size,
        cycles=points.size / 2,
        blocks=points.size / 2,
        observed_blocks=points.size / 2,
        test_time_s=float(points["time"][-1]),
    )
    samples, time = unmeasured(TRACE, 300), np.arange(300.0)
    samples["time"], samples["load"] = time, 2 * time
    entry = Entry(
        summary,
        without(points, *missing),
        samples=samples,
        inputs=input_rows(["oven"], np.c_[time, 600 + time]),
        frame={"delay_s": 0.004},
    )
    with RunWriter(folder / "run") as writer:
        writer.create(new_about(inputs={"oven": "degC"}), program, summary)
        writer.append(entry)
    return rigctl.open_run(folder / "run")


def read(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path, engine="openpyxl")
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_the_table_of_cycles_is_the_same_in_every_format(cli, tmp_path, suffix):
    run, path = stored(tmp_path), tmp_path / f"cycles{suffix}"
    assert cli("export", run.folder, "--cycles", path, "--json").json["cycles"]["rows"] == 234
    table, direct = read(path), pd.DataFrame(run.cycles())
    assert list(table)[:14] == PROMISED.split()
    assert list(table) == [*direct, "simulated"]
    assert table[list(direct)].to_numpy(float) == pytest.approx(direct.to_numpy(float), nan_ok=True)
    assert table["load_max_N"][0] == 400 * AREA
    assert table["oven_degC"][9] == 609.75


def test_what_was_not_measured_is_empty_and_a_real_test_has_no_mark(cli, tmp_path):
    run = stored(tmp_path, simulated=False, missing=("strain", "stiffness"))
    cli("export", run.folder, "--cycles", tmp_path / "c.csv", "--peaks", tmp_path / "p.csv")
    first = next(csv.DictReader((tmp_path / "c.csv").read_text().splitlines()))
    assert [first[name] for name in ("strain_max", "plastic_strain_range", "modulus_MPa")] == [
        ""
    ] * 3
    assert ("simulated" in first, list(tmp_path.glob("*.json"))) == (False, [])
    result = cli("analyze", tmp_path / "c.csv", "--out", tmp_path / "again", "--json").json
    assert (result["simulated"], result["observed_blocks"], result["lives"]) == (False, 233.5, [])


@pytest.mark.parametrize("table", ["cycles", "peaks"])
@pytest.mark.parametrize("suffix", [".csv", ".parquet", ".xlsx"])
def test_a_simulated_test_stays_marked_through_analyze(cli, tmp_path, table, suffix):
    path = tmp_path / f"table{suffix}"
    cli("export", stored(tmp_path).folder, f"--{table}", path)
    finished = cli("analyze", path, "--material", "Man-Ten", "--out", tmp_path / "again", "--json")
    assert finished.status == 0, finished.err
    assert (finished.json["simulated"], finished.json["cycles"]) == (True, 233.5)


def test_the_mark_beside_a_file_does_not_outlive_it(cli, tmp_path):
    for simulated in (True, False):
        (folder := tmp_path / str(simulated)).mkdir()
        cli("export", stored(folder, simulated=simulated).folder, "--peaks", tmp_path / "p.csv")
        assert json.loads((tmp_path / "p.csv-metadata.json").read_text())["simulated"] is simulated


def test_users_text_stays_text_in_a_spreadsheet(cli, tmp_path):
    cli("export", stored(tmp_path).folder, "--cycles", tmp_path / "c.xlsx")
    rows = list(openpyxl.load_workbook(tmp_path / "c.xlsx")["about"].rows)
    facts = {cell.value for (cell,) in rows}
    assert facts > {f"Program: {FORMULA}", "batch: 0012", "=by: @a "}
    assert {cell.data_type for row in rows for cell in row} == {"s"}


@pytest.mark.parametrize("table", ["--cycles", "--samples"])
def test_a_table_too_long_for_a_worksheet_is_refused(cli, tmp_path, monkeypatch, table):
    monkeypatch.setattr(tables, "_MOST_XLSX_ROWS", 100)
    finished = cli("export", stored(tmp_path).folder, table, tmp_path / "c.xlsx")
    assert (finished.status, ".parquet" in finished.err) == (2, True)
    assert not list(tmp_path.glob("c.*"))


def test_every_sample_is_exported(cli, tmp_path):
    cli("export", stored(tmp_path).folder, "--samples", tmp_path / "s.csv")
    assert read(tmp_path / "s.csv")["load_N"].tolist() == list(range(0, 600, 2))


def test_the_place_of_the_fracture_is_added_and_corrected_on_record(cli, tmp_path):
    folder = stored(tmp_path).folder
    cli("annotate", folder, "--fracture", "at the knife edge", "--set", "batch=")
    details = cli("annotate", folder, "--fracture", "inside", "--json").json["details"]
    assert details == {"=by": "@a\x07", "fracture": "inside"}
    assert (
        rigctl.open_run(folder).events[-1].message == "fracture: inside (it was: at the knife edge)"
    )
    with RunWriter(folder):
        assert "being written" in cli("annotate", folder, "--fracture", "outside").err


def test_load_drops_are_chosen_again_on_the_stored_run(cli, tmp_path):
    run = stored(tmp_path)
    assert results.load_drops(run) == {0.1: 206.5, 0.25: 216.5, 0.5: 233.5}
    options = "--set", "failure.load_drop=25 %", "--out", tmp_path / "again", "--json"
    result = cli("analyze", run.folder, *options).json
    assert (result["observed_blocks"], result["cycles"], result["reversals"]) == (216.5, 216.5, 433)
    again = rigctl.open_run(tmp_path / "again")
    assert (again.points().size, again.frame, again.details) == (433, run.frame, run.details)
    assert again.cycles()["oven_degC"][9] == 609.75
    assert results.criterion(again).threshold == 300
