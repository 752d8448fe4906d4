import numpy as np
import pytest

from helpers.bench import make_program, sine_step
from helpers.wiring import ANALOG, MOUNTED, Lab, Script, plug_in, wire
from rigctl import resume
from rigctl.errors import InputError, RigError
from rigctl.rigs.protocol import Channel
from rigsim.emulators import scpi
from rigsim.emulators.line import Delay, Line
from rigsim.emulators.virtual import VirtualLink
from rigsim.faults import Fault

NO_ERROR = b"SYST:ERR?\n", b'+0,"No error"\n'
IDENTITY = b"*IDN?\n", b"Agilent Technologies,U2351A,1,1\n"
MEASURE = b"MEAS? (@101:103)\n"
READING = MEASURE, b"+1.0E+00,-2.0E+00,+5.0E-01\n"
CLEAR = b"*CLS\n", None
GREETING = CLEAR, IDENTITY, IDENTITY
COMMAND = b"SOUR:VOLT 2.00000,(@201)\n", None
OPENING = b"SOUR:DIG:DATA:BIT 0,0,(@501)\n", None
WRITE = COMMAND, NO_ERROR
TURN = READING, *WRITE
LEVEL = np.array([0.004])


def checked(*commands):
    sent = [(f"{text}\n".encode(), None) for text in commands]
    return [pair for command in sent for pair in (command, command, NO_ERROR)]


@pytest.fixture
def daq(monkeypatch):
    instrument = {"model": "U2300A", "resource": "USB0::1::INSTR"}
    daq = Script(monkeypatch, ANALOG | {"driver": "scpi", "instrument": [instrument]})
    inputs = (f"VOLT:{text},(@101:103)" for text in ("RANG 10", "POL BIP", "STYP DIFF"))
    daq.expect(daq.rig.open(), *GREETING, *checked(*inputs), READING, READING)
    daq.expect(
        daq.rig.engage(Channel.STRAIN, 0.002),
        *checked("SOUR:VOLT:POL BIP,(@201)", "SOUR:VOLT 1.00000,(@201)"),
        *checked("CONF:DIG:DIR OUTP,(@501)", "SOUR:DIG:DATA:BIT 1,0,(@501)"),
    )
    return daq


def test_a_u2300a_from_connecting_to_the_safe_state(daq):
    samples = daq.expect(daq.rig.exchange(LEVEL), *TURN)
    assert samples[0, 1:] == pytest.approx([0.002, -10e3, 2.5])
    daq.expect(daq.rig.make_safe(separated=False), CLEAR, OPENING, OPENING, IDENTITY, NO_ERROR)


def test_an_error_of_the_instrument_is_a_trip(daq):
    error = NO_ERROR[0], b'-240,"Hardware error"\n'
    with pytest.raises(RigError, match=r"Hardware error.*SOUR:VOLT 2"):
        daq.expect(daq.rig.exchange(LEVEL), READING, COMMAND, error)


@pytest.mark.parametrize(
    "reply", [b'-113,"Undefined header"\n', b'-222,"Data out of range"\n', b'+1,"No error"\n']
)
def test_an_error_that_a_damaged_message_can_cause_is_tried_again(daq, reply):
    daq.expect(daq.rig.exchange(LEVEL), READING, COMMAND, (NO_ERROR[0], reply), IDENTITY, *WRITE)
    assert reply.decode().strip() in daq.rig.reports()[0][1]


def test_a_pause_within_a_number_does_not_end_it(daq):
    split = MEASURE, [(0.001, b"1,-2,0."), (0.03, b"5\n")]
    assert daq.expect(daq.rig.exchange(LEVEL), split, *WRITE)[0, 3] == 2.5


def test_a_reading_that_spans_a_stall_is_taken_again(daq):
    slow = MEASURE, [(0.3, b"0,0,0\n")]
    assert daq.expect(daq.rig.exchange(LEVEL), slow, *TURN)[0, 2] == -10e3


def test_a_wrong_digit_is_not_taken_but_a_true_jump_is(daq):
    jump = MEASURE, b"+1.0E+00,-3.0E+00,+5.0E-01\n"
    assert daq.expect(daq.rig.exchange(LEVEL), jump, *TURN)[0, 2] == -10e3
    assert daq.expect(daq.rig.exchange(LEVEL), jump, jump, *WRITE)[0, 2] == -15e3
    assert daq.rig.device.monitor.faults == 1


def test_a_signal_that_sets_off_is_confirmed_by_going_on_and_its_first_reading_stands(daq):
    sets_off, goes_on = ((MEASURE, b"1,%d,0.5\n" % volts) for volts in (-3, -5))
    assert daq.expect(daq.rig.exchange(LEVEL), sets_off, goes_on, *WRITE)[0, 2] == -15e3


def test_a_trickle_ends_at_the_time_out(daq):
    start, daq.rig.device.monitor.patience = daq.clock.now, 0
    with pytest.raises(RigError, match="only '111"):
        daq.expect(daq.rig.exchange(LEVEL), (MEASURE, [(0.05, b"1")] * 1000))
    assert daq.clock.now - start < 1.1


def test_a_late_reply_answers_no_later_query(daq):
    late = MEASURE, [(1.5, b"0,0,0\n")]
    assert daq.expect(daq.rig.exchange(LEVEL), late, IDENTITY, *TURN)[0, 2] == -10e3


@pytest.mark.parametrize("noise", [b"1,2\n3\n", b"nan,0,0\n", b"1_0,0,0\n", b"\xff\n"])
def test_a_garbled_reply_is_asked_for_again_once_in_step(daq, noise):
    samples = daq.expect(daq.rig.exchange(LEVEL), (MEASURE, noise), IDENTITY, *TURN)
    assert samples[0, 2] == -10e3


def test_an_echo_is_no_reply(daq):
    echoed = [(request, request + (reply or b"")) for request, reply in TURN]
    assert daq.expect(daq.rig.exchange(LEVEL), *echoed)[0, 2] == -10e3


def test_a_meter_in_overload_is_saturated(daq):
    overload = MEASURE, b"1,9.9E37,0.5\n"
    with pytest.raises(RigError, match="load input is saturated"):
        daq.expect(daq.rig.exchange(LEVEL), overload, overload, *WRITE)


def test_a_meter_may_answer_in_the_unit_of_a_further_input(monkeypatch):
    reads = ["strain", "load", "stroke", "bath"]
    box = {"resource": "GPIB0::1::INSTR", "write": "V {volts:.3f}", "read": "R?", "reads": reads}
    keys = {"driver": "scpi", "instrument": [box], "inputs": {"bath": {"unit": "K"}}}
    bus, reading = Script(monkeypatch, ANALOG | keys), (b"R?\n", b"0,0,0,77.3\n")
    assert bus.expect(bus.rig.open(), *GREETING, reading, reading)[4] == 77.3
    bus.expect(bus.rig.engage(Channel.STRAIN, 0), *checked("V 0.000"))
    assert bus.rig.reports() == []


@pytest.mark.parametrize("overload", [b"9.9E37", b"-9.9E+37", b"9.91E37"])
@pytest.mark.parametrize("scale", [{}, {"full_scale": 1000}])
def test_an_overload_is_no_reading(monkeypatch, overload, scale):
    reads = ["strain", "load", "stroke", "bath"]
    box = {"resource": "GPIB0::1::INSTR", "write": "V {volts:.3f}", "read": "R?", "reads": reads}
    keys = {"driver": "scpi", "instrument": [box], "inputs": {"bath": {"unit": "K"} | scale}}
    bus, reading = Script(monkeypatch, ANALOG | keys), (b"R?\n", b"9.9E37,0,0,%b\n" % overload)
    sample = bus.expect(bus.rig.open(), *GREETING, reading, reading)
    assert sample[1:] == pytest.approx([0.02, 0, 0, np.nan], nan_ok=True)
    bus.expect(bus.rig.engage(Channel.STRAIN, 0), *checked("V 0.000"))
    assert "bath input is saturated" in bus.rig.reports()[0][1]


@pytest.mark.parametrize(("limits", "outcome"), [({"low": 250}, "tripped"), ({}, "completed")])
def test_a_thermocouple_that_opens_trips_any_limit(monkeypatch, tmp_path, limits, outcome):
    program = make_program(tmp_path, sine_step(amplitude="0.5 %", frequency="1 Hz", cycles=4))
    lab = Lab(monkeypatch, "scpi", program, inputs={"bath": {"unit": "K"} | limits})
    meter = {"resource": "GPIB0::1::INSTR", "read": "T?", "reads": ["bath"], "errors": ""}
    lab.document["instrument"].append(meter)
    answers = {b"*IDN?\n": b"thermometer\n", b"T?\n": b"300\n"}
    thermometer = VirtualLink(lab.clock, lambda query: [(0, answers.get(query, b""))])
    plug_in(monkeypatch, lab.link, thermometer)
    lab.in_mid_test(lambda: answers.update({b"T?\n": b"+9.9E+37\n"}))
    run = lab.run(tmp_path)
    assert run.summary.outcome == outcome
    assert run.inputs()["bath"][[0, -1]] == pytest.approx([300, np.nan], nan_ok=True)
    if limits:
        with pytest.raises(InputError, match="bath has limits but no reading"):
            resume(run.folder, lab.settings, confirm=lambda _: True)


def test_one_instrument_that_fails_to_disable_does_not_stop_the_next(monkeypatch):
    quiet = {"resource": "GPIB0::1::INSTR", "errors": ""}
    first = quiet | {"write": "V {volts:.3f}", "disable": ["FIRST"]}
    second = quiet | {"read": "R?", "reads": ["strain", "load", "stroke"], "disable": ["SECOND"]}
    bus = Script(monkeypatch, ANALOG | {"driver": "scpi", "instrument": [first, second]})
    bus.expect(bus.rig.open(), *GREETING, *GREETING, *[(b"R?\n", b"0,0,0\n")] * 2)
    bus.expect(bus.rig.engage(Channel.STRAIN, 0), *[(b"V 0.000\n", None)] * 2)
    unanswered = CLEAR, *[(b"FIRST\n", None)] * 2, (IDENTITY[0], None)
    answered = CLEAR, *[(b"SECOND\n", None)] * 2, IDENTITY
    with pytest.raises(RigError, match=r"could not be opened.*stop the machine"):
        bus.expect(bus.rig.make_safe(separated=False), *unanswered * 3, *answered)


def test_a_generator_and_two_meters_run_a_test_and_leave_the_output_on(monkeypatch, tmp_path):
    program = make_program(tmp_path, sine_step(amplitude="0.5 %", frequency="1 Hz"))
    meters = [{"model": "34465A", "reads": [name]} for name in ("strain", "load")]
    instruments = [
        each | {"resource": "GPIB0::1::INSTR"} for each in ({"model": "33500B"}, *meters)
    ]
    lab = Lab(monkeypatch, "scpi", program, instrument=instruments, period="30 ms")
    del lab.document["stroke"]
    emulators = scpi.Generator(lab.bench), scpi.Meter(lab.bench, 0), scpi.Meter(lab.bench, 1)
    plug_in(monkeypatch, *(wire(lab.clock, Line(e, lab.bench, Delay(5e-3), 1)) for e in emulators))
    assert lab.run(tmp_path).summary.outcome == "completed"
    assert not emulators[0].autoranging
    _, strain, stress = lab.truth
    assert (strain.max(), strain.min()) == pytest.approx((0.005, -0.005), abs=1e-4)
    assert abs(stress[-1]) < 10  # At 0 V the plastic strain would load it again.


@pytest.mark.parametrize("lost", [b"SOUR:VOLT 5", b"CONF:DIG", b"SOUR:DIG"])
def test_a_command_that_is_lost_while_arming_is_not_missed(monkeypatch, tmp_path, lost):
    lab = Lab(monkeypatch, "scpi", make_program(tmp_path, sine_step()))
    device, lab.bench.interlock_closed = lab.settings.create(MOUNTED).device, False
    lab.when(lambda: lab.link.sent[-1][1].startswith(lost), lambda: lab.line.inject(Fault.LOST))
    device.connect()
    device.arm(5.0)
    assert lab.bench.interlock_closed
    assert lab.bench.command == pytest.approx(lab.bench.ranges.strain / 2)
