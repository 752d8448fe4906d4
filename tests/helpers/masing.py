"""The exact response of a stable Ramberg-Osgood material with memory, by root finding.

It shares no code with the product, so that it can judge it.
"""

import numpy as np
from scipy.optimize import brentq

E, K, N = 206000.0, 1184.0, 0.187


def solve(control, levels, kf=1.0, modulus=E, strength=K, exponent=N):
    """Strains and stresses at alternating levels of strain, stress or nominal stress."""

    def strain_of(stress, scale):
        return stress / modulus + scale * (stress / (scale * strength)) ** (1 / exponent)

    def branch(change, scale):
        def miss(stress):
            strain = strain_of(stress, scale)
            reached = {"strain": strain, "stress": stress}
            return reached.get(control, np.sqrt(modulus * stress * strain) / kf) - abs(change)

        stress = brentq(miss, 0, 1e4, xtol=1e-12)
        return np.sign(change) * np.array([strain_of(stress, scale), stress])

    points = []
    for level, origin in zip(levels, origins(levels), strict=True):
        if origin is None:
            points.append(branch(level, 1))
        else:
            points.append(points[origin] + branch(level - levels[origin], 2))
    return np.transpose(points)


def origins(levels):
    """For each level, the index of the one at which its branch began; None on first loading."""
    stack = []
    for index, level in enumerate(levels):
        while len(stack) >= 2 and abs(level - levels[stack[-1]]) >= abs(
            levels[stack[-1]] - levels[stack[-2]]
        ):
            del stack[-2:]
        if len(stack) == 1 and abs(level) >= abs(levels[stack[0]]):
            stack.clear()
        yield stack[-1] if stack else None
        stack.append(index)


def nominal_errors(levels, strains, stresses, kf, modulus=E):
    """How far each measured point's Neuber parameter is from its nominal level."""
    errors = []
    for index, origin in enumerate(origins(levels)):
        start = (0, 0, 0) if origin is None else (levels[origin], strains[origin], stresses[origin])
        product = (strains[index] - start[1]) * (stresses[index] - start[2])
        errors.append(np.sqrt(modulus * product) / kf - abs(levels[index] - start[0]))
    return np.array(errors)
