"""All that can end a test on the machine's account, in one table."""

from enum import IntEnum
from typing import NamedTuple

from rigctl.rows import Outcome


class Verdict(IntEnum):
    """The kernels give SURPRISE and those after it. `causes` turns that into one of the others."""

    SOUND = 0
    SEPARATION = 10
    SEPARATION_OUTSIDE = 11
    TEARING = 12
    UNDECIDED = 13
    LOAD = 14
    STRAIN = 15
    STROKE = 16
    NO_READING = 17
    FOLLOWING = 18
    EXTENSOMETER = 19
    LOAD_SIGNAL = 20
    SURPRISE = 21
    NOT_REACHED = 22
    INPUT = 23
    UNCONTROLLED = 24


class Ending(NamedTuple):
    """What a verdict means for the test."""

    outcome: Outcome
    cause: str


def _trip(cause: str) -> Ending:
    return Ending(Outcome.TRIPPED, cause)


QUESTION = (
    "look at the specimen, and if it has failed, record that with `rigctl annotate RUN --failed`"
)
ENDINGS = {
    Verdict.SEPARATION: Ending(Outcome.FAILED, "the specimen separated"),
    Verdict.SEPARATION_OUTSIDE: Ending(
        Outcome.FAILED, "the specimen separated outside the gauge length"
    ),
    Verdict.TEARING: Ending(Outcome.FAILED, "the specimen gave way, and the actuator ran away"),
    Verdict.UNDECIDED: _trip(
        f"the load is gone, and the signals cannot tell a fracture from a fault: {QUESTION}"
    ),
    Verdict.LOAD: _trip("the load passed its limit"),
    Verdict.STRAIN: _trip("the strain passed its limit"),
    Verdict.STROKE: _trip("the stroke passed its limit"),
    Verdict.NO_READING: _trip("a reading is not a number"),
    Verdict.FOLLOWING: _trip(
        "the machine does not follow its command (following error): check the pressure and the "
        "transducers' cables"
    ),
    Verdict.EXTENSOMETER: _trip(
        "the strain disagrees with the load or the stroke: the extensometer slipped or died, or "
        "the load signal is lost"
    ),
    Verdict.LOAD_SIGNAL: _trip(
        "the load reads zero, but the stroke shows one: check the load cell's cable"
    ),
    Verdict.NOT_REACHED: _trip(
        "the machine did not reach an end level: check the pressure, tuning and console limits"
    ),
    Verdict.INPUT: _trip("a further input passed its limit"),
    Verdict.UNCONTROLLED: _trip("the machine leaves the program even without feed-forward"),
}
