import numpy as np
import pytest

from helpers.bench import make_program, sine_step
from helpers.tips import MODULUS, tips, without
from rigctl.analysis.failure import Crack
from rigctl.analysis.findings import FailureSearch
from rigctl.program.wave import Control

COUNT = 600
N = np.arange(1.0, COUNT + 1)
CRACK = np.clip((N - 500) / 100, 0, 1) * 0.9  # 10 % in cycle 512, 25 % in 528, 50 % in 556
STRAIN = 0.005, -0.005
BARE = "strain", "stiffness"
PEAKS_ONLY = "stiffness", "stroke_stiffness"


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    def having(**failure):
        return make_program(tmp_path_factory.mktemp("program"), sine_step(), failure=failure)

    strict = dict.fromkeys(["load_drop", "stiffness_drop", "strain_growth"], "10 %")
    return {
        "usual": having(),
        "strict": having(**strict),
        "load": having(load_drop="25 %", stiffness_drop="95 %"),
        "growth": having(strain_growth="20 %", stiffness_drop="95 %"),
    }


def found(program, points, hindsight=False, pieces=1):
    search = FailureSearch(program, hindsight=hindsight)
    for piece in np.array_split(points, pieces):
        search.feed(piece)
    finding = search.finding
    return finding and (finding.crack, (finding.reversal + 1) // 2, finding.column)


def noisy(points, rng, stiffness):
    for name in PEAKS_ONLY:
        beat = np.sin(np.arange(points.size) / rng.uniform(2, 20) + rng.uniform(0, 7))  # of hum
        points[name] *= 1 + stiffness * rng.standard_t(4, points.size) + 0.02 * beat
    for name in ("stress", "strain", "stroke"):
        points[name] += 0.002 * np.ptp(points[name]) * rng.normal(size=points.size)
    return points


def sound(kind, rng):
    settling = np.exp(-N / rng.uniform(2, 150))
    if kind == "softening":  # Unloading seems softer too, as it yields sooner.
        stress = 250 + 250 * settling
        return tips(
            COUNT, Control.STRAIN, STRAIN, (stress, -stress), MODULUS * (0.92 + 0.08 * settling)
        )
    if kind == "relaxation and softening":  # Only the tensile tip moves, as with a crack.
        return tips(COUNT, Control.STRAIN, (0.02, 0.01), (300 + 300 * settling, -300))
    if kind == "end of a yield plateau":
        peak = np.where(rng.integers(2, 100) > N, 400.0, 300.0)
        return tips(COUNT, Control.STRAIN, STRAIN, (peak, -300))
    if kind == "late softening under load":
        strain = 0.002 + 0.003 / (1 + np.exp((rng.uniform(50, 300) - N) / 10))
        return tips(COUNT, Control.STRESS, (strain, -strain), (400, -400))
    if kind == "peaks that settle from below":
        stress = 400 * (1 - 0.2 * settling)
        strain = stress / MODULUS + (stress / 1000) ** 6
        return tips(COUNT, Control.STRESS, (strain, -strain), (stress, -stress))
    assert kind == "creep at the first peaks"
    return tips(COUNT, Control.STRESS, STRAIN, (400, -400), MODULUS * (1 + 2 * settling))


@pytest.mark.parametrize("missing", [(), BARE])
@pytest.mark.parametrize(
    "kind",
    [
        "softening",
        "relaxation and softening",
        "end of a yield plateau",
        "late softening under load",
        "peaks that settle from below",
        "creep at the first peaks",
    ],
)
def test_a_sound_specimen_is_not_called_failed(programs, kind, missing):
    for seed in range(40):
        rng = np.random.default_rng(seed)
        points = noisy(sound(kind, rng), rng, stiffness=rng.choice([0.003, 0.02, 0.08]))
        assert found(programs["strict"], without(points, *missing)) is None, seed


def cracking(control=Control.STRAIN):
    if control == Control.STRESS:
        return tips(
            COUNT, control, (0.001 / (1 - CRACK), -0.001), (200, -200), MODULUS * (1 - CRACK)
        )
    return tips(COUNT, Control.STRAIN, STRAIN, (400 * (1 - CRACK), -400), MODULUS * (1 - CRACK))


@pytest.mark.parametrize("missing", [(), PEAKS_ONLY])
@pytest.mark.parametrize("pieces", [1, 77])
def test_the_load_drop_is_found_in_its_cycle(programs, missing, pieces):
    finding = found(programs["load"], without(cracking(), *missing), pieces=pieces)
    assert finding == (Crack.LOAD_DROP, 528, "stress_max_MPa")


@pytest.mark.parametrize("stiffness", [0.003, 0.02, 0.08])
def test_noise_does_not_hide_a_crack(programs, stiffness):
    for seed in range(20):
        points = noisy(cracking(), np.random.default_rng(seed), stiffness)
        assert found(programs["load"], points)[1] == pytest.approx(528, abs=12), seed


@pytest.mark.parametrize("control", [Control.STRAIN, Control.STRESS])
def test_a_crack_outside_the_gauge_length_shows_in_the_stroke(programs, control):
    whole = 1 / 150e3  # mm/N, of specimen and frame
    points = tips(COUNT, control, STRAIN, (400, -400), outside=whole * CRACK / (1 - CRACK))
    crack, cycle, column = found(programs["usual"], points)
    assert (crack, column) == (Crack.STIFFNESS_DROP, "peak_stiffness_N_mm")
    assert 556 <= cycle <= 557


def test_with_no_extensometer_under_load_control(programs):
    points = without(cracking(Control.STRESS), *BARE)
    # The frame is as stiff as the specimen, so half of their stiffness is gone at a crack of 2/3.
    assert found(programs["usual"], points)[:2] == (Crack.STIFFNESS_DROP, pytest.approx(575, abs=1))
    # The range of 0.08 mm grows by 20 % when the peak's 0.02 mm of the specimen do by 80 %.
    for missing in ((), PEAKS_ONLY):
        assert found(programs["growth"], without(points, *missing)) == (
            Crack.STROKE_GROWTH,
            550,
            "stroke",
        )


def test_with_no_extensometer_under_stroke_control(programs):
    points = without(cracking(), *BARE)
    points["control"] = Control.STROKE
    points["stroke"] = points["target"] = np.resize([0.14, -0.14], points.size)
    assert found(programs["load"], points)[:2] == (Crack.LOAD_DROP, 528)


@pytest.mark.parametrize("hindsight", [False, True])
def test_one_false_reading_is_no_crack(programs, hindsight):
    points = tips(COUNT, Control.STRAIN, STRAIN, (400, -400))
    points["stress"][400], points["stiffness"][400] = 250, 50e3
    assert found(programs["strict"], points, hindsight) is None


@pytest.mark.parametrize("scale", [0.6, 1.5])
def test_an_amended_amplitude_is_no_crack_and_hides_none(programs, scale):
    points = cracking()
    for name in ("strain", "stress", "stroke", "target"):
        points[name][400:] *= scale
    assert found(programs["load"], points)[:2] == (Crack.LOAD_DROP, 528)


def test_with_hindsight_a_sudden_fall_of_both_peaks_is_failure_unless_life_goes_on(programs):
    stress = 400 * (1 - CRACK)
    points = without(tips(COUNT, Control.STRAIN, STRAIN, (stress, -stress)), *PEAKS_ONLY)
    assert found(programs["load"], points) is None
    assert found(programs["load"], points, hindsight=True)[1] == 528
    stress = np.where(N < 100, 400, 280)
    points = tips(COUNT, Control.STRAIN, STRAIN, (stress, -stress))
    assert found(programs["load"], points, hindsight=True) is None
