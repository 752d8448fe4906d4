"""Where a reversal ends, as a curve in the stress-strain plane.

Strain control ends on a vertical line, stress control on a horizontal one, plastic-strain control
on one of elastic slope, and Neuber control on a hyperbola. With x and y the strain and stress
travelled from an origin, all of them, and the other notch rules, are  a x y + b x + c y = d.  So
the model and the controller solve one equation.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

from rigctl.jit import inline
from rigctl.structs import Single, Struct


class NotchRule(IntEnum):
    """How nominal stress sets the local stress and strain (Morrow et al. 1974)."""

    NEUBER = 0  # eq. 3: the nominal section stays elastic
    NEUBER_INELASTIC = 1  # eq. 2: the nominal section follows the cyclic curve
    STOWELL = 2  # eq. 4, with an elastic nominal section
    SLIDING_LINE = 3  # a straight line through the hyperbola's elastic point


class Notch(Struct):
    """A notch. The sliding line falls by `line_slope` times the elastic modulus."""

    kf: float
    line_slope: Single
    rule: Annotated[int, "u1"]


class Curve(Struct):
    """The cyclic stress-strain curve that a notch rule assumes for the nominal section."""

    modulus: float
    K: float
    n: float


class Goal(NamedTuple):
    """The curve a x y + b x + c y = d, approached from an origin in `direction` (1.0 or -1.0)."""

    direction: float
    strain: float
    stress: float
    a: float
    b: float
    c: float
    d: float


@inline
def strain_goal(direction: float, strain: float) -> Goal:
    """Stop at a strain."""
    return Goal(direction, strain, 0.0, 0.0, 1.0, 0.0, 0.0)


@inline
def stress_goal(direction: float, stress: float) -> Goal:
    """Stop at a stress."""
    return Goal(direction, 0.0, stress, 0.0, 0.0, 1.0, 0.0)


@inline
def plastic_goal(direction: float, strain: float, modulus: float) -> Goal:
    """Stop at a plastic strain."""
    return Goal(direction, strain, 0.0, 0.0, 1.0, -1 / modulus, 0.0)


@inline
def notch_goal(
    notch: Notch, curve: Curve, strain: float, stress: float, change: float, first_loading: bool
) -> Goal:
    """Stop where a notch root would, after the nominal stress changes by `change` MPa.

    `strain` and `stress` are the origin of the branch.
    """
    direction = 1.0 if change >= 0 else -1.0
    nominal, kf, modulus = abs(change), notch.kf, curve.modulus
    if notch.rule == NotchRule.STOWELL:
        c = -nominal * (kf - 1) / modulus
        return Goal(direction, strain, stress, 1.0, -nominal, c, 0.0)
    if notch.rule == NotchRule.SLIDING_LINE:
        slope = float(notch.line_slope)
        d = (1 + slope) * kf * nominal
        return Goal(direction, strain, stress, 0.0, slope * modulus, 1.0, d)
    nominal_strain = nominal / modulus
    if notch.rule == NotchRule.NEUBER_INELASTIC:
        masing = 1.0 if first_loading else 2.0
        nominal_strain += masing * (nominal / (masing * curve.K)) ** (1 / curve.n)
    return Goal(direction, strain, stress, 1.0, 0.0, 0.0, kf * kf * nominal * nominal_strain)


@inline
def excess(goal: Goal, strain: float, stress: float) -> float:
    """The left side of the goal's equation less the right: zero on the curve."""
    x = goal.direction * (strain - goal.strain)
    y = goal.direction * (stress - goal.stress)
    return goal.a * x * y + goal.b * x + goal.c * y - goal.d


@inline
def distance(goal: Goal, strain: float, stress: float, slope: float) -> float:
    """The strain still to go from a point along a line of `slope` MPa; negative if past."""
    x = goal.direction * (strain - goal.strain)
    y = goal.direction * (stress - goal.stress)
    linear = goal.a * (y + slope * x) + goal.b + goal.c * slope
    constant = excess(goal, strain, stress)
    if goal.a == 0:  # An elastic line never meets a plastic strain.
        return -constant / (max(linear, 1e-9) if goal.c < 0 else linear)
    # The larger root is on the branch of the hyperbola that lies ahead of the origin.
    root = math.sqrt(max(linear * linear - 4 * goal.a * slope * constant, 0.0))
    return -2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * goal.a * slope)
