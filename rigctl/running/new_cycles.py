"""The rows of the table of cycles, as the turning points of a running test complete them."""

from collections.abc import Callable, Iterable
from copy import copy

import numpy as np

from rigctl.analysis.cycles import CYCLE, CycleTable, counted
from rigctl.arrays import Rows
from rigctl.record.packing import joined, rounded
from rigctl.rows import POINT


class NewCycles:
    """Gives each row once, as the record will have it, whether its tips were taken or peeked at."""

    def __init__(self, uncounted_steps: tuple[int, ...]) -> None:
        self._uncounted = uncounted_steps
        self._table: CycleTable | None = None  # It waits for the modulus check.
        self._taken: list[Rows] = []
        self._peeked = 0

    def skip(self, chunks: Iterable[Rows], modulus: float) -> None:
        """Pass over the turning points from before a resume."""
        for points in chunks:
            self._rows(points, modulus)

    def take(self, points: Rows) -> None:
        """Those that have gone into the record."""
        self._taken.append(points[self._peeked :])
        self._peeked = 0

    def hand_over(self, peeked: Rows, modulus: float, receive: Callable[[Rows], int]) -> int:
        """Give the new rows to `receive`, which says how many it took.

        Returns the number of `peeked` points that come after those, and are left for later.
        """
        new, self._taken = [*self._taken, peeked[self._peeked :]], []
        if not any(points.size for points in new):
            return 0
        points, before = joined(new, POINT), copy(self._table)
        rows, left = self._rows(points, modulus), 0
        if (count := receive(rows)) < rows.size:
            used = int(np.searchsorted(points["time"], rows["time_s"][count - 1], "right"))
            self._table, left = before, min(points.size - used, new[-1].size)
            self._rows(points[:used], modulus)
            self._taken = [points[used : points.size - left]]
        self._peeked = peeked.size - left
        return left

    def last(self) -> Rows:
        """A row for the last tip, if the test has ended half-way through a cycle."""
        return self._table.finish() if self._table else np.empty(0, CYCLE)

    def _rows(self, points: Rows, modulus: float) -> Rows:
        if counted(points, self._uncounted).size:
            self._table = self._table or CycleTable(modulus, self._uncounted)
        return self._table.feed(rounded(points)) if self._table else np.empty(0, CYCLE)
