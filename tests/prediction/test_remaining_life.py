import numpy as np
import pytest
from scipy.stats import truncnorm

from helpers.bench import make_program, sine_step
from helpers.lives import man_ten, man_ten_strain, points_of, program, sine
from rigctl.jobs.predict import predict
from rigctl.prediction.remaining_life import RemainingLife

THOUSAND_CYCLES = sine(man_ten_strain(1e3))


def test_the_life_is_updated_from_the_measured_loops():
    earlier = sine(man_ten_strain(1e3), cycles=400)
    options = {"mean_stress": ["none", "swt"]}
    planned = program(earlier, sine(man_ten_strain(1e5)), **options)
    points = points_of(program(earlier, sine(man_ten_strain(1e4)), **options), 3000)
    live, resumed = RemainingLife(planned, 1e-5), RemainingLife(planned, 1e-5)
    live.feed(points[:500])
    assert live.lives(1, 0.6)[0].updated_blocks == pytest.approx(6e4, 0.01)
    live.feed(points[500:2000])
    resumed.restore(live.state())
    resumed.feed(points[2000:])
    main, other = resumed.lives(2, 3000.0)
    assert (main.method, other.method) == ("none", "swt")
    assert main.damage == pytest.approx(0.7, 0.01)
    assert 0 < main.residue_damage < 0.01
    assert (main.predicted_blocks, main.updated_blocks) == pytest.approx((6e4, 6e3), 0.01)


@pytest.mark.parametrize(("mean", "amplitude"), [(350, 50), (-210, 190)])
def test_the_first_loading_is_not_expected_to_recur(tmp_path, mean, amplitude):
    step = sine_step("stress", f"{amplitude} MPa", mean=f"{mean} MPa", repeat=12)
    planned = make_program(tmp_path, step)
    live = RemainingLife(planned, 0.0)
    live.feed(points_of(planned, 12))
    (life,) = live.lives(1, 12.0)
    assert life.updated_blocks == pytest.approx(life.predicted_blocks, rel=0.02)


def after(planned, points):
    live = RemainingLife(planned, 0.0)
    live.feed(points)
    return live.lives(len(planned.steps), points.size / 2)[0]


@pytest.mark.parametrize("rule", ["open-range", "morrow"])
def test_the_interval_starts_as_the_predicted_one(rule):
    planned = program(sine(0.01, cycles=30), sine("250 MPa", mean="50 MPa"), mean_stress=rule)
    (life,) = RemainingLife(planned, 0.0).lives(1, 0.0)
    assert life.interval_blocks == predict(planned).interval_blocks
    assert life.updated_interval_blocks == pytest.approx(life.interval_blocks)


@pytest.mark.parametrize("cycles", [100, 1000, 5000])
def test_survival_cuts_off_the_shorter_lives(cycles):
    planned = program(THOUSAND_CYCLES)
    life = after(planned, points_of(planned, cycles))
    deviation = np.ptp(np.log10(life.interval_blocks)) / 3.29
    logs = truncnorm.ppf([0.05, 0.95], (np.log10(cycles) - 3) / deviation, np.inf, 3, deviation)
    assert life.updated_interval_blocks == pytest.approx(10**logs, 0.01)


def test_a_running_test_that_has_outlasted_its_life_has_some_ahead():
    planned = program(THOUSAND_CYCLES)
    live = RemainingLife(planned, 0.0)
    live.feed(points_of(planned, 1400))
    (life,) = live.lives(1, 1400.0, running=True)
    low, high = life.updated_interval_blocks
    assert 1400 < low < life.updated_blocks < high
    assert live.lives(1, 1400.0)[0].updated_blocks == pytest.approx(1000, 0.01)


def cracking(planned, loss):
    points = points_of(planned, 400)
    points["stiffness"] = 2e5 * (1 - loss * np.linspace(0, 1, 800) ** 9)
    return points


def test_a_falling_stiffness_brings_the_end_near():
    planned = program(THOUSAND_CYCLES)
    ends = [after(planned, cracking(planned, x)).updated_interval_blocks for x in (0.02, 0.1, 0.4)]
    assert all(low > 400 for low, _ in ends)
    assert ends[0][1] > 2500
    assert 400 < ends[2][1] < 440 < ends[1][1] < 600


def test_two_wrong_stiffnesses_do_not():
    planned = program(THOUSAND_CYCLES)
    points = cracking(planned, 0.0)
    points["stiffness"][-4:] /= 2
    assert after(planned, points).updated_interval_blocks[1] > 2500


@pytest.mark.parametrize("extensometer", [True, False])
def test_a_test_may_be_cut_and_resumed_anywhere(extensometer):
    planned = program(sine("400 MPa", mean="20 MPa"))
    points = cracking(planned, 0.2)
    expected = after(planned, points)
    if not extensometer:
        points["stroke_stiffness"] = points["stiffness"]
        points["strain"] = points["stiffness"] = np.nan
    live, resumed = RemainingLife(planned, 0.0), RemainingLife(planned, np.nan)
    for chunk in np.split(points, [0, 1, 14, 15, 255, 258, 700]):
        live.feed(chunk)
        resumed.restore(live.state())
        live, resumed = resumed, live
    (life,) = live.lives(1, 400.0)
    assert life.damage == pytest.approx(expected.damage, 0.01)
    assert life.updated_interval_blocks == pytest.approx(expected.updated_interval_blocks, 0.001)


def test_stroke_control_has_a_life_once_it_has_been_measured():
    stroke = program({"control": "stroke", "wave": "sine", "amplitude": "0.2 mm"})
    life = after(stroke, points_of(program(THOUSAND_CYCLES), 100))
    assert (life.predicted_blocks, life.interval_blocks) == (np.inf, None)
    assert life.updated_blocks == pytest.approx(1000, 0.01)
    assert life.updated_interval_blocks == pytest.approx((324, 3084), 0.02)


def test_a_program_with_no_material_has_no_lives():
    live = RemainingLife(program(sine("300 MPa"), material=None), 0.0)
    live.feed(points_of(program(sine("300 MPa")), 30))
    live.restore(live.state())
    assert (live.lives(1, 30.0), live.warnings) == ((), ())


def test_a_test_that_ends_long_before_failure_is_spared_the_warnings():
    step = sine(man_ten_strain(1e8))
    assert not RemainingLife(program(step | {"repeat": 100}), 0.0).warnings
    assert RemainingLife(program(step | {"repeat": "until failure"}), 0.0).warnings


def test_a_modulus_check_does_no_damage():
    check = {"control": "stress", "wave": "modulus-check", "amplitude": "300 MPa", "cycles": 1000}
    planned = program(check, THOUSAND_CYCLES, material=man_ten())
    live = RemainingLife(planned, 0.0)
    live.feed(points_of(planned, 0))
    (life,) = live.lives(1, 1.0)
    assert (life.damage, life.predicted_blocks) == (0, pytest.approx(1000, 0.01))
