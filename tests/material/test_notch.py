import numpy as np
import pytest

from helpers import masing
from rigctl.control.ideal import IdealResponse
from rigctl.material.catalogue import load_material
from rigctl.material.goal import NotchRule
from rigctl.material.notch import NotchRoot, kf_from_stressed_volume, stressed_volume
from rigctl.material.properties import Material
from rigctl.program.wave import SEGMENT, Control

STEEL = Material.model_validate(
    load_material("Man-Ten").document()
    | {"modulus": "206 GPa", "cyclic": {"K": "1184 MPa", "n": 0.187}}
)
LEVELS = np.random.default_rng(0).uniform(5, 300, 200) * np.resize([1, -1], 200)


def test_neubers_rule_with_memory_gives_the_values_that_pylife_does():
    strain, stress = NotchRoot(STEEL, kf=1).follow([600, -400, 333, -111, 600])
    assert strain[0] == pytest.approx(0.00449155, 1e-5)
    assert stress == pytest.approx([389.0804, -326.13, 279.68, -144.03, 389.0804], abs=0.006)


def test_agrees_with_root_finding_however_the_history_is_cut_or_sampled():
    expected = masing.solve("neuber", LEVELS, kf=2.5)
    root = NotchRoot(STEEL, kf=2.5)
    sampled = np.interp(np.arange(1, 801) / 4, np.arange(201), [0, *LEVELS]).repeat(2)
    strain, stress = np.hstack([root.follow(chunk) for chunk in np.array_split(sampled, 7)])
    assert strain[7::8] == pytest.approx(expected[0], abs=1e-7)
    assert stress[7::8] == pytest.approx(expected[1], abs=0.005)


def test_the_other_rules_satisfy_their_equations():
    """Morrow et al. 1974, eq. 2 and 4, and the sliding line."""
    nominal, kf, modulus = 300.0, 2.5, STEEL.modulus

    def solve(rule):
        (strain,), (stress,) = NotchRoot(STEEL, kf, rule, line_slope=0.5).follow([nominal])
        assert strain == pytest.approx(STEEL.cyclic_strain(stress), 1e-4)
        return strain, stress

    strain, stress = solve(NotchRule.NEUBER_INELASTIC)
    assert stress * strain == pytest.approx(kf**2 * nominal * STEEL.cyclic_strain(nominal), 1e-4)
    strain, stress = solve(NotchRule.STOWELL)
    assert stress == pytest.approx(nominal * (1 + (kf - 1) * stress / strain / modulus), 1e-4)
    strain, stress = solve(NotchRule.SLIDING_LINE)
    assert kf * nominal - stress == pytest.approx(0.5 * (modulus * strain - kf * nominal), 1e-4)


@pytest.mark.parametrize("rule", NotchRule)
def test_the_rheological_model_follows_the_same_rule(rule):
    segments = np.zeros(LEVELS.size, SEGMENT)
    segments["level"], segments["control"], segments["notch"] = (
        LEVELS,
        Control.NEUBER,
        (2.5, 0.5, rule),
    )
    exact = NotchRoot(STEEL, 2.5, rule, line_slope=0.5).follow(LEVELS)
    for modelled, expected in zip(IdealResponse(STEEL).follow(segments), exact, strict=True):
        assert modelled == pytest.approx(expected, abs=0.003 * np.ptp(expected))


def test_kf_from_the_highly_stressed_volume():
    """Morrow et al. 1974, eq. 14 and 15."""
    assert stressed_volume(thickness=5, radius=4, net_width=25) == pytest.approx(3.6)
    assert kf_from_stressed_volume(3, 1, 1000) == pytest.approx(3 * 10**-0.102)
