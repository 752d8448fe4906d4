import pytest

from rigctl.cli.count import _METHODS
from rigctl.fatigue.counting import METHODS

PROGRAM = """
material = "Man-Ten"
[specimen]
diameter = "6 mm"
gauge_length = "12 mm"
[[step]]
control = "stress"
wave = "sine"
amplitude = "300 MPa"
frequency = "1 Hz"
repeat = "until failure"
"""


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "program.toml").write_text(PROGRAM)
    rows = "".join(f"{t},{load}\n" for t, load in enumerate([-2, 1, -3, 5, -1, 3, -4, 4, -2]))
    (tmp_path / "load.csv").write_text("time (s),load (kN)\n" + rows)


def test_predict_carries_several_methods_and_levels(cli):
    arguments = (
        "predict",
        "program.toml",
        "--set",
        "life.mean_stress=morrow,swt",
        "--levels",
        "0.5,1",
    )
    result = cli(*arguments, "--json").json
    assert list(result["lives"]) == ["morrow", "swt"]
    half, full = (level["predicted_blocks"] for level in result["levels"])
    assert half > full == result["predicted_blocks"] == result["lives"]["morrow"]
    assert f"{full:,.0f}" in cli(*arguments).out


def test_a_part_adds_its_life(cli, tmp_path):
    (tmp_path / "history.txt").write_text("999\n-400\n600\n0\n")
    arguments = "predict", "keyhole/transmission", "--set", "history=history.txt"
    result = cli(*arguments, "--set", "load=20 kN", "--set", "material=RQC-100", "--json").json
    low, high = result["part_interval_blocks"]
    assert low < result["part_blocks"] < high
    assert result["part_blocks"] > result["part"]["initiation_blocks"] > result["predicted_blocks"]
    assert "crack growth life, to 2.54 mm" in cli(*arguments).out


def test_an_endless_life_is_null(cli, tmp_path):
    (tmp_path / "program.toml").write_text(
        PROGRAM + 'mean = "-310 MPa"\n[life]\nmean_stress = "swt"'
    )
    result = cli("predict", "program.toml", "--json").json
    assert result["predicted_blocks"] is result["interval_blocks"][1] is None
    assert result["interval_blocks"][0] > 0
    assert result["warnings"]
    assert "endless" in cli("predict", "program.toml").out


def test_count_shows_the_residue_apart(cli):
    result = cli("count", "load.csv", "--column", "load", "--json").json
    assert result["cycles"][0] == {"range": 9, "mean": 0.5, "count": 0.5}
    assert sum(cycle["count"] for cycle in result["cycles"]) == 4
    assert result["residue"] == [-2, 1, -3, 5, -4, 4, -2]
    assert result["unit"] == "kN"
    assert "6 half cycles" in cli("count", "load.csv", "--column", "2").out


@pytest.mark.parametrize("method", METHODS)
def test_count_offers_every_method(cli, method):
    assert method in _METHODS
    assert cli("count", "load.csv", "--column", "load", "--method", method, "--json").json["cycles"]


def test_a_copied_material_gives_the_same_life_and_is_never_overwritten(cli, tmp_path):
    assert "SAE 4340" in cli("materials").out
    assert len(cli("materials", "--json").json["materials"]) == 7
    assert cli("materials", "man ten", "--out", "mine.toml").status == 0
    mine = cli("predict", "program.toml", "--set", "material=mine.toml", "--json")
    assert mine.json == cli("predict", "program.toml", "--json").json
    assert cli("materials", "RQC-100", "--out", "mine.toml").status == 2
    assert "Man-Ten" in (tmp_path / "mine.toml").read_text()


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ("predict program.toml --set life.mean_stress=smt", "'swt'"),
        ("predict program.toml --set life.mean_stress=walker", "walker_gamma"),
        ("predict program.toml --levels 1,nan", "--levels"),
        ("count load.csv --column load --method rainfall", "'rainflow'"),
        ("count load.csv --column load --step 0", "--step"),
        ("count load.csv --column load --method level-crossing --step 1e-9", "larger"),
        ("count load.csv --gate nan", "--gate"),
        ("count missing.csv", "missing.csv"),
        ("materials 2024-T3", "'2024-T4'"),
        ("materials --out mine.toml", "name"),
    ],
)
def test_a_mistake_gets_status_2_and_a_remedy(cli, arguments, hint):
    finished = cli(*arguments.split())
    assert finished.status == 2
    assert hint in finished.err
