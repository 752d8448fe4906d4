"""Which rows of a table of lives are run-outs. A column that may say so is never passed over."""

from collections.abc import Callable, Sequence

import numpy as np

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.formats.lives.numbers import typed
from rigctl.formats.lives.outcomes import REMEDY, Outcome, heads_outcomes, outcomes, said
from rigctl.formats.lives.values import Cells
from rigctl.formats.plan import Use

_CONTRADICTION = {Outcome.FAILED, Outcome.RUNOUT}
_LEAST_RUNOUT = 1e5  # cycles
_Ends = list[Outcome | None]


def decide(cells: Cells, uses: Sequence[Use], cycles: Floats, warn: Callable[[str], None]) -> _Ends:
    """What all columns say of each row, which must be one thing."""
    roles = {index: use.role for index, use in enumerate(uses)}
    headings = dict(enumerate(cells.layout.headings))
    explicit = [index for index, role in roles.items() if heads_outcomes(role)]
    ends: _Ends = [None] * len(cells.rows)
    unexplained = []
    for index in range(max(len(row.cells) for row in cells.layout.rows)):
        column, heading = cells.column(index), headings.get(index, "")
        role = roles.get(index, "remarks")
        if role in ("cycles", "reversals"):
            says = cells.outcome_in_life(index)
        elif role not in ("specimen", "remarks") and index not in explicit:
            continue
        elif role == "specimen" or (explicit and index not in explicit):
            noted = (said(f"{c} {cells.footnote(c[len(c.rstrip('*†‡')) :])}") for c in column)
            says = [o if o in (Outcome.RUNOUT, Outcome.VOID) else None for o in noted]
        else:
            try:
                says = outcomes(role, column, cycles)
            except ValueError as error:
                raise InputError(f"{cells.path}: column {heading or index + 1!r} {error}") from None
            if not all(says) and _sets_apart(column, cycles):
                unexplained.append(heading)
        for row, outcome in enumerate(says):
            if outcome == Outcome.UNCLEAR or {ends[row], outcome} == _CONTRADICTION:
                raise cells.refusal(index, f"cannot tell if the test ran out; {REMEDY}", row)
            if outcome and ends[row] != Outcome.VOID:
                ends[row] = outcome
    if explicit and Outcome.FAILED in ends and None in ends:
        lines = [str(row.line) for row, end in zip(cells.rows, ends, strict=True) if end is None]
        warn(f"{headings[explicit[0]]!r} gives no outcome in line {', '.join(lines[:9])}")
    if Outcome.RUNOUT in ends:
        return ends
    for heading in unexplained:
        warn(f"column {heading!r} may mark run-outs, and is not used so; if it does, {REMEDY}")
    return _by_round_lives(ends, cycles, warn)


def _sets_apart(column: Sequence[str], cycles: Floats) -> bool:
    """Whether the longest lives have a word or a code of their own, as if it marked them."""
    kinds = len(set(column))
    if not np.isfinite(cycles).all() or kinds > (2 if all(map(typed, column)) else len(column) - 1):
        return False
    same = np.array(column) == column[int(np.argmax(cycles))]
    return kinds > 1 and bool(cycles[same].min() >= np.quantile(cycles[~same], 0.75))


def _by_round_lives(ends: _Ends, cycles: Floats, warn: Callable[[str], None]) -> _Ends:
    """Several tests that end at the same round count were stopped there."""
    longest = np.nanmax(cycles, initial=0)
    rows = [row for row, end in enumerate(ends) if end is None and cycles[row] == longest]
    if longest < _LEAST_RUNOUT or float(f"{longest:.2g}") != longest:
        return ends
    if len(rows) > 1:
        warn(
            f"the {len(rows)} tests that end at {longest:,.0f} cycles are taken for run-outs; "
            f"to say otherwise, {REMEDY}"
        )
        return [Outcome.RUNOUT if row in rows else end for row, end in enumerate(ends)]
    if rows and longest >= 10 * _LEAST_RUNOUT and float(f"{longest:.1g}") == longest:
        warn(f"the life of {longest:,.0f} cycles is taken for a failure; for a run-out, {REMEDY}")
    return ends
