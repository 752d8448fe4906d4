"""Records as machines really store them: sparse, noisy, and running on past the fracture."""

import numpy as np
import pytest

from helpers import masing

PER_CYCLE = 50
TIME = np.arange(1000 * PER_CYCLE) / PER_CYCLE
WAVE = np.sin(2 * np.pi * TIME)
STORED = (TIME < 10) | (TIME % 100 >= 99) | (TIME >= 980)


@pytest.fixture
def analyze(cli, tmp_path):
    def save_and_analyze(columns, *options):
        table, heading = np.column_stack(list(columns.values())), ",".join(columns)
        np.savetxt(tmp_path / "r.csv", table, "%.8g", ",", header=heading, comments="")
        common = "--material", "Man-Ten", "--out", tmp_path / "run", "--json"
        return cli("analyze", tmp_path / "r.csv", *common, *options)

    return save_and_analyze


def elastic(strain):
    return {"Strain (%)": 100 * strain, "Stress (MPa)": 203e3 * strain}


@pytest.mark.parametrize(
    ("counter", "options"),
    [
        ({"Lastspiele": np.floor(TIME) + 1}, ()),
        ({"Axial Segment Count": np.floor(2 * TIME)}, ()),
        ({"Segment": TIME // 500, "Cycle": np.floor(TIME) + 1}, ()),
        ({"N": np.floor(TIME) + 1}, ("--cycle", "N")),
        ({"N": np.floor(2 * TIME)}, ("--cycle", "N [segments]")),
        ({}, ("--cycle", "time")),
    ],
)
def test_cycles_that_were_not_stored_are_counted(analyze, counter, options):
    columns = {"Time (s)": TIME} | counter | elastic(0.001 * WAVE)
    result = analyze(
        {name: values[STORED] for name, values in columns.items()}, "--failed", *options
    )
    assert result.json["observed_blocks"] == pytest.approx(1000, abs=1)


def test_gaps_in_time_are_not_guessed_at(analyze):
    columns = {"Time (s)": TIME[STORED]} | elastic(0.001 * WAVE[STORED])
    refused = analyze(columns)
    assert (refused.status, "--cycle time" in refused.err) == (2, True)
    stored = analyze(columns, "--cycle", "none", "--failed").json["observed_blocks"]
    assert stored == pytest.approx(STORED.sum() / PER_CYCLE, abs=1)


def test_a_count_of_samples_is_no_count_of_cycles(analyze):
    result = analyze(
        {"Sample Count": 10 * np.arange(TIME.size)} | elastic(0.001 * WAVE), "--failed"
    )
    assert result.json["observed_blocks"] == pytest.approx(1000, abs=1)


def test_rare_overloads_are_in_the_prediction(analyze):
    peaks = np.tile(np.append([0.01, -0.01], [0.0015, -0.0015] * 50), 100)
    stress = np.tile(masing.solve("strain", peaks[:102], 1, 203e3, 1096, 0.187)[1], 100)
    result = analyze({"strain": peaks, "stress (MPa)": stress}, "--failed").json
    ratio = result["observed_blocks"] / result["predicted_blocks"]
    assert ratio == pytest.approx(result["damage"], rel=0.1)


@pytest.mark.parametrize("open_strain", [0.002, 0.25, -0.25])
def test_what_follows_a_separation_is_left_out(analyze, open_strain):
    whole = elastic(0.001 * WAVE[: 200 * PER_CYCLE + 10])
    broken = {"Strain (%)": 100 * open_strain, "Stress (MPa)": 0}
    result = analyze({name: np.append(whole[name], [broken[name]] * 99) for name in whole}).json
    assert (result["cause"], result["reversals"]) == ("the specimen separated", 401)


def test_a_taper_and_a_rest_are_no_separation(analyze):
    fading = np.clip(3 - TIME / 10, 0, 1)[: 40 * PER_CYCLE]
    assert analyze(elastic(0.001 * WAVE[: fading.size] * fading)).json["outcome"] == "completed"


def test_noise_is_not_counted_as_cycles(analyze):
    columns = elastic(0.001 * np.sin(2 * np.pi * np.arange(200 * 500) / 500))
    columns["Strain (%)"] += np.random.default_rng(0).normal(0, 1e-3, 200 * 500)
    result = analyze(columns).json
    assert result["reversals"] == pytest.approx(400, abs=1)
    assert result["stress_MPa"]["first"]["amplitude"] == pytest.approx(203, rel=0.01)


def test_wrong_signs_are_refused_and_wrong_scales_are_named(analyze):
    columns = elastic(0.001 * WAVE[:500])
    assert "signs" in analyze(columns | {"Stress (MPa)": -columns["Stress (MPa)"]}).err
    percent_as_ratio = {"Strain": columns["Strain (%)"], "Stress (MPa)": columns["Stress (MPa)"]}
    assert "slope of 2.03 GPa" in analyze(percent_as_ratio).err


def test_a_dip_on_first_loading_is_not_the_first_cycle(analyze):
    peaks = np.array([0.0005, 0.0003, *[0.001, -0.001] * 5])
    first = analyze(elastic(peaks)).json["stress_MPa"]["first"]
    assert first == pytest.approx({"amplitude": 203, "mean": 0}, abs=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_last_unloading_is_no_separation(analyze, sign):
    peaks = sign * np.append(np.tile([0.0012, 0.0015], 100), 0)
    assert analyze(elastic(peaks)).json["outcome"] == "completed"


def trends(cycles):
    ones = np.ones(len(cycles))
    tips = {
        "Stress Max (MPa)": 203,
        "Stress Min (MPa)": -203,
        "Strain Max": 1e-3,
        "Strain Min": -1e-3,
    }
    return {"Time (s)": np.array(cycles) / 2} | {name: ones * tip for name, tip in tips.items()}


def test_sparse_trends(analyze, tmp_path):
    cycles = [*range(1, 11), 100, 200, 500, 1000, 1000]
    assert "--cycle" in analyze(trends(cycles)).err
    assert "starts again" in analyze(trends(cycles) | {"Cycles": np.array(cycles) % 500}).err
    counted = analyze(trends(cycles) | {"Cycles": cycles}, "--failed")
    (tmp_path / "run").rename(tmp_path / "counted")
    timed = analyze(trends(cycles[:-1]), "--failed", "--cycle", "time")
    assert counted.json["observed_blocks"] == timed.json["observed_blocks"] == 1000


def test_slow_first_cycles_and_a_last_half_cycle_are_kept(analyze):
    phase = np.append(np.arange(0, 3, 0.004), TIME[STORED & (TIME >= 3) & (TIME < 999.3)])
    columns = {"Cycle": np.floor(phase) + 1} | elastic(0.001 * np.sin(2 * np.pi * phase))
    assert analyze(columns).json["reversals"] == pytest.approx(1999, abs=1)


def test_large_cycles_at_the_very_end_make_the_record_one_block(analyze):
    peaks = np.append(np.tile([0.001, -0.001], 500), np.tile([0.002, -0.002], 10))
    result = analyze(elastic(peaks)).json
    assert result["lives"][0]["updated_blocks"] == pytest.approx(1 / result["damage"])


def test_a_stress_that_is_held_while_the_strain_settles_is_stress_control(analyze):
    stress = np.tile([300.0, 0.0], 100)
    strain = stress / 203e3 + 0.004 * (1 - 0.5 ** np.arange(1, 201))
    assert "in stress control" in analyze({"Strain": strain, "Stress (MPa)": stress}).err
