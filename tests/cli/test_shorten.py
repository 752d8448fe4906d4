import numpy as np
import pytest

from helpers.bench import STEEL, write_program
from rigctl.program.load import load_program

AMPLITUDES, COUNTS = np.array([220, 190, 150, 110, 60]), np.array([2, 10, 60, 200, 2000])
SPECTRUM = {"wave": "spectrum", "amplitudes": AMPLITUDES.tolist()}
SPECTRUM["exceedances"] = COUNTS.cumsum().tolist()
PACE = {"control": "stress", "unit": "MPa", "frequency": "10 Hz", "repeat": "until failure"}
BASQUIN = {
    "life": {"mean_stress": "none", "damage": "miner", "curve": "sn-extended"},
    "material": STEEL
    | {"stress_life": {"cycles": [1, 1e6], "stress_amplitude": ["2000 MPa", "200 MPa"]}},
}


def levels(path):
    block = load_program(path).steps[-1].block
    return block.take(0, block.size)["level"]


@pytest.mark.parametrize(
    "wave",
    [
        SPECTRUM | {"order": "lo-hi"},
        SPECTRUM | {"order": "shuffled", "seed": 3},
        SPECTRUM | {"order": "random"},
    ],
)
def test_it_keeps_the_share_by_miners_sum_and_the_order(cli, tmp_path, wave):
    source = write_program(tmp_path, PACE | wave, **BASQUIN)
    done = cli("shorten", source, "--keep", "90 %", "--out", tmp_path / "short.toml", "--json")
    damage = COUNTS * AMPLITUDES**6.0
    kept = damage[:4].sum() / damage.sum()
    assert damage[:3].sum() / damage.sum() < 0.9 < kept
    assert done.json["damage_kept"] == pytest.approx(kept, rel=0.01)
    assert done.json["duration_s"] / done.json["original_duration_s"] == pytest.approx(
        COUNTS[:4].sum() / COUNTS.sum() / kept, rel=0.01
    )
    assert "Miner" in done.err
    original = levels(source)
    assert levels(tmp_path / "short.toml").tolist() == original[abs(original) > 60].tolist()


def test_the_new_program_finds_its_history_and_predicts_and_checks_as_told(cli, tmp_path):
    np.savetxt(tmp_path / "h.txt", np.random.default_rng(0).normal(size=400))
    step = PACE | {"control": "load", "unit": "kN", "wave": "file", "file": "h.txt", "scale": 2}
    source, out = write_program(tmp_path, step), tmp_path / "elsewhere" / "short.toml"
    out.parent.mkdir()
    more = "--set", "step.1.scale=3", "--json"
    told = cli("shorten", source, "--keep", "0.95", "--out", out, *more).json
    before, after = cli("check", source, *more).json, cli("check", out, "--json").json
    assert 0.95 <= before["predicted_blocks"] / after["predicted_blocks"] < 0.96
    assert told["duration_s"] == pytest.approx(after["duration_s"])
    assert told["original_duration_s"] == pytest.approx(before["duration_s"])
    assert after["peak_load_N"] == before["peak_load_N"]


def test_each_part_of_a_sequence_keeps_its_largest_cycle(cli, tmp_path):
    parts = [
        {"wave": "sine", "amplitude": 300, "cycles": 3},
        {"wave": "sine", "amplitude": 10, "mean": 200, "cycles": 500},
        {"wave": "peaks", "peaks": [-20, -25, -22, -40], "repeat": 2},
    ]
    source = write_program(tmp_path, PACE | {"wave": "sequence", "part": parts})
    assert cli("shorten", source, "--keep", "99 %", "--out", tmp_path / "s.toml").status == 0
    assert levels(tmp_path / "s.toml").tolist() == [300, -300] * 3 + [210, 190] + [-20, -40] * 2


@pytest.mark.parametrize(
    ("wave", "keep", "words"),
    [
        (SPECTRUM, "95", "up to 100 %"),
        (SPECTRUM, "0 %", "above 0"),
        (SPECTRUM, "5 MPa", "--keep"),
        ({"wave": "sine", "amplitude": 300}, "95 %", "no small cycles"),
    ],
)
def test_refusals(cli, tmp_path, wave, keep, words):
    source = write_program(tmp_path, PACE | wave)
    done = cli("shorten", source, "--keep", keep, "--out", tmp_path / "s.toml")
    assert (done.status, words in done.err, (tmp_path / "s.toml").exists()) == (2, True, False)


def test_no_file_is_overwritten(cli, tmp_path):
    source = write_program(tmp_path, PACE | SPECTRUM)
    assert "exists" in cli("shorten", source, "--keep", "95 %", "--out", source).err
