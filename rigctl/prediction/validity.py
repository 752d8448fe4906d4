"""Where a program lies outside the tests that the methods were checked on (docs/validation.md)."""

import math
from collections.abc import Iterator

import numpy as np

from rigctl.fatigue.damage import DamageCounter
from rigctl.fatigue.options import DEFAULT_RULE, Method
from rigctl.material.properties import Material
from rigctl.prediction.damage_sum import response, steady_loops
from rigctl.prediction.notched_part import PartLife
from rigctl.prediction.smooth_specimen import IdealTest
from rigctl.program.notched import NotchedPart
from rigctl.program.program import Program
from rigctl.program.rules import Wait
from rigctl.program.wave import Control, Shape

_CHECKED_CYCLES = (10.0, 2e6)
_ALUMINIUM, _STEEL = (65e3, 80e3), (185e3, 220e3)  # by their moduli, in MPa
_LONG_DWELL = 10.0  # s
_DISAGREEMENT = 3.0


def specimen_warnings(program: Program, test: IdealTest, method: Method) -> list[str]:
    """Those on the life of the smooth specimen."""
    found = list(_of_conditions(program, test))
    if test.life(method).blocks > 0:
        found += _of_method(test, method)
        found += _of_loops(test, method.by_default_rules())
    return found


def _is(metal: tuple[float, float], material: Material) -> bool:
    return metal[0] <= material.modulus <= metal[1]


def _of_conditions(program: Program, test: IdealTest) -> Iterator[str]:
    material = test.material
    if not (_is(_ALUMINIUM, material) or _is(_STEEL, material)):
        yield (
            f"The modulus, {material.modulus / 1e3:.0f} GPa, is not that of a cold steel or "
            "aluminium alloy, and the methods were checked on those only."
        )
    if any(isinstance(step.rule, Wait) for step in program.steps):
        yield "The methods were checked in air at room temperature only."
    arrays = (segments for step in test.steps[-1:] for segments in step.block.arrays())
    if any(np.any(a["duration"][a["shape"] == Shape.HOLD] >= _LONG_DWELL) for a in arrays):
        yield "Creep and oxidation during a dwell are not counted, so the life may be much shorter."
    peak = max(step.block.levels(Control.STRESS).max(initial=0.0) for step in test.steps)
    estimated = material.ultimate_strength is None and "cyclic" not in material.stand_ins
    if peak >= (material.ultimate_strength or math.inf):
        yield "The stress reaches the ultimate strength, and would pull the specimen apart."
    elif estimated and peak >= material.strength:
        yield (
            f"The material gives no ultimate strength, and {peak:.4g} MPa may be near enough to it "
            "to pull the specimen apart."
        )


def _of_method(test: IdealTest, method: Method) -> Iterator[str]:
    own, default = test.life(method).blocks, test.life(method.by_default_rules()).blocks
    if own > _DISAGREEMENT * default:
        life = "an endless life" if math.isinf(own) else "a much longer life"
        name = "The fatigue limit" if method.curve == "sn" else f'"{method.name}"'
        other = f'"{DEFAULT_RULE}"' + (" without it" if method.curve == "sn" else "")
        yield f"{name} gives {life}, but {other} gives {default:.3g} blocks."


def _of_loops(test: IdealTest, method: Method) -> Iterator[str]:
    material, blocks = test.material, [step.block for step in test.steps]
    counter = DamageCounter(material, method)
    loops, counts = steady_loops(blocks, response(test.steps, material), counter)
    damage = counts * loops["damage"]

    def mostly(which: np.typing.NDArray[np.bool_]) -> bool:
        return bool(damage[which].sum() > damage.sum() / 2)

    tested = material.scatter and material.scatter.tested_cycles
    shortest, longest = tested or _CHECKED_CYCLES
    beyond = "the material was tested" if tested else "the methods were checked"
    if mostly(loops["damage"] * shortest > 1):
        yield (
            f"Most of the damage is by loops that last under {shortest:,.0f} cycles, the shortest "
            f"life at which {beyond}."
        )
    if mostly(loops["damage"] * longest < 1):
        yield (
            f"Most of the damage is by loops that last over {longest:,.0f} cycles, the longest "
            f"life at which {beyond}. If the metal has a fatigue limit, it may never fail."
        )
    if mostly(loops["stress_max"] < 0.05 * loops["stress_min"]):
        yield "Most of the damage is by loops that stay well in compression, which is unchecked."
    if blocks[-1].controls == {Control.STRESS} and loops.size:
        peak, valley = loops["stress_max"].max(), loops["stress_min"].min()
        strength = material.cyclic.stress(0.002)
        if peak > max(strength, -1.1 * valley):
            yield (
                "The stress passes the cyclic yield strength about a tensile mean. The specimen "
                "may ratchet and neck sooner, which is not counted."
            )
        elif -valley > max(strength, 1.1 * peak):
            yield (
                "The stress passes the cyclic yield strength about a compressive mean. The "
                "specimen may buckle or be crushed much sooner, which is not counted."
            )


def part_warnings(part: NotchedPart, test: IdealTest, life: PartLife) -> list[str]:
    """Those on the life of the part."""
    return list(_of_part(part, test, life))


def _of_part(part: NotchedPart, test: IdealTest, life: PartLife) -> Iterator[str]:
    material = test.material
    if not (_is(_STEEL, material) and part.kt <= 4 and part.root_radius >= 1):
        yield "The part's life was checked only on steel plates with Kt = 3 and a radius of 4.8 mm."
    if material.crack_growth is None:
        yield "The material has no [crack_growth], so the part's life ends as its crack starts."
    elif math.isinf(life.growth_blocks):
        yield f"The part's crack stops at {life.crack_size:.2g} mm by a rule that is unchecked."
    elif life.crack_size < part.crack_size:
        yield f"The part breaks at a crack of about {life.crack_size:.2g} mm."
    nominal = test.steps[-1].block.levels(Control.NEUBER)
    if nominal.max(initial=0.0) <= 0:
        yield "The part sees no tension, and its crack's growth by residual stress is unchecked."
    if nominal.size and np.ptp(nominal) / 2 > 1.5 * material.cyclic.stress(0.002):
        yield (
            "The part's whole section yields in each block. Such parts have lasted down to a "
            "quarter of the prediction."
        )
