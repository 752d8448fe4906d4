import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rigctl
from helpers.bench import make_program, sine_step
from helpers.tips import tips
from rigctl.program.wave import Control
from rigctl.record import packing, streams
from rigctl.record.writer import Entry, RunWriter, new_about
from rigctl.rows import POINT, TRACE, Summary


@given(st.sampled_from([POINT, TRACE]), st.sampled_from([0, 1, 255, 256, 1001]), st.integers(0, 99))
def test_any_bits_come_back(dtype, count, seed):
    rng = np.random.default_rng(seed)
    rows = np.frombuffer(rng.bytes(count * dtype.itemsize), dtype).copy()
    rows["load"][: seed * 20] = rows["stress"][: seed * 20]
    assert packing.unpack(packing.pack(rows), dtype, count).tobytes() == rows.tobytes()


def test_only_derived_values_lose_digits():
    rng = np.random.default_rng(0)
    points = tips(500, Control.STRAIN, (0.005, -0.005), (rng.normal(400, 1, 500), -400))
    points["stiffness"] = rng.normal(200e3, 1e3, 1000)
    kept = packing.rounded(points)
    assert kept["stiffness"] == pytest.approx(points["stiffness"], rel=2**-12)
    assert np.isnan(kept["work"]).all()
    for name in ("time", "strain", "stress", "load", "stroke", "target"):
        assert np.array_equal(kept[name], points[name])


def test_points_that_come_a_few_at_a_time_are_packed_and_always_readable(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK", 300)
    rng = np.random.default_rng(0)
    points = packing.rounded(tips(1000, Control.STRESS, (1e-3, 0), (rng.normal(200, 0.2, 1000), 0)))
    summary, opened = Summary(simulated=False), []
    with RunWriter(tmp_path / "run") as writer:
        writer.create(new_about(), make_program(tmp_path, sine_step()), summary)
        for part in np.array_split(points, 10):
            writer.append(*(Entry(summary, few) for few in np.array_split(part, 30)))
            opened.append(rigctl.open_run(writer.folder))
        query = "SELECT sum(length(rows)) / sum(count), sum(count) FROM chunks"
        size, packed = writer._connect().execute(query).fetchone()
    assert (size < packing.POINT_BYTES, packed > 1700) == (True, True)
    for number, run in enumerate(opened, 1):  # Each as it stood, though its rows have moved since.
        assert run.points().tobytes() == points[: 200 * number].tobytes()
    assert next(run.point_chunks(777)).tobytes() == points[777:].tobytes()
