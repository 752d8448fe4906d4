"""The stroke's check on the extensometer, on load trains that the simulator does not have."""

import numpy as np
import pytest

from helpers.bench import NESTED, STEEL
from rigctl.control.setup import Setup
from rigctl.control.supervise.slip import Slip, has_slipped
from rigctl.jit import kernel
from rigctl.material.model import Model
from rigctl.material.properties import Material

LENGTH, ALLOWED = 14.0, 0.002


@kernel
def first_slip(slip, setup, readings, steering):
    for i in range(len(readings)):
        if has_slipped(slip, setup, readings[i], steering, 0.008):
            return i
    return -1


def watch(*signals, steering=True):
    setup = Setup.new(period=0.004, gauge_length=LENGTH, following_error=(0, ALLOWED, 0, 0))
    setup.stiffness[1], setup.noise[3] = 206e3, LENGTH * ALLOWED / 15
    readings = np.column_stack([0.004 * np.arange(signals[0].size), *signals])
    return first_slip(Slip.new(), setup, readings, steering)


def response(strain):
    return Model(Material.model_validate(STEEL)).by_strain(strain)


def history(samples_per_reversal):
    levels = np.append(0, np.tile(0.01 * NESTED, 2))
    places = np.arange(0, levels.size - 1, 1 / samples_per_reversal)
    return np.interp(places, np.arange(levels.size), levels)


@pytest.mark.parametrize("samples", [1, 10, 300])
@pytest.mark.parametrize(
    ("lengths", "mm_per_mpa", "play", "polarity"),
    [(1, 0, 0, 1), (3, 1e-4, 0, 1), (1.5, 2e-3, 0, 1), (1.5, 3e-4, 0.2, 1), (1.5, 3e-4, 0, -1)],
    ids=["rigid", "long specimen", "soft frame", "loose grips", "reversed stroke"],
)
def test_a_sound_load_train_never_trips(samples, lengths, mm_per_mpa, play, polarity):
    strain = history(samples)
    stress = response(strain)
    stroke = lengths * LENGTH * strain + mm_per_mpa * stress + play * np.sign(stress) / 2
    noise = np.random.default_rng(0).normal(0, LENGTH * ALLOWED / 15, strain.size)
    assert watch(strain, stress, 12 + polarity * stroke + noise) == -1


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("steering", [True, False])
def test_a_slip_on_a_yielding_specimen_is_found_at_once(polarity, steering):
    strain = history(300)
    at = 17 * 300 - 30  # just short of the highest peak
    slipped = np.where(np.arange(strain.size) >= at, 0.008, 0.0)
    # The servo that steers by the extensometer moves the specimen; otherwise the reading moves.
    true, read = (strain + slipped, strain) if steering else (strain, strain - slipped)
    stress = response(true)
    stroke = polarity * (LENGTH * true + 1e-4 * stress)
    assert watch(read, stress, stroke, steering=steering) == at


def test_in_load_control_a_stroke_that_runs_out_is_left_to_the_failure_criteria():
    strain = history(300)[: 17 * 300]
    stress = response(strain)
    stroke = LENGTH * strain + 1e-4 * stress
    stroke[-5:] += 1
    assert watch(strain, stress, stroke, steering=False) == -1
    assert watch(strain, stress, stroke, steering=True) == strain.size - 5


@pytest.mark.parametrize("samples", [10, 300])
def test_a_crack_outside_the_gauge_length_is_no_slip(samples):
    strain = history(samples)
    stress, grown = response(strain), np.linspace(0, 1, strain.size) ** 3
    stroke = LENGTH * strain + 1e-4 * stress + 9 * LENGTH / 206e3 * grown * np.maximum(stress, 0)
    assert watch(strain, stress, stroke) == -1
