"""All that the supervisor can conclude, in one table."""

from enum import IntEnum
from typing import NamedTuple

from rigctl.rows import Outcome


class Verdict(IntEnum):
    """0 lets the test go on: a glitch, relaxation, a yield drop, play in the grips, or nothing."""

    SOUND = 0
    SEPARATION = 10
    LOAD = 11
    STRAIN = 12
    STROKE = 13
    FOLLOWING = 14
    EXTENSOMETER = 15
    NO_READING = 16
    NOT_REACHED = 17
    SLIP = 18
    SEPARATION_OUTSIDE = 19
    TEARING = 20
    INPUT = 21
    LOAD_SIGNAL = 22


class Ending(NamedTuple):
    """What a verdict means for the test. Each takes the machine to its safe state at once."""

    outcome: Outcome
    cause: str


ENDINGS = {
    Verdict.SEPARATION: Ending(Outcome.FAILED, "the specimen separated"),
    Verdict.SEPARATION_OUTSIDE: Ending(
        Outcome.FAILED, "the specimen separated outside the gauge length"
    ),
    Verdict.TEARING: Ending(Outcome.FAILED, "the specimen gave way, and ran out to a limit"),
    Verdict.LOAD: Ending(Outcome.TRIPPED, "the load passed its limit"),
    Verdict.STRAIN: Ending(Outcome.TRIPPED, "the strain passed its limit"),
    Verdict.STROKE: Ending(Outcome.TRIPPED, "the stroke passed its limit"),
    Verdict.INPUT: Ending(Outcome.TRIPPED, "a further input passed its limit"),
    Verdict.NO_READING: Ending(Outcome.TRIPPED, "a reading is not a number"),
    Verdict.FOLLOWING: Ending(
        Outcome.TRIPPED, "the machine does not follow its command (following error)"
    ),
    Verdict.NOT_REACHED: Ending(Outcome.TRIPPED, "the machine did not reach an end level"),
    Verdict.EXTENSOMETER: Ending(
        Outcome.TRIPPED,
        "the load and the strain disagree: the extensometer slipped or died, or the load signal is "
        "lost",
    ),
    Verdict.LOAD_SIGNAL: Ending(
        Outcome.TRIPPED,
        "the load reads zero, but the stroke shows one: check the load cell's cable",
    ),
    Verdict.SLIP: Ending(
        Outcome.TRIPPED,
        "the stroke and the strain disagree: the extensometer slipped, or the specimen is giving "
        "way outside it",
    ),
}
