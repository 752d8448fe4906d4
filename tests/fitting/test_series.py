import numpy as np
import pandas as pd
import pytest
from pylife.materialdata import woehler
from pylife.utils.functions import scattering_range_to_std
from scipy import optimize, stats

from benchmarks import bounds
from rigctl.fitting.bands import Design, band
from rigctl.fitting.line import fit_line
from rigctl.fitting.series import fit_series
from rigctl.fitting.series_checks import doubts
from rigctl.fitting.staircase import find_staircase
from rigctl.material.specimens import Series, Specimen

NONE = np.zeros(10, bool)


def series(stresses, cycles, runouts, means=None):
    rows = zip(stresses, cycles, runouts, means or [0] * len(stresses), strict=True)
    return Series(
        Specimen(f"S{n}", c, bool(r), stress=s, mean=m) for n, (s, c, r, m) in enumerate(rows)
    )


def test_runouts_are_censored_lives_of_the_maximum_likelihood():
    stress = np.repeat([600.0, 500, 400, 330, 290], 6)
    lives = np.log10(stress / 1000) / -0.1 + np.random.default_rng(1).normal(0, 0.3, stress.size)
    runout, lives = lives > 5, np.minimum(lives, 5)

    def unlikelihood(x):
        normal = stats.norm(x[0] + x[1] * np.log10(stress / 1000), np.exp(x[2]))
        return -np.where(runout, normal.logsf(lives), normal.logpdf(lives)).sum()

    best = optimize.minimize(unlikelihood, [0, -10, -1])
    line = fit_line(stress, lives, runout)
    assert runout.sum() > 3
    assert line.slope.value == pytest.approx(best.x[1], rel=1e-3)
    assert line.amplitude(1).value == pytest.approx(1000 * 10 ** (-best.x[0] / best.x[1]), rel=1e-3)
    assert line.regression.log_likelihood == pytest.approx(-best.fun, abs=1e-4)


def test_without_runouts_the_bounds_are_the_textbook_ones():
    stress = np.repeat([400.0, 250], 5)
    lives = 25 - 8 * np.log10(stress) + np.random.default_rng(0).normal(0, 0.2, 10)
    line, plain = fit_line(stress, lives, NONE), stats.linregress(np.log10(stress), lives)
    margin = 2.306 * plain.stderr  # Student's t for 8 degrees of freedom
    assert line.slope == pytest.approx(plain.slope + np.array([0, -margin, margin]), rel=1e-4)
    # At the centre the tolerance limit is that of a plain sample, with a degree of freedom less.
    curve = band(line, np.sqrt([400.0 * 250]), Design(0.95, 0.9))
    factor = stats.nct.ppf(0.9, 8, stats.norm.ppf(0.95) * 10**0.5) / 10**0.5
    deviation = plain.stderr * np.std(np.log10(stress)) * 10**0.5
    assert np.log10(curve.design) == pytest.approx(lives.mean() - factor * deviation)
    assert np.log10(curve.scatter[1]) == pytest.approx(
        lives.mean() + 1.8595 * deviation * 1.1**0.5, 1e-5
    )


@pytest.mark.parametrize("seed", [0, 2])
def test_the_s_n_curve_is_pylifes(seed):
    tests, _ = bounds.fatigue_limit(np.random.default_rng(seed))
    table = pd.DataFrame({"load": tests.stress, "cycles": tests.cycles, "fracture": ~tests.runout})
    theirs, ours = woehler.MaxLikeInf(table.fatigue_data).analyze(), fit_series(tests).estimates
    assert ours["k"].value == pytest.approx(theirs.k_1, rel=1e-4)
    assert ours["fatigue_limit_MPa"].value == pytest.approx(theirs.SD, rel=1e-3)
    assert ours["knee_cycles"].value == pytest.approx(theirs.ND, rel=0.01)
    assert ours["log10_strength"].value == pytest.approx(scattering_range_to_std(theirs.TS), 0.01)


@pytest.mark.parametrize("kind", [bounds.strain_life, bounds.no_knee, bounds.fatigue_limit])
def test_a_sample_of_the_bounds_holds_the_truth(kind):
    held = bounds.coverage(kind, 40)
    assert "refused" not in held
    assert min(share for key, share in held.items() if key != "design") >= 0.85


def test_curved_models_are_bounded_by_their_likelihood():
    for kind in (bounds.strains_alone, bounds.mean_stress):
        tests, truth = kind(np.random.default_rng(0))
        found = fit_series(tests, bounds.MODULUS).estimates
        for key, value in truth.items():
            assert found[key].low < value < found[key].high
    assert found["walker_gamma"].high - found["walker_gamma"].low < 0.1


@pytest.mark.parametrize(
    ("key", "constant", "equivalent"),
    [
        ("walker_gamma", 0.7, lambda a, m: (a + m) ** 0.3 * a**0.7),
        ("stulen_d", 3.0, lambda a, m: a + m / 3),
        ("topper_sandor_alpha", 0.7, lambda a, m: a + 6.894757 * (m / 6.894757) ** 0.7),
    ],
)
def test_exact_lives_give_back_their_mean_stress_constant(key, constant, equivalent):
    amplitude, mean = np.tile([300.0, 250, 200], 3), np.repeat([0, 100, 200], 3)
    cycles = 1e6 * (equivalent(amplitude, mean) / 200) ** -8
    found = fit_series(series(amplitude, cycles, [0] * 9, list(mean))).estimates
    assert found[key].value == pytest.approx(constant, rel=1e-3)


def test_a_staircase_by_dixon_and_mood():
    stresses = [400, 330, 220, 210, 200, 210, 220, 210, 220, 230]
    runouts = [0, 0, 0, 0, 1, 1, 0, 1, 1, 0]
    stairs = find_staircase(series(stresses, [1e6] * 10, runouts))
    # The run-outs are as rare as the failures, which lie at 210 + 10 * (0, 1, 1, 2).
    assert (len(stairs.tests), stairs.next_level) == (8, 220)
    assert stairs.dixon_mood == pytest.approx(210 + 10 * (4 / 4 - 1 / 2))


def test_the_next_level_of_other_staircases():
    by_factor = series(200 * 1.05 ** np.array([0, 1, 2, 1]), [1e6] * 4, [1, 1, 0, 1])
    assert find_staircase(by_factor).next_level == pytest.approx(200 * 1.05**2)
    just_begun = series([300], [1e5], [0])
    assert find_staircase(just_begun) is None
    assert find_staircase(just_begun, 15).next_level == 285


def test_a_test_that_was_interrupted_early_shows_no_fatigue_limit():
    tests = series([400, 300, 250, 350], [1e4, 1e5, 4e5, 2e3], [0, 0, 0, 1])
    assert "fatigue_limit_MPa" not in fit_series(tests).estimates


@pytest.mark.parametrize(
    ("factors", "words"),
    [
        (
            lambda x: 1 + 30 * (np.arange(x.size) == 5),
            "far from the curve, and fitted all the same: S5",
        ),
        (lambda x: 10 ** (-30 * (x - x.mean()) ** 2), "bend away"),
        (lambda x: 10 ** (6.5 * x), "not usual for a metal"),
    ],
)
def test_a_fit_doubts_what_the_tests_contradict(factors, words):
    stress = np.geomspace(500, 200, 12)
    cycles = 1e6 * (stress / 200) ** -8 * 10 ** np.random.default_rng(0).normal(0, 0.05, 12)
    assert not list(doubts(fit_series(series(stress, cycles, [0] * 12))))
    spoilt = series(stress, cycles * factors(np.log10(stress / 200)), [0] * 12)
    assert words in " ".join(doubts(fit_series(spoilt)))
