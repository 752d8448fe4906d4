import json
import sqlite3
import threading
from contextlib import closing

import numpy as np
import pyarrow.parquet
import pytest

import rigctl
from helpers.bench import NESTED, after, make_program, meddled, nested_step, sine_step
from rigctl.errors import InputError, RecordError
from rigctl.record import recorder, writer
from rigctl.rows import Summary


@pytest.fixture
def run(tmp_path):
    steps = sine_step(cycles=3), nested_step("strain", repeat=2)
    return rigctl.run(make_program(tmp_path, *steps), out=tmp_path / "run", seed=7)


def tamper(run, statement):
    with closing(sqlite3.connect(run.folder / "run.sqlite")) as database, database:
        database.execute(statement)


def test_a_run_holds_all_that_made_it(run, tmp_path):
    original = run.program
    (tmp_path / "material.toml").unlink()
    opened = rigctl.open_run(run.folder)
    assert (opened.about.seed, opened.about.version) == (7, rigctl.__version__)
    assert opened.about.rig["machine"]["bandwidth"] == "50.0 Hz"
    assert opened.program.material == original.material
    kinds = [event.kind for event in opened.events]
    assert kinds == ["start", "probe", "step", "step", "completed"]
    assert opened.summary.reversals == opened.points().size == 6 + 2 * NESTED.size


@pytest.mark.parametrize("fast", [False, True])
def test_loops_are_kept_at_the_start_by_decades_and_at_the_end(tmp_path, fast):
    program = make_program(tmp_path, sine_step(repeat="until failure"))
    run = rigctl.run(program, out=tmp_path / "run", fast=fast)
    *spaced, last = run.traces()
    starts = np.array([trace.reversal for trace in spaced])
    assert starts[0] == 0
    assert starts[2:] / starts[1:-1] == pytest.approx(10**0.1, rel=0.06)
    assert starts[-1] > 0.75 * run.summary.reversals
    assert last.last
    assert last.samples["time"][-1] == run.summary.test_time_s
    for trace in (*spaced, last):
        assert np.ptp(trace.samples["strain"]) == pytest.approx(0.02, rel=0.01)
        assert np.abs(np.diff(trace.samples["strain"])).max() < 0.002


@pytest.mark.parametrize("fast", [False, True])
def test_the_first_loops_of_every_step_are_kept(tmp_path, fast):
    counts = [500, 3, 40, 1, 12, 300, 20]
    steps = [sine_step(amplitude=f"{0.2 + n / 100} %", cycles=c) for n, c in enumerate(counts)]
    run = rigctl.run(make_program(tmp_path, *steps), out=tmp_path / "run", fast=fast)
    points = run.points()
    for first in 2 * np.cumsum(counts[:-1]):
        start, end = points["time"][[first + 1, first + 3]]
        times = [trace.samples["time"] for trace in run.traces()]
        assert any(np.sum((start <= time) & (time <= end)) > 30 for time in times), first


def test_a_simulated_test_stays_marked_through_parquet(run, cli, tmp_path):
    cli("export", run.folder, "--peaks", tmp_path / "p.parquet")
    options = "--material", "Man-Ten", "--out", tmp_path / "again", "--json"
    assert cli("analyze", tmp_path / "p.parquet", *options).json["simulated"] is True


def test_a_run_is_never_overwritten(run):
    before = (run.folder / "run.sqlite").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        rigctl.run(run.program, out=run.folder)
    assert (run.folder / "run.sqlite").read_bytes() == before


def test_a_running_test_can_be_read_but_neither_it_nor_its_rig_taken(tmp_path):
    program, seen = make_program(tmp_path, sine_step(cycles=30)), []

    def intrude(_):
        seen.append(rigctl.open_run(tmp_path / "run").summary.outcome)
        with pytest.raises(InputError, match="written by another controller"):
            rigctl.resume(tmp_path / "run")
        with pytest.raises(InputError, match="in use by another controller"):
            rigctl.run(program, rig, tmp_path / "other", confirm=bool)

    rig = meddled(after(1, intrude), {"address": str(tmp_path)})
    assert rigctl.run(program, rig, tmp_path / "run", confirm=bool).summary.outcome == "completed"
    assert seen == [None]


@pytest.mark.parametrize("recovers", [True, False])
def test_a_full_disk_stops_the_machine_and_keeps_the_record(tmp_path, monkeypatch, recovers):
    append = writer.RunWriter.append

    def on_a_small_disk(self, *entries):
        # SQLite's own limit gives its real "disk is full" error; the reserve is what frees room.
        database = self._connect()
        roomy = recovers and not (self.folder / "reserve").exists()
        database.execute(f"PRAGMA max_page_count = {10**6 if roomy else 40}")
        append(self, *entries)

    monkeypatch.setattr(writer.RunWriter, "append", on_a_small_disk)
    rig = meddled(lambda *_: None)
    step = sine_step(amplitude="0.1 %", cycles=10**7)
    program = make_program(tmp_path, step, record={"every_sample": True})
    summary = rigctl.run(program, rig, tmp_path / "run").summary
    assert (summary.outcome, rig.rigs[-1].log) == ("error", ["safe", "closed"])
    assert "disk is full" in summary.cause
    kept = rigctl.open_run(tmp_path / "run")
    assert 0 < kept.points().size == kept.summary.reversals
    assert (kept.summary == summary) == recovers


def test_a_disk_that_hangs_stops_a_real_test_and_loses_nothing():
    class Hanging:
        folder, written, released = "here", [], threading.Event()

        def append(self, *entries):
            self.released.wait()
            self.written += entries

    disk = Hanging()
    keeper = recorder.Recorder(disk, patient=False)
    entries = [writer.Entry(Summary(simulated=True, reversals=n)) for n in range(200)]
    for entry in entries:
        keeper.submit(entry)
    with pytest.raises(RecordError, match="does not keep up"):
        keeper.check()
    disk.released.set()
    keeper.close()
    assert [entry.summary.reversals for entry in disk.written] == list(range(200))


def test_damage_to_a_run_is_named(run):
    tamper(run, "UPDATE tails SET crc = crc + 1")
    with pytest.raises(InputError, match="turning points from row 1 fails its checksum"):
        rigctl.open_run(run.folder).points()
    tamper(run, "UPDATE tails SET first = first + 1")
    with pytest.raises(InputError, match="row 1 of the turning points is missing"):
        rigctl.open_run(run.folder).points()
    tamper(run, "PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format version 99; upgrade"):
        rigctl.open_run(run.folder)
    (run.folder / "run.sqlite").write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match="damaged"):
        rigctl.open_run(run.folder)


def test_exports_hold_the_turning_points(run, cli, tmp_path):
    csv, parquet, loops = tmp_path / "p.csv", tmp_path / "p.parquet", tmp_path / "loops.csv"
    assert cli("export", run.folder, "--peaks", csv, "--loops", loops, "--json").json["simulated"]
    assert cli("export", run.folder, "--peaks", parquet).status == 0
    assert csv.read_text().startswith("time_s,step,block,strain,stress_MPa\n")
    rows, table = np.genfromtxt(csv, delimiter=",", names=True), pyarrow.parquet.read_table(parquet)
    assert rows["strain"] == pytest.approx([0.01, -0.01] * 3 + [*NESTED / 100] * 2, abs=1e-4)
    assert rows["step"].tolist() == [1] * 6 + [2] * 2 * NESTED.size
    assert table["stress_MPa"].to_numpy() == pytest.approx(rows["stress_MPa"])
    assert json.loads(table.schema.metadata[b"summary"])["simulated"]
    assert np.all(np.diff(np.genfromtxt(loops, delimiter=",", names=True)["time_s"]) > 0)
    assert cli("export", run.folder, "--peaks", run.folder / "run.sqlite").status == 2
