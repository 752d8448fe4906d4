import asyncio
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.wiring import ANALOG, LIMITS, MOUNTED, Clock
from rigctl.errors import InputError, RigError
from rigctl.rigs.analog import AnalogRig, Device
from rigctl.rigs.pacing import Pacer
from rigctl.rigs.protocol import Input
from rigctl.rigs.settings import load_rig, rig_from_document

LABJACK = ANALOG | {"driver": "labjack", "host": "t7"}
SCPI = ANALOG | {"driver": "scpi"}
DAQ = {"model": "U2300A", "resource": "USB0::1::INSTR"}
PROFILES = sorted((Path(__file__).parents[2] / "profiles" / "rigs").glob("*.toml"))
FURNACE = {"unit": "degC", "full_scale": 1000, "high": 660, "terminal": 3}


def without(table, word):
    return {key: value for key, value in table.items() if word not in key}


def heated(**keys):
    return LABJACK | {"inputs": {"temperature": FURNACE | keys}}


BARE = without(LABJACK, "strain") | {"control": "load", "command": {"full_scale": "50 kN"}}
BARE["limits"] = without(LIMITS, "strain")
BY_STROKE = LABJACK | {"control": "stroke", "command": {"full_scale": "1 in"}}
BY_STROKE["limits"] = LIMITS | {"stroke_rate": "100 mm/s", "stroke_following_error": "1 mm"}


class Notebook(Device):
    reading = (0.0, 0.0, 0.0)

    def __init__(self):
        self.volts = []

    def connect(self):
        return self.reading

    def arm(self, volts):
        self.volts.append(volts)

    def play(self, volts):
        self.volts += volts
        return np.array([[0, *self.reading]])

    def disarm(self):
        pass

    disconnect = disarm


def engaged(level=0.0, document=LABJACK, **keys):
    settings = rig_from_document(document | {"watchdog": "60 s"} | keys, "test")
    rig = AnalogRig(settings, Notebook())
    asyncio.run(rig.engage(settings.channel, level))
    return rig


def play(rig, *commands):
    return asyncio.run(rig.exchange(np.array(commands)))


@given(st.floats(-0.015, 0.015), st.lists(st.floats(-1e9, 1e9), min_size=1))
def test_whatever_is_asked_the_volts_keep_to_level_and_step(start, commands):
    rig = engaged(start)
    play(rig, *commands)
    assert np.abs(rig.device.volts).max() <= 7.5 + 1e-9  # 1.5 % of 2 %
    assert np.abs(np.diff(rig.device.volts)).max() <= 2.5 + 1e-9  # 0.5 /s for 10 ms


def test_polarity_and_zero_apply_to_each_signal():
    command, load = {"full_scale": "-4 %", "zero": "1 V"}, {"full_scale": "-50 kN", "zero": "-1 V"}
    rig = engaged(0.002, command=command, load=load)
    rig.device.reading = (1.0, 1.0, -1.0)
    assert play(rig, 0.004)[0, 1:] == pytest.approx([0.002, -10e3, -5])
    assert rig.device.volts == pytest.approx([0.5, 0.0])


def test_nothing_is_sent_that_is_not_a_number_or_comes_after_the_safe_state():
    rig = engaged()
    with pytest.raises(RigError, match="refused"):
        play(rig, 0.001, np.nan)
    asyncio.run(rig.make_safe(separated=True))
    with pytest.raises(RigError, match="refused"):
        play(rig, 0.001)
    assert rig.device.volts == [0]


def test_an_extensometer_may_fly_open_before_a_late_load_shows_the_fracture():
    rig = engaged()
    for reading in ((1.0, 3.0, 0.0), (10.0, 3.0, 0.0), (10.0, 1.0, 0.0), (10.0, 0.0, 0.0)):
        rig.device.reading = reading
        assert play(rig, 0.0)[0, 1] == 0.002 * reading[0]


def test_a_saturated_extensometer_trips_unless_the_load_has_gone():
    rig = engaged()
    rig.device.reading = (10.0, 0.0, 0.0)
    assert play(rig, 0.0)[0, 1] == 0.02
    rig.device.reading = (10.0, 3.0, 0.0)
    with pytest.raises(RigError, match="strain input is saturated"):
        play(rig, 0.0)


def test_a_limit_may_differ_in_compression():
    rig = engaged(limits=LIMITS | {"strain_compression": "0.4 %"})
    play(rig, -1, -1, 1, 1, 1, 1)
    assert rig.device.volts == pytest.approx([0, -2, -2, 0.5, 3, 5.5, 7.5])
    with pytest.raises(RigError, match="beyond its limit"):
        engaged(-0.005, limits=LIMITS | {"strain_compression": "0.4 %"})


def test_without_an_extensometer_the_strain_is_not_a_number():
    rig = engaged(document=BARE)
    rig.device.reading = (10.0, 2.0, 1.0)  # A loose input may float anywhere.
    assert play(rig, 5e3)[0, 1:] == pytest.approx([np.nan, 10e3, 5], nan_ok=True)
    assert not rig_from_document(BARE, "test").capabilities().extensometer


def test_stroke_control_keeps_to_its_own_scale_and_rate():
    rig = engaged(2.54, BY_STROKE)
    play(rig, 10)
    assert rig.device.volts == pytest.approx([1, 1 + 10 / 25.4])


def test_a_further_input_is_a_column_and_saturates_without_a_trip():
    capabilities = rig_from_document(heated(), "test").capabilities()
    assert capabilities.inputs == (Input("temperature", "degC", -np.inf, 660),)
    rig = engaged(document=heated(zero="1 V"))
    with pytest.raises(RigError, match="gives 3 readings"):
        asyncio.run(rig.open())
    rig.device.reading = (0.0, 0.0, 0.0, 7.5)
    assert play(rig, 0)[0, 4] == pytest.approx(650)
    rig.device.reading = (0.0, 0.0, 0.0, 10.0)
    assert [play(rig, 0)[0, 4] for _ in range(2)] == pytest.approx([900, 900])
    assert [(kind, "temperature" in text) for kind, text in rig.reports()] == [("warning", True)]


def test_a_meter_shows_a_saturated_input_but_control_is_not_taken():
    settings = rig_from_document(LABJACK, "test")
    rig = AnalogRig(settings, Notebook())
    rig.device.reading = (0.0, 10.0, 0.0)
    assert asyncio.run(rig.open())[2] == asyncio.run(rig.read())[2] == 50e3
    with pytest.raises(RigError, match="load input is saturated"):
        asyncio.run(rig.engage(settings.channel, 0.0))
    assert rig.device.volts == []


def test_the_pacer_does_not_drift_and_never_bursts(monkeypatch):
    clock, pacer, times = Clock(monkeypatch), Pacer(0.01), []
    for turn in range(200):
        pacer.wait()
        times.append(clock.now)
        clock.now += {50: 0.012, 100: 0.21}.get(turn, 0.003)
    assert times[100] == pytest.approx(1.0)
    assert np.diff(times).min() >= 0.0075 - 1e-9
    assert pacer.lateness(0.5) < 2e-6
    assert pacer.lateness(0.994) == pytest.approx(0.002, rel=0.05)
    assert pacer.lateness(1) == pytest.approx(0.2)


@pytest.mark.parametrize("path", PROFILES, ids=lambda path: path.stem)
def test_each_shipped_rig_file_loads_and_survives_a_record(path):
    settings = load_rig(path)
    assert rig_from_document(settings.document(), "record") == settings
    assert not settings.capabilities().simulated
    assert settings.create(MOUNTED)  # which does not connect


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (LABJACK | {"limits": LIMITS | {"load": "50 kN"}}, "limits.load is 10 V"),
        (LABJACK | {"command": {"full_scale": "1 %"}}, "15 V on the command signal"),
        (LABJACK | {"control": "load"}, "command.full_scale, in load control"),
        (LABJACK | {"load": {"full_scale": 50}}, "load.full_scale: 50 has no unit"),
        (LABJACK | {"strain": {"full_scale": 0}}, "cannot be zero"),
        (LABJACK | {"wiring": {"interlock": 1}}, "LJTick-DAC takes"),
        (LABJACK | {"limits": LIMITS | {"load_compression": "50 kN"}}, "compression is -10 V"),
        (without(LABJACK, "strain"), "strain control needs this table"),
        (BARE | {"limits": LIMITS}, "strain limit cannot be watched"),
        (LABJACK | {"limits": BARE["limits"]}, "limits.strain: missing"),
        (BY_STROKE | {"limits": LIMITS}, "limits.stroke_rate: missing"),
        (without(BY_STROKE, "stroke"), "stroke control needs this table"),
        (heated(terminal=1), "need an input each"),
        (heated(high=1200), "high is 12 V"),
        (heated(low=700), "low must be below high"),
        (heated(high="660 degC"), "plain number"),
        (heated(full_scale=None), "inputs.temperature.full_scale: missing"),
        (LABJACK | {"inputs": {"Load": FURNACE}}, "inputs.Load: name it"),
        (SCPI | {"instrument": [DAQ | {"reads": ["strain", "lode"]}]}, "did you mean 'load'"),
        (LABJACK | {"period": "1 s"}, "at least four periods"),
        (SCPI | {"instrument": [DAQ, DAQ]}, "exactly one"),
        (SCPI | {"instrument": [DAQ | {"reads": ["strain", "load"]}]}, "stroke needs"),
        (SCPI | {"instrument": [DAQ | {"write": "VOLT {volts:.1f}"}]}, "1 mV or better"),
        (SCPI | {"instrument": [DAQ | {"write": "VOLT {v}"}]}, "1 mV or better"),
        (SCPI | {"instrument": [{"model": "U2300A"}]}, "either a VISA resource or"),
        (SCPI | {"instrument": [DAQ | {"model": "U2300"}]}, "did you mean 'U2300A'"),
        (
            {"driver": "instron", "resource": "TCPIP0::a::1::SOCKET"}
            | {"controls": ["load"], "limits": LIMITS},
            "needs write_termination",
        ),
    ],
)
def test_a_wrong_rig_file_says_what_to_fix(document, message):
    with pytest.raises(InputError, match=message):
        rig_from_document(document, "rig.toml")
