import re
import shlex
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import rigctl
from benchmarks import bounds
from helpers.bench import STEEL, sine_step, write_program
from rigctl.material.catalogue import load_material

PROGRAM = """
material = "m.toml"
[specimen]
diameter = "6 mm"
gauge_length = "14 mm"
[[step]]
control = "stress"
wave = "sine"
amplitude = "{amplitude} MPa"
mean = "{mean} MPa"
frequency = "10 Hz"
repeat = "until failure"
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(heading, *columns):
    np.savetxt("lives.csv", np.column_stack(columns), delimiter=",", header=heading, comments="")
    return "lives.csv"


def predicted(amplitude, mean=0):
    Path("p.toml").write_text(PROGRAM.format(amplitude=amplitude, mean=mean))
    return rigctl.predict("p.toml").predicted_blocks


def test_stresses_alone_give_a_material_that_predicts_and_keeps_its_scatter(cli):
    tests, _ = bounds.fatigue_limit(np.random.default_rng(2))
    file = table("stress amplitude (MPa),cycles,runout", tests.stress, tests.cycles, tests.runout)
    result = cli("fit", file, "--out", "m.toml", "--plot", "m.svg", "--json").json
    for key, truth in (("k", bounds.K), ("fatigue_limit_MPa", bounds.LIMIT)):
        assert result["statistics"][key]["low"] < truth < result["statistics"][key]["high"]
    assert (result["missing"], result["warnings"]) == ([], [])
    assert predicted(300) == pytest.approx(bounds.KNEE * 1.5**-bounds.K, rel=0.2)
    assert predicted(150) > 1e7
    assert load_material("m.toml").scatter.log10_life == pytest.approx(bounds.SCATTER, rel=0.4)
    design = result["design"]["stress_life"]
    medians = np.array([life or np.inf for life in design["median_cycles"]])
    assert np.all(np.array(design["cycles"]) < 0.7 * medians)
    assert "design, R90 C90" in Path("m.svg").read_text("utf-8")


@pytest.mark.parametrize("base", [[], ["--base", "Man-Ten"]])
def test_a_series_at_one_ratio_gives_its_own_lives_back(cli, base):
    peak = np.array([400.0, 350, 300, 250])
    file = table("max stress (MPa),cycles", peak, 1e5 * (peak / 300) ** -6)
    result = cli("fit", "--lives", file, "--ratio", 0.1, "--out", "m.toml", "--json", *base).json
    assert result["statistics"]["k"]["value"] == pytest.approx(6)
    assert predicted(135, 165) == pytest.approx(1e5, rel=0.02)


def test_points_read_off_a_curve_are_a_handbooks_and_get_their_familys_gamma(cli):
    peak = np.array([400.0, 350, 300, 250])
    file = table("max stress (MPa),cycles", peak, 1e5 * (peak / 300) ** -6)
    given = "--set=modulus=205 GPa", "--set=ultimate_strength=600 MPa"
    result = cli("fit", file, "--ratio", 0.1, *given, "--out", "m.toml")
    assert "as if read off" in result.err
    assert "Dowling" in result.err
    fitted = load_material("m.toml")
    assert (fitted.origin, fitted.scatter.log10_life) == ("handbook", None)
    assert (fitted.stress_life.ratio, *fitted.scatter.tested_ratios) == pytest.approx((0.1, 0.1))
    assert predicted(300**0.2382 * 135**0.7618) == pytest.approx(1e5, rel=0.02)


def test_three_tests_at_the_advised_ratio_narrow_the_interval(cli):
    amplitude = np.array([400.0, 400, 340, 340, 280, 280, 240, 240, 200, 200, 200])
    mean = np.where(amplitude == 200, 200.0, 0.0)
    scatter = 10 ** np.random.default_rng(0).normal(0, 0.1, 11)
    lives = 1e5 * ((amplitude + mean) ** 0.7 * amplitude**0.3 / 300) ** -10 * scatter
    widths = []
    for count in (8, 11):
        Path("m.toml").unlink(missing_ok=True)
        columns = (column[:count] for column in (amplitude, mean, lives))
        cli("fit", table("amplitude (MPa),mean (MPa),cycles", *columns), "--out", "m.toml")
        predicted(200, 200)
        low, high = rigctl.predict("p.toml").interval_blocks
        assert low < 1e5 * (400**0.7 * 200**0.3 / 300) ** -10 < high
        widths.append(high / low)
    assert widths[1] < widths[0] / 4


def test_strains_alone_give_a_material_that_predicts(cli):
    cycles = np.geomspace(50, 1e6, 7)
    stress = 900 * (2 * cycles) ** -0.09
    file = table("strain amplitude,cycles", stress / 2e5 + 0.5 * (2 * cycles) ** -0.55, cycles)
    assert "cyclic: ESTIMATE" in cli("fit", file, "--set=modulus=200 GPa", "--out", "m.toml").out
    assert predicted(stress[3]) == pytest.approx(cycles[3], rel=0.05)


def test_plastic_strains_and_stresses_give_the_strain_life_curve(cli):
    reversals = np.geomspace(100, 1e5, 4)
    heading = "plastic strain amplitude,stress amplitude (MPa),2Nf"
    file = table(heading, 0.5 * reversals**-0.55, 900 * reversals**-0.09, reversals)
    found = cli("fit", file, "--set=modulus=200 GPa", "--json").json["material"]
    assert (found["strain_life"]["c"], found["scatter"]["degrees_of_freedom"]) == (-0.55, 2)


def test_a_staircase_gives_the_limit_and_the_next_level(cli):
    Path("s.csv").write_text("Sa (MPa),result\n220,x\n210,x\n200,o\n210,o\n220,x\n210,x\n200,o\n")
    result = cli("fit", "s.csv", "--json", "--plot", "s.png").json
    assert result["staircase"]["next_level_MPa"] == 210
    assert 200 < result["statistics"]["fatigue_limit_MPa"]["value"] < 215
    assert "k" not in result["statistics"]


def test_a_staircase_with_lives_gives_a_material_and_names_what_it_assumes(cli):
    levels, lives = [220, 210, 200, 210, 220, 210, 200], [9e5, 8e5, 1e7, 1e7, 6e5, 7e5, 1e7]
    file = table("Sa (MPa),cycles,runout", levels, lives, np.equal(lives, 1e7))
    result = cli("fit", file, "--out", "m.toml")
    assert "ASSUMED S-N slope" in result.err
    assert "ASSUMED S-N slope" in load_material("m.toml").source
    assert predicted(215) == pytest.approx(7.4e5, rel=0.05)


def test_a_modulus_that_the_table_contradicts_is_refused(cli):
    tests, _ = bounds.strain_life(np.random.default_rng(0))
    heading = "strain amplitude,stress amplitude (MPa),cycles"
    file = table(heading, tests.strain, tests.stress, tests.cycles)
    result = cli("fit", "--lives", file, "--set", "modulus=30 GPa")
    assert (result.status, "more than the whole strain" in result.err) == (2, True)
    assert "check the modulus" in cli("fit", "--lives", file, "--set", "modulus=130 GPa").err


def test_runs_make_a_series_and_a_report_that_links_to_theirs(cli, tmp_path):
    for name, amplitude, stop in (
        ("a #1", 0.02, 1e5),
        ("b", 0.012, 1e5),
        ("c", 0.008, 1e5),
        ("d", 0.004, 50),
    ):
        step = sine_step(amplitude=amplitude, repeat="until failure", runout=int(stop))
        rigctl.run(write_program(tmp_path, step), out=f"runs/{name}", fast=True)
    blocks = {"control": "strain", "wave": "peaks", "frequency": "1 Hz", "repeat": 5}
    program = write_program(tmp_path, blocks | {"peaks": [0.01, -0.01, 0.003, -0.003]})
    rigctl.run(program, out="runs/e", fast=True)
    result = cli("fit", *Path("runs").iterdir(), "--out", "m.toml", "--json").json
    assert [one["runout"] for one in result["specimens"]].count(True) == 1
    assert "e is not at constant amplitude, and is left out" in result["warnings"]
    fitted = load_material("m.toml")
    assert fitted.modulus == pytest.approx(206_000, rel=0.05)
    assert (fitted.cyclic.K, fitted.cyclic.n) == pytest.approx((1184, 0.187), rel=0.03)
    assert fitted.strain_life.c == pytest.approx(STEEL["strain_life"]["c"], rel=0.25)
    assert "simulated" in fitted.source

    assert cli("report", "runs/a #1", "runs/b", "--out", "page.html").status == 0
    page = Path("page.html").read_text("utf-8")
    links = [Path(unquote(link)) for link in re.findall(r'<a href="(.*?)"', page)]
    assert [link.is_file() for link in links] == [True] * 3
    assert "Simulated" in page
    assert load_material(str(links[-1])).strain_life.c < 0


def test_the_manuals_example_runs(cli):
    page = (Path(__file__).parents[2] / "docs" / "series.md").read_text("utf-8")
    Path("lives.csv").write_text(re.search(r"```csv\n(.*?)```", page, re.DOTALL)[1])
    for command in re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1].splitlines():
        assert cli(*shlex.split(command)[1:]).status == 0
    assert "R95 C90" in Path("steel.html").read_text("utf-8")
    assert 190 < load_material("steel.toml").stress_life.stress_amplitude[-1] < 215


def test_zhaos_tests(cli, shared_data):
    file = shared_data / "zhao-7075-lives.csv"
    result = cli("report", file, "--out", "zhao.html", "--json").json
    # E as the paper gives it; the exponent of Walker as usual for 7075, near that of SWT.
    assert load_material(result["material_file"]).modulus == pytest.approx(71_700, rel=0.02)
    assert 0.4 < result["statistics"]["walker_gamma"]["value"] < 0.7
    assert any("bend away" in warning for warning in result["warnings"])
    assert Path("zhao.html").read_text("utf-8").count("<picture>") == 4
