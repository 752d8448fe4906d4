"""The plan by which a file is read: shown, stored, saved and followed."""

from pathlib import Path

import numpy as np
import pytest

import rigctl
from helpers.machine_records import loops

RECORDS = Path(__file__).parents[1] / "fixtures" / "records"
KEPT = np.array([1, 2, 3, 5, 10, 20, 50, 100, 200, 500, 600])
PHASE = (KEPT[:, None] - 1 + np.arange(40) / 40).ravel()
CYCLE = PHASE.astype(int) + 1
STRAIN, STRESS = loops(0.005, PHASE)
LOOPS = {"Strain (%)": 100 * STRAIN, "Stress (MPa)": STRESS}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def analyze(cli):
    def call(source, *options):
        if isinstance(source, dict):
            rows = zip(*([name, *map(str, cells)] for name, cells in source.items()), strict=True)
            Path("r.csv").write_text("\n".join(map(";".join, rows)), "utf-8")
        file = "r.csv" if isinstance(source, dict) else RECORDS / source
        return cli("analyze", file, "--material", "Man-Ten", "--json", *options)

    return call


def half_life(result):
    return result.json["stress_MPa"]["half_life"]["amplitude"]


def test_the_plan_is_shown_and_stored(analyze):
    result = analyze("peaks_with_ratio.csv")
    for line in ("stress min 'Min Stress (MPa)', in MPa", "unused 'Stress Ratio'", "a block one"):
        assert line in " ".join(result.err.split())
    assert rigctl.open_run(result.json["run"]).plan == result.json["plan"]
    assert result.json["plan"]["control"] == "stress"


def test_a_plan_that_was_corrected_once_serves_another_file(analyze):
    columns = {"A": CYCLE, "B (mm/mm)": 100 * STRAIN, "C": STRESS * 0.03}
    assert analyze(columns, "--save-plan", "p.toml").status == 2
    text = Path("p.toml").read_text("utf-8").replace("[record]", '[record]\narea = "30 mm^2"')
    for role in ("cycle", "strain [%, not mm/mm]", "load [kN]"):
        text = text.replace('= "unused"', f'= "{role}"', 1)
    Path("p.toml").write_text(text, "utf-8")
    result = analyze({"D": CYCLE} | dict(reversed(columns.items())), "--plan", "p.toml")
    assert (result.json["cycles"], half_life(result)) == (600, pytest.approx(STRESS.max()))
    wider = analyze(columns, "--plan", "p.toml", "--area", "60 mm^2")
    assert half_life(wider) == pytest.approx(STRESS.max() / 2)
    assert "exists" in analyze(columns, "--save-plan", "p.toml").err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"cycle"\n', '"cycel"\n', "did you mean 'cycle'"),
        ('"Cycle" =', '"Count" =', "no column 'Count'"),
        ("[MPa]", "[ksi]", "it is in MPa, not in ksi"),
        ("stress [MPa]", "stress max [MPa]", "its max and its min"),
        ("stress [MPa]", "unused", "no column for the stress"),
        ('# control = "strain"', 'control = "stroke"', "no such column"),
        ("# block", "blocks", "unknown key"),
    ],
)
def test_a_plan_that_does_not_suit_the_file_is_refused(analyze, old, new, words):
    analyze({"Cycle": CYCLE} | LOOPS, "--save-plan", "p.toml")
    Path("p.toml").write_text(Path("p.toml").read_text("utf-8").replace(old, new), "utf-8")
    refused = analyze({"Cycle": CYCLE} | LOOPS, "--plan", "p.toml")
    assert (refused.status, words in refused.err) == (2, True), refused.err


def test_a_plan_may_give_the_control_and_the_block(analyze):
    columns = '[record.columns]\n1 = "cycle"\n2 = "strain"\n3 = "stress"'
    Path("p.toml").write_text(f'[record]\ncontrol = "stress"\nblock = "record"\n{columns}')
    result = analyze({"Cycle": CYCLE} | LOOPS, "--plan", "p.toml", "--failed").json
    assert (result["observed_blocks"], result["plan"]["control"]) == (1, "stress")
    assert any("looks like 'cycle'" in warning for warning in result["warnings"])


def test_a_table_of_lives_has_a_plan_too(cli):
    Path("t.csv").write_text("Vzorek,Rozkmit,Pocet,Lom\na,800,10,1\nb,400,2560,1\nc,200,9000,0\n")
    assert cli("fit", "--lives", "t.csv", "--save-plan", "p.toml").status == 2
    roles = "specimen", "stress range [MPa]", "cycles [x1000]", "failed"
    head, _, columns = Path("p.toml").read_text("utf-8").partition("[lives.columns]\n")
    lines = (
        f'{a.split(" = ")[0]} = "{b}"' for a, b in zip(columns.splitlines(), roles, strict=True)
    )
    Path("p.toml").write_text("\n".join([f"{head}[lives.columns]", *lines]), "utf-8")
    result = cli("fit", "t.csv", "--plan", "p.toml", "--out", "m.toml", "--json").json
    found = [(s["stress_amplitude_MPa"], s["cycles"], s["runout"]) for s in result["specimens"]]
    assert found == [(400, 1e4, False), (200, 2.56e6, False), (100, 9e6, True)]
    assert "stress range  'Rozkmit', in MPa" in Path("m.toml").read_text("utf-8")


def test_a_blank_in_the_counter_is_refused_with_its_line(analyze):
    assert "'Cycle': line 102" in analyze("blank_in_counter.csv", "--area", "30 mm^2").err


@pytest.mark.parametrize("named", [(), ("--stress", "Max Stress"), ("--stress", "3")])
def test_maxima_are_paired_with_their_minima(analyze, named):
    result = analyze("peaks_with_ratio.csv", *named)
    assert (result.json["cycles"], half_life(result)) == (394.5, pytest.approx(330, abs=0.5))


def test_maxima_alone_are_no_record(analyze):
    peaks = 300 + np.random.default_rng(0).normal(size=50)
    assert "one value for each cycle" in analyze({"Max Stress (MPa)": peaks}).err


@pytest.mark.parametrize(
    "counter",
    [
        {"Label": [f"{n // 6}% of life: Cycle {n}" for n in CYCLE]},
        {"Label": [f"Step 2 cycle {n:,} of 600" for n in CYCLE]},
        {"Cycle": ["" if row % 40 else n for row, n in enumerate(CYCLE)]},
        {"Elapsed Cycles": np.maximum(CYCLE - 3, 1), "Total Cycles": CYCLE},
    ],
)
def test_counters_as_machines_write_them(analyze, counter):
    assert analyze(counter | LOOPS).json["cycles"] == 600


@pytest.mark.parametrize(("first", "period"), [(2, 9), (3, 9), (3, 20), (1, 5)])
def test_the_period_is_that_of_the_steady_part(analyze, first, period):
    time = np.where(first > PHASE, PHASE * period, first * period + (PHASE - first) * 10)
    clock = [f"{int(t // 3600 + 23) % 24}:{int(t // 60 % 60):02}:{t % 60:06.3f}" for t in time]
    for times in ({"Time (hours)": time / 3600}, {"Time": clock}):
        assert analyze(times | LOOPS, "--cycle", "time").json["cycles"] == 600


def test_a_change_of_frequency_within_a_gap_is_named(analyze):
    time = np.where(PHASE < 70, PHASE * 10, 630 + PHASE)
    assert "frequency changes" in analyze({"Time (s)": time} | LOOPS, "--cycle", "time").err


def test_an_overshoot_at_the_start_leaves_a_test_at_constant_amplitude(analyze):
    result = analyze("first_cycle_overshoot.csv", "--area", "30 mm^2")
    assert result.json["observed_blocks"] == 1499.5
    assert half_life(result) == pytest.approx(230, abs=0.5)


def test_a_prestrain_makes_the_record_one_block_and_is_not_its_half_life(analyze):
    strain, stress = np.where(np.arange(300) < 10, [[1.2], [460]], [[0.3], [310]])
    columns = {"Max strain (%)": strain, "Min strain (%)": -strain}
    result = analyze(columns | {"Max stress (MPa)": stress, "Min stress (MPa)": -stress})
    assert (result.json["plan"]["block"], half_life(result)) == ("record", 310)


def test_a_start_that_settles_does_not_decide_the_control(analyze):
    result = analyze("strain_control_settles.csv", "--area", "30 mm^2").json
    assert result["plan"]["control"] == "strain"
    assert result["predicted_blocks"] == pytest.approx(9840, rel=0.01)


def test_the_first_cycle_of_a_ramp_is_the_first(analyze):
    result = analyze("amplitude_ramps_up.csv", "--area", "30 mm^2").json
    assert result["stress_MPa"]["first"]["amplitude"] == pytest.approx(6, abs=0.2)
