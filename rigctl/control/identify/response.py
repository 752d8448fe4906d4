"""The lateness of each signal, from the mean response to a square wave of commands.

A response is half a period long and runs from -1 to 1, so the half before it is its negative.
"""

import numpy as np

from rigctl.arrays import Floats
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE

_SIGNIFICANT = 3.5  # standard errors
_SLOWEST_FILTER = 0.02  # s; a stroke that is earlier still has play or noise in it
_FURTHEST = 3  # samples, over which a curve can be extrapolated in noise


def _changes(response: Floats) -> tuple[Floats, Floats]:
    """Each sample's change, and the change in that."""
    change = np.diff(np.concatenate([-response[-2:], response]))
    return change[1:], np.diff(change)


def advanced(response: Floats, lead: float, lead_change: float) -> Floats:
    """As `sense.signals` will see it."""
    change, bend = _changes(response)
    ahead: Floats = response + lead * change + lead_change * bend
    return ahead


def delayed(lead: Floats, lead_change: Floats, periods: float) -> tuple[Floats, Floats]:
    """The weights that give the same signals so much later, by Newton's backward formula."""
    return lead - periods, lead_change - lead * periods + periods * (periods - 1) / 2


def _lead(late: Floats, early: Floats, as_delay: float = 0.5) -> Floats:
    """The two weights that advance one response to another; zeros if it is not surely later.

    A lag of less than a period may be a filter or a delay. This share of it is taken `as_delay`.
    """
    change, bend = _changes(late)
    moving = np.flatnonzero(np.abs(late - 1) > 0.2).max(initial=0) * 2 + 6
    basis = np.column_stack([late, change + bend / 2, bend])  # the second is the rate, centred
    noise = float(np.diff(early - late)[-late.size // 2 :].std())
    for terms in (3, 2):
        columns = basis[:moving, :terms]
        weights = np.linalg.lstsq(columns, early[:moving])[0]
        left = early - basis[:, :terms] @ weights
        errors = left.std() * np.sqrt(np.diag(np.linalg.pinv(columns.T @ columns)))
        sure = np.abs(weights) > _SIGNIFICANT * errors
        if sure.all() and weights[1] > 0 and left.std() < 0.1 + noise:
            rate = weights[1]
            bending = weights[2] if terms == 3 else as_delay * min(rate, 1) ** 2 / 2
            return np.array([rate / weights[0], (rate / 2 + bending) / weights[0]])
    # No weights foresee a step that is simply delayed, but a smooth wave can be extrapolated.
    behind = float((early - late)[:moving].sum()) / 2
    delayed = behind > max(_SIGNIFICANT * noise * moving**0.5, 0.25)
    bending = behind * (behind + 1) / 2 if behind < _FURTHEST else 0.0
    return np.array([behind, bending] if delayed else [0.0, 0.0])


def leads(responses: Floats, period: float) -> Floats:
    """For each column of readings, the two weights that make it as early as the earliest.

    Nothing moves before the actuator, so a stroke that is earlier shows the others' filters.
    """
    weights = np.zeros((2, 4))
    present = [c for c in (STRAIN, LOAD) if np.isfinite(responses[:, c]).all()]
    first = min(present, key=lambda column: -responses[:, column].sum())
    for column in present:
        if column != first:
            weights[:, column] = _lead(responses[:, column], responses[:, first])
    if np.isfinite(responses[:, STROKE]).all():
        filtered = _lead(responses[:, first], responses[:, STROKE], as_delay=0.0)
        if filtered[0] * period < _SLOWEST_FILTER:
            weights[1, present] += filtered[1] + filtered[0] * weights[0, present]
            weights[0, present] += filtered[0]
        weights[:, STROKE] = _lead(responses[:, STROKE], responses[:, first])
    return weights
