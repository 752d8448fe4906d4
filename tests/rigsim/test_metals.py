"""Viscosity, the yield point and serrations, against their closed forms."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers.bench import STEEL
from rigctl.material.goal import strain_goal, stress_goal
from rigctl.material.model import NO_STOP
from rigctl.material.properties import Material
from rigsim import specimen as specimens

MODULUS = 206e3
VISCOUS = {"viscosity": {"stress_per_decade": "20 MPa", "rate": "1e-6 /s"}}
PINNED = {"yield_point": {"upper": "460 MPa", "lower": "400 MPa"}}


def follow(tables, levels, seconds=0.0, goal=strain_goal):
    """The strains and stresses of a new specimen at each of the levels."""
    specimen, rows = specimens.Specimen.new(), []
    strong = STEEL | {"ultimate_strength": "900 MPa"}
    specimens.set_up(specimen, Material.model_validate(strong | tables), 1.0)
    steps = np.diff(levels, prepend=0)
    for level, step, time in np.broadcast(levels, steps, seconds):
        direction = np.sign(step) or specimen.direction
        specimens.deform(specimen, goal(direction, level), direction * NO_STOP, time)
        rows.append((specimen.strain, specimen.stress))
    return np.transpose(rows)


def curve(strain, stress):
    return 1184 * np.maximum(strain - stress / MODULUS, 0) ** 0.187


def flow_rate(strain, stress):
    """The plastic strain rate, by the table's law."""
    plastic, flow_stress = strain - stress / MODULUS, curve(strain, stress)
    share = 1 / (1 + 0.187 * flow_stress / plastic / MODULUS)  # of the sliders' strain
    return share * 1e-6 * np.sinh((stress - flow_stress) * np.log(10) / 20)


@pytest.mark.parametrize(("rate", "decades"), [(1e-9, 0), (5e-4, 3), (5e-2, 5)])
def test_each_decade_of_strain_rate_adds_its_stress(rate, decades):
    strain, stress = follow(VISCOUS, np.arange(1, 101) * 1e-4, 1e-4 / rate)[:, -1]
    assert stress - curve(strain, stress) == pytest.approx(20 * decades, abs=1)


def test_stress_relaxes_and_strain_creeps_in_a_dwell():
    times = np.geomspace(1e-3, 100, 300)
    seconds = np.append(np.full(50, 0.01), np.diff(times, prepend=0))
    levels = np.minimum(np.arange(1, 351), 50) / 50

    stress = follow(VISCOUS, 0.01 * levels, seconds)[1]
    law = solve_ivp(
        lambda _, s: -MODULUS * flow_rate(0.01, s), (0, 100), stress[49:50], "Radau", times
    )
    assert stress[50:] == pytest.approx(law.y[0], abs=1)
    assert stress[49] - stress[-1] > 70

    strain = follow(VISCOUS, 500 * levels, seconds, stress_goal)[0]
    law = solve_ivp(
        lambda _, e: flow_rate(e, 500), (0, 100), strain[49:50], "Radau", times, atol=1e-9
    )
    assert strain[50:] == pytest.approx(law.y[0], rel=0.02)
    assert strain[-1] > 1.4 * strain[49]


def test_the_yield_point_drops_to_a_plateau_and_does_not_come_back():
    rising = np.arange(1, 1001) * 1e-5
    strain, stress = follow(PINNED, np.append(rising, [-0.01, 0.01, -0.01]))
    assert stress[:223] == pytest.approx(MODULUS * strain[:223])
    assert stress[:400].max() == pytest.approx(460, abs=2)
    assert stress[240:460] == pytest.approx(400, abs=1)
    assert stress[600:1000] == pytest.approx(curve(strain, stress)[600:1000], abs=1)
    plain = follow({}, np.array([0.01, -0.01]))[1]
    assert np.ptp(stress[-2:]) == pytest.approx(np.ptp(plain), abs=1)
    assert follow(PINNED, np.array([0.004]))[1] == pytest.approx(400, abs=1)  # in one step too


def test_serrations_have_their_size_and_their_spacing():
    jerky = {"serrations": {"drop": "20 MPa", "interval": "0.05 %"}}
    strain, stress = follow(jerky, np.arange(1, 2001) * 1e-5)
    drops, above = np.flatnonzero(np.diff(stress) < 0), stress - curve(strain, stress)
    assert above[drops].mean() == pytest.approx(20, rel=0.1)
    assert above[drops + 1] == pytest.approx(0, abs=2)
    assert drops.size == pytest.approx((0.02 - stress[-1] / MODULUS) / 5e-4, abs=2)


def test_only_the_first_yielding_has_a_plateau():
    gradual = {"K": "700 MPa", "n": 0.187, "hardening": "gradual", "saturation_strain": 100.0}
    path = np.append(np.tile([0.003, -0.003], 3), 0.0)
    mild = follow(PINNED | {"monotonic": gradual}, np.append([0.02, -0.02], path))[1]
    plain = follow({"monotonic": gradual}, np.append([0.02, -0.02], path))[1]
    assert np.diff(mild[-4:]) == pytest.approx(np.diff(plain[-4:]), abs=1)


@pytest.mark.parametrize("before", [[], [0.01, -0.01] * 5, [0.03, 0.028]])
@pytest.mark.parametrize("tables", [{}, {"monotonic": {"K": "800 MPa", "n": 0.16}}, VISCOUS])
def test_a_pull_ends_at_the_strength_whatever_went_before(before, tables):
    start = before[-1] if before else 0.0
    path = np.interp(np.arange(len(before) * 500) / 500, range(len(before) + 1), [0, *before])
    path = np.append(path, np.arange(start, 0.09, 2e-5))
    stress = follow(tables | {"ultimate_strength": "540 MPa"}, path, 0.02)[1]
    assert stress.max() == pytest.approx(540, rel=0.005)
