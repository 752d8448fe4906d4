"""A damage method as tables, and the damage that it gives one loop."""

from typing import Annotated

import numpy as np

from rigctl.arrays import Floats
from rigctl.fatigue import closure, mean_stress, open_range
from rigctl.fatigue.closure import NO_MEMORY, Closure
from rigctl.fatigue.curves import damage_per_cycle, life_curve, stress_life
from rigctl.fatigue.open_range import Memory, OpenRange
from rigctl.fatigue.options import CLOSURE_RULES, DEFAULT_RULE, Method
from rigctl.jit import inline, kernel
from rigctl.material.lookup import GRID, look_up
from rigctl.material.properties import Material
from rigctl.structs import Struct

_SAME_LIFE = 1.05
"""Prestrain has no significant effect where it shortens the life by less than this factor."""


class Stage(Struct):
    """A life curve as one rule sees it."""

    rule: mean_stress.Rule
    damage: Annotated[Floats, GRID.size]  # per cycle, against the rule's parameter


class Tables(Struct):
    """A method, worked out for one material."""

    rainflow: bool
    uses_closure: bool
    uses_open_range: bool
    uses_stress: bool  # whether the life curve is in stress
    uses_plastic_strain: bool
    two_stage: bool
    modulus: float
    K: float
    n: float
    least_damage: float  # that of a cycle at the fatigue limit
    initiating_damage: float  # a loop that does as much starts a crack at once
    closure: Closure
    open_range: OpenRange
    plain: Stage
    cracked: Stage


def tabulate(material: Material, choice: Method) -> Tables:
    """The tables of a method, for a material that has what it needs."""
    in_stress = choice.curve.startswith("sn")
    two_stage = choice.damage == "two-stage" and material.prestrained is not None and not in_stress
    method = Tables.new(
        rainflow=choice.counting == "rainflow",
        uses_closure=choice.mean_stress in CLOSURE_RULES,
        uses_open_range=choice.mean_stress == DEFAULT_RULE,
        uses_stress=in_stress,
        uses_plastic_strain=choice.curve == "plastic-strain",
        two_stage=two_stage,
        modulus=material.modulus,
        K=material.cyclic.K,
        n=material.cyclic.n,
    )
    if method.uses_open_range:
        open_range.set_up(method.open_range, method.closure, material, in_stress=in_stress)
    elif method.uses_closure:
        closure.set_up(method.closure, choice.mean_stress, material)
    for stage, prestrained in ((method.plain, False), (method.cracked, two_stage)):
        curve = life_curve(material, choice, prestrained=prestrained)
        if not method.uses_closure:
            parameter = mean_stress.set_up(stage.rule, choice, material, curve)
        else:
            amplitude = curve.elastic + curve.plastic
            if in_stress:
                amplitude = material.cyclic_strain(curve.elastic * material.modulus)
            parameter = closure.reversed_open_range(method.closure, material, amplitude)
        if in_stress and (table := material.stress_life) and table.ratio != -1:
            # Each rule has to give the curve's own lives back at its ratio.
            stress = stress_life(table, choice)
            stage.damage, method.least_damage = GRID, 0.0
            _look_up_loops(method, stage, stress, stress * table.peak_factor, parameter)
            parameter = np.minimum.accumulate(parameter)
        stage.damage = damage_per_cycle(GRID, parameter) / choice.damage_sum
        stage.damage[0] = 0.0
        # The margin keeps a cycle at the limit itself from being lost to rounding.
        method.least_damage = 0.995 / (curve.longest_life * choice.damage_sum)
    if two_stage:
        method.initiating_damage = _where_curves_meet(method.plain.damage, method.cracked.damage)
    return method


def _where_curves_meet(plain: Floats, cracked: Floats) -> float:
    apart = np.flatnonzero(cracked > _SAME_LIFE * plain)
    return float(plain[apart[-1]]) if apart.size else np.inf


@inline
def loop_damage(
    method: Tables,
    stage: Stage,
    memory: Memory,
    strain_max: float,
    strain_min: float,
    stress_max: float,
    stress_min: float,
) -> tuple[float, Memory]:
    """The damage of one cycle on a stage's curve, and what the crack remembers after it."""
    tips = strain_max, strain_min, stress_max, stress_min
    if method.uses_open_range:
        damage, memory = open_range.loop_damage(
            method.open_range, method.closure, stage.damage, memory, *tips
        )
    elif method.uses_closure:
        damage, opening = closure.loop_damage(method.closure, stage.damage, memory.opening, *tips)
        memory = Memory(opening, 0.0, 0.0)
    else:
        strain, stress = (strain_max - strain_min) / 2, (stress_max - stress_min) / 2
        if method.uses_plastic_strain:
            # A plastic strain too small to measure is taken from the cyclic curve.
            least = (max(stress, 0.0) / method.K) ** (1 / method.n)
            plastic = max(strain - stress / method.modulus, min(least, strain))
            strain = plastic + method.K * plastic**method.n / method.modulus
        elif method.uses_stress:
            strain = max(stress, 0.0) / method.modulus
        mean = (stress_max + stress_min) / 2
        damage = look_up(stage.damage, mean_stress.parameter(stage.rule, strain, stress, mean))
    return (damage if damage >= method.least_damage else 0.0), memory


@kernel
def _look_up_loops(
    method: Tables, stage: Stage, amplitude: Floats, peak: Floats, out: Floats
) -> None:
    """What the stage's table holds for loops of these stresses, each with no memory."""
    memory = Memory(NO_MEMORY, 0.0, 0.0)
    for i in range(out.size):
        stress = amplitude[i]
        strain = min(stress / method.modulus + (stress / method.K) ** (1 / method.n), 1e2)
        tips = strain, -strain, peak[i], peak[i] - 2 * stress
        out[i] = loop_damage(method, stage, memory, *tips)[0]
