import csv
import tomllib

import numpy as np
import pytest

import rigctl
from rigctl.campaign.plan import load_campaign
from rigctl.checks.check import check
from rigctl.program.load import load_program
from rigctl.program.profiles import bundled_profiles
from rigctl.rigs.settings import load_rig

KSI = 6.894757293
PROGRAMS = [
    name
    for name, path in bundled_profiles().items()
    if "step" in tomllib.loads(path.read_text()) and not name.startswith("keyhole")
]


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_simulator_can_run_it(name):
    assert check(load_program(name), load_rig(None).capabilities(), 1.0).problems == []


def test_the_demo_is_short():
    assert 20 < rigctl.predict("neuber-random").predicted_blocks < 40


@pytest.mark.parametrize(
    ("table", "x", "total_range", "cycles"),
    [  # The ranges are those of the tables' footnotes in Dowling 1972.
        (5, 6, 0.015, 6),
        (6, 150, 91 * KSI, 150),
        (7, 0.019, 0.02, 3),
        (8, 0.032, 0.032, 50),
        (9, 0.017, 0.017, 97),
        (10, "25 ksi", 100 * KSI, 40),
        (11, "70 ksi", 100 * KSI, 50),
        (12, "40 ksi", 120 * KSI, 2 * 97),
        (13, 4, 120 * KSI, 20 * 97),
    ],
)
def test_dowlings_blocks(table, x, total_range, cycles):
    block = load_program(f"dowling/table-{table:02}", {"x": x}).steps[-1].block
    assert block.size == 2 * cycles
    assert np.ptp(block.take(0, block.size)["level"]) == pytest.approx(total_range, rel=0.005)


def test_dowlings_campaign_has_83_specimens_of_which_23_are_blind():
    entries = load_campaign("dowling").entries
    assert (len(entries), sum(entry.observed is None for entry in entries)) == (83, 23)


def test_dowlings_campaign_has_the_published_lives(shared_data):
    with (shared_data / "dowling-1972-lives.csv").open() as file:
        rows = list(csv.DictReader(file))
    for entry, row in zip(load_campaign("dowling").entries, rows, strict=True):
        assert f"table {row['table']}:" in entry.program.name
        assert float(str(entry.settings["x"]).split()[0]) == float(row["x"])
        assert entry.observed == (float(row["observed_life"]) if row["observed_life"] else None)
        cycles = entry.program.steps[-1].block.size // 2
        minor = row["life_unit"] == "minor cycles"
        assert entry.per_block == pytest.approx(cycles if minor else 1, rel=1e-3)


def test_profiles_lists_and_shows(cli):
    kinds = {row["name"]: row["kind"] for row in cli("profiles", "--json").json["profiles"]}
    assert (kinds["first-run"], kinds["dowling/campaign"]) == ("program", "campaign")
    assert kinds["rigs/labjack"] == "rig"
    assert cli("profiles", "first-run").out == bundled_profiles()["first-run"].read_text()
    assert "'first-run'" in cli("profiles", "frist-run").err


def test_a_copied_campaign_has_its_programs(cli, tmp_path):
    assert cli("profiles", "dowling/campaign", "--out", tmp_path / "d" / "mine.toml").status == 0
    entries = load_campaign(tmp_path / "d" / "mine.toml").entries
    assert [e.name for e in entries] == [e.name for e in load_campaign("dowling").entries]


def test_profiles_copies_and_never_overwrites(cli, tmp_path):
    assert cli("profiles", "dowling", "--out", tmp_path / "d").status == 0
    assert len(list((tmp_path / "d").iterdir())) == 13
    mine = tmp_path / "mine.toml"
    assert cli("profiles", "first-run", "--out", mine).status == 0
    assert cli("profiles", "strain-life", "--out", mine).status == 2
    assert load_program(mine).name == "First run"
