"""The virtual frame, against closed forms of linear control and of the load train."""

import numpy as np
import pytest
from scipy import signal

from helpers.bench import STEEL, simulator
from rigctl.errors import InputError
from rigctl.material.properties import Material
from rigctl.program.specimen import Specimen
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, TIME, Channel, Input
from rigctl.rigs.settings import Mounted, rig_from_document

AREA, LENGTH, MODULUS, FRAME = 30.0, 15.0, 206e3, 300e3
BAR = Specimen.model_validate({"area": "30 mm^2", "gauge_length": "15 mm"})
QUIET = {"strain_noise": 0, "load_noise": "0 N", "stroke_noise": "0 mm", "bits": 32}
PER_MPA = LENGTH / MODULUS + AREA / FRAME


def machine(channel=Channel.STRAIN, material=None, rig=None, **keys):
    settings = simulator(machine={"preset": "ideal"} | QUIET | keys, **(rig or {}))
    mounted = Mounted(BAR, Material.model_validate(STEEL | (material or {})), 1)
    made = settings.create(mounted).machine
    made.engage(channel)
    return made


def ramp(*levels, ticks=200):
    knots = np.arange(len(levels) + 1) * ticks
    return np.interp(np.arange(1, knots[-1] + 1), knots, [0, *levels])


def phasor(values, time, frequency):
    return 2 * np.mean(values * np.exp(-2j * np.pi * frequency * time))


@pytest.mark.parametrize(("channel", "size"), [(STRAIN, 2e-4), (LOAD, 1e3), (STROKE, 0.005)])
@pytest.mark.parametrize("tuning", ["adaptive", "fixed"])
def test_a_step_follows_the_continuous_loop_in_every_channel(channel, size, tuning):
    keys = {"bandwidth": "10 Hz", "integral": "2 Hz", "resonance": "30 Hz", "damping": 0.5}
    samples = machine(channel, period="0.1 ms", tuning=tuning, **keys).advance(np.full(5000, size))
    band, integral, valve = 2 * np.pi * np.array([10, 2, 30])
    forward = band * valve**2 * np.array([1, integral])
    loop = np.polyadd([1, valve, valve**2, 0, 0], forward)
    expected = signal.step((forward, loop), T=np.arange(5001) * 1e-4)[1][1:]
    assert expected.max() > 1.1
    assert samples[:, channel] / size == pytest.approx(expected, abs=0.015)


def test_a_frame_can_be_given_by_its_overshoot_delay_gain_and_offset():
    keys = {"overshoot": "8 %", "delay": "7 ms", "command_gain": 1.02, "load_offset": "30 N"}
    load = machine(LOAD, bandwidth="35 Hz", **keys).advance(np.full(900, 1e3))[:, LOAD]
    assert np.flatnonzero(load > 1)[0] == 7
    assert [load.max(), load[-1]] == pytest.approx([1.08 * 1050, 1050], rel=1e-3)


def test_a_load_loop_with_fixed_tuning_slows_as_the_specimen_yields():
    commands, short = ramp(450 * AREA, ticks=450), {}
    for tuning in ("adaptive", "fixed"):
        load = machine(LOAD, bandwidth="40 Hz", tuning=tuning).advance(commands)[:, LOAD]
        short[tuning] = commands[-1] - load[-1]
    stress = load[-1] / AREA
    plastic_compliance = (stress / 1184) ** (1 / 0.187) / (0.187 * stress)
    slower = 1 + LENGTH * plastic_compliance / PER_MPA
    assert short["fixed"] / short["adaptive"] == pytest.approx(slower, rel=0.3)
    assert slower > 4


def test_filters_and_skew_shift_a_channel_as_they_say():
    time = np.arange(1, 10001) * 1e-4
    rig = machine(period="0.1 ms", load_filter="20 Hz", skew="2.55 ms")
    samples = rig.advance(2e-4 * np.sin(2 * np.pi * 10 * time))[5000:]
    load, strain = (phasor(samples[:, c], time[5000:], 10) for c in (LOAD, STRAIN))
    expected = np.exp(2j * np.pi * 10 * 2.55e-3) / (1 + 0.5j)
    assert load / strain / (MODULUS * AREA) == pytest.approx(expected, abs=0.005)


def test_hum_noise_and_spikes_are_in_the_readings_and_not_in_the_specimen():
    keys = {"mains": "60 Hz", "load_hum": "20 N", "strain_noise": 1e-5}
    rig = machine(stroke_spike="1 mm", spike_interval="0.1 s", **keys)
    samples = rig.advance(np.zeros(40_000))
    assert abs(phasor(samples[:, LOAD], samples[:, TIME], 60)) == pytest.approx(20, rel=1e-3)
    assert samples[:, STRAIN].std() == pytest.approx(1e-5, rel=0.02)
    assert np.count_nonzero(samples[:, STROKE]) == pytest.approx(400, abs=60)
    assert not rig.truth.any()


def test_backlash_is_lost_stroke_at_zero_load():
    samples = machine(STROKE, backlash="0.04 mm").advance(ramp(0.03, -0.03, 0.03))
    stroke = samples[:, STROKE]
    taken_up = stroke - np.clip(stroke, -0.02, 0.02)
    assert samples[:, LOAD] / AREA == pytest.approx(taken_up / PER_MPA, abs=0.01)
    assert np.ptp(stroke) > 0.059


@pytest.mark.parametrize("crack", ["inside", "outside"])
def test_a_crack_shows_where_it_is_and_the_frame_springs_back(crack):
    rig = machine(rig={"crack": crack})
    cycle, peaks = 0.015 * np.sin(2 * np.pi * np.arange(1, 401) / 400), []
    while not rig.plant.specimen.broken:
        samples = rig.advance(cycle)
        peaks.append(samples.max(axis=0))
    drop, growth = (peaks[-2] / peaks[5])[[LOAD, STROKE]]
    assert drop < 0.6 if crack == "inside" else (drop == pytest.approx(1, 0.01) and growth > 1.05)
    before, after = samples[np.flatnonzero(samples[:, LOAD] > 1)[-1] :][:2]
    assert after[STROKE] == pytest.approx(before[STROKE], abs=0.01)
    back = before[LOAD] / (FRAME * LENGTH if crack == "inside" else -MODULUS * AREA)
    assert after[STRAIN] - before[STRAIN] == pytest.approx(back, abs=3e-4)
    assert samples[:, LOAD].min() < -5e3  # The halves meet again.


@pytest.mark.parametrize("strength", [450, 600, 800])
def test_a_pulled_specimen_breaks_at_its_strength(strength):
    rig = machine(STROKE, {"ultimate_strength": f"{strength} MPa"})
    load = rig.advance(ramp(2.5, ticks=3000))[:, LOAD]
    assert load.max() / AREA == pytest.approx(strength, rel=1e-3)
    assert load[-1] == 0


@pytest.mark.parametrize(("fault", "runs_away"), [("dead", 1), ("frozen", 1), ("unplugged", 0)])
def test_the_servo_runs_away_only_if_it_loses_the_strain_too(fault, runs_away):
    rig = machine()
    rig.advance(ramp(1e-3, 1e-3))
    rig.plant[fault] = True
    reading = rig.advance(np.full(30, 1.2e-3))[-1, STRAIN]
    assert reading == pytest.approx(1e-3 if fault == "frozen" else 0, abs=1e-9)
    assert (rig.truth[-1, 0] > 3e-3) == runs_away


def test_further_inputs_settle_and_the_extensometer_may_be_missing():
    oven = {"unit": "degC", "start": 20, "target": 620, "time_constant": "2 s", "high": 650}
    keys = {"inputs": {"temperature": oven}, "extensometer": False}
    samples = machine(LOAD, rig=keys, period="20 ms").advance(np.zeros(100))
    assert samples[-1, [TIME, 4]] == pytest.approx([2, 620 - 600 / np.e])
    assert np.isnan(samples[:, STRAIN]).all()
    capabilities = simulator(**keys).capabilities()
    assert capabilities.inputs == (Input("temperature", "degC", high=650),)
    assert Channel.STRAIN not in capabilities.channels


def test_it_can_offer_only_what_a_labs_own_rig_does():
    told = simulator(controls=["stroke"], max_frequency="4 Hz").capabilities()
    assert (told.channels, told.max_frequency) == ({Channel.STROKE}, 4)
    with pytest.raises(InputError, match="needs the extensometer"):
        simulator(controls=["strain"], extensometer=False)


def test_a_program_may_name_neither_material_nor_gauge_length():
    bare = Specimen.model_validate({"diameter": "8 mm"})
    plant = simulator().create(Mounted(bare, None, 0)).machine.plant
    assert (plant.length, plant.specimen.model.modulus) == pytest.approx((20, 203e3))


@pytest.mark.parametrize("preset", ["ideal", "ordinary"])
def test_a_stored_rig_is_the_same_frame_and_any_cut_gives_the_same_samples(preset):
    keys = {"preset": preset, "delay": "3 ms", "load_spike": "1 kN", "spike_interval": "0.1 s"}
    settings = simulator(machine=keys)
    stored = rig_from_document(settings.document(), "a run")
    assert stored == settings
    mounted = Mounted(BAR, Material.model_validate(STEEL), 1)
    whole, first, second = (s.create(mounted).machine for s in (settings, settings, stored))
    commands = ramp(12e3, -12e3)
    first.advance(commands[:130])
    second.restore(first.state())
    assert np.array_equal(second.advance(commands[130:]), whole.advance(commands)[130:])


def test_the_rig_of_a_format_1_run_is_the_ideal_frame():
    ranges = {"strain_range": "12 %", "load_range": "110 kN", "stroke_range": "75 mm"}
    servo = {"bandwidth": "160 Hz", "stroke_rate": "500 mm/s", "stiffness": "300 kN/mm"}
    then = simulator(machine=servo | ranges | QUIET).machine
    assert then == simulator(machine={"preset": "ideal"} | QUIET).machine


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bandwidth": "80 Hz", "resonance": "40 Hz", "damping": 0.1}, "would oscillate"),
        ({"integral": "1 Hz", "overshoot": "5 %"}, "not both"),
        ({"delay": "1 s"}, "0.126 s at most"),
        ({"preset": "perfect"}, "machine.preset"),
    ],
)
def test_a_frame_that_cannot_be_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        simulator(machine=keys)
