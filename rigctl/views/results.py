"""A run's results in words, for the terminal and the report alike."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from rigctl.analysis.tension import Tension
from rigctl.prediction.notched_part import PartLife
from rigctl.rows import MethodLife
from rigctl.views.measures import PERCENT, Units
from rigctl.views.words import LifeUnit, cycles


def ratio(observed: float | None, predicted: float) -> float:
    """Observed over predicted life; NaN unless both are known."""
    return observed / predicted if observed is not None and 0 < predicted < math.inf else math.nan


def comparison(observed: float, life: MethodLife) -> str:
    """How an observed life stands to the prediction."""
    if not life.interval_blocks:
        return f"{'longer' if observed > life.predicted_blocks else 'shorter'} than predicted"
    low, high = life.interval_blocks
    side = "below" if observed < low else "above" if observed > high else "within"
    return f"{side} the 90 % interval"


def drop_lives(drops: Mapping[float, float | None]) -> dict[str, str]:
    """The cycles to each load drop."""
    return {
        PERCENT.text(drop): "not reached" if life is None else f"{cycles(life)} cycles"
        for drop, life in drops.items()
    }


def tension_values(found: Tension, units: Units) -> dict[str, str]:
    """What a tension test gave, or why it did not."""
    lacking = "not reached" if math.isfinite(found.final_strain) else "not measured"
    values = {
        "Modulus": (found.modulus, units.modulus, "not measured"),
        "Upper yield point": (found.upper_yield, units.stress, ""),
        "0.2 % yield strength": (found.yield_strength, units.stress, lacking),
        "Ultimate strength": (found.ultimate_strength, units.stress, "not reached"),
        "Strain at the largest load": (found.uniform_strain, PERCENT, ""),
        "Strain at the end": (found.final_strain, PERCENT, ""),
    }
    return {
        name: unit.text(value) if math.isfinite(value) else otherwise
        for name, (value, unit, otherwise) in values.items()
        if math.isfinite(value) or otherwise
    }


def part_sentence(part: PartLife, unit: LifeUnit, units: Units) -> str:
    """The notched part's life, with its interval and what it is made of."""
    whole = f"{unit.text(part.blocks)} (90 %: {unit.between(part.interval_blocks)})"
    if not part.growth_blocks:
        return f"{whole} until a crack starts; its growth is not included"
    growth = "predicted to stop growing" if math.isinf(part.growth_blocks) else ""
    growth = growth or f"{unit.count(part.growth_blocks)} of predicted growth"
    start = f"{unit.count(part.initiation_blocks)} until it starts"
    return f"{whole} to a crack of {units.length.text(part.crack_size)}: {start}, and {growth}"


def results_document(
    drops: Mapping[float, float | None], found: Tension | None, part: PartLife | None
) -> dict[str, Any]:
    """The same for `--json`, in MPa and ratios."""
    return {
        "load_drops": [{"drop": drop, "cycles": life} for drop, life in drops.items()],
        "tension": found and in_megapascals(found),
        "part_blocks": part and part.blocks,
        "part_interval_blocks": part and list(part.interval_blocks),
    }


def in_megapascals(result: Any) -> dict[str, Any]:
    """A dataclass whose stresses, strokes and energies have their units in their keys."""
    endings = dict.fromkeys(("stress", "modulus", "strength", "upper_yield"), "_MPa")
    endings |= {"stroke": "_mm", "energy": "_MJ_m3"}
    return {
        key + next((unit for word, unit in endings.items() if word in key), ""): value
        for key, value in asdict(result).items()
    }
