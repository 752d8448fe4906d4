"""Records that would bend the modulus."""

from pathlib import Path

import numpy as np
import pytest

from helpers.machine_records import E, loops
from rigctl.analysis.tension import tension
from rigctl.units import parse

RECORDS = Path(__file__).parents[1] / "fixtures" / "records"


@pytest.fixture
def fit(cli, tmp_path):
    def modulus_and_warnings(source, *options):
        if not isinstance(source, Path):
            heading = "strain,stress (MPa)"
            np.savetxt(tmp_path / "r.csv", source, delimiter=",", header=heading, comments="")
            source = tmp_path / "r.csv"
        result = cli("fit", source, "--json", *options).json
        return parse(result["material"]["modulus"], "MPa"), " ".join(result["warnings"])

    return modulus_and_warnings


def test_the_toe_of_a_noisy_pull(fit):
    assert fit(RECORDS / "tension_toe.csv")[0] == pytest.approx(205e3, rel=0.02)


@pytest.mark.parametrize("slack", [-0.4, 0, 0.6])
def test_a_toe_of_either_kind_to_a_quarter_of_the_yield_strength(fit, slack):
    stress = np.linspace(0, 480, 300)
    toe = slack * 100 / E * (1 - np.maximum(1 - stress / 100, 0) ** 2)
    strain = stress / E + 0.002 * (stress / 400) ** 20 + toe
    assert fit(np.c_[strain, stress])[0] == pytest.approx(E, rel=0.01)
    assert tension(strain, stress, broke=False).modulus == pytest.approx(E, rel=0.01)


@pytest.mark.parametrize(("lag", "words"), [(0.5, "the strain seems"), (-0.5, "the stress seems")])
def test_channels_out_of_step_are_named(fit, lag, words):
    phase = 0.1 + np.arange(400) / 100
    strain, stress = loops(0.006, phase, "sine")
    assert fit(np.c_[strain, stress]) == (pytest.approx(E, rel=0.01), "")
    assert words in fit(np.c_[loops(0.006, phase - lag / 100, "sine")[0], stress])[1]


def test_a_first_loading_that_is_stiffer_than_the_loops_is_named(fit, shared_data):
    assert "first loading shows 19" in fit(shared_data / "s355-cyclic.csv")[1]


def test_the_same_of_a_made_up_record(fit):
    stress = np.linspace(0, 300, 8)
    strain, later = loops(0.006, 0.25 + np.arange(800) / 100)
    record = np.c_[np.append(stress / E / 1.2, strain), np.append(stress, later)]
    assert "first loading shows 24" in fit(record)[1]


def test_the_units_s_and_n_make_no_table_of_lives(fit):
    modulus, _ = fit(RECORDS / "units_row_s_N.csv", "--area", "30 mm^2")
    assert modulus == pytest.approx(203e3, rel=0.01)
