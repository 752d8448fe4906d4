import tracemalloc

import numpy as np
import pytest

import rigctl
from helpers.bench import make_program, simulator
from rigctl.control import loops
from rigctl.jobs.check import check_program
from rigctl.jobs.convert import block_drive, sampled
from rigctl.program.wave import Shape

TIME = np.arange(1001) / 100
TRAPEZOID = np.interp(TIME, [0, 1, 4, 4.5, 6, 8, 10], [0, 1, 1, -1, -1, 0, 0])


def gaussian(time, seed=0):
    """Up to 2 Hz, from zero and back to it."""
    frequency, phase = np.random.default_rng(seed).random((2, 30, 1))
    noise = np.sin(2 * np.pi * (2 * frequency * time + phase)).sum(axis=0)
    return noise / np.abs(noise).max() * np.minimum(1, np.minimum(time, time[-1] - time))


HISTORIES = {
    "trapezoid": TRAPEZOID,
    "two rates": np.interp(TIME, [0, 2, 2.5, 5, 5.2, 8, 9, 10], [0, 0.3, 1, 1, 0.6, -1, -1, 0]),
    "sine from its mean": np.sin(np.pi * TIME),
    "gaussian": gaussian(TIME),
}


@pytest.fixture
def program(tmp_path):
    def load(values, time=TIME, heading="time (s),strain (%)", **keys):
        table = np.column_stack([time, 0.4 * values])
        np.savetxt(tmp_path / "h.csv", table, delimiter=",", header=heading, comments="")
        step = {"control": "strain", "wave": "file", "file": "h.csv", "keep_timing": True}
        return make_program(tmp_path, step | keys)

    return load


@pytest.mark.parametrize("name", HISTORIES)
def test_the_strain_follows_the_history_twice(program, tmp_path, name):
    values = HISTORIES[name]
    loaded = program(values, repeat=2)
    run = rigctl.run(loaded, out=tmp_path / "run")
    assert run.summary.test_time_s == pytest.approx(20, rel=0.005)
    samples = np.concatenate([trace.samples for trace in run.traces()])
    samples = samples[samples["time"] < 20]  # The unloading follows.
    misses = (
        np.abs(samples["strain"] / 0.004 - np.interp((samples["time"] - lag) % 10, TIME, values))
        for lag in np.arange(0, 0.02, 0.001)
    )
    assert min(miss.max() for miss in misses) < 0.01 * np.ptp(values)
    assert not check_program(loaded, simulator())[0].warnings


def test_a_noisy_dwell_is_a_dwell(program):
    noisy = TRAPEZOID + np.random.default_rng(0).normal(0, 1e-3, TIME.size)
    block = program(noisy).steps[0].block
    segments = block.take(0, block.size)
    dwells = segments["duration"][segments["shape"] == Shape.HOLD]
    assert (block.cycles, dwells) == (1, pytest.approx([3, 1.5, 2], abs=0.05))


def test_a_drive_file_has_the_shape_too(program):
    values, _ = sampled(block_drive(program(HISTORIES["two rates"]), None), 100)
    assert values[1:1002] / 0.004 == pytest.approx(HISTORIES["two rates"], abs=0.005)


def test_its_damage_is_that_of_its_peaks(program):
    timed, paced = (
        rigctl.predict(program(HISTORIES["gaussian"], **keys)).predicted_blocks
        for keys in ({}, {"keep_timing": False, "frequency": "1 Hz"})
    )
    assert timed == pytest.approx(paced, rel=1e-3)


def test_without_it_dropped_dwells_are_told_and_none_is_gained(program):
    paced = {"keep_timing": False, "frequency": "1 Hz", "repeat": 4}
    result = check_program(program(np.abs(TRAPEZOID), **paced), simulator())[0]
    assert "dwells in h.csv are dropped" in result.warnings[0]
    assert result.duration_s == pytest.approx(4 * 2)
    assert not program(np.round(np.sin(TIME), 3), **paced).warnings


@pytest.mark.parametrize(("seconds", "ok"), [(0.05, True), (1e-4, False)])
def test_check_names_the_place_that_is_too_fast(program, seconds, ok):
    loaded = program(np.array([0, 1, 1, 0, 0]), [0, 2, 7, 7 + seconds, 9])
    result = check_program(loaded, simulator())[0]
    assert result.ok == ok
    assert " 7 s" in [*result.problems, *result.warnings][0]


def test_playing_takes_no_more_memory_as_it_goes_on(program, tmp_path):
    time, used = np.arange(4000) / 20, []
    loaded = program(np.sin(3 * time) * np.sin(2.1 * time), time)
    # The latest loop is held until the next, and when the callback first sees one is up to chance.
    without_loops = tracemalloc.Filter(False, loops.__file__)

    def note(row):
        if row["cycle"] == 20:
            tracemalloc.start()
        elif row["cycle"] > 20 and row["cycle"] % 20 == 0:
            held = tracemalloc.take_snapshot().filter_traces([without_loops])
            used.append(sum(trace.size for trace in held.traces))

    try:
        rigctl.run(loaded, out=tmp_path / "run", on_cycle=note)
    finally:
        tracemalloc.stop()
    assert len(used) >= 6
    assert min(used[-2:]) - min(used[1:3]) < 3e5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"frequency": "1 Hz"}, "the file sets that"),
        ({"heading": "a,b", "column": "b", "unit": "%"}, "has no times"),
        ({"time": TIME.round(1)}, "two rows at"),
        ({"time": np.abs(TIME - 5)}, "does not rise"),
        ({"keep_timing": "yes"}, "true or false"),
        ({"keep_timing": False}, "or keep_timing = true"),
        ({"omit": "1 %"}, "no reversal is left"),
    ],
)
def test_refusals(program, keys, words):
    with pytest.raises(rigctl.InputError, match=words):
        program(TRAPEZOID, **keys)
