"""Leaving the small cycles out of a `[[step]]` table, with the large ones in their order."""

from collections.abc import Iterator
from typing import Any, cast

import numpy as np

from rigctl.program.irregular import Irregular, Spectrum
from rigctl.program.levels import base_unit
from rigctl.program.regular import Cycles
from rigctl.program.steps import WAVES, inherited, played
from rigctl.program.wave import Wave

_OF_A_SPECTRUM = Spectrum.model_fields.keys() - Irregular.model_fields.keys()


def can_omit(table: dict[str, Any]) -> bool:
    """Whether a step is of a kind that has small cycles among large ones."""
    irregular = issubclass(WAVES[table["wave"]], Irregular) and not table.get("keep_timing")
    return irregular or table["wave"] == "sequence"


def omit(table: dict[str, Any], block: Wave, level: float, section: float) -> None:
    """Change a step so that it lacks the cycles of a range up to `level`, in its own control.

    Each part of a sequence keeps its largest cycle, whose levels may end a large one.
    """
    control = table["control"]
    for own, whole, wave in list(_waves(table, table, block)):
        schema = WAVES[own["wave"]]
        if whole["control"] != control:
            continue
        whole = {k: whole[k] for k in whole.keys() & schema.model_fields.keys() - {"repeat"}}
        if issubclass(schema, Irregular) and can_omit(own):
            span = float(np.ptp(wave.levels())) * (section if control == "load" else 1.0)
            if (gate := min(level, 0.999 * span)) > schema.model_validate(whole).gate:
                own["omit"] = level_text(gate, control)
                if own.get("order") in ("random", "shuffled"):
                    _write_out(own, Spectrum.model_validate(whole), gate)
        elif schema is Cycles:
            high, low = Cycles.model_validate(whole).all_extremes()[0]
            if high - low <= level:
                own["cycles"] = 1


def _waves(
    own: dict[str, Any], whole: dict[str, Any], wave: Wave
) -> Iterator[tuple[dict[str, Any], dict[str, Any], Wave]]:
    """Each table that is no sequence, a copy with the keys that it inherits, and its wave."""
    if own["wave"] != "sequence":
        yield own, whole, wave
        return
    for part, inner in zip(played(own["part"]), wave.parts, strict=True):
        assert isinstance(inner, Wave)
        once = inner if part.get("repeat", 1) == 1 else cast(Wave, inner.parts[0])
        yield from _waves(part, inherited(whole, part) | part, once)


def level_text(level: float, control: str) -> str:
    """A level as a program writes it."""
    unit = base_unit(control)
    return f"{level if unit else 100 * level:.12g} {unit or '%'}"


def _write_out(table: dict[str, Any], spectrum: Spectrum, level: float) -> None:
    """Put lists in the place of a spectrum, whose seed would shuffle fewer cycles otherwise."""
    parts = []
    for run in spectrum.build().parts:
        segments, repeat = (run.take(0, 2), run.repeat) if isinstance(run, Wave) else (run, 1)
        cycles = segments["level"].reshape(-1, 2)
        if peaks := cycles[cycles[:, 0] - cycles[:, 1] > level].ravel().tolist():
            part = {"wave": "peaks", "unit": base_unit(spectrum.control), "peaks": peaks}
            parts.append(part | {"repeat": repeat} | {k: table[k] for k in table if k == "shape"})
    for key in (*_OF_A_SPECTRUM, "omit", "shape", "truncate_above", "truncate_below"):
        table.pop(key, None)
    table |= {"wave": "sequence", "part": parts}
