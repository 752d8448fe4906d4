import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import masing
from helpers.bench import NESTED, STEEL
from rigctl.material.catalogue import load_material
from rigctl.material.model import Model
from rigctl.material.properties import Material

SOFT_START = {"K": "700 MPa", "n": 0.15}


def steel(**tables):
    return Material.model_validate(STEEL | tables)


@pytest.mark.parametrize("exponent", [0.05, 0.187, 0.3])
def test_first_loading_follows_ramberg_osgood(exponent):
    stress = 1184 * np.geomspace(1e-5, 0.3, 500) ** exponent
    strain = Model(steel(cyclic={"K": "1184 MPa", "n": exponent})).by_stress(stress)
    assert strain == pytest.approx(stress / 206000 + (stress / 1184) ** (1 / exponent), rel=0.007)


def test_nested_loops_follow_masing_and_remember():
    strain, stress = masing.solve("strain", 0.01 * NESTED)
    assert Model(steel()).by_strain(strain) == pytest.approx(stress, abs=0.5)
    assert Model(steel()).by_stress(stress) == pytest.approx(strain, abs=3e-5)


@given(st.lists(st.floats(-0.03, 0.03), min_size=2, max_size=12), st.integers(2, 9))
def test_the_response_does_not_depend_on_the_size_of_the_steps(peaks, steps):
    peaks = np.round(peaks, 6)
    material = steel(monotonic=SOFT_START | {"hardening": "gradual"}, relaxation={"M": "9 GPa"})
    path = np.interp(np.arange(len(peaks) * steps + 1) / steps, range(len(peaks) + 1), [0, *peaks])
    fine = Model(material).by_strain(path)[steps::steps]
    assert fine == pytest.approx(Model(material).by_strain(peaks), abs=1e-6)


def test_long_jagged_paths_follow_masing_and_hand_on_their_memory():
    sizes = np.repeat([300, 520, 200], [5, 1200, 1205]) * np.random.default_rng(1).random(2410)
    sizes[-5:] = [250, 400, 480, 510, 530]
    stress = sizes * (-1) ** np.arange(2410)
    model = Model(steel())
    strain = np.concatenate([model.by_stress(part) for part in np.split(stress, [5, 1205, 2405])])
    assert strain == pytest.approx(masing.solve("stress", stress)[0], abs=6e-5)
    one_by_one = Model(steel())
    assert strain == pytest.approx([one_by_one.by_stress(s)[0] for s in stress], abs=1e-12)


def test_two_step_hardening_leaves_the_monotonic_curve_after_the_first_reversal():
    stress = Model(steel(monotonic=SOFT_START)).by_strain([0.01, -0.01] * 3)
    monotonic = masing.solve("strain", [0.01], strength=700, exponent=0.15)[1, 0]
    assert stress[0] == pytest.approx(monotonic, rel=1e-3)
    assert np.ptp(stress[-2:]) == pytest.approx(2 * masing.solve("strain", [0.01])[1, 0], rel=1e-3)


def test_gradual_hardening_closes_the_gap_at_its_stated_rate():
    # With one exponent, the stress at a plastic strain is in proportion to the blended K.
    monotonic = {"K": "700 MPa", "n": 0.187, "hardening": "gradual", "saturation_strain": 1.0}
    strain = np.tile([0.01, -0.01], 300)
    stress = Model(steel(monotonic=monotonic)).by_strain(strain)
    plastic = np.abs(np.diff(strain - stress / 206000, prepend=0))
    strength = np.abs(np.diff(stress))[1:] / 2 / (plastic[2:] / 2) ** 0.187
    expected = 1184 - (1184 - 700) * np.exp(-np.cumsum(plastic)[1:-1])
    assert strength == pytest.approx(expected, rel=0.01)


def test_mean_stress_relaxes_under_strain_and_strain_creeps_under_stress():
    relaxing = steel(relaxation={"M": "3000 ksi"})
    means = Model(relaxing).by_strain([0.012, 0.006] * 2000).reshape(-1, 2).mean(axis=1)
    assert means[0] > 100
    assert np.all(np.diff(means[:200]) < 0)
    assert abs(means[-1]) < 0.01 * means[0]

    # Eq. 27: each branch's plastic strain is divided by 1 - |stress| / M, so their difference
    # is about twice the mean stress over M.
    strain = Model(relaxing).by_stress([450, -250] * 10)
    plastic_range = 2 * (350 / 1184) ** (1 / 0.187)
    assert strain[4] - strain[2] == pytest.approx(plastic_range * 200 / 20684, rel=0.1)
    assert np.ptp(Model(steel()).by_stress([450, -250] * 10)[::2]) < 1e-12


def test_a_path_with_a_gap_is_refused():
    with pytest.raises(ValueError, match="value 2"):
        Model(steel()).by_strain([0.01, np.nan])


@pytest.mark.parametrize("hardening", ["two-step", "gradual"])
def test_a_metal_softens_to_its_cyclic_curve_below_its_first_yield_too(hardening):
    document = load_material("SAE 4340").document()
    document["monotonic"]["hardening"] = hardening
    material, amplitudes = Material.model_validate(document), np.array([0.003, 0.004, 0.006, 0.01])
    peaks = np.array([Model(material).by_strain([a, -a] * 400) for a in amplitudes])
    assert peaks[1, 0] == pytest.approx(207e3 * 0.004, rel=1e-3)
    stable = material.cyclic_stress(amplitudes)
    assert (peaks[:, -2] - peaks[:, -1]) / 2 == pytest.approx(stable, rel=0.003)
    assert np.all(np.diff(peaks[:, -2]) > 0)


def test_a_tremor_on_the_first_loading_hardens_nothing():
    material, path = steel(monotonic=SOFT_START), [0.004, 0.004 - 2e-5, 0.01]
    assert Model(material).by_strain(path)[-1] == pytest.approx(Model(material).by_strain(0.01)[0])
