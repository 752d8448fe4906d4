from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import rigctl
from helpers import masing
from helpers.bench import KF, NESTED, make_program, nested_step, sine_step, write_program
from rigctl.formats.read import read_table


def swt_life(stress, strain):
    """Cycles of Man-Ten, by the closed form."""

    def miss(log_reversals):
        n = 10**log_reversals
        return 1089**2 / 203e3 * n**-0.23 + 1089 * 0.912 * n**-0.721 - stress * strain

    return 10 ** brentq(miss, 0, 12) / 2


def analyzed(cli, path, *options):
    finished = cli("analyze", path, "--out", path.parent / "run", "--json", *options)
    assert finished.status == 0, finished.err
    return finished.json


def test_a_noisy_time_series_gives_its_loops_failure_and_damage(cli, tmp_path):
    time = np.arange(0, 200, 0.02)
    wave, crack = np.sin(2 * np.pi * time), np.clip((time - 150) / 50, 0, 1)
    strain = 0.5 * wave + np.random.default_rng(0).normal(0, 2e-4, time.size)
    load = 4 * wave * np.where(wave > 0, 1 - crack, 1)
    heading = "Zeit (s);Dehnung (%);Kraft (kN)"
    np.savetxt(
        tmp_path / "r.csv", np.c_[time, strain, load], "%.6f", ";", header=heading, comments=""
    )
    options = "--material", "Man-Ten", "--area", "10 mm^2", "--method", "swt"
    result = analyzed(cli, tmp_path / "r.csv", *options, "--set", "failure.load_drop=20 %")
    assert (result["outcome"], result["simulated"]) == ("failed", False)
    assert result["observed_blocks"] == pytest.approx(160.5, abs=1)
    assert result["damage"] == pytest.approx(160 / swt_life(400, 0.005), rel=0.04)
    assert result["stress_MPa"]["half_life"] == pytest.approx({"amplitude": 400, "mean": 0}, abs=1)
    assert np.ptp(rigctl.open_run(result["run"]).traces()[3].samples["strain"]) > 0.0099
    assert cli("export", result["run"], "--peaks", tmp_path / "p.csv").status == 0
    assert cli("resume", result["run"]).status == 2


def test_cycles_that_a_trends_file_skips_still_do_damage(cli, tmp_path):
    names = [
        "Total Cycles",
        *(
            f"{q}:{end}imum ({u})"
            for q, u in (("Load", "kN"), ("Strain", "%"))
            for end in ("Max", "Min")
        ),
    ]
    rows = [f"{cycle},4,-4,0.5,-0.5" for cycle in (1, 2, 5, 10, 100, 1000)]
    (tmp_path / "t.csv").write_text("\n".join([",".join(names), *rows]))
    options = "--material", "Man-Ten", "--area", "10 mm^2", "--method", "swt", "--failed"
    result = analyzed(cli, tmp_path / "t.csv", *options)
    assert result["observed_blocks"] == 1000
    assert result["damage"] == pytest.approx(1000 / swt_life(400, 0.005), rel=0.01)
    assert "10 mm²" in Path(cli("report", result["run"], "--json").json["file"]).read_text("utf-8")


def test_a_real_instron_trends_file(cli, tmp_path, shared_data):
    options = "--material", "Man-Ten", "--area", "65 mm^2", "--out", tmp_path / "run", "--json"
    result = cli("analyze", shared_data / "instron-trends.csv", *options).json
    assert result["reversals"] == 2 * 207
    assert result["stress_MPa"]["first"]["amplitude"] == pytest.approx(
        (2595.4 + 2921.6) / 130, rel=1e-4
    )


def test_our_own_run_is_summed_again_and_left_as_it_is(cli, tmp_path):
    run = rigctl.run(make_program(tmp_path, nested_step("neuber", repeat=5)), out=tmp_path / "a")
    before = (run.folder / "run.sqlite").read_bytes()
    other = make_program(tmp_path, nested_step("neuber", repeat=5), life={"mean_stress": "morrow"})
    result = analyzed(cli, run.folder, "--method", "morrow")
    assert result["damage"] == pytest.approx(rigctl.run(other, out=tmp_path / "b").summary.damage)
    assert result["damage"] != pytest.approx(run.summary.damage, rel=1e-3)
    assert result["simulated"]
    assert (run.folder / "run.sqlite").read_bytes() == before

    cli("export", run.folder, "--peaks", tmp_path / "p.csv")
    options = "--material", tmp_path / "material.toml", "--method", "swt", "--out", tmp_path / "c"
    exported = cli("analyze", tmp_path / "p.csv", *options, "--json").json
    assert exported["damage"] == pytest.approx(run.summary.damage, rel=1e-4)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("strain,stress", "no unit and is too large"),
        ("strain (%),stress", "stress has no unit"),
        ("strain (%),load (kN)", "--area"),
        ("strain (mm),stress (MPa)", "cannot be converted"),
        ("a,b", "give --strain"),
        ("strain (%),stress (MPa)", "give --material"),
    ],
)
def test_nothing_about_a_record_is_guessed(cli, tmp_path, heading, words):
    (tmp_path / "r.csv").write_text(f"{heading}\n0.5,300\n-0.5,-300\n0.5,300\n")
    finished = cli("analyze", tmp_path / "r.csv", "--out", tmp_path / "run")
    assert (finished.status, words in finished.err) == (2, True)
    assert not (tmp_path / "run").exists()


def test_a_block_as_rpc_has_its_loads_and_its_timing(cli, tmp_path):
    program, out = write_program(tmp_path, nested_step("stress")), tmp_path / "block.drv"
    assert cli("convert", program, "--out", out, "--rate", 204.8).status == 0
    samples = read_table(out).column("Load").values
    assert samples[::51] == pytest.approx([0, *NESTED * 450 * 28.274e-3, 0], abs=1e-3)
    assert cli("convert", program, "--out", out).status == 2


def test_a_neuber_block_as_peaks_has_the_expected_strains_and_says_so(cli, tmp_path):
    program, out = write_program(tmp_path, sine_step(), nested_step("neuber")), tmp_path / "p.txt"
    assert "--step" in cli("convert", program, "--out", out).err
    assert "model expects" in cli("convert", program, "--out", out, "--step", 2).err
    exact = masing.solve("neuber", np.tile(400 * NESTED, 2), KF)[0, NESTED.size :]
    assert read_table(out).column().values == pytest.approx(exact, abs=2e-5)
