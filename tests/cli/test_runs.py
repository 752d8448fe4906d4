import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from helpers.bench import make_program, sine_step, write_program
from rigctl.record.writer import RunWriter, annotate, new_about
from rigctl.rows import Outcome, Summary

FIXTURES = Path(__file__).parents[1] / "fixtures"


def store(folder, specimen, started, outcome, cycles=0.0, **tables):
    section = {"name": specimen, "diameter": "6 mm", "gauge_length": "14 mm"}
    folder.mkdir(parents=True)
    program = make_program(folder, sine_step(), specimen=section, **tables)
    with RunWriter(folder) as writer:
        about = replace(new_about(rig={"driver": "scpi"}), started=started)
        writer.create(about, program, Summary(simulated=False, outcome=outcome, cycles=cycles))


@pytest.fixture
def lab(tmp_path):
    store(tmp_path / "z", "A-1", "2025-03-01T09:00:00+01:00", Outcome.FAILED, 1234.5, name="LCF")
    store(tmp_path / "b/c", "A-2", "2025-03-01T08:30:00+00:00", Outcome.COMPLETED, 1e7)
    store(tmp_path / "a", "B\x1b[2J", "2025-04-02T10:00:00+02:00", None, details={"batch": "H77"})
    return tmp_path


def test_runs_are_listed_by_the_moment_of_their_start(cli, lab):
    annotate(lab / "z", {"invalid": "bent"})
    rows = cli("runs", lab, "--json").json["runs"]
    assert [(row["run"], row["specimen"][:3], row["outcome"], row["cycles"]) for row in rows] == [
        (str(lab / "z"), "A-1", "failed", 1234.5),
        (str(lab / "b/c"), "A-2", "completed", 1e7),
        (str(lab / "a"), "B\x1b[", "interrupted", 0),
    ]
    text = cli("runs", lab).out
    assert " ".join(text.splitlines()[1].split()[:-1]) == (
        "2025-03-01 09:00 A-1 LCF failed, invalid 1,235"
    )
    assert "\x1b" not in text
    with RunWriter(lab / "a"):
        assert cli("runs", lab / "a", "--json").json["runs"][0]["outcome"] == "running"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--specimen a-", "zc"),
        ("--program lcf", "z"),
        ("--outcome failed --outcome interrupted", "za"),
        ("--since 2025-04-02", "a"),
        ("--until 2025-03-01 --specimen 2", "c"),
        ("--search h77", "a"),
    ],
)
def test_filters(cli, lab, options, expected):
    rows = cli("runs", lab, "--json", *options.split()).json["runs"]
    assert "".join(Path(row["run"]).name for row in rows) == expected


@pytest.mark.parametrize("options", ["--since 1.3.25", "--outcome faild", "nowhere"])
def test_bad_input_is_refused(cli, options):
    assert cli("runs", *options.split()).status == 2


def test_a_damaged_run_is_listed_and_hides_no_other(cli, tmp_path):
    for name in ("cut", "empty", "newer", "run-v1", "run-v2", "text"):
        shutil.copytree(FIXTURES / (name if name.startswith("run") else "run-v2"), tmp_path / name)
    whole = (tmp_path / "cut/run.sqlite").read_bytes()
    for name, content in (("cut", whole[: len(whole) // 2]), ("empty", b""), ("text", b"no" * 99)):
        (tmp_path / name / "run.sqlite").write_bytes(content)
    with closing(sqlite3.connect(tmp_path / "newer/run.sqlite")) as database:
        database.execute("PRAGMA user_version = 99")
    rows = {Path(row["run"]).name: row for row in cli("runs", tmp_path, "--json").json["runs"]}
    outcomes = [rows[name]["outcome"] for name in ("cut", "empty", "text", "newer")]
    assert outcomes == ["damaged", "damaged", "damaged", "newer"]
    assert rows["run-v1"]["cycles"] > 0 < rows["run-v2"]["cycles"]
    filtered = cli("runs", tmp_path, "--specimen", "none such")
    assert (filtered.status, filtered.out, filtered.err.count("warning")) == (0, "0 of 6 runs\n", 4)


def test_a_runs_default_folder_has_the_specimens_name(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program = write_program(tmp_path, sine_step())
    run = cli("run", program, "--fast", "--json", "--set", "specimen.name=../Ø6 A-17").json["run"]
    assert Path(run).parent == Path("runs")
    assert run.endswith("-Ø6-A-17-test")
