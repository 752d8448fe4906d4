from dataclasses import replace

import numpy as np
import pytest

from helpers.bench import make_program, nested_step, sine_step
from helpers.tips import tips
from rigctl.analysis.pace import PaceWatch, Rhythm, rhythm
from rigctl.program.wave import Control

WANTED = Rhythm(2, 7.0, -400, 400)


def played(frequency, cycles=200, peak=400.0):
    points = tips(cycles, Control.STRESS, (0.002, -0.002), (peak, -400.0))
    points["time"] = np.arange(1, points.size + 1) / 2 / frequency
    points["target"] = np.resize([400, -400], points.size)
    points["error"] = points["stress"] - points["target"]
    return points


def test_the_programmed_frequency(tmp_path):
    triangle = {"control": "strain", "wave": "triangle", "amplitude": "1 %", "rate": "2 %/s"}
    by_rate = {
        "control": "strain",
        "wave": "peaks",
        "peaks": [0.01, -0.01, 0.002, 0],
        "rate": "1 %/s",
    }
    steps = sine_step(cycles=50), triangle | {"dwell_max": "8 s"}, nested_step("strain"), by_rate
    found = [rhythm(step) for step in make_program(tmp_path, *steps).steps]
    assert [one.reversals for one in found] == [2, 2, 2, 4]
    assert [one.frequency for one in found] == pytest.approx([10, 1 / (2 + 8), 2, 2 / 4.4])


@pytest.mark.parametrize("pieces", [1, 7, 400])
def test_a_slow_test_is_reported_once_however_it_is_fed(pieces):
    watch = PaceWatch(WANTED)
    news = [words for part in np.array_split(played(4.5), pieces) for words in watch.feed(part)]
    assert (
        news == list(watch.shortfalls) == ["the test runs at 4.5 Hz, short of the 7 Hz programmed"]
    )


@pytest.mark.parametrize(("peak", "words"), [(384, "fall short of"), (416, "go past")])
def test_peaks_that_miss_on_one_side_only(peak, words):
    news = PaceWatch(WANTED).feed(played(7, peak=peak))
    assert news == [f"the peaks {words} the program's by 2 % of range"]


def test_settling_noise_and_holds_are_no_shortfall():
    points, watch = played(7), PaceWatch(WANTED)
    points["error"] = -0.2 * points["target"] * 0.8 ** np.arange(points.size)
    points["error"] += np.random.default_rng(0).normal(0, 2, points.size)
    news = []
    for begin in range(0, points.size, 10):
        if 100 <= begin < 200:
            watch.interrupt(points["time"][begin] + 30)
            points["time"][begin:] += 60
        news += watch.feed(points[begin : begin + 10])
    assert not news
    assert watch.pace.frequency == pytest.approx(7)


def test_one_overload_is_reported_unless_it_is_the_last_tip():
    points, watch = played(7), PaceWatch(WANTED)
    points["error"][[0, -1]] = 40, -400
    assert watch.feed(points) == ["a peak went past the program's by 5 % of range"]


def test_a_shortfall_that_has_passed_is_no_longer_shown():
    points, watch = played(7), PaceWatch(WANTED)
    points["error"][:200:2] = -20
    assert (len(watch.feed(points)), watch.shortfalls) == (1, ())


@pytest.mark.parametrize("pieces", [1, 3, 12])
def test_a_short_step_is_judged_as_a_whole_without_its_last_tip(pieces):
    points, watch = played(4.5, cycles=6, peak=384), PaceWatch(WANTED)
    points["time"][-1], points["error"][-1] = 100, 400
    assert not [words for part in np.array_split(points, pieces) for words in watch.feed(part)]
    assert watch.finish() == [
        "the test runs at 4.5 Hz, short of the 7 Hz programmed",
        "the peaks fall short of the program's by 2 % of range",
    ]


def test_the_whole_step_repeats_nothing_and_leaves_out_a_hold():
    slow, held = PaceWatch(WANTED), PaceWatch(WANTED)
    assert (len(slow.feed(played(4.5))), slow.finish()) == (1, [])
    points = played(7, cycles=6)
    points["time"][6:] += 60
    held.interrupt(30)
    assert (held.feed(points), held.finish()) == ([], [])


@pytest.mark.parametrize(("peak", "told"), [(408, 0), (416, 1), (392, 1)])
def test_noise_excuses_only_a_small_overshoot(peak, told):
    watch = PaceWatch(replace(WANTED, control=Control.STRESS), {Control.STRESS: 4.0})
    assert len(watch.feed(played(7, peak=peak)) + watch.finish()) == told
