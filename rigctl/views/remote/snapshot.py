"""A test's status as the documents of the page and the topics (docs/live.md)."""

import math
from dataclasses import asdict
from typing import Any

from rigctl.arrays import Rows
from rigctl.control.console import Readings, Status
from rigctl.program.wave import Control
from rigctl.rigs.protocol import Channel
from rigctl.views.remote.documents import RETAINED, VERSION, Document
from rigctl.views.words import LifeUnit, no_prediction

_KEYS = {"load": "load_N", "stress": "stress_MPa", "strain": "strain", "stroke": "stroke_mm"}


def snapshot(status: Status) -> dict[str, Any]:
    """The documents by topic, and the events. Cheap: arrays are left for `encode` to write out."""
    summary = status.summary
    stamp = {"version": VERSION, "run": status.run_id, "time": status.clock}
    life = {"observed_blocks": summary.observed_blocks, "methods": [*map(asdict, summary.lives)]}
    parts = _state(status), _progress(status), life, _plots(status)
    first = status.event_count - len(status.events) + 1
    events = [
        stamp | {"number": n, "test_time_s": e.time, "kind": e.kind, "message": e.message}
        for n, e in enumerate(status.events, first)
    ]
    documents = {topic: stamp | part for topic, part in zip(RETAINED, parts, strict=True)}
    return documents | {"events": events}


def _state(status: Status) -> Document:
    summary, program = status.summary, status.definition
    spans = {_KEYS[channel.name.lower()]: status.limits.span(channel) for channel in Channel}
    unit = LifeUnit.of(program.steps[-1])
    return {
        "rig": status.rig,
        "program": program.name,
        "specimen": program.specimen.name,
        "area_mm2": program.specimen.section,
        "extensometer": status.extensometer,
        "simulated": summary.simulated,
        "phase": status.phase.value,
        "outcome": summary.outcome and summary.outcome.value,
        "cause": summary.cause,
        "limits": {key: high for key, (_, high) in spans.items() if high < math.inf},
        "limits_compression": {key: -low for key, (low, _) in spans.items() if low > -math.inf},
        "cycles_per_block": unit.per_block if unit.name == "cycles" else None,
        "no_prediction": no_prediction(program, summary),
        "warnings": status.warnings,
    }


def _readings(readings: Readings) -> Document:
    return {_KEYS[name]: value for name, value in readings._asdict().items()}


def _progress(status: Status) -> Document:
    summary, meters, step = status.summary, status.meters, status.step
    by_load = status.control == Control.STRESS and step.control == "load"
    return _readings(status.now) | {
        "step": summary.step,
        "steps": len(status.definition.steps),
        "step_name": step.name,
        "cyclic": status.cyclic,
        "control": "load" if by_load else status.control.word,
        "blocks": summary.blocks,
        "step_blocks": step.blocks,
        "reversals": summary.reversals,
        "cycles": summary.cycles,
        "test_time_s": summary.test_time_s,
        "remaining_s": status.remaining_s,
        "peak": _readings(meters.peak),
        "valley": _readings(meters.valley),
        "frequency_hz": meters.frequency,
        "programmed_frequency_hz": meters.programmed_frequency,
        "shortfalls": meters.shortfalls,
        "inputs": [asdict(one) | {"value": value} for one, value in status.inputs],
    }


def _loops(samples: Rows) -> Document:
    return {_KEYS[name]: samples[name] for name in ("strain", "stress", "stroke")}


def _plots(status: Status) -> Document:
    meters, trace, trend = status.meters, status.trace, status.meters.trend
    return _loops(trace) | {
        "time_s": trace["time"],
        "command": trace["command"],
        "reference": _loops(meters.reference) | {"cycle": meters.reference_cycle},
        "cycle": trend["cycle"],
        "stress_max_MPa": trend["stress_max"],
        "stress_min_MPa": trend["stress_min"],
        "strain_max": trend["strain_max"],
        "strain_min": trend["strain_min"],
        "stroke_max_mm": trend["stroke_max"],
        "stroke_min_mm": trend["stroke_min"],
        "modulus_MPa": trend["modulus"],
        "stiffness_N_mm": trend["stiffness"],
    }
