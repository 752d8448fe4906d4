"""Where in a run the operator changed the levels."""

import numpy as np

from rigctl.arrays import Rows
from rigctl.record.packing import joined
from rigctl.record.reader import Run
from rigctl.rows import POINT, Outcome

_AROUND = 16  # turning points on either side of an amendment, some of them an interruption's
_SAME_LEVEL = 0.002  # of the range
_SAME_TIME = 1e-3  # s


def changes_of_level(run: Run) -> dict[int, bool]:
    """The row of the first turning point after each, and whether the test had ended there."""
    ends = [event.time for event in run.events if event.kind == Outcome.COMPLETED]
    times = sorted({event.time for event in run.events if event.kind == "amendment"})
    rows = np.zeros(len(times), int)
    for points in run.point_chunks(only=["time"]) if times else ():
        rows += np.searchsorted(points["time"], np.add(times, _SAME_TIME), "right")
    return {
        row: any(abs(end - time) < _SAME_TIME for end in ends)
        for time, row in zip(times, rows.tolist(), strict=True)
        if _levels_move(run, *_around(run, row))
    }


def _around(run: Run, row: int) -> list[Rows]:
    """The program's turning points just before a row, and from it on."""
    near = np.empty(0, POINT)
    for points in run.point_chunks(max(row - _AROUND, 0)):
        if (near := joined([near, points], POINT)[: 2 * _AROUND]).size == 2 * _AROUND:
            break
    return [points[points["step"] > 0] for points in np.split(near, [min(row, _AROUND)])]


def _levels_move(run: Run, before: Rows, after: Rows) -> bool:
    if before.size < 2:
        return False
    step, old = int(before["step"][-1]), before["target"][-2:]
    new = after["target"][after["step"] == step][2:4]  # The move under way keeps its old level.
    if new.size < 2:  # The specimen broke at once, so only the program shows what it was to get.
        new = run.latest_program.steps[step - 1].block.levels()
    moved = max(abs(new.max() - old.max()), abs(new.min() - old.min()))
    return bool(moved > _SAME_LEVEL * np.ptp(old))
