"""The way of a segment that keeps a history's shape: its `Shape`, plus its `Bend`."""

import math

import numpy as np

from rigctl.arrays import Floats, Rows
from rigctl.jit import inline, kernel
from rigctl.program.wave import KNOTS, WHOLE, Bend, Shape


@inline
def offset(bend: Bend, when: float) -> float:
    """What is added to the share of the way, at a share of the time."""
    start = before = 0.0
    for knot in range(KNOTS):
        end, after = bend.at[knot] / WHOLE, bend.by[knot] / WHOLE
        if end == 0:
            break
        if when < end:
            return float(before + (after - before) * (max(when, 0.0) - start) / (end - start))
        start, before = end, after
    return float(before * max(1 - when, 0.0) / (1 - start))


@kernel
def _add_offsets(segments: Rows, indices: Rows, when: Floats, shares: Floats) -> None:
    for i in range(shares.size):
        shares[i] += offset(segments[indices[i]].bend, when[i])


def offsets(segments: Rows, indices: Rows, when: Floats) -> Floats:
    """`offset` for the segment at each index."""
    shares = np.zeros(when.size)
    if segments["bend"]["at"].any():
        _add_offsets(np.require(segments, None, ["C", "W"]), indices, when, shares)
    return shares


def crests(segments: Rows) -> Floats:
    """The highest speed of each segment, over its mean speed."""
    sine = segments["shape"] == Shape.SINE
    found = np.where(sine, math.pi / 2, 1.0)
    bent = np.flatnonzero(segments["bend"]["at"][:, 0])
    at, by = (np.pad(segments["bend"][k][bent] / WHOLE, ((0, 0), (1, 1))) for k in ("at", "by"))
    at[:, 1:][at[:, 1:] == 0] = 1.0
    own = math.pi / 2 * np.sin(math.pi * np.clip(0.5, at[:, :-1], at[:, 1:]))
    slopes = np.diff(by) / np.maximum(np.diff(at), 1 / WHOLE) + np.where(sine[bent, None], own, 1.0)
    found[bent] = np.where(np.diff(at) > 0, slopes, 0.0).max(axis=1, initial=1.0)
    return found
