"""Reaching a level that the machine cannot control: Neuber's, a plastic strain, or a stress.

However late a reading is, it lies on the specimen's branch, so the goal is sought along the tangent
that leaves it. The loop never backs off, and its speed can only grow gradually, so that no wrong
slope runs away.
"""

from rigctl.jit import inline
from rigctl.material.goal import Goal, distance
from rigctl.structs import Struct

_SECANT = 0.6  # of the branch's secant: the least slope that is counted on, whatever the tangent


class OuterLoop(Struct):
    """The latest point of the specimen's branch. Places are in the controlled channel."""

    place: float
    stress: float
    slope: float
    dropped: float  # by how much the stress has been further near here
    origin: float  # the place at which the branch began
    origin_stress: float
    speed: float  # of late, as a move in one period


@inline
def see(outer: OuterLoop, place: float, stress: float, slope: float) -> None:
    """Take a point of the branch, and its slope there."""
    outer.place, outer.stress, outer.slope = place, stress, slope


@inline
def stress_at(outer: OuterLoop, place: float) -> float:
    """Along the tangent."""
    return outer.stress + outer.slope * (place - outer.place)


@inline
def turn(outer: OuterLoop, place: float, stiffness: float) -> None:
    """A new, elastic branch starts at a place."""
    see(outer, place, stress_at(outer, place), stiffness)
    outer.speed, outer.dropped, outer.origin, outer.origin_stress = 0.0, 0.0, place, outer.stress


@inline
def reach(outer: OuterLoop, goal: Goal) -> float:
    """The place at which the tangent meets a goal. An elastic one never meets a plastic strain."""
    slope = min(outer.slope, -0.5 / goal.c) if goal.c < 0 else outer.slope
    return outer.place + goal.direction * distance(goal, outer.place, outer.stress, slope)


@inline
def expect(outer: OuterLoop, goal: Goal) -> float:
    """The place of a plastic strain, if the stress ends as large as it began. It sets the pace."""
    stress = goal.direction * max(abs(outer.origin_stress), goal.direction * outer.stress)
    return goal.strain - goal.c * stress


@inline
def furthest(outer: OuterLoop, goal: Goal, stiffness: float) -> float:
    """The place that is safe to head for: where a stiffer branch meets a stress, and never back."""
    slope = outer.slope
    if goal.a == 0:
        moved = goal.direction * (outer.place - outer.origin)
        secant = goal.direction * (outer.stress - outer.origin_stress) / moved
        stiffer = max(2 * slope, _SECANT * secant) if moved > 0 and not outer.dropped else stiffness
        slope = max(slope, min(stiffer, stiffness))
    to_go = distance(goal, outer.place, outer.stress, slope if goal.c >= 0 else 0.0)
    return outer.place + goal.direction * max(to_go, 0.0)


@inline
def bound(outer: OuterLoop, goal: Goal, step: float, stiffness: float, growth: float) -> float:
    """A step towards a goal: no more than an elastic specimen needs, or `growth` times the last.

    On a rate-sensitive metal a burst of speed is a jump of stress, whatever the tangent says. And a
    stress that has dropped may come back by itself.
    """
    stress = outer.stress + goal.direction * outer.dropped * (goal.a == 0)
    elastic = distance(goal, outer.place, stress, outer.slope if goal.c < 0 else stiffness)
    elastic *= step / (distance(goal, outer.place, outer.stress, outer.slope) + 1e-300)
    step = max(min(step, max(elastic, growth * outer.speed)), 0.0)
    outer.speed = max(step, outer.speed / growth)
    return step
