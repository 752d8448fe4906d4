"""Every way out of a test ends in the safe state, with the cause on record."""

import asyncio
import signal
import subprocess
import sys

import numpy as np
import pytest

import rigctl
from helpers.bench import STEEL, after, make_program, meddled, nested_step, sine_step, write_program
from rigctl.control.console import Console
from rigctl.control.states import Phase, Trigger
from rigctl.control.states import after as next_phase
from rigctl.errors import InputError, RigError
from rigctl.rigs.protocol import LOAD

SHORT_BLOCKS = {"block": 10}


def run_with(tmp_path, action, step=None, console=None, **tables):
    settings = meddled(after(1.1, action), SHORT_BLOCKS)
    program = make_program(tmp_path, step or sine_step(frequency="1 Hz", cycles=5), **tables)
    run = rigctl.run(program, settings, tmp_path / "run", console=console)
    assert rigctl.open_run(run.folder).summary == run.summary
    return run, settings.rigs[-1]


def fault(name, value):
    return lambda rig: setattr(rig.machine.plant, name, value)


def raising(error):
    def action(*_, **__):
        raise error

    return action


@pytest.mark.parametrize(
    ("action", "outcome", "words"),
    [
        (fault("slip", 0.004), "tripped", "extensometer"),
        (fault("slip", -0.004), "tripped", "extensometer"),
        (fault("dead", True), "tripped", ""),
        (fault("unpowered", True), "tripped", "following error"),
        (fault("saturated", np.arange(4) == LOAD), "tripped", "load passed its limit"),
        (raising(RigError("the cable is out")), "tripped", "the cable is out"),
        (raising(ZeroDivisionError("a bug")), "error", "ZeroDivisionError: a bug"),
    ],
)
def test_a_fault_ends_in_the_safe_state(tmp_path, action, outcome, words):
    run, rig = run_with(tmp_path, action)
    assert (run.summary.outcome, rig.log) == (outcome, ["safe", "closed"])
    assert words in run.summary.cause
    assert (run.events[-1].kind, run.events[-1].message) == (outcome, run.summary.cause)
    assert 1 < run.summary.test_time_s < 1.5
    assert run.points().size >= 1


@pytest.mark.parametrize(
    ("limits", "name"), [({"strain": "1 %"}, "strain"), ({"stroke": "0.2 mm"}, "stroke")]
)
def test_a_limit_trips_when_the_specimen_is_softer_than_planned(tmp_path, limits, name):
    soft = STEEL | {"cyclic": {"K": "900 MPa", "n": 0.187}}
    rig = meddled(lambda *_: None, SHORT_BLOCKS, material=soft)
    program = make_program(
        tmp_path, sine_step("stress", "420 MPa", frequency="1 Hz"), limits=limits
    )
    summary = rigctl.run(program, rig, tmp_path / "run").summary
    assert (summary.outcome, summary.cause) == ("tripped", f"the {name} passed its limit")


def test_a_level_that_is_never_reached_trips(tmp_path):
    rig = meddled(lambda _, commands: commands.clip(None, 0.008))
    summary = rigctl.run(make_program(tmp_path, sine_step()), rig, tmp_path / "run").summary
    assert (summary.outcome, summary.reversals) == ("tripped", 0)
    assert "did not reach" in summary.cause


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_unloads_the_specimen_first(tmp_path, name):
    run, rig = run_with(tmp_path, lambda _: signal.raise_signal(signal.Signals[name]))
    assert (run.summary.outcome, rig.log) == ("stopped", ["safe", "closed"])
    assert abs(rig.stress_when_safe) < 2


def test_a_second_ctrl_c_skips_the_unloading_but_not_the_safe_state(tmp_path):
    run, rig = run_with(tmp_path, lambda _: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    assert (run.summary.outcome, rig.log) == ("stopped", ["safe", "closed"])
    assert rig.seconds <= 1.1 + 2e-3 * SHORT_BLOCKS["block"]


def test_cancellation_reaches_the_safe_state(tmp_path):
    settings = meddled(after(1.1, raising(asyncio.CancelledError())))
    with pytest.raises(asyncio.CancelledError):
        rigctl.run(make_program(tmp_path, sine_step(cycles=50)), settings, tmp_path / "run")
    assert settings.rigs[-1].log == ["safe", "closed"]
    assert rigctl.open_run(tmp_path / "run").summary.outcome == "stopped"


def test_the_shutdown_goes_on_after_one_of_its_steps_fails(tmp_path):
    run, rig = run_with(tmp_path, lambda rig: setattr(rig, "make_safe", raising(OSError("stuck"))))
    assert (run.summary.outcome, rig.log) == ("error", ["closed"])
    assert run.summary.cause == "THE MACHINE MAY NOT BE SAFE: stuck"


def test_the_halves_of_a_broken_specimen_are_never_driven_together(tmp_path):
    after_break = []

    def watch(rig, _):
        if rig.machine.plant.specimen.broken:
            after_break.append(float(rig.machine.plant.specimen.stress))

    settings = meddled(watch, {"block": 1})
    step = sine_step(amplitude="5 %", frequency="5 Hz", repeat="until failure")
    never = dict.fromkeys(["load_drop", "stiffness_drop"], "99 %")
    run = rigctl.run(make_program(tmp_path, step, failure=never), settings, tmp_path / "run")
    assert (run.summary.cause, min(after_break)) == ("the specimen separated", 0)
    assert settings.rigs[-1].log == ["separated", "closed"]


@pytest.mark.parametrize("control", ["strain", "neuber"])
@pytest.mark.parametrize("seconds", [3.3, 3.8, 4.4])
def test_a_section_that_parts_with_hardly_any_load_is_not_crushed(tmp_path, control, seconds):
    stresses = []

    def sever(rig, _):
        specimen = rig.machine.plant.specimen
        if rig.seconds > seconds and not stresses and 0 < specimen.stress < 50:
            specimen.broken, specimen.stress = True, 0.0
            specimen.model.strain = specimen.strain - 0.004  # where the halves would touch
        if specimen.broken:
            stresses.append(float(specimen.stress))

    settings = meddled(sever, {"block": 2})
    program = make_program(tmp_path, nested_step(control, repeat=3))
    assert rigctl.run(program, settings, tmp_path / "run").summary.cause == "the specimen separated"
    assert min(stresses) == 0


def test_a_hold_stops_the_specimen_and_costs_no_peak(tmp_path):
    console, held = Console(), []

    def operate(rig, _):
        if console.status.phase == Phase.HOLDING:
            held.append(float(rig.machine.plant.specimen.strain))
            if len(held) == 5:
                console.proceed("a test")
        elif rig.seconds > 1.1 and not held:
            console.hold("a test")

    program = make_program(tmp_path, nested_step("neuber"))
    run = rigctl.run(program, meddled(operate), tmp_path / "run", console=console)
    plain = rigctl.run(program, out=tmp_path / "plain")
    assert np.ptp(held[1:]) < 3e-6  # thrice the noise, once the servo has caught up
    assert [event.kind for event in run.events][-3:] == ["hold", "continue", "completed"]
    assert run.points()["stress"] == pytest.approx(plain.points()["stress"], abs=2)


def test_a_real_rig_moves_only_when_confirmed_and_says_if_it_has_no_watchdog(tmp_path):
    settings = meddled(lambda *_: None, {"address": str(tmp_path), "watchdog": False})
    program, asked = make_program(tmp_path, sine_step()), []
    for confirm in (None, asked.append):
        with pytest.raises(InputError, match="not confirmed"):
            rigctl.run(program, settings, tmp_path / "run", confirm=confirm)
    assert "no watchdog" in asked[0]
    assert not settings.rigs[-1].commands
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("phase", Phase)
def test_every_phase_leads_to_the_end_only_through_the_safe_state(phase):
    assert next_phase(phase, Trigger.ABORT) == (phase if phase == Phase.ENDED else Phase.SECURING)
    if phase not in (Phase.SECURING, Phase.ENDED):
        assert all(next_phase(phase, trigger) != Phase.ENDED for trigger in Trigger)


def test_nothing_is_compiled_once_the_machine_is_open(tmp_path):
    """In a new process, where no kernel is loaded yet."""
    steps = sine_step(cycles=3, taper=2), nested_step("neuber"), nested_step("stress")
    script = f"""
import rigctl
from numba.core.dispatcher import Dispatcher
from rigsim.rig import DryRun, Simulator

async def open_and_forbid(rig, open=Simulator.open):
    sample = await open(rig)
    Dispatcher.compile = None
    return sample

Simulator.open = open_and_forbid
del DryRun.close_loop  # which no real rig has
print(rigctl.run({str(write_program(tmp_path, *steps))!r}).summary.cause)
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output == "the program is complete\n"
