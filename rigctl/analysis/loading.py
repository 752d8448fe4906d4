"""What a machine was told to do, as far as its turning points show it."""

from dataclasses import dataclass

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.program.wave import Control

_CONSTANT = 0.1  # the spread of the ranges in a constant-amplitude test
_DRIFTING = 0.4  # the same, for a load that follows a channel which was not recorded
_OVERLOAD = 1.25  # times the usual range
_PRESTRAIN = 2.0  # likewise: more than two such cycles at the start were meant
_LASTING, _RAISED = 200, 1.05  # So many last ranges, so much larger, are a second test.
_PARTS = 12  # of the steady part, through which its trend is drawn
_LEAST_DRIFT, _CLEARLY = 0.001, 2.0  # A channel that drifts so much, and so much more, is not held.
_CHANNELS = {Control.STRAIN: "strain", Control.STRESS: "stress", Control.STROKE: "stroke"}


@dataclass(frozen=True)
class Loading:
    """A channel that was controlled, and its levels if they were always the same."""

    control: Control
    levels: tuple[float, float] | None = None
    """The highest and the lowest."""

    @property
    def channel(self) -> str:
        """The field of a turning point."""
        return _CHANNELS[self.control]


def loading(points: Rows, control: Control | None = None, constant: bool | None = None) -> Loading:
    """Of POINT rows, by the steady part of the test. A plan may give `control` and `constant`.

    Smaller cycles at either end, as the wave fades in or out, do not count. Nor do somewhat larger
    ones at the start, while the machine settles.
    """
    tips = {c: points[name].astype(float) for c, name in _CHANNELS.items() if control in (None, c)}
    tips = {control: levels for control, levels in tips.items() if np.isfinite(levels).all()}
    spreads = {control: _spread(levels) for control, levels in tips.items()}
    steady = [control for control in tips if constant or spreads[control] <= _CONSTANT]
    if Control.STRAIN in tips and len(steady) > 1 and Control.STROKE in steady:  # It seldom leads.
        steady.remove(Control.STROKE)
    stillest = min((max(_drift(tips[control])) for control in steady), default=0.0)
    start = points.size // 5 if _command_settles(tips) else 0
    prestrained = max(_large_starts(levels, _PRESTRAIN) for levels in tips.values()) > 4

    def unrest(control: Control) -> tuple[bool, float]:
        follows = min(_drift(tips[control])) > max(_CLEARLY * stillest, _LEAST_DRIFT)
        return follows, spreads[control] + _wander(tips[control][start:])

    for held in sorted(steady, key=unrest):
        meant = prestrained and _large_starts(tips[held], _OVERLOAD) > 4
        if constant or (_keeps_its_levels(tips[held]) and not meant):
            return Loading(held, None if constant is False else _levels(tips[held]))
    if control is not None or Control.STRAIN in tips:
        return Loading(Control.STRAIN if control is None else control)
    stress = tips[Control.STRESS]
    drifts = spreads[Control.STRESS] <= _DRIFTING and _is_smooth(stress) and constant is None
    return Loading(Control.STRESS, _levels(stress) if drifts else None)


def becomes_constant(points: Rows) -> bool:
    """Whether a test has one amplitude after its first tenth."""
    return points.size >= 40 and loading(points[points.size // 10 :]).levels is not None


def overshoot(points: Rows, found: Loading) -> tuple[int, float] | None:
    """At constant amplitude: the last cycle that was much too large, and the largest excess."""
    ranges = np.abs(np.diff(points[found.channel].astype(float)))
    shares = ranges[: _settled(ranges)] / (np.ptp(found.levels) if found.levels else np.inf)
    large = np.flatnonzero(shares > _OVERLOAD)
    return (int(large[-1]) // 2 + 1, float(shares.max()) - 1) if large.size else None


def _keeps_its_levels(levels: Floats) -> bool:
    ranges, means = np.abs(np.diff(levels)), _middle(levels[1:] + levels[:-1]) / 2
    usual = np.median(ranges)
    rest = ranges[_settled(ranges) : -2]  # The last are the crack's.
    raised = rest.size > 10 * _LASTING and np.percentile(rest[-_LASTING:], 25) > _RAISED * usual
    drift = np.ptp(np.percentile(means, [10, 90]))
    return (
        bool(rest.max(initial=0) <= _OVERLOAD * usual and drift <= _CONSTANT * usual) and not raised
    )


def _large_starts(levels: Floats, factor: float) -> int:
    """How many ranges at the start are so many times the usual one."""
    ranges = np.abs(np.diff(levels))
    return int(np.count_nonzero(ranges[: _settling(levels.size)] > factor * np.median(ranges)))


def _command_settles(tips: dict[Control, Floats]) -> bool:
    """Whether the first loops are larger or smaller as a whole, which shows no channel as held.

    Along a stress-strain curve the strain changes more than the stress, but not endlessly more.
    """
    if Control.STRAIN not in tips or Control.STRESS not in tips:
        return False
    ranges = np.abs(np.diff([tips[Control.STRAIN], tips[Control.STRESS]]))
    with np.errstate(all="ignore"):
        strain, stress = np.log(ranges[:, :4].mean(axis=1) / np.median(ranges, axis=1))
        return bool(abs(stress) > _CONSTANT / 5 and 1 <= strain / stress <= 10)


def _settled(ranges: Floats) -> int:
    """The first range of the steady part. An overshoot that fades slowly belongs to the start."""
    start = _settling(ranges.size + 1)
    fading = np.argmax(ranges[start:] < (1 + _CONSTANT) * np.median(ranges))
    return start + int(fading if fading < ranges.size / 6 else 0)


def _settling(size: int) -> int:
    """How many of so many turning points may belong to the start."""
    return min(size // 6, 40)


def _drift(levels: Floats) -> tuple[float, float]:
    """How far the tips move in the steady part, at least and at most, as shares of the range."""
    cycles = levels[: levels.size // 2 * 2].reshape(-1, 2)
    cycles = cycles[len(cycles) // 5 : len(cycles) * 4 // 5]
    if len(cycles) < 4 * _PARTS:
        return 0.0, np.inf
    tips = np.array([np.median(part, axis=0) for part in np.array_split(cycles, _PARTS)])
    line, covariance = np.polyfit(np.linspace(0, 1, _PARTS), tips, 1, cov=True)
    moved, doubt, span = np.abs(line[0]), np.sqrt(covariance[0, 0]), np.ptp(tips) or np.inf
    return float(max((moved - 3 * doubt).max(), 0) / span), float((moved + doubt).max() / span)


def _is_smooth(levels: Floats) -> bool:
    changes = np.abs(levels[2:] - levels[:-2])[4:-4]
    return bool(changes.size and changes.max() < _CONSTANT / 2 * np.median(np.abs(np.diff(levels))))


def _middle(values: Floats) -> Floats:
    end = _settling(values.size)
    return values[end : values.size - end]


def _spread(levels: Floats) -> float:
    low, middle, high = np.percentile(_middle(np.abs(np.diff(levels))), [10, 50, 90])
    return float((high - low) / middle) if middle else np.inf


def _wander(levels: Floats) -> float:
    """Once the loops are elastic, only the first ones show which channel was held."""
    ranges = np.abs(np.diff(levels))
    usual = np.median(ranges)
    early = levels[np.argmax(ranges >= 0.8 * usual) :][: max(min(levels.size // 2, 200), 2)]
    return float(max(np.ptp(early[::2]), np.ptp(early[1::2])) / usual)


def _levels(levels: Floats) -> tuple[float, float]:
    one, other = (float(np.median(levels[like::2])) for like in (0, 1))
    return max(one, other), min(one, other)
