"""Programs, materials and rigs for the tests of the controller."""

import asyncio

import numpy as np
import tomli_w

from rigctl.program.load import load_program
from rigctl.rigs.settings import rig_from_document
from rigsim.rig import Simulator

STEEL = {
    "name": "Test steel",
    "modulus": "206 GPa",
    "ultimate_strength": "600 MPa",
    "cyclic": {"K": "1184 MPa", "n": 0.187},
    "strain_life": {"sigma_f": "1089 MPa", "b": -0.115, "epsilon_f": 0.912, "c": -0.606},
}
NESTED = np.array([0.6, -0.2, 1, -0.7, 0.55, -0.3, 0.2, 0.15, 0.8, -1, 0.1, -0.45, 0.3, -0.9])
"""An irregular history whose loops nest three deep."""

SCALES = {"strain": 0.01, "stress": 450.0, "neuber": 400.0}
KF = 2.4


def nested_step(control, **keys):
    step = {"control": control, "wave": "peaks", "peaks": (NESTED * SCALES[control]).tolist()}
    step |= {} if control == "strain" else {"unit": "MPa"}
    return step | ({"kf": KF} if control == "neuber" else {}) | {"frequency": "2 Hz"} | keys


def sine_step(control="strain", amplitude="1 %", **keys):
    return {"control": control, "wave": "sine", "amplitude": amplitude, "frequency": "10 Hz"} | keys


def write_program(folder, *steps, material=STEEL, **tables):
    if isinstance(material, dict):
        (folder / "material.toml").write_text(tomli_w.dumps(material))
        material = "material.toml"
    document = {
        "name": "Test",
        "material": material,
        "specimen": {"diameter": "6 mm", "gauge_length": "14 mm"},
        "life": {"mean_stress": "swt"},
        "step": list(steps),
    }
    path = folder / "program.toml"
    path.write_text(tomli_w.dumps(document | tables))
    return path


def make_program(folder, *steps, **tables):
    return load_program(write_program(folder, *steps, **tables))


def simulator(**keys):
    return rig_from_document({"driver": "simulator"} | keys, "test")


def meddled(meddle, capabilities=None, **keys):
    """A simulator whose `meddle(rig, commands)` runs before each exchange and may replace them.

    The settings keep the latest rig, with its `log` of calls, in `rigs`. Its `seconds` are those
    since the probe, in which nobody meddles.
    """
    settings, rigs = simulator(**keys), []

    class Meddled(type(settings)):
        def capabilities(self):
            from dataclasses import replace

            return replace(super().capabilities(), **(capabilities or {}))

        def create(self, mounted):
            rig = super().create(mounted)
            rig.__class__ = Simulator  # whose every exchange passes through Python
            rig.log, rig.commands, rig.seconds = [], [], 0.0
            exchange, make_safe, close = rig.exchange, rig.make_safe, rig.close
            connect, starting = rig.open, []

            async def noted_open():
                starting.append(asyncio.current_task())  # The start is a task of its own.
                return await connect()

            async def meddled_exchange(commands):
                rig.commands.append(commands.copy())
                if asyncio.current_task() in starting:
                    return await exchange(commands)
                changed = meddle(rig, commands)
                rig.seconds += commands.size * rig.machine.frame.period
                return await exchange(commands if changed is None else changed)

            async def logged_make_safe(*, separated):
                rig.log.append("separated" if separated else "safe")
                rig.stress_when_safe = float(rig.machine.plant.specimen.stress)
                await make_safe(separated=separated)

            async def logged_close():
                rig.log.append("closed")
                await close()

            rig.exchange, rig.make_safe, rig.close = (
                meddled_exchange,
                logged_make_safe,
                logged_close,
            )
            rig.open = noted_open
            rigs.append(rig)
            return rig

    Meddled.rigs = rigs
    return Meddled(**dict(settings))


def after(seconds, action):
    """A meddler that calls `action(rig)` once, when the test has run for `seconds`."""

    def meddle(rig, _):
        if rig.seconds > seconds and not hasattr(rig, "meddled"):
            rig.meddled = True
            action(rig)

    return meddle


def witnessed(monkeypatch):
    """A list that gets the true strain and stress of each exchange of a dry run, to fracture."""
    truth = []

    class Witnessed(Simulator):
        async def exchange(self, commands):
            samples = await super().exchange(commands)
            if not self.machine.plant.specimen.broken:
                truth.append(self.machine.truth.copy())
            return samples

    monkeypatch.setattr("rigsim.rig.DryRun", lambda machine: Witnessed(machine, real_time=False))
    return truth
