"""Checking a program against a rig, without moving it."""

import math

from rigctl.checks.check import Check, check
from rigctl.prediction.lives import predict_lives, predictable
from rigctl.program.program import Program
from rigctl.rigs.settings import RigSettings


def check_program(program: Program, rig: RigSettings) -> tuple[Check, float | None]:
    """What the check finds, and the predicted life in blocks if there is one."""
    life = predict_lives(program).predicted_blocks if predictable(program) else None
    return check(program, rig.capabilities(), math.inf if life is None else life), life
