"""Finding the tips at which a program pauses, and the segments that are put in there."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rigctl.arrays import Floats, Rows, State, load_struct
from rigctl.control.core import Place
from rigctl.program.pauses import Pause
from rigctl.program.wave import SEGMENT, Control, Shape, Wave, durations, end_levels

_TO_ZERO = 1.0  # s at least
_NOT_PAUSED, _OVER = -1, -2


class Stage(NamedTuple):
    """One segment, and the pause that begins with it, if one does."""

    segment: Rows
    pause: Pause | None = None


class Pausing:
    """Counts the tips of the segments that have been played, as the table of cycles does.

    A pause comes before the move that leaves its tip. Its segments take no place in the block, so
    the position is put back after each.
    """

    def __init__(self) -> None:
        self._position = 0  # up to which the segments have been counted
        self._tip = 1  # the number of that to which the latest move leads
        self._stage = _NOT_PAUSED  # among those of that tip
        self.heading = self._seconds = 0.0  # of the latest move
        self._move = np.zeros(1, SEGMENT)

    @property
    def cycle(self) -> int:
        """That of the present tip."""
        return (self._tip + 1) // 2

    def catch_up(self, place: Place, block: Wave, *, counted: bool) -> None:
        """Take note of what has been played since segments were last handed out."""
        if (count := int(place.position) - self._position) <= 0:
            return
        if self._stage in (_NOT_PAUSED, _OVER):
            self._count(block.take(self._position % block.size, count), counted)
            self._position += count
        else:
            place.position, self._stage = self._position, self._stage + 1

    def before(
        self, segments: Rows, pauses: Sequence[Pause], place: Place, *, last: bool
    ) -> int | None:
        """How many of the next segments to play; None if a pause comes first.

        The present tip is the `last` if no counted move will leave it.
        """
        self._position, headings = int(place.position), self._moves(segments)[1]
        turns = np.zeros(1, int) if last else np.flatnonzero(headings[:-1] * headings[1:] < 0)
        tips = self._tip + np.arange(turns.size)
        due = np.any([_is_due(pause, tips, headings[turns]) for pause in pauses], axis=0)
        due[:1] &= self._stage != _OVER
        if due.any() and turns[due][0] == 0:
            self._stage = 0
            return None
        return int(np.append(turns[due], segments.size)[0])

    def stage(self, pauses: Sequence[Pause], settling: float) -> Stage | None:
        """What is to be played now, if a pause has begun and is not over."""
        if self._stage in (_NOT_PAUSED, _OVER):
            return None
        stage = next(islice(self._stages(pauses, settling), self._stage, None), None)
        self._stage = self._stage if stage else _OVER
        return stage

    def _stages(self, pauses: Sequence[Pause], settling: float) -> Iterator[Stage]:
        move = np.zeros(1, SEGMENT)
        move["control"], move["notch"] = self._move["control"], self._move["notch"]

        def segment(shape: Shape, seconds: float) -> Rows:
            move["shape"], move["duration"] = shape, seconds
            return move.copy()

        for pause in sorted(pauses, key=lambda pause: pause.at == "zero"):
            if _is_due(pause, np.array(self._tip), np.array(self.heading)):
                if pause.at == "zero":  # Neuber control keeps its memory at zero nominal stress.
                    move["control"][move["control"] != Control.NEUBER] = Control.STRESS
                    yield Stage(segment(Shape.SINE, max(self._seconds, _TO_ZERO)))
                yield Stage(segment(Shape.HOLD, settling))
                yield Stage(segment(Shape.HOLD, pause.duration or settling), pause)

    def _moves(self, segments: Rows) -> tuple[Floats, Floats]:
        """How far each segment goes; and the heading before the first, and after each.

        Where the control changes, the signs of the levels tell which way the move goes.
        """
        levels = np.append(self._move["level"], end_levels(segments, self._move["level"][0]))
        changed = np.diff(segments["control"], prepend=self._move["control"]) != 0
        starts = np.where(changed, np.sign(levels[:-1]) * np.finfo(float).tiny, levels[:-1])
        travel = np.where(segments["shape"] == Shape.HOLD, 0.0, levels[1:] - starts)
        headings = np.append(self.heading, np.sign(travel))
        moved = np.where(headings != 0, np.arange(headings.size), 0)
        return travel, headings[np.maximum.accumulate(moved)]

    def _count(self, segments: Rows, counted: bool) -> None:
        travel, headings = self._moves(segments)
        if (latest := np.flatnonzero(travel)[-1:]).size:
            self._move = segments[latest]
            self._seconds = float(durations(self._move, travel[latest])[0])
            turns = int(np.sum(headings[:-1] * headings[1:] < 0) if counted else abs(self.heading))
            self._tip, self.heading = self._tip + turns, float(headings[-1]) * counted
            self._stage = _NOT_PAUSED if turns else self._stage

    def state(self) -> State:
        """What `restore` needs."""
        values = [self._position, self._tip, self._stage, self.heading, self._seconds]
        return {"values": np.array(values), "move": self._move}

    def restore(self, state: State) -> None:
        """Carry on from a saved state."""
        *counts, self.heading, self._seconds = state["values"].tolist()
        self._position, self._tip, self._stage = map(int, counts)
        self._move = np.zeros(1, SEGMENT)
        load_struct(self._move[0], state["move"])


def _is_due(pause: Pause, tips: Rows, headings: Floats) -> Rows:
    side = 1.0 if pause.at == "peak" else -1.0
    return np.asarray((headings == side) & ((tips + 1) // 2 % pause.every == 0))
