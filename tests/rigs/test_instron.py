"""The messages, as the ISIS facility's EPICS driver sends them, and what a damaged one does."""

import asyncio

import numpy as np
import pytest

from helpers.bench import make_program, sine_step
from helpers.wiring import LIMITS, MOUNTED, Lab, Script
from rigctl.errors import RigError
from rigctl.rigs.protocol import Channel

DOCUMENT = {
    "driver": "instron",
    "resource": "TCPIP0::frame::1::SOCKET",
    "write_termination": "\r\n",
    "read_termination": "\r\n",
    "controls": ["strain"],
    "limits": LIMITS,
}


def ask(query, reply):
    return f"{query}\r\n".encode(), f"{reply}\r\n".encode()


def twice(query, reply):
    return [ask(query, reply)] * 2


def send(*messages):
    return [(f"{text}\r\n".encode(), None) for text in messages]


def bracket(*commands):
    return send("P909,1", "C904,0", *commands, "P909,0")


def write(*commands):
    return [*send("P909,1", "C904,0"), ask("Q909", 1), *send("C904,0", *commands, "P909,0")]


def ramp(time, target):
    settings = *write(f"C86,3,{time}"), *write(f"C4,3,{target}"), ask("Q86,3", time)
    return *settings, ask("Q4,3", target), *write("C1,0", "C1,1"), ask("Q1", 1)


SAMPLE = ask("Q134,3,0", 0.1), ask("Q134,2,0", -0.2)
STROKE = *twice("Q307,1", "0,3"), *twice("Q308,1", 0.05)
LOAD = *twice("Q307,2", "0,2"), *twice("Q308,2", 50000)
STRAIN = *twice("Q307,3", "0,4"), *twice("Q308,3", 0.0005), *twice("Q340,3", 12.5)
ON, MARK = ask("Q22", 7680), ask("Q307,2", "0,2")
HOLD = *bracket("C1,0"), *bracket("C300,1"), MARK
PANIC = *bracket("C23,0"), *bracket("C1,0"), *bracket("C200,0"), MARK
READY = *twice("Q22", 7680), *twice("Q200", 0)


@pytest.fixture
def connected(monkeypatch):
    frame = Script(monkeypatch, DOCUMENT)
    readings = *twice("Q134,1,0", 0.01), *SAMPLE, *SAMPLE
    sample = frame.expect(frame.rig.open(), *STROKE, *LOAD, *STRAIN, *readings)
    assert sample[1:] == pytest.approx([0.004, -10e3, 0.5])  # 0.5 mm on 12.5 mm is 4 %.
    return frame


@pytest.fixture
def frame(connected):
    connected.expect(
        connected.rig.engage(Channel.STRAIN, 0.004),
        *(*READY, *twice("Q307,3", "0,4"), *bracket(), *write("C1,0"), ask("Q1", 0)),
        *(*write("C300,3"), *write("C2,3,3"), *write("C4,3,0.100000")),
        *(ask("Q300", 3), ask("Q2,3", 3), ask("Q4,3", 0.1)),
    )
    connected.expect(connected.rig.watch(), ON, *SAMPLE, MARK, *SAMPLE)
    return connected


def test_a_ramp_and_the_safe_state(frame):
    frame.expect(frame.rig.start_ramp(-1e-6, 0.5), *ramp("0.500000", "-0.000025"))  # not -2.5e-05
    assert frame.expect(frame.rig.watch(), ask("Q134,1,0", 0.01), *SAMPLE).moving
    frame.clock.now += 0.5
    assert not frame.expect(frame.rig.watch(), *twice("Q1", 2), *SAMPLE).moving
    frame.expect(frame.rig.make_safe(separated=False), *HOLD, ask("Q300", 1))
    frame.expect(frame.rig.make_safe(separated=False))
    assert np.diff([time for time, _ in frame.link.sent]).min() >= 0.011 - 1e-9


def test_a_ramp_may_run_late_but_not_stand_still(frame):
    frame.expect(frame.rig.start_ramp(0.008, 0.1), *ramp("0.100000", "0.200000"))
    for reading, states in ((0.12, twice("Q1", 1)), (0.14, [ask("Q1", 1)])):
        frame.clock.now += 4
        running = *states, ask("Q134,3,0", reading)
        assert frame.expect(frame.rig.watch(), *running, *bracket(), *SAMPLE).moving
    frame.clock.now += 4
    with pytest.raises(RigError, match="ramp did not end"):
        frame.expect(frame.rig.watch(), *running)


def test_a_ramp_is_clamped_in_level_and_rate(frame):
    frame.expect(frame.rig.start_ramp(1.0, 0.0), *ramp("0.022000", "0.375000"))


@pytest.mark.parametrize(("amplitude", "frequency"), [(0.012, 1), (0.01, 10), (np.nan, 1)])
def test_a_waveform_beyond_the_limits_is_not_sent(frame, amplitude, frequency):
    with pytest.raises(RigError, match="refused"):
        frame.expect(frame.rig.start_cycles(amplitude, frequency, 10))


def test_after_a_fracture_the_pressure_goes_off_first(frame):
    frame.expect(frame.rig.make_safe(separated=True), *PANIC, ask("Q23", 0))


def test_a_hold_that_fails_becomes_a_panic_stop(frame):
    hold = *HOLD, *send("Q300"), *bracket()
    with pytest.raises(RigError, match="press the emergency stop"):
        frame.expect(frame.rig.make_safe(separated=False), *hold, *[*PANIC, ask("Q23", 1)] * 3)


def test_a_complaint_in_english_is_quoted_and_shifts_no_reply(frame):
    complaint = b"Q134,1,0\r\n", b"Not in the correct control mode\r\n0.5\r\n"
    motion = frame.expect(frame.rig.watch(), complaint, MARK, ask("Q134,1,0", 0.01), *SAMPLE)
    assert motion.sample[1:] == pytest.approx([0.004, -10e3, 0.5])
    assert "Not in the correct control mode" in frame.rig.reports()[0][1]


@pytest.mark.parametrize(
    ("status", "cause"), [(3 << 9, "emergency stop"), (7 << 9, "oil too hot"), (7688, "off")]
)
def test_the_frame_status_is_decoded_once_confirmed(frame, status, cause):
    frame.expect(frame.rig.watch(), ask("Q134,1,0", 0.01), *SAMPLE)
    frame.expect(frame.rig.watch(), ask("Q22", status), ON, ON, *SAMPLE)
    frame.expect(frame.rig.watch(), ask("Q134,1,0", 0.01), *SAMPLE)
    with pytest.raises(RigError, match=cause):
        frame.expect(frame.rig.watch(), *twice("Q22", status))


def test_the_watchdog_is_switched_off_again_each_second(frame):
    frame.clock.now += 1
    frame.expect(frame.rig.watch(), *bracket(), *SAMPLE)


def test_a_setting_that_does_not_take_starts_no_ramp(frame):
    first = *write("C86,3,0.500000"), *write("C4,3,0.000000"), ask("Q86,3", 0.5), ask("Q4,3", 0.1)
    again = *write("C4,3,0.000000"), ask("Q86,3", 0.5), ask("Q4,3", 0.1)
    with pytest.raises(RigError, match=r"did not take .*C4,3,0\.000000"):
        frame.expect(frame.rig.start_ramp(-1e-9, 0.5), *first, *again, *again)


@pytest.mark.parametrize(("kind", "cause"), [(0, "not connected"), (2, "of another kind")])
def test_control_is_not_given_to_a_transducer_that_is_not_there(connected, kind, cause):
    with pytest.raises(RigError, match=f"strain transducer is {cause}"):
        connected.expect(
            connected.rig.engage(Channel.STRAIN, 0), *READY, *twice("Q307,3", f"0,{kind}")
        )
    connected.expect(connected.rig.make_safe(separated=False))


def test_a_limit_beyond_full_scale_is_refused(monkeypatch):
    frame = Script(monkeypatch, DOCUMENT | {"limits": LIMITS | {"load_compression": "60 kN"}})
    with pytest.raises(RigError, match=r"limits\.load is beyond"):
        frame.expect(frame.rig.open(), *STROKE, *LOAD)
    frame.expect(frame.rig.make_safe(separated=False))


@pytest.fixture
def lab(monkeypatch, tmp_path):
    return Lab(monkeypatch, "instron", make_program(tmp_path, sine_step(amplitude="0.4 %")))


async def ramp_and_cycle(rig):
    await rig.open()
    await rig.engage(Channel.STRAIN, 0.0)
    await rig.start_ramp(0.001, 0.2)
    for _ in range(2):
        while (motion := await rig.watch()).moving:
            pass
        if not motion.quarters:
            await rig.start_cycles(0.002, 1.0, 2)
    return motion


def test_a_waveform_is_set_up_as_isis_does_and_without_haste(lab):
    asyncio.run(ramp_and_cycle(lab.settings.create(MOUNTED)))
    sent = [(time, data.decode().strip()) for time, data in lab.link.sent]
    brackets = " ".join(text for _, text in sent if text[0] != "Q").replace("C904,0 ", "")
    given = [text.removesuffix("P909,0 ").strip() for text in f"{brackets} ".split("P909,1 ")]
    given = [text for text in given if text]
    amplitude = f"C203,3,{0.002 / lab.bench.ranges.strain:.10f}"
    wave = ["C201,3,0", "C202,3,1.000000", amplitude, "C209,8"]
    assert given[given.index(wave[0]) :] == [
        *(*wave, "C2,1,0", "C2,2,0", "C2,3,0", "C200,0", "C212,0", "C213,3", "C214,0", "C212,2"),
        *("C200,1", "C200,4", "C200,4", "C2,1,3", "C2,2,3", "C2,3,3"),
    ]
    times = {text: time for time, text in sent}
    assert np.diff([times[text] for text in wave]).min() > 0.25
    assert times["C200,1"] - times["C212,2"] > 1


@pytest.mark.parametrize(
    ("message", "damaged"),
    [
        *((message, "") for message in ("P909,1", "C904,0", "C300,3", "C1,1", "C200,1", "C200,4")),
        ("P909,1", "P909,0"),
        ("C904,0", "C904,1"),
        ("C300,3", "C300,2"),
        ("C4,3,0.1", "C4,3,0.9"),
        ("C1,1", "C1,0"),
        ("C203,3,0.2", "C203,3,0.6"),
        ("C203,3,0.2", "C202,3,0.2"),
        ("C209,8", "C209,0"),
    ],
)
def test_a_command_that_is_lost_or_damaged_moves_nothing_wrongly(lab, message, damaged):
    answer, commands = lab.line.emulator.answer, []

    def spoil(request):
        if request.startswith(message.encode()):
            commands.append(request)
            if len(commands) == 1 + (message[1] == "9"):  # The first bracket holds no command.
                request = request.replace(message.encode(), damaged.encode()) if damaged else b""
        return answer(request)

    lab.line.emulator.answer = spoil
    assert asyncio.run(ramp_and_cycle(lab.settings.create(MOUNTED))).quarters == 8
    assert commands
    strain = lab.truth[1]
    assert (strain.min(), strain.max(), strain[-1]) == pytest.approx((-1e-3, 3e-3, 1e-3), abs=2e-5)


@pytest.mark.parametrize("delivered", [True, False])
def test_a_waveform_starts_once_though_the_write_of_its_start_fails(lab, delivered):
    respond, writes = lab.link.respond, []

    def fail_once(request):
        if request.startswith(b"C200,1"):
            writes.append(request)
            if len(writes) == 1:
                if delivered:
                    respond(request)
                raise OSError("the write timed out")
        return respond(request)

    lab.link.respond = fail_once
    assert asyncio.run(ramp_and_cycle(lab.settings.create(MOUNTED))).quarters == 8
    assert len(writes) == 2 - delivered
