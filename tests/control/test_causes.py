"""Naming the cause of a stop, from traces of a load train that is worked out here."""

import math

import numpy as np
import pytest

import rigctl
from helpers.bench import after, make_program, meddled, simulator, sine_step
from helpers.wiring import Lab
from rigctl.control import core as cores
from rigctl.control.players.player import Player
from rigctl.control.setup import Setup
from rigctl.control.supervise.causes import Scene, can_be_pulled, is_urgent, name
from rigctl.control.supervise.verdicts import Verdict
from rigctl.record.writer import annotate
from rigctl.rigs import pacing
from rigctl.rigs.protocol import LOAD, STRAIN

MODULUS, LENGTH, FRAME, PEAK = 200e3, 14.0, 1e-4, 300.0  # MPa, mm, mm/MPa, MPa
TIP = PEAK / MODULUS
STILL, RAMP = np.ones(40), np.linspace(0, 1, 40)
PULL = TIP * (0.75 + 0.25 * np.cos(np.linspace(0, 4 * np.pi, 100)))


def rows(start, strain, stress, stroke):
    columns = np.broadcast_arrays(strain, stress, stroke)
    noise = np.random.default_rng(0).normal(size=(3, columns[0].size)) * [[1e-6], [0.1], [5e-4]]
    return np.column_stack([start + 0.005 * np.arange(columns[0].size), *(columns + noise)])


def whole(strain):
    return strain * (LENGTH + MODULUS * FRAME)


def scene(channel, then, pulled=None, stroke=True, polarity=1, **keys):
    """Elastic cycles up to a tensile tip; `then` is the strain, stress and stroke that follow."""
    setup = Setup.new(period=0.005, lag=0.015, gauge_length=LENGTH, extensometer=True)
    setup.stiffness[:], setup.load_noise, setup.streamed = (0, MODULUS, 1, 1 / 1.7e-4), 5, True
    setup.noise[:] = 0, 1e-6, 0.1, 5e-4 if stroke else math.inf
    setup.high[:] = math.inf, 0.02, 800, 5
    setup.low[:] = -setup.high
    strain = TIP * np.sin(np.linspace(0, 6.5 * np.pi, 400))
    tables = {"before": rows(0, strain, strain * MODULUS, whole(strain)), "after": rows(2, *then)}
    tables |= {"pulled": rows(2.2, *pulled)} if pulled else {}
    for table in tables.values():
        table[:, 3] *= stroke * polarity
    known = {"place": TIP if channel == STRAIN else PEAK, "owed": PEAK, "mismatch": False}
    return Scene(setup=setup, channel=channel, **known | {"loss": 0.0} | keys | tables)


GONE = TIP * STILL, 0.0, LENGTH * TIP
UNREAD = TIP * STILL, 0.0, whole(TIP)
KICKED = TIP * (1 + 1.4 * np.exp(-40 * RAMP)), 0.0, 0.0
CASES = {
    "loose halves": (STRAIN, GONE, {"pulled": (PULL, 0, LENGTH * PULL)}, Verdict.SEPARATION),
    "a load cable": (STRAIN, UNREAD, {"pulled": (PULL, 0, whole(PULL))}, Verdict.LOAD_SIGNAL),
    "a load cable, on a steel that large strains have softened": (
        STRAIN,
        UNREAD,
        {"pulled": (PULL, 0, whole(PULL)), "loss": 0.25},
        Verdict.UNDECIDED,
    ),
    "a dropout": (STRAIN, UNREAD, {"pulled": (PULL, PULL * MODULUS, whole(PULL))}, Verdict.SOUND),
    "no stroke": (STRAIN, GONE, {"stroke": False}, Verdict.UNDECIDED),
    "no stroke, but a kick": (STRAIN, KICKED, {"stroke": False}, Verdict.SEPARATION),
    "no stroke, but a crack": (
        STRAIN,
        GONE,
        {"stroke": False, "loss": 0.2},
        Verdict.SEPARATION,
    ),
    "outside": (STRAIN, (0 * STILL, 0, RAMP), {}, Verdict.SEPARATION_OUTSIDE),
    "lost pressure": (STRAIN, (0 * STILL, 0, 0), {}, Verdict.FOLLOWING),
    "either of those": (STRAIN, (0 * STILL, 0, 0), {"stroke": False}, Verdict.UNDECIDED),
    "a slip": (
        STRAIN,
        (TIP * STILL, -200, whole(-0.001)),
        {"mismatch": True},
        Verdict.EXTENSOMETER,
    ),
    "running out": (LOAD, (RAMP / LENGTH, 0, RAMP), {}, Verdict.SEPARATION),
    "a cable in load control": (LOAD, UNREAD, {}, Verdict.FOLLOWING),
    "tearing": (LOAD, (0.021 * RAMP, 150, 0.3 * RAMP), {}, Verdict.TEARING),
    "a limit under full load": (LOAD, (0.021 * RAMP, PEAK, 0.3 * RAMP), {}, Verdict.STRAIN),
    "no number": (LOAD, (TIP * STILL, math.nan, 0), {}, Verdict.NO_READING),
}


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("case", CASES)
def test_each_trace_gets_its_cause(case, polarity):
    channel, then, keys, verdict = CASES[case]
    assert name(scene(channel, then, polarity=polarity, **keys)) == verdict


def test_only_a_machine_that_stands_where_it_was_sent_is_pulled():
    assert can_be_pulled(scene(STRAIN, GONE))
    assert not can_be_pulled(scene(STRAIN, (0 * STILL, 0, 0)))
    assert is_urgent(scene(STRAIN, (TIP * STILL, PEAK * (1 + RAMP), whole(TIP) * (1 + RAMP))))


CYCLING = sine_step(amplitude="0.5 %", frequency="1 Hz", cycles=5)


def pull_the_load_cable(rig):
    rig.machine.plant.unplugged[LOAD] = True


@pytest.mark.parametrize("seconds", np.arange(2.05, 3, 0.15))
def test_a_pulled_load_cable_is_never_a_fracture(tmp_path, seconds):
    rig = meddled(after(seconds, pull_the_load_cable), {"block": 4})
    summary = rigctl.run(make_program(tmp_path, CYCLING), rig, tmp_path / "run").summary
    assert (summary.outcome, "load" in summary.cause) == ("tripped", True)
    assert "annotate" not in summary.cause


def test_the_operator_settles_what_the_signals_cannot(tmp_path):
    rig = meddled(
        after(2.25, pull_the_load_cable),
        {"block": 4, "stroke_noise": math.inf},
        controls=["strain"],
    )
    run = rigctl.run(make_program(tmp_path, CYCLING), rig, tmp_path / "run")
    assert (run.summary.outcome, "--failed" in run.summary.cause) == ("tripped", True)
    annotate(run.folder, {}, failed=True)
    summary = rigctl.open_run(run.folder).summary
    assert (summary.outcome, summary.cycles) == ("failed", 2)


@pytest.mark.parametrize("kind", ["labjack", "instron"])
def test_no_reading_from_after_a_suspend_is_believed(monkeypatch, tmp_path, kind):
    lab, asleep = (
        Lab(monkeypatch, kind, make_program(tmp_path, CYCLING | {"frequency": "0.5 Hz"})),
        [0.0],
    )
    # As on Linux: this clock runs on while the computer sleeps, and the drivers' own does not.
    lab.clock.CLOCK_BOOTTIME, lab.clock.clock_gettime = 7, lambda _: pacing.now() + asleep[0]

    def suspend():
        asleep[0], lab.bench.machine.plant.unpowered = 60.0, True

    lab.into_the_test(2.5, suspend)
    summary = lab.run(tmp_path).summary
    assert (summary.outcome, summary.cause) == ("tripped", "the computer was suspended for 60.0 s")


@pytest.mark.parametrize(("sent", "doubted"), [(0.0, False), (0.001, True)])
def test_no_load_is_no_doubt_where_the_machine_has_been_sent_sooner_than_expected(
    tmp_path, sent, doubted
):
    player = Player(make_program(tmp_path, sine_step()), simulator().capabilities())
    core, loaded = player.core, np.array([0, 0.001, 206, 206 / player.core.setup.stiffness[3]])
    cores.stand(core, loaded, STRAIN, 0.001)
    cores.take_reading(core, player.output, loaded + np.array([0.001, 0, 0, 0]), 0.0, 0.001, 0.001)
    core.supervisor.sent = sent
    cores.take_reading(core, player.output, np.array([0.002, 0, 0, 0]), 0.0, 0.001, 0.001)
    assert bool(core.supervisor.doubts) == doubted
