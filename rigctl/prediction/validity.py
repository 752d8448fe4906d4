"""Where a program lies outside the tests that the methods were checked on (docs/validation.md)."""

import math
from collections.abc import Iterator

import numpy as np

from rigctl.fatigue.curves import life_curve
from rigctl.fatigue.damaging_loops import DamagingLoops
from rigctl.fatigue.options import Method
from rigctl.fatigue.uncertainty import CHECKED_CYCLES, Uncertainty, tested_cycles, tested_ratios
from rigctl.material.families import family_of
from rigctl.material.properties import Material
from rigctl.prediction.advice import ratio_text
from rigctl.prediction.notched_part import PartLife
from rigctl.prediction.smooth_specimen import IdealTest
from rigctl.program.notched import NotchedPart
from rigctl.program.program import Program
from rigctl.program.rules import Wait
from rigctl.program.wave import Control, Shape

_LONG_DWELL = 10.0  # s
_DISAGREEMENT = 3.0
_OTHER_MEAN = 0.1  # as a mean share: R = -0.8 for a curve at -1, or 0.3 for one at 0.1
_NOTICEABLE = 0.1  # in log10 life
_EARLY_YIELD = 0.6  # of the ultimate strength, as in mild steels and soft aluminium alloys


def specimen_warnings(program: Program, test: IdealTest, method: Method) -> list[str]:
    """Those on the life of the smooth specimen."""
    found = list(_of_conditions(program, test))
    if test.life(method).blocks > 0:
        found += _of_method(test, method)
        unsure = test.uncertainty(method)
        found += [*_of_distance(unsure), *_of_stresses(test, unsure.loops)]
    return found


def _of_conditions(program: Program, test: IdealTest) -> Iterator[str]:
    material = test.material
    if not family_of(material.modulus):
        yield (
            f"The modulus, {material.modulus / 1e3:.0f} GPa, is not that of a steel or aluminium "
            "alloy at room temperature, and the methods were checked on those only."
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
    material, reference = test.material, test.reference(method)
    own, default = test.life(method).blocks, test.life(reference).blocks
    if own > _DISAGREEMENT * default:
        life = "an endless life" if math.isinf(own) else "a much longer life"
        name = "The fatigue limit" if method.curve == "sn" else f'"{method.name}"'
        other = f'"{reference.name}"' + (" without it" if method.curve == "sn" else "")
        yield f"{name} gives {life}, but {other} gives {default:.3g} blocks."
    if method.lacks_fracture_strength(material):
        strength = life_curve(material, method, prestrained=False).strength
        yield (
            f'"{method.mean_stress}" needs the true fracture strength, which is estimated at '
            f"{strength:.0f} MPa; give the material's fracture_strength."
        )


def _of_distance(unsure: Uncertainty) -> Iterator[str]:
    """From the tests that the material rests on."""
    material, loops = unsure.material, unsure.loops
    if unsure.origin == "estimated":
        yield "The life curve is an estimate, which rests on no fatigue test of this metal."
    if unsure.untested_mean > _OTHER_MEAN and loops.log_gain(10**unsure.mean_error) > _NOTICEABLE:
        ratios = ", ".join(f"{ratio:g}" for ratio in tested_ratios(material, loops))
        yield (
            f"The mean stress is untested: the damage is done at about R = "
            f"{ratio_text(loops.mean_share)}, and the material's data are for R = {ratios}."
        )
    shortest, longest = tested = tested_cycles(material, loops)
    beyond = "the methods were checked" if tested == CHECKED_CYCLES else "the material was tested"
    if loops.average(loops.log_lives < math.log10(shortest)) > 0.5:
        yield (
            f"Most of the damage is by loops that last under {shortest:,.0f} cycles, the shortest "
            f"life at which {beyond}."
        )
    if loops.average(loops.log_lives > math.log10(longest)) > 0.5:
        yield (
            f"Most of the damage is by loops that last over {longest:,.0f} cycles, the longest "
            f"life at which {beyond}. If the metal has a fatigue limit, it may never fail."
        )


def _of_stresses(test: IdealTest, loops: DamagingLoops) -> Iterator[str]:
    material, peaks, valleys = test.material, loops.loops["stress_max"], loops.loops["stress_min"]
    if loops.average(peaks < 0.05 * valleys) > 0.5:
        yield (
            "Most of the damage is by loops that stay well in compression, for which the method "
            "has not been checked against tests."
        )
    if test.steps[-1].block.controls != {Control.STRESS} or not peaks.size:
        return
    peak, valley, strength = peaks.max(), valleys.min(), material.cyclic.stress(0.002)
    if "cyclic" in material.stand_ins:
        yield from _of_elastic_material(material, max(peak, -valley))
    elif peak > max(strength, -1.1 * valley):
        yield (
            "The stress passes the cyclic yield strength about a tensile mean. The specimen "
            "may ratchet and neck sooner, which is not counted."
        )
    elif -valley > max(strength, 1.1 * peak):
        yield (
            "The stress passes the cyclic yield strength about a compressive mean. The "
            "specimen may buckle or be crushed much sooner, which is not counted."
        )


def _of_elastic_material(material: Material, peak: float) -> Iterator[str]:
    ultimate, stated = material.ultimate_strength, material.yield_strength
    if stated:
        limit, finding = stated, f"passes the yield strength of {stated:.4g} MPa"
    elif ultimate:
        limit, finding = _EARLY_YIELD * ultimate, "may pass the yield strength, which is not given"
    else:
        limit, finding = material.strength, "is above any of the S-N curve's, and may pass yield"
    if peak > 1.001 * limit:
        yield (
            f"The peak of {peak:.4g} MPa {finding}. An S-N curve alone takes the metal as elastic, "
            "so the life may be much shorter."
        )


def part_warnings(part: NotchedPart, test: IdealTest, life: PartLife) -> list[str]:
    """Those on the life of the part."""
    return list(_of_part(part, test, life))


def _of_part(part: NotchedPart, test: IdealTest, life: PartLife) -> Iterator[str]:
    material = test.material
    if not (family_of(material.modulus) == "steel" and part.kt <= 4 and part.root_radius >= 1):
        yield "The part's life was checked only on steel plates with Kt = 3 and a radius of 4.8 mm."
    if material.crack_growth is None:
        yield "The material has no [crack_growth], so the part's life ends as its crack starts."
    elif math.isinf(life.growth_blocks):
        yield (
            f"The part's crack stops at {life.crack_size:.2g} mm by a rule that has not been "
            "checked against tests."
        )
    elif life.crack_size < part.crack_size:
        yield f"The part breaks at a crack of about {life.crack_size:.2g} mm."
    nominal = test.steps[-1].block.levels(Control.NEUBER)
    if nominal.max(initial=0.0) <= 0:
        yield (
            "The part sees no tension, and its crack's growth by residual stress has not been "
            "checked against tests."
        )
    peak = np.abs(nominal).max(initial=0.0)
    if peak >= material.strength:
        yield (
            f"The nominal stress of {peak:.4g} MPa reaches the strength of {material.strength:.4g} "
            "MPa. Unless it is one of bending, the part may break at its first loading."
        )
    if nominal.size and np.ptp(nominal) / 2 > 1.5 * material.cyclic.stress(0.002):
        yield (
            "The part's whole section yields in each block. Such parts have lasted down to a "
            "quarter of the prediction."
        )
