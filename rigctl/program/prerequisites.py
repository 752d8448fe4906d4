"""What a step needs of the rest of its program: a material, an extensometer, the step before."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rigctl.errors import InputError
from rigctl.material.properties import Material
from rigctl.program.rules import ModulusCheck
from rigctl.program.specimen import Specimen
from rigctl.program.wave import STRAINS, Control, Step


def fitted_together(
    read: Iterable[tuple[Step, str]], material: Material | None, specimen: Specimen, source: str
) -> tuple[Step, ...]:
    """The steps, given with their places, with a plan for levels that are yet to be measured."""
    steps: list[Step] = []
    for step, place in read:
        try:
            _require_tables(step, material, specimen)
            if steps and steps[-1].pulls and not step.pulls:
                raise ValueError('only another "tension" step can follow one; use a "ramp" before')
            if step.measured_levels:
                expected = _stable_stresses(steps[-1] if steps else None, material)
                step = replace(step, block=step.block.with_extremes(*expected))
        except ValueError as error:
            raise InputError(f"{source}: {place}: {error}") from None
        steps.append(step)
    return tuple(steps)


def _require_tables(step: Step, material: Material | None, specimen: Specimen) -> None:
    controls = step.block.controls
    by_strain = controls & {*STRAINS, Control.NEUBER}
    need = "Neuber control" if Control.NEUBER in controls else "strain control"
    if by_strain and material is None:
        raise ValueError(
            f"{need} needs a material, and that is missing; add one, such as material = "
            '"SAE 4340" (`rigctl materials` lists them)'
        )
    if by_strain and material and "cyclic" in material.stand_ins:
        raise ValueError(f"{need} needs the material's modulus and [cyclic]; add them to its file")
    if isinstance(step.rule, ModulusCheck):
        need = "a modulus check"
        if step.rule.modulus is None and (material is None or "modulus" in material.stand_ins):
            raise ValueError("modulus: missing; give the one expected, or name a material")
    elif not by_strain:
        return
    if specimen.gauge_length is None:
        raise ValueError(f"{need} needs an extensometer; specimen.gauge_length: missing, so add it")


def _stable_stresses(before: Step | None, material: Material | None) -> tuple[float, float]:
    """The highest and the lowest stress of a Masing loop that hangs from the cyclic curve."""
    strains = np.unique(before.block.levels() if before else [])
    if not (
        before
        and material
        and before.block.controls == {Control.STRAIN}
        and strains.size == 2
        and before.block.cycles * (before.blocks or 0) >= 3
    ):
        raise ValueError(
            'levels = "measured" takes the peaks of the step before, which must therefore be three '
            "or more cycles of one amplitude in strain control"
        )
    low, high = strains
    tip, amplitude = material.cyclic_stress(np.array([max(high, -low), (high - low) / 2])).tolist()
    return (tip, tip - 2 * amplitude) if high >= -low else (2 * amplitude - tip, -tip)
