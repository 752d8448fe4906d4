"""The fixture was written by rigctl 0.1.0: 30 cycles at +-1 % strain, stopped part of the way."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import rigctl
from rigctl.errors import RecordError
from rigctl.record import streams
from rigctl.record.writer import Entry, RunWriter, annotate
from rigctl.rows import Trace

SAMPLE = [("time", "<f8"), ("strain", "<f4"), ("stress", "<f4")]
POINT = [*SAMPLE, ("target", "<f4"), ("error", "<f4"), ("stiffness", "<f4"), ("block", "<u4")]
POINT += [("step", "<u2"), ("control", "u1")]


@pytest.fixture
def old(tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "run-v1", tmp_path / "run")
    return rigctl.open_run(tmp_path / "run")


def query(run, statement):
    with closing(sqlite3.connect(run.folder / "run.sqlite")) as database:
        return [value for (value,) in database.execute(statement)]


def test_it_opens_whole_and_is_left_as_it_is(old):
    before = (old.folder / "run.sqlite").read_bytes()
    stored = np.frombuffer(b"".join(query(old, "SELECT rows FROM points")), POINT)
    points, cycles = old.points(), old.cycles()
    for name in stored.dtype.names:
        np.testing.assert_array_equal(points[name], stored[name])
    assert points["load"] == pytest.approx(stored["stress"] * old.program.specimen.section)
    assert (old.summary.cycles, cycles.size) == (stored.size / 2, (stored.size + 1) // 2)
    assert np.isnan(cycles["stroke_max_mm"]).all()
    sizes = query(old, "SELECT length(rows) / 20 FROM traces ORDER BY name = 'last', reversal")
    assert [trace.samples.size for trace in old.traces()] == sizes
    assert old.progress()["damage"][-1] == old.summary.damage
    assert (old.folder / "run.sqlite").read_bytes() == before


def test_an_annotation_leaves_it_in_its_format(old):
    annotate(old.folder, {"operator": "night shift"})
    assert rigctl.open_run(old.folder).details == {"operator": "night shift"}
    assert query(old, "PRAGMA user_version") == [1]


def test_it_goes_on_in_the_new_format_behind_all_that_it_held(old):
    points, traces = old.points(), old.traces()
    more, last = points[:4].copy(), Trace(points.size, traces[0].samples[:50], last=True)
    more["stroke"], more["error"], more["stiffness"] = 0.25, 0, 2**17
    with RunWriter(old.folder) as writer:
        writer.append(Entry(old.summary, more))
        assert rigctl.open_run(old.folder).traces()[-1].samples.size == traces[-1].samples.size
        writer.append(Entry(old.summary, traces=[last]))
    new = rigctl.open_run(old.folder)
    assert query(new, "PRAGMA user_version") == [2]
    assert new.points().tobytes() == points.tobytes() + more.tobytes()
    assert next(new.point_chunks(points.size + 1)).tobytes() == more[1:].tobytes()
    assert [t.samples.size for t in new.traces()] == [*(t.samples.size for t in traces[:-1]), 50]


def test_an_upgrade_that_fails_leaves_no_trace(old, monkeypatch):
    def refuse(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(streams, "append", refuse)
    with RunWriter(old.folder) as writer, pytest.raises(RecordError, match="disk is full"):
        writer.append(Entry(old.summary, old.points()))
    assert query(old, "PRAGMA user_version") == [1]
    assert query(old, "SELECT name FROM sqlite_master WHERE name = 'chunks'") == []
