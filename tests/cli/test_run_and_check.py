import re
import subprocess
import sys

import pytest

import rigctl
from helpers.bench import nested_step, sine_step, write_program


def test_run_prints_one_json_object_with_the_promised_keys(cli, tmp_path):
    program = write_program(tmp_path, sine_step(amplitude="2 %", repeat="until failure"))
    finished = cli("run", program, "--out", tmp_path / "run", "--seed", 3, "--json")
    result = finished.json
    assert (finished.status, result["outcome"], result["simulated"]) == (0, "failed", True)
    assert result["reversals"] == pytest.approx(2 * result["observed_blocks"], abs=2)
    assert result["test_time_s"] == pytest.approx(result["observed_blocks"] / 10, rel=0.01)
    assert result["damage"] == pytest.approx(
        result["observed_blocks"] / result["predicted_blocks"], rel=0.1
    )
    assert "failed: " in finished.err


def test_the_demo_runs_by_name_into_a_new_folder_and_is_marked(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = [cli("run", "neuber-random", "--fast").out for _ in range(2)]
    assert re.search(r"Observed +[\d.]+ blocks \(simulated\)\nPredicted", outputs[0])
    assert len(list(tmp_path.glob("runs/*/run.sqlite"))) == 2


def test_check_foretells_peaks_duration_and_disk(cli, tmp_path):
    program = write_program(tmp_path, nested_step("stress", frequency="20 Hz", repeat=150))
    result = cli("check", program, "--json").json
    run = rigctl.run(program, out=tmp_path / "run")
    assert (result["ok"], result["problems"]) == (True, [])
    assert result["peak_load_N"] == pytest.approx(450 * 28.274, rel=1e-3)
    assert result["peak_strain"] == pytest.approx(
        450 / 206e3 + (450 / 1184) ** (1 / 0.187), rel=0.01
    )
    assert result["duration_s"] == pytest.approx(run.summary.test_time_s, rel=0.01)
    assert 0.3 < (run.folder / "run.sqlite").stat().st_size / result["disk_bytes"] <= 1


@pytest.mark.parametrize(
    ("step", "tables", "words"),
    [
        (sine_step(amplitude="15 %"), {}, "strain would reach 15 %"),
        (sine_step("stress", "90 ksi"), {}, "pull the specimen apart"),
        (sine_step(), {"specimen": {"area": "400 mm^2", "gauge_length": "1 in"}}, "load would"),
        (sine_step(), {"limits": {"stress": "300 MPa"}}, "load would reach"),
        (sine_step(amplitude="0.1 %", frequency="400 Hz"), {}, "that would work is 115 Hz"),
        (sine_step(amplitude="2 MPa"), {}, "amplitude"),
    ],
)
def test_what_check_refuses_run_refuses_before_anything_moves(cli, tmp_path, step, tables, words):
    program = write_program(tmp_path, step, **tables)
    checked, ran = cli("check", program, "--json"), cli("run", program, "--out", tmp_path / "run")
    assert (checked.status, checked.json["ok"], ran.status) == (2, False, 2)
    assert words in " ".join(checked.json["problems"])
    assert words in ran.err
    assert str(program) in ran.err
    assert not (tmp_path / "run").exists()


def test_the_frequency_that_check_offers_does_work(cli, tmp_path):
    rig = tmp_path / "rig.toml"
    rig.write_text('driver = "simulator"\nlimits.strain_rate = "10 %/s"')
    refusal = cli("check", write_program(tmp_path, sine_step(cycles=4)), "--rig", rig).err
    offer = re.search(r"would work is (.* Hz)", refusal)[1]
    assert offer == "1.59 Hz"  # 0.1 / (2 pi 0.01)
    program = write_program(tmp_path, sine_step(cycles=4, frequency=offer))
    times = rigctl.run(program, rig, tmp_path / "run").points()["time"]
    assert times[-2] - times[2] == pytest.approx(2 / 1.59, rel=0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('driver = "simulater"', "did you mean 'simulator'"),
        ('driver = "simulator"\nmachine.bandwith = "9 Hz"', "did you mean 'bandwidth'"),
        ('driver = "simulator"\nlimits.load = 50', "limits.load: 50 has no unit"),
        ('driver = "simulator"\nmaterial = "Mann-Ten"', "did you mean 'Man-Ten'"),
    ],
)
def test_a_bad_rig_file_is_named_with_the_remedy(cli, tmp_path, text, words):
    (tmp_path / "rig.toml").write_text(text)
    finished = cli("check", write_program(tmp_path, sine_step()), "--rig", tmp_path / "rig.toml")
    assert finished.status == 2
    assert "rig.toml" in finished.err
    assert words in finished.err


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "rigctl", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "resume" in finished.stdout
    assert not re.search(r"\| +(numpy|numba|pydantic|pint)$", finished.stderr, re.MULTILINE)
