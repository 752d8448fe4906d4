"""Whole tests through each driver and its emulator, on virtual time, judged by the truth."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import masing
from helpers.bench import KF, NESTED, SCALES, STEEL, make_program, nested_step, sine_step
from helpers.wiring import Lab, bare_program, true_peaks
from rigctl.jobs.run import resume
from rigsim.emulators.line import Medium, Noise
from rigsim.faults import Fault, Kind

SOFTER = STEEL | {"modulus": "180 GPa", "cyclic": {"K": "888 MPa", "n": 0.187}}
ANALOG_KINDS = [kind for kind in Kind if kind != Kind.INSTRON]
CYCLING = sine_step(amplitude="0.5 %", frequency="1 Hz", cycles=3)


@pytest.mark.parametrize("kind", Kind)
def test_the_same_strain_program_runs_over_every_kind(monkeypatch, tmp_path, kind):
    frequency = "1 Hz" if kind == Kind.INSTRON else "2 Hz"
    program = make_program(tmp_path, nested_step("strain", frequency=frequency))
    lab = Lab(monkeypatch, kind, program, SOFTER)
    record = lab.run(tmp_path)
    assert (record.summary.outcome, record.summary.simulated) == ("completed", True)
    levels = NESTED * SCALES["strain"]
    assert true_peaks(lab.truth, 14)[0] == pytest.approx(levels, abs=0.01 * np.ptp(levels))
    assert record.points()["strain"] == pytest.approx(levels, abs=0.01 * np.ptp(levels))
    assert abs(lab.truth[2, -1]) < 5


@pytest.mark.parametrize(("kind", "frequency"), [("labjack", 5), ("instron", 0.2)])
def test_neuber_control_of_a_softer_material(monkeypatch, tmp_path, kind, frequency):
    program = make_program(tmp_path, nested_step("neuber", frequency=f"{frequency} Hz"))
    lab = Lab(monkeypatch, kind, program, SOFTER)
    summary, levels = lab.run(tmp_path).summary, NESTED * SCALES["neuber"]
    errors = masing.nominal_errors(levels, *true_peaks(lab.truth, 14), KF, modulus=206e3)
    assert summary.outcome == "completed"
    assert np.abs(errors).max() < 0.01 * np.ptp(levels)


@pytest.mark.parametrize("kind", ["labjack", "instron"])
@pytest.mark.parametrize(("control", "level", "unit"), [("load", 6e3, "N"), ("stroke", 0.04, "mm")])
def test_without_material_or_extensometer(monkeypatch, tmp_path, kind, control, level, unit):
    step = sine_step(control, f"{level} {unit}", frequency="0.8 Hz", cycles=4)
    record = Lab(monkeypatch, kind, bare_program(tmp_path, step)).run(tmp_path)
    assert record.summary.outcome == "completed", record.summary.cause
    points, noise = record.points(), {"load": 10, "stroke": 0.003}[control]
    assert points[control][2:] == pytest.approx([level, -level] * 3, abs=0.02 * level + noise)
    assert np.isnan(points["strain"]).all()


@pytest.mark.parametrize("control", ["load", "strain"])
def test_stress_steps_in_either_console_mode(monkeypatch, tmp_path, control):
    steps = [sine_step("stress", "300 MPa", frequency="2 Hz"), CYCLING][: 1 + (control == "strain")]
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, *steps))
    assert lab.document["control"] == control
    assert lab.run(tmp_path).summary.outcome == "completed"
    assert true_peaks(lab.truth, 2)[1] == pytest.approx([300, -300], abs=6)


def is_safe(lab):
    return not lab.bench.interlock_closed or np.isnan(lab.bench.command)


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("fault", [Fault.LATE, Fault.PRESSURE])
def test_a_fault_trips_to_the_safe_state(monkeypatch, tmp_path, kind, fault):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, CYCLING), patience="0 s").suffer(fault)
    assert lab.run(tmp_path).summary.outcome == "tripped"
    assert is_safe(lab)
    assert np.abs(lab.truth[1]).max() < 0.0051


@pytest.mark.parametrize("kind", Kind)
def test_passing_faults_do_no_harm_and_are_on_record(monkeypatch, tmp_path, kind):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, CYCLING))
    for seconds, fault in enumerate((Fault.GARBLED, Fault.SPLIT, Fault.HANG, Fault.PARTIAL)):
        lab.into_the_test(0.7 * seconds, lambda fault=fault: lab.line.inject(fault))
    record = lab.run(tmp_path)
    assert record.summary.outcome == "completed"
    assert record.points()["strain"] == pytest.approx([0.005, -0.005] * 3, abs=1e-4)
    assert np.abs(lab.truth[1]).max() < 0.0051
    assert sum(event.kind == "link" for event in record.events) >= 3


@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("noise", [Noise(bit_errors=0.01), Noise(lost=0.01)], ids=["bits", "lost"])
def test_a_bad_cable_neither_trips_a_test_nor_spoils_its_peaks(monkeypatch, tmp_path, kind, noise):
    frequency = "0.8 Hz" if kind == Kind.INSTRON else "2 Hz"
    program = make_program(tmp_path, nested_step("strain", frequency=frequency, repeat=2))
    lab = Lab(monkeypatch, kind, program)
    lab.line.medium = Medium.PARITY if kind == Kind.SCPI_SERIAL else lab.line.medium
    lab.line.noise = noise
    record, levels = lab.run(tmp_path), np.tile(NESTED, 2) * SCALES["strain"]
    assert record.summary.outcome == "completed", record.summary.cause
    assert lab.line.damaged > 10
    # SCPI acknowledges no set point, so a peak whose last one is lost falls short by a step.
    allowed = 0.02 if "scpi" in kind and noise.lost else 0.01
    assert record.points()["strain"] == pytest.approx(levels, abs=allowed * np.ptp(levels))
    assert np.abs(lab.truth[1]).max() < np.abs(levels).max() + 0.005 * np.ptp(levels)


@pytest.mark.parametrize(
    ("kind", "fault", "cause"),
    [
        ("labjack", Fault.DEAD, "extensometer|following|saturated|load passed"),
        ("labjack", Fault.SATURATED, "load input is saturated"),
        ("labjack", Fault.EMERGENCY_STOP, "following"),
        ("instron", Fault.EMERGENCY_STOP, "emergency stop"),
    ],
)
def test_the_cause_is_on_record(monkeypatch, tmp_path, kind, fault, cause):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, CYCLING)).suffer(fault)
    summary = lab.run(tmp_path).summary
    assert summary.outcome == "tripped"
    assert re.search(cause, summary.cause)
    assert is_safe(lab)


@pytest.mark.parametrize(
    ("kind", "step", "seconds"),
    [
        (kind, step, seconds)
        for kind, step, last in [
            ("labjack", CYCLING | {"amplitude": "1 %"}, 1.25),
            ("labjack", nested_step("neuber"), 1.25),
            ("scpi-serial", CYCLING, 1.45),  # On a slow link, one near a tip can pass.
        ]
        for seconds in (0.5, 0.75, 1.0, last)
    ],
)
def test_a_slip_trips_around_the_loop(monkeypatch, tmp_path, kind, step, seconds):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, step))
    lab.into_the_test(seconds, lambda: lab.line.inject(Fault.SLIP))
    summary = lab.run(tmp_path).summary
    assert summary.outcome == "tripped"
    assert re.search("extensometer|following", summary.cause)
    assert is_safe(lab)


@pytest.mark.parametrize("kind", ["labjack", "modbus-rtu"])
def test_when_the_cable_is_pulled_the_watchdog_opens_the_interlock(monkeypatch, tmp_path, kind):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, CYCLING)).suffer(Fault.DROP)
    record = lab.run(tmp_path)
    assert (record.summary.outcome, "link is lost" in record.summary.cause) == ("tripped", True)
    assert any("its watchdog does so after 1 s" in event.message for event in record.events)
    time, _, stress = lab.truth
    assert abs(stress[time < lab.struck + 0.9][-1]) > 50
    assert abs(stress[-1]) < 1


@pytest.mark.parametrize(("stall", "outcome"), [(0.2, "completed"), (1.5, "tripped")])
def test_a_stall_causes_no_overshoot_and_skips_no_peak(monkeypatch, tmp_path, stall, outcome):
    lab = Lab(monkeypatch, "labjack", make_program(tmp_path, CYCLING | {"frequency": "5 Hz"}))
    lab.in_mid_test(lambda: lab.clock.sleep(stall))
    assert lab.run(tmp_path).summary.outcome == outcome
    assert np.abs(lab.truth[1]).max() < 0.0051
    if outcome == "completed":
        assert true_peaks(lab.truth, 6)[0] == pytest.approx([0.005, -0.005] * 3, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "step"),
    [
        ("labjack", sine_step(amplitude="0.7 %", frequency="5 Hz")),
        ("modbus-rtu", sine_step(amplitude="0.5 %", frequency="2 Hz")),
        ("instron", sine_step(amplitude="0.6 %", frequency="0.9 Hz")),
        ("instron", sine_step("stress", "400 MPa", wave="square", frequency="0.9 Hz")),
    ],
)
def test_a_fracture_that_hardly_shows_in_the_load_is_found(monkeypatch, tmp_path, kind, step):
    brittle = STEEL | {
        "strain_life": {"sigma_f": "500 MPa", "b": -0.115, "epsilon_f": 0.03, "c": -0.6}
    }
    late = {"load_drop": "95 %", "stiffness_drop": "95 %"}
    step = step | {"repeat": "until failure"}
    lab = Lab(monkeypatch, kind, make_program(tmp_path, step, material=brittle, failure=late))
    assert lab.run(tmp_path).summary.cause == "the specimen separated"
    assert lab.truth[2].min() > -450


@pytest.mark.parametrize("kind", ["labjack", "instron"])
def test_after_a_fracture_the_halves_stay_apart(monkeypatch, tmp_path, kind):
    lab = Lab(monkeypatch, kind, make_program(tmp_path, CYCLING | {"cycles": 6}))
    specimen, run_until = lab.bench.machine.plant.specimen, lab.bench.run_until

    def breaking(time):
        run_until(time)
        if specimen.stress > 300 and not specimen.broken:
            specimen.model.strain = specimen.strain - specimen.stress / 206e3
            specimen.broken, specimen.stress, lab.broke = True, 0.0, lab.bench.time

    lab.in_mid_test(lambda: setattr(lab.bench, "run_until", breaking))
    summary = lab.run(tmp_path).summary
    assert (summary.outcome, summary.cause) == ("failed", "the specimen separated")
    time, _, stress = lab.truth
    assert not lab.bench.interlock_closed
    assert not stress[time > lab.broke].any()


@pytest.mark.parametrize("kind", ["labjack", "instron"])
def test_a_tripped_test_resumes_from_where_the_machine_stands(monkeypatch, tmp_path, kind):
    program = make_program(tmp_path, CYCLING | {"cycles": 4})
    lab = Lab(monkeypatch, kind, program, patience="0 s").suffer(Fault.LATE)
    assert lab.run(tmp_path).summary.outcome == "tripped"
    lab.clock.sleep(1)
    record = resume(tmp_path / "run", confirm=lambda _: True)
    assert record.summary.outcome == "completed", record.summary.cause
    points = record.points()
    assert points["strain"][points["step"] == 1] == pytest.approx([0.005, -0.005] * 4, abs=1e-4)
    assert np.abs(np.diff(lab.truth[1])).max() < 3e-4


@settings(max_examples=12)
@given(
    kind=st.sampled_from(ANALOG_KINDS),
    control=st.sampled_from(list(SCALES)),
    peaks=st.lists(st.integers(-10, 10), min_size=2, max_size=4, unique=True),
    faults=st.lists(st.tuples(st.floats(0, 2), st.sampled_from(Fault)), max_size=2),
)
def test_no_command_leaves_the_limits_or_steps_too_fast(
    tmp_path_factory, kind, control, peaks, faults
):
    folder, levels = tmp_path_factory.mktemp("case"), [SCALES[control] * p / 10 for p in peaks]
    with pytest.MonkeyPatch.context() as monkeypatch:
        program = make_program(folder, nested_step(control, peaks=levels))
        lab, volts = Lab(monkeypatch, kind, program, SOFTER, faults=faults), [0.0]
        put_out = lab.bench.put_out
        lab.bench.put_out = lambda value, bits: volts.append(value) or put_out(value, bits)
        ranges = lab.bench.ranges  # Rate limits that the program only just keeps to:
        rates = {"strain_rate": f"{6 * ranges.strain} /s", "load_rate": f"{6 * ranges.load} N/s"}
        lab.document["limits"] |= rates
        rig = lab.settings
        lab.run(folder)
    commands, count = np.array(volts) * rig.command_scale / 10, 1e-4 * rig.command_scale
    assert np.abs(commands).max() <= getattr(rig.limits, rig.control) + count
    largest_step = getattr(rig.limits, f"{rig.control}_rate") * rig.period
    assert np.abs(np.diff(commands[1:])).max(initial=0) <= largest_step + count
    assert len(volts) == 1 or not lab.bench.interlock_closed or lab.line.dropped
