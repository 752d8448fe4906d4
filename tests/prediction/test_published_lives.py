"""The figures that docs/validation.md promises. The default was calibrated on these lives."""

import numpy as np
import pytest

from benchmarks import published_tests
from benchmarks.validation import errors, outside, rms
from rigctl.fatigue.options import LifeOptions
from rigctl.jobs.predict import predict


def test_the_default_method_beats_dowlings_own_predictions():
    """Dowling 1972 has 56 of these 60 within a factor of 2, and an RMS log10 error of 0.144."""
    logs = errors(published_tests.dowling(), LifeOptions())["Dowling"]
    assert logs.size == 60
    assert np.abs(logs).max() < np.log10(3)
    assert np.sum(np.abs(logs) <= np.log10(2)) >= 58
    assert rms(logs) < 0.136


def test_zhaos_tests_at_a_mean_stress(shared_data):
    cases = (case for case in published_tests.zhao(shared_data) if "no mean" not in case.data_set)
    found = errors(cases, LifeOptions())
    assert rms(found["Zhao, tensile mean"]) < 0.26
    assert rms(found["Zhao, compressive mean"]) < 0.5
    assert found["Zhao, compressive mean"].min() > -1


def test_the_keyholes_life_to_a_crack(shared_data):
    cases = (case for case in published_tests.keyhole(shared_data) if "trans" in case.data_set)
    logs = errors(cases, LifeOptions())["Keyhole, transmission"]
    assert (logs.size, rms(logs) < 0.30) == (12, True)


def test_the_intervals_hold_the_lives_at_other_means(shared_data):
    failed = [case for case in published_tests.other_means(shared_data) if not case.runout][::3]
    below, above = outside(failed)
    assert (below.mean() < 0.08, (below | above).mean() < 0.15) == (True, True)


@pytest.mark.parametrize(
    ("profile", "released"),
    [
        (
            "dowling/table-04",
            {"swt-closure": 11.131531, "closure": 13.291736, "closure-memory": 5.2123808},
        ),
        (
            "dowling/table-09",
            {"swt-closure": 29.078616, "closure": 38.592952, "closure-memory": 21.646649},
        ),
    ],
)
def test_the_first_releases_methods_keep_their_results(profile, released):
    lives = predict(profile, {"life.mean_stress": list(released)}).lives
    assert lives == pytest.approx(released, 1e-6)
