import multiprocessing
import os
import random
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import rigctl
from helpers import masing
from helpers.bench import KF, NESTED, STEEL, after, make_program, meddled, nested_step, sine_step
from rigctl.control import controller
from rigctl.control.console import Console
from rigctl.errors import InputError
from rigctl.record import writer
from rigctl.record.layout import FORMAT_VERSION

TRANSIENT = STEEL | {
    "monotonic": {"K": "1500 MPa", "n": 0.187, "hardening": "gradual"},
    "relaxation": {"M": "20 GPa"},
    "strain_life": STEEL["strain_life"] | {"epsilon_f": 0.4},
}


def two_steps(folder):
    last = nested_step("neuber", frequency="20 Hz", repeat="until failure")
    return make_program(folder, sine_step(cycles=20, taper=5), last, material=TRANSIENT)


def assert_same(run, whole):
    assert run.points().tobytes() == whole.points().tobytes()
    assert (run.summary.outcome, run.summary.cause) == ("failed", whole.summary.cause)
    assert run.summary.observed_blocks == whole.summary.observed_blocks
    assert run.summary.damage == pytest.approx(whole.summary.damage, rel=1e-9)


def killed_at(statement, program, folder, fast):
    """Runs or resumes, and is killed as SQLite is about to execute its nth statement."""
    connect, count = writer.RunWriter._connect, iter(range(statement, -1, -1))

    def doomed(self):
        database = connect(self)
        database.set_trace_callback(lambda _: next(count) or os.kill(os.getpid(), signal.SIGKILL))
        return database

    writer.RunWriter._connect, controller._COLLECT_EVERY = doomed, 0.003
    if folder.exists():
        rigctl.resume(folder)
    else:
        rigctl.run(program, out=folder, fast=fast)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(("fast", "seed"), [(False, 1), (False, 2), (True, 3)])
def test_a_run_killed_again_and_again_ends_as_an_uninterrupted_one(tmp_path, fast, seed):
    program, folder, moments = two_steps(tmp_path), tmp_path / "run", random.Random(seed)
    whole = rigctl.run(program, out=tmp_path / "whole", fast=fast)
    kills = 0
    while kills < 12 and not (kills and rigctl.open_run(folder).summary.outcome):
        arguments = (moments.randrange(20), program, folder, fast)
        child = multiprocessing.get_context("fork").Process(target=killed_at, args=arguments)
        child.start()
        child.join()
        kills += 1
        left = rigctl.open_run(folder)
        assert left.points().tobytes() == whole.points()[: left.summary.reversals].tobytes()
    assert kills > 2
    assert_same(left if left.summary.outcome else rigctl.resume(folder), whole)


def test_a_stopped_run_resumes_once(tmp_path):
    program, console = two_steps(tmp_path), Console()
    rig = meddled(after(20, lambda _: console.stop("a test")))
    assert rigctl.run(program, rig, tmp_path / "run", console=console).summary.outcome == "stopped"
    resumed = rigctl.resume(tmp_path / "run")
    assert_same(resumed, rigctl.run(program, out=tmp_path / "whole"))
    kinds = [event.kind for event in resumed.events if event.kind != "shortfall"]
    assert kinds[-3:] == ["stopped", "resume", "failed"]
    with pytest.raises(InputError, match="it has ended"):
        rigctl.resume(tmp_path / "run")


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """A test stopped on a rig that cannot be restored, and whose specimen stays in the grips."""
    for module in ("running.recording", "running.inspection", "control.startup"):
        monkeypatch.setattr(f"rigctl.{module}.Restorable", type("Never", (), {}))
    console, program = Console(), make_program(tmp_path, nested_step("neuber", repeat=2))
    real, ideal = {"address": str(tmp_path)}, {"preset": "ideal"}
    settings = meddled(after(2.2, lambda _: console.stop("a test")), real, machine=ideal)
    rigctl.run(program, settings, tmp_path / "run", console=console, confirm=bool)
    machine = next(rig.machine for rig in settings.rigs if rig.commands)
    machine.plant.unpowered = False
    monkeypatch.setattr("rigsim.rig.Machine", lambda *_: machine)
    settings = meddled(lambda *_: None, real, machine=ideal)
    monkeypatch.setattr("rigctl.jobs.run.rig_from_document", lambda *_: settings)
    return machine


def test_on_a_real_rig_the_unloading_is_counted_and_the_test_goes_on(interrupted, tmp_path):
    asked = []
    run = rigctl.resume(tmp_path / "run", confirm=lambda text: not asked.append(text))
    points, exact = run.points(), masing.solve("neuber", np.tile(400 * NESTED, 2), KF)[1]
    assert "stands at" in asked[0]
    assert points["stress"][points["step"] == 0][-1] == pytest.approx(0, abs=2)
    assert points["stress"][points["step"] > 0] == pytest.approx(exact, abs=3)
    assert np.all(np.diff(points["time"]) >= 0)
    assert run.summary.reversals == 2 * NESTED.size


def test_a_specimen_that_has_changed_is_not_moved(interrupted, tmp_path):
    machine = interrupted
    machine.plant.slip, ticks = 0.03, machine.plant.ticks
    with pytest.raises(InputError, match="not as the test left it"):
        rigctl.resume(tmp_path / "run", confirm=bool)
    assert machine.plant.ticks == ticks + 1  # the one reading


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_run_of_every_format_version_opens_and_resumes(tmp_path, version):
    """Each fixture is a strain test of 30 cycles at +-1 %, stopped part of the way through."""
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / f"run-v{version}", tmp_path / "run")
    old = rigctl.open_run(tmp_path / "run")
    assert old.summary.outcome == "stopped"
    assert 0 < old.points().size == old.summary.reversals < 60
    assert old.traces()[0].samples["strain"].max() == pytest.approx(0.01, rel=0.01)
    strains = rigctl.resume(old.folder).points()["strain"]
    assert strains == pytest.approx([0.01, -0.01] * 30, rel=0.01)
