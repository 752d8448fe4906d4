"""The exact bytes. Frames follow the Modbus specification; addresses, LabJack's map."""

import struct
from itertools import count
from unittest.mock import Mock

import numpy as np
import pytest

from helpers.wiring import ANALOG, MOUNTED, Script
from rigctl.errors import RigError
from rigctl.rigs import links
from rigctl.rigs.protocol import Channel
from rigctl.rigs.settings import rig_from_document

WATCHDOG = {61604: 2, 61610: 1, 61612: 0x52494743, 61620: 0, 61602: 0, 61640: 0, 61650: 0}
WATCHDOG |= {61630: 1, 61632: 0, 61634: 4, 61636: 0x7FFFFB, 61600: 1}
READS = "00 0000 02 00 0002 02 00 0004 02"
VOLTS = "4c 3f800000 c0000000 3f000000"  # 1, -2 and 0.5


@pytest.fixture
def t7(monkeypatch):
    script = Script(monkeypatch, ANALOG | {"driver": "labjack", "host": "t7"})
    numbers = count(1)

    def frames(request, reply):
        number = next(numbers)
        bodies = (bytes.fromhex("01" + text) for text in (request, reply))
        return tuple(struct.pack(">HHH", number, 0, len(body)) + body for body in bodies)

    def write(address, data):
        head = f"10 {address:04x} {len(data) // 4:04x}"
        return frames(f"{head} {len(data) // 2:02x} {data}", head)

    def turn(volts):
        return frames(f"4c 01 7530 02 {volts} 01 f0ae 02 52494743 {READS}", VOLTS)

    def set_up():
        return [
            frames("03 ea60 0002", "03 04 40e00000"),
            *(write(40000, "41200000"), write(41500, "0004"), write(41000, "00c7")),
            *(write(40002, "41200000"), write(41501, "0004")),
            *(write(40004, "41200000"), write(41502, "0004"), write(41002, "00c7")),
        ]

    script.frames, script.write, script.turn, script.set_up = frames, write, turn, set_up
    return script


def test_a_labjack_from_connecting_to_the_safe_state(t7):
    sample = t7.expect(t7.rig.open(), *t7.set_up(), t7.frames(f"4c {READS}", VOLTS))
    assert sample[1:] == pytest.approx([0.002, -10e3, 2.5])
    t7.expect(
        t7.rig.engage(Channel.STRAIN, 0.002),
        *(t7.frames(f"03 {at:04x} 0002", "03 04 00000000") for at in WATCHDOG),
        t7.write(61600, "00000000"),
        *(t7.write(at, f"{value:08x}") for at, value in WATCHDOG.items()),
        t7.turn("3f800000"),  # where the machine stands, before the interlock closes
        t7.write(2002, "0001"),
    )
    t7.expect(t7.rig.exchange(np.array([0.004])), t7.turn("40000000"))
    t7.expect(t7.rig.make_safe(separated=True), t7.write(2002, "0000"))
    t7.expect(t7.rig.make_safe(separated=True))
    t7.expect(t7.rig.close())
    t7.expect(t7.rig.close())


def test_a_watchdog_that_is_set_already_spares_the_flash(t7):
    t7.expect(t7.rig.open(), *t7.set_up(), t7.frames(f"4c {READS}", VOLTS))
    t7.expect(
        t7.rig.engage(Channel.STRAIN, 0.0),
        *(t7.frames(f"03 {at:04x} 0002", f"03 04 {value:08x}") for at, value in WATCHDOG.items()),
        t7.turn("00000000"),
        t7.write(2002, "0001"),
    )


def test_standard_functions_serve_where_feedback_is_refused(t7):
    sample = t7.expect(
        t7.rig.open(),
        *t7.set_up(),
        t7.frames(f"4c {READS}", "cc 01"),
        *(t7.frames(f"03 {at:04x} 0002", "03 04 3f800000") for at in (0, 2, 4)),
    )
    assert sample[1:] == pytest.approx([0.002, 5e3, 5])


def test_another_device_is_left_alone(t7):
    with pytest.raises(RigError, match="not a T7: its product id is 4"):
        t7.expect(t7.rig.open(), t7.frames("03 ea60 0002", "03 04 40800000"))
    t7.expect(t7.rig.make_safe(separated=False))


def test_the_reply_to_another_transaction_is_not_taken(t7):
    request, reply = t7.set_up()[0]
    t7.rig.device.monitor.patience = 0
    with pytest.raises(RigError, match="garbled"):
        t7.expect(t7.rig.open(), (request, b"\0\x09" + reply[2:]))


def rtu(text):
    """CRC-16/MODBUS, bit by bit."""
    data, crc = bytes.fromhex(text), 0xFFFF
    for bit in (byte >> n & 1 for byte in data for n in range(8)):
        crc = crc >> 1 ^ 0xA001 * (crc & 1 ^ bit)
    return data + crc.to_bytes(2, "little")


def echo(text):
    return rtu(text), rtu(text)


MODULES = ANALOG | {
    "driver": "modbus-rtu",
    "serial": {"port": "line", "baud": 9600},
    "output": {"unit": 2, "address": 16, "format": "uint16", "counts": [0, 4000]},
    "inputs": {"format": "int16", "counts": [-10000, 10000], "strain": 5, "load": 3, "stroke": 4},
    "interlock": {"unit": 2, "coil": 7},
    "watchdog": {"time": "1 s", "writes": [[32, 10]]},
}
READ = rtu("01 04 0003 0003"), rtu("01 04 06 f830 01f4 03e8")  # -2, 0.5 and 1 V


def test_the_crc_of_these_tests_gives_the_published_check_value():
    assert rtu(b"123456789".hex())[-2:] == bytes.fromhex("374b")


def test_modules_from_connecting_to_the_safe_state(monkeypatch):
    line = Script(monkeypatch, MODULES)
    assert line.expect(line.rig.open(), READ)[1:] == pytest.approx([0.002, -10e3, 2.5])
    line.expect(
        line.rig.engage(Channel.STRAIN, 0.002),
        *(echo("02 06 0010 0898"), echo("02 06 0020 000a"), echo("02 05 0007 ff00")),
    )
    corrupt = READ[0], READ[1][:4] + b"\x31" + READ[1][5:]
    write = echo("02 06 0010 0960")
    samples = line.expect(line.rig.exchange(np.array([0.004])), write, corrupt, write, READ)
    assert samples[0, 2] == pytest.approx(-10e3)
    opening = echo("02 05 0007 0000")
    line.expect(line.rig.make_safe(separated=False), (opening[0], None), opening)
    assert np.diff([time for time, _ in line.link.sent]).min() >= 3.5 * 11 / 9600


def test_floats_with_their_words_swapped(monkeypatch):
    floats = {"format": "float32-swapped", "counts": [-10, 10]}
    document = {k: v for k, v in MODULES.items() if k not in ("interlock", "watchdog", "stroke")}
    inputs = floats | {"table": "holding", "strain": 0, "load": 2}
    line = Script(monkeypatch, document | {"output": floats | {"address": 8}, "inputs": inputs})
    read = rtu("01 03 0000 0004"), rtu("01 03 08 00003f80 0000c000")
    assert line.expect(line.rig.open(), read)[1:] == pytest.approx([0.002, -10e3, 0])
    write = rtu("01 10 0008 0002 04 00003f80"), rtu("01 10 0008 0002")
    line.expect(line.rig.engage(Channel.STRAIN, 0.002), write)
    line.expect(line.rig.make_safe(separated=False))


def test_a_refusal_names_its_address(monkeypatch):
    line = Script(monkeypatch, MODULES)
    with pytest.raises(RigError, match="function 4 at address 3: illegal address"):
        line.expect(line.rig.open(), (READ[0], rtu("01 84 02")))


def test_an_adapter_that_echoes_is_recognised_and_its_echo_is_no_reply(monkeypatch):
    line = Script(monkeypatch, MODULES)
    slowly = [(1e-3, bytes([byte])) for byte in b"".join(READ)]
    assert line.expect(line.rig.open(), (READ[0], slowly))[2] == pytest.approx(-10e3)
    writes = [rtu(text) for text in ("02 06 0010 0898", "02 06 0020 000a", "02 05 0007 ff00")]
    unheard = writes[0], writes[0]
    line.expect(line.rig.engage(Channel.STRAIN, 0.002), unheard, *((w, w + w) for w in writes))
    assert line.rig.device.monitor.faults == 1


def test_a_busy_module_is_asked_again(monkeypatch):
    line = Script(monkeypatch, MODULES)
    assert line.expect(line.rig.open(), (READ[0], rtu("01 84 06")), READ)[2] == pytest.approx(-10e3)


def test_what_arrives_unasked_is_no_reply(monkeypatch):
    line = Script(monkeypatch, MODULES)
    line.expect(line.rig.open(), (READ[0], [(1e-3, READ[1]), (0, READ[1])]))
    fresh = READ[0], rtu("01 04 06 0000 0000 0000")
    assert line.expect(line.rig.read(), fresh)[2] == 0


@pytest.mark.parametrize(
    ("keys", "stop_bits"), [({}, 2), ({"parity": "even"}, 1), ({"stop_bits": 1}, 1)]
)
def test_without_parity_a_character_has_two_stop_bits(monkeypatch, keys, stop_bits):
    opened = []
    monkeypatch.setattr(links.SerialLink, "receive", lambda *_: READ[1])
    monkeypatch.setattr(links.SerialLink, "send", lambda *_: None)
    monkeypatch.setattr(
        "serial.serial_for_url", lambda _, **keys: opened.append(keys["stopbits"]) or Mock()
    )
    settings = rig_from_document(MODULES | {"serial": MODULES["serial"] | keys}, "test")
    settings.create(MOUNTED).device.connect()
    assert opened == [stop_bits]
