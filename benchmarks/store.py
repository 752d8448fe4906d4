"""The disk and memory that a long S-N test takes, and the time to read it.

Points come a few at a time, as on a real rig, with a jittering clock and noise on every channel.
`python -m benchmarks.store CYCLES` tries another length.
"""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from rigctl.arrays import Rows
from rigctl.program.load import program_from_resolved
from rigctl.program.wave import Control
from rigctl.record.reader import open_run
from rigctl.record.writer import Entry, RunWriter, new_about
from rigctl.rows import POINT, Summary, unmeasured

_FREQUENCY, _AREA = 30.0, 28.27
_PER_ENTRY = 15  # turning points in a quarter of a second
_PER_COMMIT = 500  # entries: a sync for each would take hours, and changes no byte
_FORMAT_1 = 35  # bytes for a turning point
_PROGRAM = {
    "name": "S-N test",
    "specimen": {"area": f"{_AREA} mm^2"},
    "step": [
        {"control": "load", "wave": "sine", "max": "9 kN", "ratio": 0.1, "frequency": "30 Hz"}
    ],
}


def _points(cycles: int, extensometer: bool) -> Iterator[Rows]:
    """Noise is 0.1 % of the range at a tip, 2 % in a stiffness, and 0.5 ms in time."""
    rng, size = np.random.default_rng(0), _PER_ENTRY * _PER_COMMIT
    for start in range(0, 2 * cycles, size):
        number = np.arange(start, min(start + size, 2 * cycles))
        points, noise = unmeasured(POINT, number.size), rng.normal(size=(8, number.size))
        points["time"] = (number + 0.5) / (2 * _FREQUENCY) + 5e-4 * noise[0]
        points["step"], points["block"], points["control"] = 1, number // 2 + 1, Control.STRESS
        points["target"] = level = np.where(number % 2, 900, 9000) / _AREA
        points["stress"] = points["extreme_stress"] = stress = level + 0.29 * noise[1]
        points["load"], points["error"] = stress * _AREA, stress - level
        points["stroke"] = level * 2e-4 + 6e-5 * noise[2]
        points["stroke_stiffness"] = 1.4e5 * (1 + 0.02 * noise[3])
        if extensometer:
            points["strain"] = (level + 0.29 * noise[4]) / 2e5
            points["stiffness"] = 2e5 * (1 + 0.02 * noise[5])
            points["work"] = np.where(number % 2, -0.25, 0.25) * (1 + 0.01 * noise[6])
        yield points


def _write(folder: Path, cycles: int, extensometer: bool) -> float:
    """Returns how many MB the memory grew after the first tenth."""
    summary, memory = Summary(simulated=False), []
    with RunWriter(folder) as writer:
        writer.create(new_about(), program_from_resolved(_PROGRAM, {}), summary)
        for points in _points(cycles, extensometer):
            starts = range(0, points.size, _PER_ENTRY)
            writer.append(*(Entry(summary, points[at : at + _PER_ENTRY]) for at in starts))
            memory.append(psutil.Process().memory_info().rss / 1e6)
    return max(memory) - max(memory[: len(memory) // 10 + 1])


def main() -> None:
    """Print the table."""
    cycles = int(float(sys.argv[1])) if sys.argv[1:] else 10**7
    print(f"| {cycles:,} cycles | Disk | Of format 1's | Growth of memory | Table of cycles |")
    print("|---|--:|--:|--:|--:|")
    for name, extensometer in (("Load and stroke", False), ("With an extensometer", True)):
        with tempfile.TemporaryDirectory() as folder:
            growth = _write(Path(folder), cycles, extensometer)
            size = (Path(folder) / "run.sqlite").stat().st_size
            start = time.perf_counter()
            rows = sum(chunk.size for chunk in open_run(folder).cycle_chunks())
            seconds = time.perf_counter() - start
        share = size / (2 * cycles * _FORMAT_1)
        print(f"| {name} | {size / 1e6:.0f} MB | {share:.2f} | {growth:.0f} MB | {seconds:.1f} s |")
        assert rows == cycles
        assert share <= 0.5 or cycles < 10**6
        assert growth < 20


if __name__ == "__main__":
    main()
