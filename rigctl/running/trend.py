"""The peaks and stiffness of a whole test in a fixed number of rows, for the live views."""

import numpy as np

from rigctl.arrays import Floats, Rows, State
from rigctl.control.console import TREND
from rigctl.jit import inline, kernel
from rigctl.rows import POINT

_ROWS = 512
_EXTREMES = 6  # highest and lowest stress, strain and stroke; lows negated, so that all are maxima
_SIGNS = np.resize([1.0, -1.0], _EXTREMES)


@inline
def _widen(extremes: Floats, row: int, column: int, value: float) -> None:
    if value > extremes[row, column]:
        extremes[row, column] = value
    if -value > extremes[row, column + 1]:
        extremes[row, column + 1] = -value


@kernel
def _gather(
    points: Rows, seen: int, width: int, stress: float, extremes: Floats, slopes: Floats
) -> None:
    row, filled = divmod(seen, width)
    for i in range(points.size):
        point = points[i]
        _widen(extremes, row, 0, point.stress)
        _widen(extremes, row, 2, point.strain)
        _widen(extremes, row, 4, point.stroke)
        for column, slope in enumerate((point.stiffness, point.stroke_stiffness)):
            if point.stress > stress and slope > 0:
                slopes[row, 0, column] += slope
                slopes[row, 1, column] += 1
        stress, filled = point.stress, filled + 1
        if filled == width:
            row, filled = row + 1, 0


class Trend:
    """Each row covers the same number of turning points, which doubles when the rows run out."""

    def __init__(self, period: int) -> None:
        """Rows of a whole `period` of the wave show a trend, where shorter ones show the wave."""
        self._extremes = np.full((_ROWS, _EXTREMES), -np.inf)
        self._slopes = np.zeros((_ROWS, 2, 2))  # sums and counts, of unloadings from peaks
        self._width, self._seen, self._stress = min(max(period, 2), 2048), 0, 0.0
        self.feed(np.empty(0, POINT))  # Compiles, before anything moves.

    def feed(self, points: Rows) -> None:
        """Take the next POINT rows."""
        while self._seen + points.size > _ROWS * self._width:
            extremes = self._extremes.reshape(-1, 2, _EXTREMES).max(axis=1)
            slopes = self._slopes.reshape(-1, 2, 2, 2).sum(axis=1)
            self._extremes = np.concatenate([extremes, np.full_like(extremes, -np.inf)])
            self._slopes = np.concatenate([slopes, np.zeros_like(slopes)])
            self._width *= 2
        points = np.require(points, None, ["C", "W"])
        _gather(points, self._seen, self._width, self._stress, self._extremes, self._slopes)
        self._seen += points.size
        self._stress = float(points["stress"][-1]) if points.size else self._stress

    @property
    def rows(self) -> Rows:
        """Each complete row, as TREND."""
        count = self._seen // self._width
        cycles = np.arange(1, count + 1) * self._width / 2
        sums, counts = self._slopes[:count, 0], self._slopes[:count, 1]
        slopes = sums / np.where(counts > 0, counts, np.nan)
        table = np.column_stack([cycles, self._extremes[:count] * _SIGNS, slopes])
        return np.where(np.isfinite(table), table, np.nan).view(TREND).ravel()

    def state(self) -> State:
        """What `restore` needs."""
        counts = np.array([self._width, self._seen])
        return {"extremes": self._extremes.copy(), "slopes": self._slopes.copy(), "counts": counts}

    def restore(self, state: State) -> None:
        """Carry on from a saved state. One of run format 1 has no stroke and no stiffness."""
        self._extremes[:, : state["extremes"].shape[1]] = state["extremes"]
        self._slopes[:] = state.get("slopes", 0.0)
        self._width, self._seen = state["counts"].tolist()
