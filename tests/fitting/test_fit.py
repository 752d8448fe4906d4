import numpy as np
import pytest

import rigctl
from helpers import machine_records
from helpers.bench import STEEL
from rigctl.errors import InputError
from rigctl.fatigue.turning import turning_indices
from rigctl.material.catalogue import load_material
from rigctl.material.model import Model
from rigctl.material.properties import Material
from rigctl.views.terminal.summary import summary_lines

HARDENING = STEEL | {"monotonic": {"K": "800 MPa", "n": 0.16}, "relaxation": {"M": "9000 MPa"}}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(name, header, *columns):
    np.savetxt(name, np.column_stack(columns), delimiter=",", header=header, comments="")
    return name


def record(peaks, header="e_true,Sigma_true", unit=1.0, material=HARDENING):
    strain = np.interp(np.arange(0, len(peaks), 0.02), np.arange(len(peaks) + 1), [0, *peaks])
    stress = Model(Material.model_validate(material)).by_strain(strain)
    noise = np.random.default_rng(0).normal(0, 1, strain.size)
    return save("record.csv", header, strain, (stress + noise) / unit)


def test_a_noisy_record_gives_back_its_material(cli, tmp_path):
    file = record([0.015, -0.015, 0.008, -0.008] + [0.015, 0.004] * 20)
    result = cli("fit", file, "--base", "Man-Ten", "--out", "m.toml", "--plot", "m.svg", "--json")
    fitted = load_material("m.toml")
    assert fitted.modulus == pytest.approx(206_000, rel=0.01)
    assert tuple(dict(fitted.cyclic).values()) == pytest.approx((1184, 0.187), rel=0.02)
    assert tuple(dict(fitted.monotonic).values())[:2] == pytest.approx((800, 0.16), rel=0.02)
    assert 8100 < fitted.relaxation.M < 9900
    assert result.json["rms_stress_MPa"] == pytest.approx(1, rel=0.15)
    assert "RMS error" in (tmp_path / "m.svg").read_text()
    assert cli("fit", file, "--out", file).status == 2


def test_a_run_gives_back_its_material_and_no_hardening_that_it_lacks(cli):
    rigctl.run("one-specimen", out="run")
    assert "simulated" in cli("fit", "run", "--base", "Man-Ten", "--out", "m.toml").out
    fitted, true = load_material("m.toml"), load_material("7075-T6")
    assert dict(fitted.cyclic) == pytest.approx(dict(true.cyclic), rel=0.01)
    assert dict(fitted.relaxation) == pytest.approx(dict(true.relaxation), rel=0.05)
    assert fitted.monotonic is None


def test_s355(cli, shared_data):
    file = shared_data / "s355-cyclic.csv"
    assert cli("fit", file, "--base", "Man-Ten", "--out", "m.toml").status == 0
    strain, stress = np.loadtxt(file, delimiter=",", skiprows=1).T
    error = Model(load_material("m.toml")).by_strain(strain) - stress
    assert np.sqrt(np.mean(error**2)) < 0.05 * np.ptp(stress)


@pytest.mark.parametrize(("fitted", "other"), [("cyclic", "irregular"), ("irregular", "cyclic")])
def test_s355_fitted_to_one_record_has_the_tips_of_the_other(cli, shared_data, fitted, other):
    assert cli("fit", shared_data / f"s355-{fitted}.csv", "--out", "m.toml").status == 0
    strain, stress = np.loadtxt(shared_data / f"s355-{other}.csv", delimiter=",", skiprows=1).T
    tips = turning_indices(strain, 1e-3)[1:]
    error = Model(load_material("m.toml")).by_strain(strain[tips]) - stress[tips]
    assert np.sqrt(np.mean(error**2)) < 33


def test_a_plateau_and_gradual_hardening_are_found_and_loops_alone_can_be_run(cli, tmp_path):
    first = {"K": "700 MPa", "n": 0.16, "hardening": "gradual", "saturation_strain": 0.08}
    mild = STEEL | {"monotonic": first, "yield_point": {"upper": "340 MPa", "lower": "340 MPa"}}
    peaks = [0.015, -0.015] * 6
    fit = cli("fit", record(peaks, material=mild), "--out", "m.toml", "--json")
    assert fit.json["missing"] == ["strain_life"]
    assert "--lives" in fit.err
    fitted = load_material("m.toml")
    assert fitted.yield_point.lower == pytest.approx(340, abs=2)
    assert fitted.monotonic.saturation_strain == pytest.approx(0.08, rel=0.05)

    given = {"material": str(tmp_path / "m.toml")}
    run = rigctl.run("strain-life", out="run", fast=True, settings=given)
    assert (run.summary.outcome, run.summary.lives) == ("failed", ())
    assert "the material has no life curve" in "".join(summary_lines(run))
    with pytest.raises(InputError, match="neither"):
        rigctl.predict("strain-life", given)


@pytest.mark.parametrize(
    ("peak", "unit", "words"), [(0.0003, 1.0, "plastic strain"), (0.01, 6.895, "no unit")]
)
def test_an_elastic_record_or_one_in_unnamed_ksi_is_refused(cli, peak, unit, words):
    result = cli("fit", record([peak, -peak, peak], unit=unit))
    assert (result.status, words in result.err) == (2, True)


@pytest.mark.parametrize("with_stress", [True, False])
def test_exact_lives_give_back_their_curve(cli, with_stress):
    cycles = np.geomspace(50, 1e6, 8)
    stress = 900 * (2 * cycles) ** -0.09
    percent = 100 * (stress / 203_000 + 0.5 * (2 * cycles) ** -0.55)
    header = "Strain amplitude (%),cycles," + ("stress_amplitude [MPa]" if with_stress else "other")
    file = save("lives.csv", header, percent, cycles, stress)
    assert cli("fit", "--lives", file, "--base", "Man-Ten", "--out", "m.toml").status == 0
    expected = {"sigma_f": 900, "b": -0.09, "epsilon_f": 0.5, "c": -0.55}
    assert dict(load_material("m.toml").strain_life) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize(
    ("heading", "words"),
    [("Runout (1=yes)", "2 ran out"), ("censored", "2 ran out"), ("broke", "may mark run-outs")],
)
def test_runouts_are_never_taken_for_failures(cli, heading, words):
    cycles = np.geomspace(50, 1e7, 8)
    strain = 0.0044 * (2 * cycles) ** -0.09 + 0.5 * (2 * cycles) ** -0.55
    table = strain, np.minimum(cycles, 1e6), cycles > 1e6
    file = save("lives.csv", f"strain amplitude,cycles,{heading}", *table)
    result = cli("fit", "--lives", file, "--base", "Man-Ten")
    assert words in result.out + result.err


def test_a_record_without_a_mean_stress_gives_no_relaxation(cli):
    fitted = cli("fit", record([0.015, -0.015] * 10), "--json").json["material"]
    assert "relaxation" not in fitted


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        # Each by hand from its published equations.
        (["--hardness", "250 HB"], (1287.5, -0.09, 0.44625, -0.56)),
        (
            ["--estimate", "steel", "--set", "ultimate_strength=900 MPa"],
            (1287.5, -0.09, 0.44625, -0.56),
        ),
        (
            ["--estimate", "aluminum", "--set", "ultimate_strength=400 MPa"],
            (668, -0.095, 0.35, -0.69),
        ),
        (
            ["--reduction-of-area", "50 %", "--set", "ultimate_strength=500 MPa"],
            (852.3, -0.09, 0.4433, -0.56),
        ),
    ],
)
def test_estimates_are_the_published_ones_and_are_marked(cli, tmp_path, options, expected):
    modulus = [] if "aluminum" in options else ["--set", "modulus=200 GPa"]
    assert "walker_gamma" in cli("fit", *options, *modulus, "--out", "m.toml").err
    fitted = load_material("m.toml")
    assert tuple(dict(fitted.strain_life).values()) == pytest.approx(expected, rel=1e-3)
    assert "strain_life, scatter: ESTIMATE" in fitted.source
    found = rigctl.predict("strain-life", {"material": str(tmp_path / "m.toml")})
    assert "is an estimate" in found.warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--hardness", "45 HRC"], "Brinell or Vickers"),
        (["--hardness", "25 HB"], "80 to 700"),
        (["--hardness", "95 HB", "--estimate", "aluminium"], "is for steels"),
        (["--estimate", "steel"], "needs ultimate_strength"),
        (["--estimate", "stel"], "steel"),
        (["--estimate", "steel", "--set", "ultimate_strength=70 MPa"], "check the unit"),
    ],
)
def test_an_estimate_from_nonsense_is_refused(cli, options, words):
    result = cli("fit", *options)
    assert (result.status, words in result.err) == (2, True)


def man_ten(result):
    """The modulus, and the stress that the cyclic curve gives at a plastic strain of 0.5 %."""
    values = result.json["material"]
    modulus, strength = (float(q.split()[0]) for q in (values["modulus"], values["cyclic"]["K"]))
    return modulus / 203e3, strength * 0.005 ** values["cyclic"]["n"] / (1096 * 0.005**0.187)


@pytest.mark.parametrize("seed", range(8))
def test_records_as_machines_write_them_give_back_their_material(cli, seed):
    stored = "counter" if seed % 2 else "all"
    fixed = {"gauge": "strain", "amplitude": 0.012, "softening": 0.0, "per_cycle": 70.0}
    found = machine_records.draw(seed, stored=stored, **fixed).channels
    file = save(
        "record.csv", "time (s),strain (mm/mm),stress (MPa)", found.time, found.strain, found.stress
    )
    modulus, strength = man_ten(cli("fit", file, "--json"))
    assert (modulus, strength) == (pytest.approx(1, abs=0.06), pytest.approx(1, abs=0.02))


def test_a_record_may_begin_anywhere_in_a_loop_about_a_mean_stress(cli):
    strain = 0.02 + 0.004 * np.sin(np.linspace(np.pi / 2, 12 * np.pi, 400))
    stress = Model(load_material("Man-Ten")).by_strain(strain)
    file = save("record.csv", "strain,stress (MPa)", strain[90:] + 0.1, stress[90:])
    assert man_ten(cli("fit", file, "--json")) == pytest.approx((1, 1), abs=0.01)


def test_a_given_modulus_is_held_and_its_misfit_is_true(cli):
    file = record([0.01, -0.01, 0.01, -0.01])
    result = cli(
        "fit", file, "--set", "modulus=100 GPa", "--base", "Man-Ten", "--out", "m.toml", "--json"
    )
    strain, stress = np.loadtxt(file, delimiter=",", skiprows=1).T
    error = Model(load_material("m.toml")).by_strain(strain) - stress
    assert result.json["rms_stress_MPa"] == pytest.approx(np.sqrt(np.mean(error**2)), rel=0.1)
    assert "check the modulus" in result.err


def test_hardening_that_goes_on_is_not_extrapolated(cli):
    strain = 0.006 * np.sin(np.linspace(0, 12 * np.pi, 500))
    stable = Model(load_material("Man-Ten")).by_strain(strain)
    file = save("record.csv", "strain,stress (MPa)", strain, stable * np.geomspace(0.65, 1, 500))
    result = cli("fit", file, "--json")
    assert "has not saturated" in result.err
    assert man_ten(result)[1] == pytest.approx(1, abs=0.08)


def test_channels_that_do_not_belong_together_are_refused(cli):
    phase = np.linspace(0, 12 * np.pi, 500)
    columns = 0.01 * np.sin(phase), 300 * np.sin(phase) + 250 * np.sin(0.37 * phase)
    assert cli("fit", save("record.csv", "strain,stress (MPa)", *columns)).status == 2


def test_a_given_curve_cannot_hide_behind_the_hardening(cli):
    file = save("r.csv", "strain,stress (MPa)", *machine_records.loops(0.008, np.arange(360) / 60))
    result = cli("fit", file, "--set", "cyclic.K=800 MPa", "--json")
    assert result.json["rms_stress_MPa"] > 2
    assert "given as 800 MPa; the record alone gives 1100 MPa" in result.err


def test_the_neck_of_a_tension_test_is_left_out(cli):
    strain = np.linspace(0, 0.07, 500)
    stress = Model(load_material("Man-Ten")).by_strain(np.minimum(strain, 0.05))
    stress *= 1 - 500 * np.maximum(strain - 0.05, 0) ** 2
    found = cli("fit", save("r.csv", "strain,stress (MPa)", strain, stress), "--json").json
    assert found["material"]["monotonic"]["n"] == pytest.approx(0.187, rel=0.02)


def test_stored_loops_that_begin_at_a_tip_all_count(cli):
    cycle = np.repeat([1, 2, 3, 5, 10, 20, 50, 100, 200, 500], 80)
    phase = cycle - 1.25 + np.tile(np.arange(1, 81), 10) / 80
    strain, stress = machine_records.loops(0.008, phase)
    file = save("r.csv", "cycle,strain,stress (MPa)", cycle, strain, stress * (1 - 0.2 / cycle))
    assert man_ten(cli("fit", file, "--json"))[1] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("start", [0.26, 0.5, 0.76, 0.82])
def test_one_loop_gives_its_curve(cli, start):
    strain, stress = machine_records.loops(0.008, start + np.arange(200) / 200)
    file = save("r.csv", "strain,stress (MPa)", strain + 0.01, stress + 60)
    assert man_ten(cli("fit", file, "--json")) == pytest.approx((1, 1), abs=0.03)
