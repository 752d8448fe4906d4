"""The true state of the virtual machine, and what its transducers sense of it."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from rigctl.arrays import Floats
from rigctl.jit import inline
from rigctl.rigs.protocol import LOAD, MOST_INPUTS, STRAIN
from rigctl.structs import Many, Struct
from rigsim.frame import LONGEST_DELAY
from rigsim.specimen import Specimen, outside_compliance

HISTORY = LONGEST_DELAY + 2


class Servo(Struct):
    """The machine's own control loop. See `tuning.Loop`."""

    gain: float
    integral: float
    last: float
    before_last: float
    fixed: bool  # tuned once, on the elastic specimen
    command_gain: float
    offset: Annotated[Floats, 4]  # by channel
    delay: int  # ticks
    commands: Annotated[Floats, HISTORY]
    total: float  # the integral of the error
    speed: float  # in the channel's unit for each tick
    earlier_speed: float
    dead_zone: float  # mm in a tick
    friction: float  # mm of the oil's compression, to either side
    compressed: float
    gain_change: float
    gain_ticks: int
    lateness: float  # ticks
    command: float  # the host's last


class Readout(Struct):
    """What happens to the signals on their way to the host. Arrays go by column of a sample."""

    memory: Annotated[Floats, 4]  # the share of its output that a filter keeps for a tick
    filtered: Annotated[Floats, 4]
    skewed: int  # the column that is older than the others, or 0
    skew: float  # ticks
    history: Annotated[Floats, HISTORY]
    hum: Annotated[Floats, 4]
    mains: Annotated[Floats, 2]  # the cosine and sine of its phase
    turn: Annotated[Floats, 2]  # and of its advance in a period
    spike: Annotated[Floats, 4]
    spike_chance: float  # of each sample


class Settling(Struct):
    """A further input."""

    value: float
    target: float
    share: float  # of the difference, that one period removes
    noise: float


class Plant(Struct):
    """Machine and specimen. Checkpoints are read by field name, so the names must stay."""

    specimen: Specimen
    servo: Servo
    readout: Readout
    inputs: Annotated[Many[Settling], MOST_INPUTS]
    tick: float  # s
    ticks_per_period: int
    ticks: int
    random: Annotated[np.uint64, "u8"]
    channel: int
    area: float
    length: float
    frame_compliance: float
    stroke_step: float  # the most that the actuator moves in a tick
    backlash: float  # mm to either side
    play: float  # how much of that is taken up
    gap: float  # mm between halves that have parted outside the gauge length
    extensometer: bool
    # By column of a sample:
    range: Annotated[Floats, 4]
    noise: Annotated[Floats, 4]
    quantum: Annotated[Floats, 4]
    # Faults, which may be set at any time. The servo suffers from all but the last.
    unpowered: bool  # pressure lost, interlock open or emergency stop
    slip: float  # added to the extensometer's signal
    dead: bool  # the extensometer gives zero
    frozen: bool  # the extensometer gives `last_strain`
    last_strain: float
    saturated: Annotated[NDArray[np.uint8], 4]  # by column: the signal sticks at full scale
    unplugged: Annotated[NDArray[np.uint8], 4]  # by column: the host reads zero


@inline
def series_compliance(plant: Plant) -> float:
    """The stroke in mm for each MPa that is not the gauge length's."""
    return plant.area * plant.frame_compliance + outside_compliance(plant.specimen) * plant.length


@inline
def stroke(plant: Plant) -> float:
    """The actuator's position in mm."""
    specimen = plant.specimen
    elastic = specimen.stress * series_compliance(plant)
    return specimen.strain * plant.length + elastic + plant.play + plant.gap


@inline
def signal(plant: Plant, column: int) -> float:
    """What a transducer gives the servo."""
    if plant.saturated[column]:
        return float(plant.range[column])
    if column != STRAIN:
        return plant.specimen.stress * plant.area if column == LOAD else stroke(plant)
    if not plant.frozen:
        plant.last_strain = plant.specimen.strain + plant.slip
    return 0.0 if plant.dead else plant.last_strain
