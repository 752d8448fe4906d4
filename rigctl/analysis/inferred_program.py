"""The step that another machine was running, and where it ended, as its record shows."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rigctl.analysis.findings import FailureSearch, Finding
from rigctl.analysis.loading import Loading, loading
from rigctl.analysis.machine_record import MachineRecord
from rigctl.arrays import Rows
from rigctl.errors import InputError
from rigctl.formats.plan import Plan, Settings
from rigctl.program.program import Program
from rigctl.program.wave import Control

_UNITS = {Control.STRAIN: "mm/mm", Control.STRESS: "MPa", Control.STROKE: "mm"}


def in_words(found: Loading) -> dict[str, str]:
    """As a plan has it."""
    return {"control": found.channel, "block": "cycle" if found.levels else "record"}


def as_planned(plan: Plan | None, points: Rows) -> Callable[[Rows], Loading]:
    """`loading`, with the control mode and the block that a plan fixes."""
    settings = plan.settings if plan else Settings()
    if settings.control and np.isnan(points[settings.control][0]):
        raise InputError(f"the plan has control = {settings.control!r}, but no such column")
    control = Control[settings.control.upper()] if settings.control else None
    constant = settings.block == "cycle" if settings.block else None
    return partial(loading, control=control, constant=constant)


def until_failure(
    record: MachineRecord, criteria: Program, loading: Callable[[Rows], Loading]
) -> tuple[Rows, Loading, Finding | None]:
    """What the machine was told shows best before the failure, and is needed to find that."""
    points = record.points
    # A last rise that the record cuts short is no drop; a gauge tells it from one, the load cannot.
    has_gauge = np.isfinite(points["strain"][0]) or np.isfinite(points["stroke"][0])
    whole = points if record.last_is_whole or record.separated else points[:-1]
    found = loading(points[: max(points.size // 2, min(points.size, 8))])
    for _ in range(2):
        search = FailureSearch(criteria, hindsight=True)
        search.feed(_labelled(points if has_gauge else whole, found))
        finding = search.finding
        kept = points[: finding.reversal] if finding else whole
        found = loading(kept)
    return _labelled(kept if finding or found.levels else points, found), found, finding


def _labelled(points: Rows, found: Loading) -> Rows:
    points["step"], points["control"] = 1, found.control
    points["block"], points["target"] = 1, math.nan
    if found.levels:
        first_is_peak = np.median(np.diff(points[found.channel])[::2]) < 0
        points["block"] = np.arange(points.size) // 2 + 1
        points["target"] = np.resize(found.levels[:: 1 if first_is_peak else -1], points.size)
    return points


def step_for(points: Rows, found: Loading) -> dict[str, Any]:
    """A program step that would have given these turning points."""
    frequency = f"{points.size / 2 / max(float(np.ptp(points['time'])), 1e-3):.4g} Hz"
    step = {"name": "as measured", "frequency": frequency, "control": found.channel}
    unit = _UNITS[found.control]
    if found.levels is None:
        peaks = points[found.channel].astype(float).round(8).tolist()
        return step | {"wave": "peaks", "peaks": peaks, "unit": unit}
    high, low = found.levels
    wave = {"amplitude": f"{(high - low) / 2:.5g} {unit}", "mean": f"{(high + low) / 2:.5g} {unit}"}
    return step | {"wave": "sine", "repeat": "until failure"} | wave
