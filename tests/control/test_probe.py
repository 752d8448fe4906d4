import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from helpers.bench import STEEL, make_program, sine_step
from helpers.wiring import MOUNTED, Lab
from rigctl.control.identify.mover import Mover
from rigctl.control.identify.probe import probe
from rigctl.errors import RigError
from rigctl.rigs.protocol import Channel
from rigsim.faults import Fault

STRAIN, STRESS = sine_step(amplitude="0.6 %"), sine_step("stress", "300 MPa")


@pytest.fixture
def lab(monkeypatch, tmp_path):
    def make(step=STRAIN, material=None, fault=None, **keys):
        made = Lab(monkeypatch, "labjack", make_program(tmp_path, step), material, **keys)
        if fault:
            made.bench.inject(fault)
        return made

    return make


def probed(lab):
    async def work():
        rig, channel = lab.settings.create(MOUNTED), lab.settings.channel
        try:
            standing = await rig.open()
            await rig.engage(channel, standing[channel])
            capabilities = lab.settings.capabilities()
            return await probe(rig, capabilities, MOUNTED.specimen, MOUNTED.material, standing)
        finally:
            await rig.close()

    return asyncio.run(work())


@pytest.mark.parametrize("step", [STRAIN, STRESS])
@pytest.mark.parametrize("modulus", [154.5, 206, 257.5])
def test_it_measures_the_modulus_and_comes_back(lab, step, modulus):
    lab = lab(step, STEEL | {"modulus": f"{modulus} GPa"})
    measured = probed(lab).modulus / 1e3
    _, strain, stress = lab.truth
    assert measured == pytest.approx(modulus, rel=0.03)
    assert np.abs(strain).max() < 2e-4
    assert abs(stress[-1]) < 1


@pytest.mark.parametrize(
    ("keys", "remedy"),
    [
        ({"fault": Fault.REVERSED}, "command.full_scale's sign"),
        ({"fault": Fault.WRONG_MODE}, "console is in strain control"),
        ({"fault": Fault.WRONG_MODE, "step": STRESS}, "console is in load control"),
        ({"fault": Fault.PRESSURE}, "pressure is on"),
        ({"fault": Fault.DEAD, "step": STRESS}, "check the extensometer"),
        ({"load": {"full_scale": "-30 kN"}}, "sign of load.full_scale"),
        ({"strain": {"full_scale": "-1.5 %"}}, "sign of strain.full_scale"),
        ({"command": {"full_scale": "3 %"}}, r"0\.[45]\d* times as far"),
        ({"material": STEEL | {"modulus": "70 GPa"}}, "modulus measures [67]"),
        ({"noise": "0.1 V"}, "choose smaller ranges"),
    ],
)
def test_it_says_what_to_fix_and_stays_elastic(lab, keys, remedy):
    lab = lab(**keys)
    with pytest.raises(RigError, match=remedy):
        probed(lab)
    lab.line.run_until(lab.clock.now + 0.05)
    assert np.abs(lab.truth[2]).max() < 60


def test_a_specimen_that_has_yielded_shows_its_elastic_modulus(lab):
    lab = lab()
    for time, strain in ((0.05, -0.012), (0.1, -0.0092)):  # On the way up, near zero load.
        lab.bench.command, lab.clock.now = strain, time
        lab.line.run_until(time)
    assert abs(lab.truth[2, -1]) < 60
    assert probed(lab).modulus / 1e3 == pytest.approx(206, rel=0.05)


def test_a_jump_on_taking_control_is_noticed_at_once(lab):
    with pytest.raises(RigError, match="as control was taken"):
        probed(lab(command={"full_scale": "1.5 %", "zero": "0.3 V"}))


def test_the_watchdog_is_fed_while_a_slow_computer_fits_the_servo(lab, monkeypatch):
    capabilities, fed, twice = lab().settings.capabilities(), [], threading.Event()
    monkeypatch.undo()

    async def exchange(commands):
        fed.append(commands.tolist())
        if len(fed) == 2:
            twice.set()

    rig, standing = SimpleNamespace(exchange=exchange), np.array([0, 0.001, 0, 0])
    mover = Mover(rig, capabilities, Channel.STRAIN, standing, (1, 1), 1)
    assert asyncio.run(mover.stay_during(twice.wait, 20))
    assert fed[:2] == [[0.001], [0.001]]
