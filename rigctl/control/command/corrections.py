"""What measured peaks have taught: a correction for each kind of move, and the command's scale.

Moves are of one kind if they go to about the same level, about as far and about as fast. So what a
large, yielding cycle needs is never given to a small one.
"""

import math
from typing import Annotated

from rigctl.jit import inline
from rigctl.structs import Many, Struct

MOST_TRIM = 0.08

_KINDS = 509
_LEVELS = 12  # in the range of a step
_ALIKE = math.log(1.25)  # of travel, and of duration
_OFFSET_DOUBT = 0.002  # of the range
_GAIN_DOUBT = 0.007
_GENTLE = 0.007  # of the range, as a doubt


class Kind(Struct):
    """In the unit of the controlled channel, and positive beyond the end level."""

    key: int
    aim: float  # what the plain law adds to the end level
    needed: float  # the furthest command of the last such move, plus what its peak fell short


class Kinds(Struct):
    """A kind takes the row of an earlier one when it must, and starts from nothing there."""

    rows: Annotated[Many[Kind], _KINDS]


class Trim(Struct):
    """The command is the wanted one times 1 + `gain`, plus `offset`."""

    offset: float
    gain: float


@inline
def find(
    kinds: Kinds, sort: int, level: float, travel: float, seconds: float, needed: float
) -> int:
    """The row of a move. Its `level` is in ranges of its step, and its `travel` has a sign.

    A new kind starts with what is `needed`.
    """
    key = 2 * sort + int(travel > 0)
    for place in (level * _LEVELS, math.log(abs(travel)) / _ALIKE, math.log(seconds) / _ALIKE):
        key = 4099 * key + math.floor(place + 0.37)  # Round levels are not at an edge.
    kind = kinds.rows[key % _KINDS]
    if kind.key != key:
        kind.key, kind.aim, kind.needed = key, 0.0, needed
    return key % _KINDS


@inline
def unlearn(kinds: Kinds) -> None:
    """Keep only what holds a move back."""
    for row in range(_KINDS):
        kind = kinds.rows[row]
        kind.aim, kind.needed = min(kind.aim, 0.0), min(kind.needed, 0.0)


@inline
def share_out(trim: Trim, error: float, level: float, span: float, doubt: float) -> float:
    """Take up an error by how uncertain each correction is. Returns the part that is a kind's.

    That is uncertain by `doubt`. Only a gentle move says anything of the scale.
    """
    gentle = doubt < _GENTLE * span
    offset, gain = gentle * (_OFFSET_DOUBT * span) ** 2, gentle * _GAIN_DOUBT**2 * level
    share = error / (offset + gain * level + doubt**2 + 1e-300)
    trim.offset += share * offset
    trim.gain = min(max(trim.gain + share * gain, -MOST_TRIM), MOST_TRIM)
    return share * doubt**2
