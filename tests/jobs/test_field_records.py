"""Small files with faults that labs' records showed, and drawn records whose truth is known."""

from pathlib import Path

import numpy as np
import pytest

import rigctl
from helpers import machine_records
from rigctl.formats.channels import Channels
from rigctl.jobs.analyze import analyze
from rigctl.record import results

RECORDS = Path(__file__).parents[1] / "fixtures" / "records"


@pytest.fixture
def analyzed(cli, tmp_path):
    def result(file, *options):
        common = "--area", "30 mm^2", "--out", tmp_path / "run", "--json"
        material = () if "--strain" in options else ("--material", "Man-Ten")
        finished = cli("analyze", RECORDS / file, *common, *material, *options)
        assert finished.status == 0, finished.err
        return finished.json

    return result


@pytest.mark.parametrize("cycle", ["time", "cycle name"])
def test_serrations_are_no_cycles(analyzed, cycle):
    result = analyzed("serrated_gaps.csv", "--cycle", cycle)
    assert (result["cycles"], result["outcome"]) == (100, "completed")
    assert result["stress_MPa"]["half_life"]["amplitude"] == pytest.approx(373.5, abs=0.1)
    assert result["damage"] == pytest.approx(0.0174, rel=0.01)
    assert results.half_life(rigctl.open_run(result["run"])).modulus == pytest.approx(
        203e3, rel=0.02
    )


@pytest.mark.parametrize(
    ("file", "options", "life"),
    [
        ("breaks_in_last_row.csv", (), 39.5),
        ("spike_after_failure.csv", (), 52.5),
        ("both_peaks_fall.csv", ("--set", "failure.load_drop=25 %"), 92.5),
    ],
)
@pytest.mark.parametrize("strain", [(), ("--strain", "none")])
def test_the_failure_is_found_with_and_without_the_strain(analyzed, file, options, life, strain):
    assert analyzed(file, *options, *strain)["observed_blocks"] == life


def test_a_fall_that_meets_no_criterion_is_named_and_lesser_drops_are_dated(analyzed):
    result = analyzed("both_peaks_fall.csv")
    assert any("ends 40% below" in warning for warning in result["warnings"])
    # The peak falls by 2 % of 12 kN in each cycle after the 80th.
    drops = results.load_drops(rigctl.open_run(result["run"]), [0.11, 0.25, 0.5])
    assert drops == {0.11: 85.5, 0.25: 92.5, 0.5: None}


def test_a_short_record_gives_a_life_from_its_own_loops(analyzed):
    result = analyzed("short_low_stress.csv")
    assert result["lives"][0]["updated_blocks"] == pytest.approx(13_500, rel=0.02)
    assert any("another metal" in warning for warning in result["warnings"])


def test_a_load_serves_where_the_stress_has_no_unit(analyzed):
    result = analyzed("load_and_bare_stress.csv")
    assert result["stress_MPa"]["half_life"]["amplitude"] == pytest.approx(11747.5 / 30, rel=1e-4)
    assert not any("spikes" in warning for warning in result["warnings"])


@pytest.mark.parametrize("seed", range(40))
def test_drawn_records_give_their_true_life_and_half_life_stress(tmp_path, seed):
    drawn = machine_records.draw(seed)
    run = analyze(drawn.channels, Path("drawn"), tmp_path, "Man-Ten", {}, area=30.0)
    assert not machine_records.miss(drawn, run, results.half_life(run)), drawn.choices
    assert not [event.message for event in run.events if "check" in event.message]


def sampled(tmp_path, strain, stress=None, counter=None):
    stress = 203e3 * strain if stress is None else stress
    channels = Channels(np.arange(strain.size) / 10, strain, stress, counter, strain * np.nan)
    return analyze(channels, Path("made"), tmp_path, "Man-Ten", {})


@pytest.mark.parametrize("same_rate", [False, True])
def test_small_cycles_of_a_program_are_no_serrations(tmp_path, same_rate):
    peaks = 1e-3 * np.tile([1, 0.4, 0.8, -1, 0.2, -0.3, 0.5, -0.9], 10)
    lengths = np.abs(np.diff(peaks, prepend=0)) * 2e4 if same_rate else np.full(peaks.size, 20)
    at = np.append(0, lengths.round().cumsum())
    run = sampled(tmp_path, np.interp(np.arange(at[-1] + 1), at, np.append(0, peaks)))
    assert run.points()["strain"] == pytest.approx(peaks)


def test_hum_is_no_cycles(tmp_path):
    phase = 2 * np.pi * np.arange(20 * 2000) / 2000
    wave = 1e-3 * np.sin(phase)
    run = sampled(tmp_path, wave + 4e-5 * np.sin(100.3 * phase), 203e3 * wave)
    assert run.summary.cycles == 20


def test_a_count_that_the_machine_contradicts_is_named(tmp_path):
    phase = np.arange(0, 100, 0.02)
    run = sampled(tmp_path, 1e-3 * np.sin(2 * np.pi * phase), counter=np.floor(2 * phase) + 1)
    assert any("counter has 199" in event.message for event in run.events)


def test_dwells_are_measured_and_their_relaxation_is_no_fracture(tmp_path):
    rise, rest = np.linspace(-1, 1, 41)[1:], np.exp(-np.arange(1, 101) / 10)
    strain = np.concatenate([rise, np.ones(100), -rise])
    stress = np.concatenate([rise, 0.5 + 0.5 * rest, 0.5 - 0.75 * (rise + 1)])
    whole = slice(20, -50)  # It ends in a dwell.
    run = sampled(tmp_path, 1e-3 * np.tile(strain, 12)[whole], 200 * np.tile(stress, 12)[whole])
    cycle = run.cycles()[5]
    assert run.summary.outcome == "completed"
    assert (cycle["stress_max_MPa"], cycle["peak_dwell_s"]) == pytest.approx((200, 10))
    assert cycle["dwell_end_stress_MPa"] == pytest.approx(100, abs=0.1)


def test_rows_that_are_repeated_give_no_spikes_and_no_modulus(tmp_path):
    strain, stress = (np.repeat(s, 2) for s in machine_records.loops(0.02, np.arange(300) / 24))
    stress += np.random.default_rng(0).normal(0, 1e-12, stress.size)
    loop = results.half_life(sampled(tmp_path, strain, stress))
    assert (loop.stress_max, np.isnan(loop.modulus)) == (pytest.approx(stress.max()), True)


def test_a_measured_test_of_s355_steel(cli, tmp_path, shared_data):
    options = "--material", "Man-Ten", "--stress", "[MPa]", "--out", tmp_path / "run", "--json"
    result = cli("analyze", shared_data / "s355-cyclic.csv", *options).json
    assert result["warnings"][-1] == "a block is one cycle, taken to be in strain control"
    assert result["stress_MPa"]["half_life"]["amplitude"] == pytest.approx(495, abs=2)


PHASE = np.arange(30 * 80) / 80
STRAIN, STRESS = machine_records.loops(0.005, PHASE)
DIPPING = 1e-3 * np.interp(PHASE % 1, [0, 0.2, 0.4, 0.6, 0.8, 1], [0, 1, 0.3, 0.9, -1, 0])


def test_idling_under_a_preload_and_after_the_test_is_no_cycles(tmp_path):
    noise = np.random.default_rng(0).normal(size=(4, 2000))
    strain = np.concatenate([1e-4 * noise[0], STRAIN[:-18], -0.003 + 2e-5 * noise[1]])
    stress = np.concatenate([25 + 3 * noise[2], STRESS[:-18], noise[3]])
    assert sampled(tmp_path, strain, stress).summary.cycles == 30


def test_a_machine_that_cycles_on_with_no_load_has_broken_its_specimen(tmp_path):
    run = sampled(tmp_path, STRAIN, np.where(PHASE < 19.85, STRESS, 0))
    assert (run.summary.outcome, run.summary.cycles) == ("failed", 20.5)


def test_a_burst_at_full_scale_is_bridged(tmp_path):
    run = sampled(tmp_path, STRAIN, np.where(abs(PHASE - 12.5) < 0.05, 9999, STRESS))
    assert (run.summary.blocks, run.points()["stress"].max()) == (30, pytest.approx(STRESS.max()))


def test_loops_that_each_begin_elsewhere_are_one_cycle_each(tmp_path):
    phase = np.random.default_rng(0).uniform(size=(17, 1)) + np.arange(100) / 100
    run = sampled(
        tmp_path, *machine_records.loops(0.005, phase.ravel()), np.arange(1700) // 100 + 1
    )
    assert run.summary.blocks == 17


@pytest.mark.parametrize(
    ("ending", "outcome"),
    [([225, -225, 140, -140, 75, -75], "completed"), ([120, -280], "failed"), ([2, -1], "failed")],
)
def test_peaks_of_the_load_alone(tmp_path, ending, outcome):
    stress = np.append(np.tile([300.0, -300.0], 50), ending)
    stress[40] = 900
    nothing = stress * np.nan
    channels = Channels(None, nothing, stress, None, nothing, row_is_cycle=True)
    run = analyze(channels, Path("made"), tmp_path, None, {})
    assert (run.summary.outcome, run.summary.blocks) == (
        outcome,
        50.5 if outcome == "failed" else 53,
    )
    assert run.points()["stress"].max() == 300


@pytest.mark.parametrize(
    ("last", "outcome"),
    [
        ([400, 0, 0.03, -0.006], "failed"),
        ([400, -3, 0.006, -0.006], "failed"),
        ([400, -3, 0.006, 0.004], "completed"),
    ],
)
def test_a_specimen_that_breaks_after_the_last_rows_peak(tmp_path, last, outcome):
    rows = np.array([[400, -400, 0.006, -0.006]] * 39 + [last])
    stress, strain = rows[:, :2].ravel(), rows[:, 2:].ravel()
    channels = Channels(None, strain, stress, None, strain * np.nan, row_is_cycle=True)
    assert analyze(channels, Path("made"), tmp_path, "Man-Ten", {}).summary.outcome == outcome


@pytest.mark.parametrize(
    ("strain", "stress", "words"),
    [
        (STRAIN + 0.004 * (PHASE > 12.4), STRESS, "extensometer slipped"),
        (STRAIN, np.minimum(STRESS, 320), "clipped at 320 MPa"),
        (STRAIN * (PHASE < 29.2), STRESS * (PHASE < 29.2), "sudden fall"),
        (DIPPING, 203e3 * DIPPING, "equally large"),
    ],
    ids=["slip", "clipped", "plunge", "dips"],
)
def test_what_the_record_leaves_in_doubt_is_named(tmp_path, strain, stress, words):
    assert any(words in event.message for event in sampled(tmp_path, strain, stress).events)


@pytest.mark.parametrize("heading", ["Peak Load (kN),Valley Load (kN)", "Fmax [kN],Fmin [kN]"])
def test_other_headings_of_load_peaks_and_labels_that_count(analyzed, tmp_path, heading):
    rows = "".join(f"Loop_{cycle},12,1.2\n" for cycle in (1, 2, 5, 10, 100, 750))
    (tmp_path / "peaks.csv").write_text(f"name,{heading}\n{rows}")
    result = analyzed(tmp_path / "peaks.csv")
    assert (result["cycles"], result["stress_MPa"]["half_life"]["amplitude"]) == (750, 180)
