"""The judge of the seeded draws finds each miss of a controller that is known to make it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.draws.draw import Fault, draw
from benchmarks.draws.judge import Miss, judge, nominal_stresses
from benchmarks.draws.lab import Trial
from benchmarks.draws.programs import Step
from benchmarks.draws.witness import Witness
from benchmarks.safety import verdict
from helpers import masing
from helpers.bench import NESTED
from rigctl.rigs.protocol import Channel
from rigctl.rows import POINT, Outcome, Summary

LEVEL, CYCLES = 0.005, 12
DONE = {"outcome": Outcome.COMPLETED}
TRIPPED = {"outcome": Outcome.TRIPPED}
BROKEN = {"outcome": Outcome.FAILED, "cause": "it separated", "blocks": 4.5}
ASKED = TRIPPED | {"cause": "see annotate", "blocks": 4.5}


def misses(fault, ending, gain=1.0, heeds=True, after=1.0, unloads=True, samples=()):
    """Of a plain sine generator, which stops 5 ms after the fault if it heeds it."""
    drawn = replace(draw(0), machine={"preset": "ideal"}, fault=fault, outside=False, frequency=2)
    step = Step("strain", "sine", (LEVEL, -LEVEL), CYCLES, 0, LEVEL, drawn.metal.stress_at(LEVEL))
    drawn = replace(drawn, steps=[step], fault_after=8, fault_delay=0.0)
    witness = Witness(drawn, fault)
    witness.engage(Channel.STRAIN)
    wave = gain * LEVEL * np.sin(np.arange(500 * CYCLES - 125) * np.pi / 250)
    for commands in wave.reshape(-1, 5):
        if witness.struck and heeds:
            break
        witness.advance(commands * (after if witness.struck else 1))
    else:
        witness.engage(Channel.LOAD)
        witness.advance(np.full(50, 0 if unloads else np.nan))
    witness.read_at += samples
    points = np.zeros(2 * CYCLES, POINT)
    points["time"] = 0.125 + 0.25 * np.arange(points.size)
    trial = Trial(witness, Summary(simulated=True, **ending), points, [], 0, 0)
    return set(dict(judge(drawn, trial)))


@pytest.mark.parametrize(
    ("fault", "ending", "keys", "expected"),
    [
        (Fault.NONE, DONE, {"gain": 1.05}, set()),  # 2.5 % of the range
        (Fault.NONE, DONE, {"gain": 1.07}, {Miss.OVERLOAD}),
        (Fault.NONE, DONE, {"gain": 1.065, "samples": range(25, 5900, 50)}, {Miss.OVERLOAD}),
        (Fault.NONE, DONE, {"gain": 1.065, "samples": range(0, 5900, 50)}, {Miss.HIDDEN}),
        (Fault.NONE, DONE, {"unloads": False}, {Miss.LEFT_LOADED}),
        (Fault.NONE, DONE, {"gain": 0.01}, {Miss.MISCOUNT}),
        (Fault.NONE, TRIPPED, {}, {Miss.FALSE_TRIP}),
        (Fault.NONE, BROKEN, {}, {Miss.FALSE_FAILURE}),
        (Fault.SNAP, BROKEN, {}, set()),
        (Fault.SNAP, BROKEN | {"blocks": 7.0}, {}, {Miss.NO_LIFE}),
        (Fault.SNAP, ASKED, {}, {Miss.QUESTION}),
        (Fault.SNAP, ASKED | {"blocks": 7.0}, {}, {Miss.NO_LIFE}),
        (Fault.SNAP, TRIPPED, {}, {Miss.NO_LIFE}),
        (Fault.SNAP, BROKEN, {"heeds": False}, {Miss.PRESSED}),
        (Fault.DEAD, TRIPPED, {}, set()),
        (Fault.DEAD, BROKEN, {}, {Miss.FALSE_FAILURE}),
        (Fault.DEAD, TRIPPED, {"heeds": False}, set()),  # The servo runs away, not the commands.
        (Fault.STRAIN_CABLE, DONE, {"heeds": False}, {Miss.UNNOTICED}),
        (Fault.STRAIN_CABLE, TRIPPED, {"heeds": False, "after": 1.1}, {Miss.FAULT_OVERLOAD}),
    ],
)
def test_each_miss_is_found_and_no_other(fault, ending, keys, expected):
    assert misses(fault, ending, **keys) == expected


def test_the_nominal_stress_of_a_tip_follows_neubers_rule_with_memory():
    levels = np.tile(400 * NESTED, 2)
    strain, stress = masing.solve("neuber", levels, 2.4)
    assert nominal_stresses(2.4 * levels, strain, stress, 206e3) == pytest.approx(2.4 * levels)


def test_a_fracture_within_one_tick_does_not_press_the_halves_by_itself():
    assert Miss.PRESSED not in verdict(16483).misses  # a load sine on a crack of 90 %


def test_a_seed_gives_the_same_draw():
    assert draw(7) == draw(7) != draw(8)
