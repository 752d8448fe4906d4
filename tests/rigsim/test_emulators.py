"""The emulators punish what the instruments would, so that a driver's mistake shows."""

import pytest

from helpers.bench import make_program, sine_step
from rigsim.emulators import scpi
from rigsim.emulators.station import Station
from rigsim.faults import Kind


@pytest.fixture
def station(tmp_path):
    return lambda kind: Station(kind, make_program(tmp_path, sine_step(amplitude="0.5 %")))


def say(emulator, *messages):
    return b"".join(emulator.answer(f"{message}\n".encode()) for message in messages)


@pytest.mark.parametrize("before", [(), ("P909,1",), ("P909,1", "C904,0", "P909,0")])
def test_an_instron_command_that_is_not_wrapped_trips_the_hydraulics(station, before):
    assert say(station(Kind.INSTRON).line.emulator, *before, "C300,3", "Q23") == b"0\r\n"


def test_the_instron_falls_back_to_its_panel_after_three_seconds(station):
    line = station(Kind.INSTRON).line
    assert say(line.emulator, "P909,1", "C904,0", "Q909") == b"1\r\n"
    line.run_until(3.1)
    assert say(line.emulator, "Q909") == b"0\r\n"


@pytest.mark.parametrize("message", ["*IDN?", "Q904", "C4,3,1e-05", "Q134,4,0", "C999,1"])
def test_the_instron_complains_in_english(station, message):
    assert say(station(Kind.INSTRON).line.emulator, "P909,1", "C904,0", message).startswith(b"None")


def test_scpi_errors_queue_in_order(station):
    daq = station(Kind.SCPI).line.emulator
    assert say(daq, "NONSENSE", "SOUR:VOLT 11,(@201)") == b""
    assert [say(daq, "SYST:ERR?").split(b",")[0] for _ in range(3)] == [b"-113", b"-222", b"+0"]


def test_a_generator_set_for_50_ohm_gives_twice_the_voltage(station):
    bench = station(Kind.SCPI).bench
    say(scpi.Generator(bench), "SOUR1:FUNC DC", "SOUR1:VOLT:OFFS 1", "OUTP1 1")
    assert bench.command == pytest.approx(0.2 * bench.ranges.strain, rel=1e-3)


def test_a_module_ignores_a_frame_with_a_bad_crc(station):
    module = station(Kind.MODBUS_RTU).line.emulator
    assert module.answer(bytes.fromhex("01 04 0000 0001 31ca")).startswith(b"\x01\x04\x02")
    assert module.answer(bytes.fromhex("01 04 0000 0001 31cb")) == b""
