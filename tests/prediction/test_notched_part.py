import numpy as np
import pytest
from scipy.integrate import quad

from helpers.lives import man_ten, peaks, program, sequence, sine
from rigctl.errors import InputError
from rigctl.fatigue.notch_crack import NotchShape
from rigctl.jobs.predict import predict
from rigctl.prediction.notched_part import implied_part_life
from rigctl.program.notched import NotchedPart

HOLE = {
    "kt": 3,
    "root_radius": "5 mm",
    "width": "1 m",
    "thickness": "5 mm",
    "crack_size": "2.5 mm",
}
PARIS = {"C": "1e-8 mm", "m": 3, "toughness": "200 MPa*m^0.5"}


def neuber(amplitude, mean=0, **keys):
    step = sine(f"{amplitude} MPa", mean=f"{mean} MPa")
    return step | {"control": "neuber", "kf": 3} | keys


def part(*steps, material="Man-Ten", **sizes):
    return predict(program(*steps, material=material, part=HOLE | sizes))


@pytest.mark.parametrize(("depth", "factor"), [(1e-6, 3.39), (0.1, 2.73), (0.4, 1.86), (1, 1.37)])
def test_the_stress_intensity_is_near_bowies_for_a_crack_from_a_hole(depth, factor):
    """Bowie 1956, one crack, depth in radii. A hole's crack has two tips, so ours is higher."""
    ours = 1.12 * NotchShape(3, 1.0, 1e9).concentration(depth)
    assert 0.98 < ours / factor < 1.16


def test_the_notch_factor_is_that_of_morrows_equations_14_and_15():
    volumes = 0.018 * 5 * 0.5 * np.sqrt(0.5 * 1000) / (np.pi / 4 * 0.25**2 * 0.66 * 25.4**3)
    sharp = NotchedPart(**HOLE | {"root_radius": "0.5 mm"})
    assert sharp.notch_factor == pytest.approx(3 * volumes**0.034, 1e-3)
    assert NotchedPart(**HOLE, kf=2.2).notch_factor == 2.2


def test_the_notch_factor_is_no_less_than_a_started_crack_feels():
    """Bowie's 2.73 at a tenth of the radius, where the volume alone would give 2.13."""
    foil = NotchedPart(**HOLE | {"root_radius": "2.5 mm", "thickness": "0.01 mm"})
    assert 1.12 * foil.notch_factor == pytest.approx(2.73, 0.06)


def test_the_root_cracks_as_a_specimen_with_the_parts_notch_factor_does():
    found = part(neuber(150), kf=2.5)
    assert found.part.initiation_blocks == predict(program(neuber(150, kf=2.5))).predicted_blocks
    assert found.predicted_blocks == predict(program(neuber(150))).predicted_blocks


@pytest.mark.parametrize("cycles", [1, 10**7])
def test_an_elastic_crack_grows_by_the_integral_of_its_law(cycles):
    def rate(depth):
        felt = depth + 5 * (1 - np.exp(-depth / (5 / 8)))
        return 1e-8 * (1.12 * 40 * np.sqrt(np.pi * felt / 1e3 / (1 - depth / 1e3))) ** 3

    block = sequence(neuber(20, 20, cycles=cycles), neuber(1, 20)) | {"kf": 3}
    life = part(block, material=man_ten(crack_growth=PARIS)).part
    expected = quad(lambda depth: 1 / rate(depth), 0.25, 2.5)[0]
    assert life.growth_blocks * cycles == pytest.approx(expected, 0.03)
    assert life.blocks == life.initiation_blocks + life.growth_blocks
    assert life.interval_blocks.low < life.blocks / 4 < 4 * life.blocks < life.interval_blocks.high


@pytest.mark.parametrize(("b", "k"), [(-0.2, 5), (-0.05, 8)])
def test_a_flat_curve_magnifies_neither_the_size_effect_nor_the_small_loops(b, k):
    curve = {"sigma_f": "900 MPa", "b": b, "epsilon_f": 1e-9, "c": -0.6}
    elastic = man_ten(strain_life=curve, cyclic={"K": "90 GPa", "n": 0.1})
    alone = part(neuber(150), material=elastic)
    gain = alone.part.initiation_blocks / alone.predicted_blocks
    assert gain == pytest.approx((3 / alone.part.kf) ** k, 0.01)
    mixed = part(sequence(neuber(150), neuber(105, cycles=10)) | {"kf": 3}, material=elastic)
    damage = alone.part.initiation_blocks / mixed.part.initiation_blocks
    assert damage == pytest.approx(1 + 10 * 0.7**k, 0.05)


def test_a_nominal_peak_beyond_the_strength_gets_a_warning():
    assert any("reaches the strength" in warning for warning in part(neuber(500, 250)).warnings)


def test_yielding_in_compression_drives_a_crack_only_so_far():
    step = neuber(175, -180)
    short, long = (part(step, material="RQC-100", crack_size=f"{size} mm") for size in (1, 40))
    assert short.part.blocks < np.inf == long.part.blocks
    assert long.part.interval_blocks.low == short.part.interval_blocks.low
    assert long.part.interval_blocks.low < long.part.initiation_blocks
    assert any("crack stops" in warning for warning in long.warnings)


def test_a_brittle_part_breaks_before_the_crack_size():
    brittle = man_ten(crack_growth=PARIS | {"toughness": "20 MPa*m^0.5"})
    found = part(neuber(150), material=brittle)
    # 1.12 * 150 MPa * sqrt(pi * (0.83 mm + 3.68 mm)) is 20 MPa*m^0.5.
    assert found.part.crack_size == pytest.approx(0.83, 0.15)
    assert any("breaks" in warning for warning in found.warnings)


def test_without_growth_constants_the_life_ends_as_the_crack_starts():
    found = part(neuber(150), material="SAE 1015")
    assert found.part.blocks == found.part.initiation_blocks
    assert any("[crack_growth]" in warning for warning in found.warnings)


def test_an_observed_life_scales_the_initiation_alone():
    planned = program(peaks("neuber", [200, -100, 50, 0], kf=3), part=HOLE)
    predicted = predict(planned)
    implied = implied_part_life(planned, 2 * predicted.predicted_blocks)
    expected = 2 * predicted.part.initiation_blocks + predicted.part.growth_blocks
    assert implied.blocks == pytest.approx(expected)
    assert implied_part_life(program(neuber(150)), 100) is None


@pytest.mark.parametrize(
    ("step", "sizes", "words"),
    [(sine("200 MPa"), {}, "neuber"), (neuber(100), {"width": "2 mm"}, "less than width")],
)
def test_a_part_that_makes_no_sense_is_refused(step, sizes, words):
    with pytest.raises(InputError, match=words):
        part(step, **sizes)
