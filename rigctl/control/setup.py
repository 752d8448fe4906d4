"""What the stages know of rig and specimen. Only the player writes it, and never a kernel.

Inside the controller a reading is four numbers: test time, strain, stress in MPa and stroke in
mm, each counted from the new, unloaded specimen. Arrays of four go by the same columns.
"""

from typing import Annotated

from rigctl.arrays import Floats
from rigctl.program.wave import Control
from rigctl.rigs.protocol import LOAD, MOST_INPUTS
from rigctl.structs import Many, Struct

STRESS = LOAD

Columns = Annotated[Floats, 4]


class Response(Struct):
    """How one channel's servo follows its command, on the elastic specimen."""

    bandwidth: float  # rad/s: the actuator's speed over the error; 0 if it was not identified
    integral: float  # rad/s: the corner of its integral action
    valve_lag: float  # s, inside its loop
    delay: float  # s, outside it: link, filters and sampling
    lag: float  # s from a command to most of its effect being seen
    dead_zone: float  # the error that does not yet open the valve


class Setup(Struct):
    """Rig, specimen and limits."""

    period: float
    lag: float  # s from a command to most of its effect being seen, by the rig's file
    area: float
    gauge_length: float
    extensometer: bool
    has_stroke: bool
    streamed: bool  # whether each set point is ours, so that the machine can be made to wait
    channels: Annotated[Floats, 4]  # 1 for those that the rig can control
    zero: Columns  # the raw sample of the unloaded specimen
    scale: Columns  # from raw to our units
    noise: Columns  # root mean square, after sensing; inf for a stroke that tells nothing
    load_noise: float  # MPa within which a load has not changed
    stiffness: Columns  # MPa for each unit, while the specimen is elastic
    knows_compliance: bool  # or else the stroke's stiffness is only an upper bound
    specimen_share: float  # of the elastic stroke; the rest is the frame's
    responses: Annotated[Many[Response], 4]
    # Making the channels simultaneous and clean:
    sample_noise: Columns  # root mean square, before they are advanced
    lead: Columns  # the weights of a signal's latest change,
    lead_change: Columns  # and of the change in that
    held_back: float  # periods by which those weights delay the earliest signal
    steadiest: float  # the share of an error that readings so advanced may remove in one period
    blur: float  # readings, over fewer of which they give no slope
    skew: float  # s from the reading of strain to that of load, if the driver knows it
    mains: float  # rad/s; 0 without hum
    hum_stride: int  # samples in about a quarter of its period
    hum_pace: float  # Hz; of faster waves, only a sine can be told from hum
    most_hum: Columns
    # Limits:
    tolerance: float  # of an overshoot, as a share of the range
    ranges: Annotated[Floats, len(Control)]  # of the present step's levels, by Control
    low: Columns
    high: Columns
    rate: Columns
    following_error: Columns
    input_low: Annotated[Floats, MOST_INPUTS]
    input_high: Annotated[Floats, MOST_INPUTS]
