"""The operator's word on a run, in both released formats."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import rigctl
from rigctl.fitting.read_series import read_series
from rigctl.record.writer import RunWriter

TRIP = "the stroke passed its limit"


@pytest.fixture(params=[1, 2])
def stopped(request, tmp_path):
    """After 9 cycles of a block of 30."""
    fixture = Path(__file__).parents[1] / "fixtures" / f"run-v{request.param}"
    return shutil.copytree(fixture, tmp_path / "run")


@pytest.fixture
def tripped(stopped):
    with closing(sqlite3.connect(stopped / "run.sqlite")) as database, database:
        change = "json_set(json, '$.outcome', 'tripped', '$.cause', ?)"
        database.execute(f"UPDATE documents SET json = {change} WHERE name = 'summary'", (TRIP,))
    return stopped


def test_a_trip_that_was_a_fracture_counts_as_one_and_keeps_its_cause(cli, tripped):
    assert read_series([tripped]).specimens[0].runout
    result = cli("annotate", tripped, "--failed", "--json").json
    assert (result["outcome"], result["cycles"]) == ("failed", 9)
    assert result["observed_blocks"] == pytest.approx(9 / 30, abs=1 / 59)
    run = rigctl.open_run(tripped)
    assert "operator" in run.summary.cause
    assert TRIP in run.summary.cause
    assert (run.events[-1].kind, run.events[-1].message) == ("failed", run.summary.cause)
    (specimen,) = read_series([tripped]).specimens
    assert (specimen.runout, specimen.cycles) == (False, 9)
    assert "cannot be resumed" in cli("resume", tripped).err
    assert cli("annotate", tripped, "--failed").status == 2


def test_only_a_trip_that_is_over_can_be_settled(cli, stopped):
    before = rigctl.open_run(stopped)
    refused = cli("annotate", stopped, "--failed", "--fracture", "inside")
    assert (refused.status, "did not trip" in refused.err) == (2, True)
    with RunWriter(stopped):
        assert "is running" in cli("annotate", stopped, "--failed").err
    assert rigctl.open_run(stopped) == before


def test_an_invalid_run_needs_a_reason_and_stays_out_of_a_series(cli, stopped):
    assert cli("annotate", stopped, "--invalid", " ").status == 2
    cli("annotate", stopped, "--invalid", "bent in the grips")
    with pytest.raises(rigctl.InputError, match="bent in the grips"):
        read_series([stopped])
    cli("annotate", stopped, "--set", "invalid=")
    assert len(read_series([stopped]).specimens) == 1
