import numpy as np
import pytest

from helpers.bench import NESTED, SCALES, make_program, nested_step, sine_step
from helpers.wiring import Lab, true_peaks
from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.jobs.run import resume
from rigsim.emulators.line import Noise
from rigsim.faults import Fault

CYCLES = sine_step(amplitude="0.4 %", mean="0.1 %", frequency="1 Hz", cycles=6)
PEAKS = [0.005, -0.003] * 6


@pytest.fixture
def lab(monkeypatch, tmp_path):
    def make(*steps, **keys):
        return Lab(monkeypatch, "instron", make_program(tmp_path, *steps), probe=False, **keys)

    return make


def times_sent(lab, message):
    return sum(data == f"{message}\r\n".encode() for _, data in lab.link.sent)


def test_equal_cycles_are_one_waveform_at_their_frequency(lab, tmp_path):
    lab = lab(CYCLES)
    points = lab.run(tmp_path).points()
    assert times_sent(lab, "C200,1") == 1
    assert true_peaks(lab.truth, 12)[0] == pytest.approx(PEAKS, abs=4e-5)
    assert points["strain"] == pytest.approx(PEAKS, abs=4e-5)
    assert points["time"][9] - points["time"][3] == pytest.approx(3, abs=0.05)


def test_large_loops_sampled_coarsely_are_no_fault(lab, tmp_path):
    summary = lab(CYCLES | {"amplitude": "2.5 %", "cycles": 12}).run(tmp_path).summary
    assert (summary.outcome, summary.reversals) == ("completed", 24)


def test_ramps_keep_the_programs_pace(lab, tmp_path):
    lab = lab(nested_step("strain", frequency="1 Hz"))
    times = lab.run(tmp_path).points()["time"]
    assert times_sent(lab, "C200,1") == 0
    assert times[-1] - times[1] == pytest.approx(6, rel=0.05)


def test_a_stress_step_changes_the_control_channel(lab, tmp_path):
    lab = lab(sine_step("stress", "250 MPa", frequency="1 Hz", cycles=3), CYCLES | {"cycles": 1})
    assert lab.run(tmp_path).summary.outcome == "completed"
    strains, stresses = true_peaks(lab.truth, 8)
    assert stresses[:6] == pytest.approx([250, -250] * 3, abs=5)
    assert strains[6:] == pytest.approx(PEAKS[:2], abs=4e-5)


def test_a_stroke_that_is_seldom_read_is_no_slip(lab, tmp_path):
    steps = sine_step("stroke", "0.02 mm", frequency="1 Hz"), CYCLES | {"amplitude": "1 %"}
    summary = lab(*steps, controls=["strain", "load", "stroke"]).run(tmp_path).summary
    assert summary.outcome == "completed", summary.cause


@pytest.mark.parametrize("when", [1.0, 2.5, 6.3])
def test_a_hold_stops_the_machine_and_loses_no_peak(lab, tmp_path, when):
    lab, console = lab(CYCLES), Console()
    lab.at(when, lambda: console.hold("the test"))
    lab.at(when + 4, lambda: console.proceed("the test"))
    assert lab.run(tmp_path, console=console).points()["strain"] == pytest.approx(PEAKS, abs=8e-5)
    time, strain, _ = lab.truth
    assert np.ptp(strain[(time > when + 2) & (time < when + 4)]) < 1e-6
    assert true_peaks(lab.truth, 12)[0] == pytest.approx(PEAKS, abs=4e-5)


def test_a_stop_ends_the_cycle_and_unloads(lab, tmp_path):
    lab, console = lab(CYCLES | {"cycles": 100}), Console()
    lab.at(6.3, lambda: console.stop("the test"))
    summary = lab.run(tmp_path, console=console).summary
    assert (summary.outcome, summary.cause) == ("stopped", "stopped by the test")
    assert abs(lab.truth[2, -1]) < 3
    assert lab.clock.now < 20


@pytest.mark.parametrize("when", [6.0, 6.25, 6.5, 6.75])
def test_the_cycle_that_a_stop_ends_is_recorded_and_not_played_again(lab, tmp_path, when):
    lab, console = lab(CYCLES), Console()
    lab.at(when, lambda: console.stop("the test"))
    assert lab.run(tmp_path, console=console).summary.outcome == "stopped"
    points = resume(tmp_path / "run", lab.settings, confirm=bool).points()
    assert points["strain"][points["step"] == 1] == pytest.approx(PEAKS, abs=8e-5)
    true = true_peaks(lab.truth, 99)[0]
    assert (np.sum(true > 0.0049), np.sum(true < -0.0029)) == (6, 6)


@pytest.mark.parametrize("frequency", [0.1, 0.25, 0.5, 1])
def test_reading_the_load_after_the_strain_does_not_stiffen_the_specimen(lab, tmp_path, frequency):
    step = sine_step(amplitude="0.8 %", frequency=f"{frequency} Hz", cycles=4)
    stiffness = lab(step).run(tmp_path).points()["stiffness"]
    known = stiffness[np.isfinite(stiffness)]
    assert known == pytest.approx(np.full(known.size, 206e3), rel=0.04)
    assert known.size >= 6 or frequency > 0.1


def test_a_hang_in_a_ramp_is_no_spike_and_no_slip(lab, tmp_path):
    lab = lab(nested_step("strain", frequency="0.8 Hz"))
    specimen = lab.bench.machine.plant.specimen
    lab.when(lambda: specimen.stress > 220, lambda: lab.line.inject(Fault.HANG))
    record = lab.run(tmp_path)
    assert record.summary.outcome == "completed", record.summary.cause
    assert record.points()["stress"] == pytest.approx(true_peaks(lab.truth, 14)[1], abs=1)


@pytest.mark.parametrize("when", [4.5, 5.5, 6.5])
def test_an_answer_that_nobody_asked_for_shifts_no_peak(lab, tmp_path, when):
    lab = lab(CYCLES)
    answer, damaged = lab.line.emulator.answer, []

    def flip_one_bit(request):
        if request == b"P909,0\r\n" and lab.clock.now > when and not damaged:
            damaged.append(request := b"Q909,0\r\n")
        return answer(request)

    lab.line.emulator.answer = flip_one_bit
    record = lab.run(tmp_path)
    assert (record.summary.outcome, len(damaged)) == ("completed", 1), record.summary.cause
    assert record.points()["strain"] == pytest.approx(PEAKS, abs=8e-5)


def test_a_ramp_whose_start_is_lost_is_not_taken_for_the_last_one(lab, tmp_path):
    lab = lab(nested_step("strain", frequency="1 Hz"))

    def lose_stop_and_start():
        for _ in range(2):
            lab.line.inject(Fault.LOST)

    lab.when(lambda: lab.clock.now > 3 and lab.link.sent[-1][1] == b"C1,0\r\n", lose_stop_and_start)
    record = lab.run(tmp_path)
    assert record.summary.outcome == "completed", record.summary.cause
    assert any("start of a ramp had to be repeated" in event.message for event in record.events)


def test_the_strain_of_a_first_peak_that_nobody_saw_is_plastic_too(lab, tmp_path):
    lab = lab(sine_step("stress", "350 MPa", frequency="0.5 Hz", cycles=4))
    lab.line.noise, started = Noise(hang=2.0), lambda: lab.link.sent[-1][1] == b"C200,1\r\n"
    lab.when(started, lambda: lab.at(lab.clock.now + 0.05, lambda: lab.line.inject(Fault.HANG)))
    points = lab.run(tmp_path).points()
    assert np.isnan(points["error"][:2]).all()
    assert points["strain"] == pytest.approx(true_peaks(lab.truth, 8)[0], rel=0.05)


@pytest.mark.parametrize("hang", [0.3, 1.2, 3.0])
@pytest.mark.parametrize("when", [0.05, 2.2, 2.9])
def test_a_hang_in_a_waveform_loses_no_cycle_and_is_no_fracture(lab, tmp_path, when, hang):
    lab = lab(CYCLES | {"frequency": "0.5 Hz", "cycles": 5})
    lab.line.noise, started = Noise(hang=hang), lambda: lab.link.sent[-1][1] == b"C200,1\r\n"
    lab.when(started, lambda: lab.at(lab.clock.now + when, lambda: lab.line.inject(Fault.HANG)))
    record = lab.run(tmp_path)
    assert record.summary.outcome == "completed", record.summary.cause
    points, (strains, stresses) = record.points(), true_peaks(lab.truth, 10)
    assert points["strain"] == pytest.approx(strains, abs=8e-5)
    assert points["stress"] == pytest.approx(stresses, rel=0.02)
    assert np.diff(points["time"]).min() > 0
    unmeasured = np.isnan(points["error"]).sum()
    assert int(hang) <= unmeasured <= int(hang) + 1
    assert not unmeasured or any("unmeasured" in event.message for event in record.events)
    assert np.isnan(points["work"]).sum() > unmeasured


def test_a_host_that_stalls_for_cycles_counts_them_all(lab, tmp_path):
    lab = lab(CYCLES | {"cycles": 20})
    lab.at(8, lambda: lab.clock.sleep(30))
    summary = lab.run(tmp_path).summary
    assert (summary.outcome, summary.reversals) == ("completed", 40)


def test_a_hang_between_ramps_only_makes_the_machine_wait(lab, tmp_path):
    lab = lab(nested_step("strain", frequency="0.5 Hz"))
    lab.line.noise = Noise(hang=1.2)
    for when in (3.0, 6.3, 9.6):
        lab.at(when, lambda: lab.line.inject(Fault.HANG))
    levels = NESTED * SCALES["strain"]
    assert lab.run(tmp_path).points()["strain"] == pytest.approx(levels, abs=1e-4)


@pytest.mark.parametrize(("control", "highest"), [("strain", "1.01"), ("neuber", "0.355")])
def test_the_highest_frequency_depends_on_who_plays_the_step(lab, tmp_path, control, highest):
    with pytest.raises(InputError, match=f"would work is {highest} Hz"):
        lab(nested_step(control)).run(tmp_path)
