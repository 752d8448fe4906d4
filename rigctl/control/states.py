"""The controller's states, and every transition between them."""

from enum import Enum, StrEnum, auto


class Phase(StrEnum):
    """What the controller is doing."""

    STARTING = "starting"
    RUNNING = "running"
    HOLDING = "holding"
    UNLOADING = "unloading"  # the gentle way out: to zero load, under control
    SECURING = "securing"  # the rig is being put in its safe state
    ENDED = "ended"


class Trigger(Enum):
    """What can happen to it."""

    READY = auto()
    HOLD = auto()
    CONTINUE = auto()
    STOP = auto()  # the test is over, and the machine can still be trusted
    ABORT = auto()  # it cannot, or the operator will not wait
    DONE = auto()
    FAIL = auto()  # a request only: a stop that ends the test as an error


_TRANSITIONS = {
    (Phase.STARTING, Trigger.READY): Phase.RUNNING,
    (Phase.STARTING, Trigger.STOP): Phase.SECURING,
    (Phase.STARTING, Trigger.ABORT): Phase.SECURING,
    (Phase.RUNNING, Trigger.HOLD): Phase.HOLDING,
    (Phase.RUNNING, Trigger.STOP): Phase.UNLOADING,
    (Phase.RUNNING, Trigger.ABORT): Phase.SECURING,
    (Phase.HOLDING, Trigger.CONTINUE): Phase.RUNNING,
    (Phase.HOLDING, Trigger.STOP): Phase.UNLOADING,
    (Phase.HOLDING, Trigger.ABORT): Phase.SECURING,
    (Phase.UNLOADING, Trigger.DONE): Phase.SECURING,
    (Phase.UNLOADING, Trigger.ABORT): Phase.SECURING,
    (Phase.SECURING, Trigger.DONE): Phase.ENDED,
}


def after(phase: Phase, trigger: Trigger) -> Phase:
    """The next phase. A trigger that means nothing in this phase leaves it as it is."""
    return _TRANSITIONS.get((phase, trigger), phase)
