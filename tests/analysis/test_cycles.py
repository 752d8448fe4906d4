import math

import numpy as np
import pytest

from helpers.tips import AREA, MODULUS, tips, without
from rigctl.analysis.cycles import CycleTable, with_inputs
from rigctl.analysis.half_life import half_life
from rigctl.analysis.stable import elastic_modulus, is_stable, stable_peaks
from rigctl.analysis.tension import tension
from rigctl.program.wave import Control
from rigctl.rows import input_rows

N = np.arange(100.0)


def table(points, pieces=1, uncounted=()):
    chunks = CycleTable(MODULUS, uncounted).of(np.array_split(points, pieces))
    return np.concatenate(list(chunks))


def test_a_perfectly_plastic_loop():
    """It is a parallelogram, whose area is the stress range times the plastic strain range."""
    points = tips(3, Control.STRAIN, (0.005, -0.005), (400, -400))
    points["work"] = [400 * 0.003 + 400 * 0.002 / 2, *[400 * 0.006] * 5]
    points["extreme_stress"][0] = 450
    cycles = table(points)
    assert cycles["cycle"].tolist() == [1, 2, 3]
    assert cycles["plastic_strain_range"] == pytest.approx([0.006] * 3)
    assert cycles["energy_MJ_m3"] == pytest.approx([400 * 0.009, 800 * 0.006, 800 * 0.006])
    assert cycles["load_max_N"] == pytest.approx([450 * AREA, 400 * AREA, 400 * AREA])
    assert np.isnan(cycles["dwell_end_stress_MPa"]).all()


def test_relaxation_in_a_dwell_adds_to_the_plastic_range():
    points = tips(3, Control.STRAIN, (0.005, -0.005), (400, -400))
    points["dwell"][::2], points["dwell_end_stress"][::2] = 60, 300
    points["dwell_start_strain"][::2] = 0.005
    cycles = table(points)
    row, loop = cycles[1], half_life(points, cycles, 2, MODULUS)
    assert (row["stress_max_MPa"], row["dwell_end_stress_MPa"]) == (400, 300)
    assert (row["peak_relaxation_MPa"], row["peak_creep_strain"]) == (100, 0)
    assert [row["plastic_strain_range"], loop.plastic_strain_range] == pytest.approx([0.0065] * 2)


@pytest.mark.parametrize("missing", [(), ("strain",)])
def test_the_table_does_not_depend_on_the_chunks_or_on_uncounted_points(missing):
    points = without(tips(100, Control.STRAIN, (0.005, -0.005), (400 - N, N - 400))[1:], *missing)
    others = points[:7].copy()
    others["step"] = [2, 2, 2, 2, 0, 0, 0]
    whole = table(points)
    assert table(np.insert(points, 51, others), 37, [2]).tobytes() == whole.tobytes()
    assert (whole["stress_min_MPa"][0], whole["stress_max_MPa"][0]) == (-400, 399)
    assert (whole["stress_min_MPa"][-1], math.isnan(whole["stress_max_MPa"][-1])) == (-301, True)


def test_further_inputs_are_read_at_each_cycle():
    cycles = table(tips(100, Control.STRAIN, (0.005, -0.005), (400, -400)))
    time = np.arange(0, 101, 0.7)
    readings = np.array_split(input_rows(["=oven"], np.c_[time, 600 + time]), 5)
    chunks = with_inputs(np.array_split(cycles, 7), iter(readings), {"=oven": "°C"})
    wider = np.concatenate(list(chunks))
    assert wider["oven_degC"] == pytest.approx(600 + cycles["time_s"])
    assert np.array_equal(wider["cycle"], cycles["cycle"])


def test_a_loop_is_stable_once_it_moves_less_than_asked():
    stress = 300 + 100 * np.exp(-N / 20)  # Over 9 cycles from n it falls by 36 exp(-n / 20) MPa.
    points = tips(100, Control.STRAIN, (0.005, -0.005), (stress, -stress))
    first = next(n for n in range(90) if is_stable(points[2 * n : 2 * n + 20], 0.01, 2))
    assert first == pytest.approx(20 * math.log(36.2 / 6.36), abs=1)
    assert stable_peaks(points[-20:]) == pytest.approx((300.9, -300.9), abs=0.1)
    softening = tips(100, Control.STRESS, (0.002 + N * 1e-5, -0.002), (300, -300))
    assert not is_stable(softening[:20], 0.01, 2)


def test_the_modulus_of_an_elastic_check():
    points = tips(3, Control.STRAIN, (0.0006, -0.0004), (105, -105))
    assert elastic_modulus(points) == pytest.approx(210e3)
    assert math.isnan(elastic_modulus(without(points, "strain")))


def test_a_tension_test_of_a_ramberg_osgood_metal():
    stress = np.linspace(0, 700, 3000)
    strain = 3e-4 + stress / MODULUS + (stress / 1000) ** 8
    noise = np.random.default_rng(0).normal(0, 2e-6, stress.size + 2)
    pulled = np.append(strain, [0.2, 0.2]) + noise, np.append(stress, [300, 0])
    result = tension(*pulled, broke=True)
    assert result.modulus == pytest.approx(MODULUS, rel=0.005)
    assert result.yield_strength == pytest.approx(1000 * 0.002 ** (1 / 8), rel=0.002)
    assert (result.ultimate_strength, math.isnan(result.upper_yield)) == (700, True)
    assert result.final_strain == pytest.approx(strain[-1], abs=1e-5)
    assert math.isnan(tension(strain, stress, broke=False).ultimate_strength)
    bare = tension(strain * np.nan, stress, broke=True)
    assert (bare.ultimate_strength, math.isnan(bare.yield_strength)) == (700, True)


def test_an_upper_yield_point_is_neither_the_yield_nor_the_ultimate_strength():
    strain = np.linspace(0, 0.01, 1001)
    result = tension(strain, np.where(strain <= 0.002, MODULUS * strain, 340), broke=False)
    assert (result.yield_strength, result.upper_yield) == pytest.approx((340, 400))
    assert math.isnan(result.ultimate_strength)


def test_necking_gives_an_ultimate_strength_and_relaxation_does_not():
    stress = np.linspace(0, 600, 500)
    strain, falling = stress / MODULUS + (stress / 1000) ** 8, np.linspace(600, 540, 100)

    def ultimate(further):
        more = strain[-1] + np.linspace(0, further, 100)
        found = tension(np.append(strain, more), np.append(stress, falling), broke=False)
        return found.ultimate_strength

    assert ultimate(0.02) == 600
    assert math.isnan(ultimate(1e-5))
