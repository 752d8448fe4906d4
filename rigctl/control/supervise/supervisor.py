"""Go on, wait or stop: the hard limits, and how far a reading is from what a sound specimen gives.

A surprise is that distance over what is allowed, so more than 1 is a doubt. The wave waits while a
doubt lasts, and stops if it does not go. Why is not asked here, but in `causes`.
"""

import math

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Columns, Setup
from rigctl.control.supervise.verdicts import Verdict
from rigctl.jit import inline, kernel
from rigctl.rigs.protocol import MOST_INPUTS, STRAIN, STROKE, TIME
from rigctl.structs import Struct

NEAR_ZERO = 0.08  # of the largest stress; a load cell drifts, and carries a grip

_NOTABLE = 0.15  # of the largest stress
_MOST_PLAY = 1.0  # mm in the grips
_SOFTEST = 0.03  # of the modulus: the slope of a sound specimen at zero load
_STIFFEST = 3.0  # times the modulus
_LOOSEST = 15.0  # times the elastic stroke, with a crack outside the gauge length
_PATIENCE = 32  # lags, in which a servo crosses play or a yield plateau


class Supervisor(Struct):
    """Stresses are in MPa."""

    time: float
    doubts: int  # readings in a row
    waited: float  # s, since the actuator last moved
    stopped: bool
    largest_stress: float
    missing: float  # the surprise of a tension that has gone
    disagreed: bool  # whether the signals have, during this doubt
    unloaded: bool
    sent: float  # where the controlled channel has been sent
    due: float  # where it should be
    place: float  # and has surely come to
    owed: float  # the stress that a sound specimen would carry there
    carried: float  # that, when it last had a load
    level: Columns  # the reading since which the load has kept still
    peak: Columns  # the last load that the stroke bore out, and the highest stroke since
    before: Columns  # the one that the signals' changes are counted from
    stroke: float  # at the last reading, or in a wait when it last moved
    reach: float  # the most stroke for each unit of strain since then
    stress: float  # the size of the last
    stride: float  # its change before that
    low: float  # the band in which the controlled channel has lately been expected
    high: float
    rested: float  # lags
    inputs_beyond: int


@kernel
def forget(supervisor: Supervisor, reading: Floats, channel: int) -> None:
    """Take a reading that says nothing about the way to it: the first, or one after a long gap."""
    supervisor.time, supervisor.doubts, supervisor.stopped = reading[TIME], 0, False
    supervisor.owed, supervisor.stroke, supervisor.rested = reading[STRESS], reading[STROKE], 0.0
    supervisor.reach, supervisor.due = 1e9, reading[channel]
    supervisor.sent = supervisor.place = supervisor.low = supervisor.high = reading[channel]
    for column in range(4):
        supervisor.level[column] = supervisor.before[column] = reading[column]
        supervisor.peak[column] = reading[column]


@inline
def beyond_a_limit(setup: Setup, reading: Floats) -> int:
    """The column of the first such signal, or 0."""
    for column in (STRESS, STRAIN, STROKE):
        if reading[column] < setup.low[column] or reading[column] > setup.high[column]:
            return column
    return 0


@inline
def _slack(s: Supervisor, setup: Setup, reading: Floats, channel: int, place: float) -> float:
    """No load where there should be tension, or movement without any."""
    stress, noise, level = reading[STRESS], setup.load_noise, s.level
    behind = max(place - reading[channel], 0.0)
    # The machine may be a lag from where it is due, or already where it has been sent.
    lowest = place - abs(place - s.due) * max(setup.lag / setup.period, 1.0)
    lowest = min(lowest, s.sent) if setup.streamed else lowest
    place, s.due = min(max(reading[channel], lowest), max(place, s.place)), place
    moved, s.place = (place - s.place) * setup.stiffness[channel], place
    s.unloaded = abs(stress) < max(NEAR_ZERO * s.largest_stress, noise)
    change, notable = stress - level[STRESS], _NOTABLE * s.largest_stress + 2 * noise
    if channel == STRESS:
        s.owed = s.carried = place
    elif s.doubts or (s.unloaded and change < noise):
        s.owed += moved
    else:  # Yielding and relaxation take tension away, but not at once.
        s.owed += min(moved, 0.0)
        s.owed = max(stress, stress + (s.owed - stress) / (1 + setup.period / (2 * setup.lag)))
        s.carried = s.owed
    # Only a tension answers a doubt: halves may touch, and a compression may bleed away.
    answers = (min(change, stress) if s.doubts and channel != STRESS else abs(change)) > noise
    if answers or not s.unloaded or (s.rested > 0 and not s.doubts):
        for column in range(4):
            level[column] = reading[column]
    if not s.unloaded:
        s.missing = 0.0
        return 0.0
    early = 0.75 * abs(moved) * (abs(change) > noise and not s.doubts)
    missing = (min(s.owed, s.carried) - 3 * abs(stress) - early) / (notable / 2 + noise)
    if s.doubts and not answers and abs(stress) < notable / 4:  # Only a load can clear that.
        missing = max(missing, s.missing)
    s.missing = missing
    if channel == STRESS:
        missing = (s.owed - stress) / notable * (change <= noise)
    elif not answers:
        missing = max(missing, behind * setup.stiffness[channel] / notable)
    free = noise / _SOFTEST / setup.stiffness[STRAIN] + 10 * setup.noise[STRAIN]
    strained = abs(reading[STRAIN] - level[STRAIN]) / free if setup.extensometer else 0.0
    return max(missing, strained, abs(reading[STROKE] - level[STROKE]) / _MOST_PLAY)


@inline
def _shed(s: Supervisor, setup: Setup, reading: Floats) -> float:
    """A tension that has gone though the stroke has not come back. Relaxation is slower."""
    stiffness, peak = 1.5 * setup.stiffness[STROKE], s.peak
    if not (s.unloaded or s.doubts) and peak[STRESS] > reading[STRESS]:
        peak[STRESS] += (reading[STRESS] - peak[STRESS]) * setup.period / (8 * setup.lag)
    peak[STROKE] = max(peak[STROKE], reading[STROKE])
    shed = peak[STRESS] - max(reading[STRESS], 0.0) - stiffness * (peak[STROKE] - reading[STROKE])
    if shed <= 0:
        peak[STRESS], peak[STROKE] = reading[STRESS], reading[STROKE]
    notable = _NOTABLE * s.largest_stress + 2 * setup.load_noise + 3 * abs(reading[STRESS])
    return float(shed / (notable + 3 * stiffness * setup.noise[STROKE]))


@inline
def _mismatch(s: Supervisor, setup: Setup, reading: Floats, channel: int) -> float:
    """Load or stroke without the strain that goes with it, or strain against the load."""
    modulus, before, allowed = setup.stiffness[STRAIN], s.before, setup.following_error[STRAIN]
    held, noise = before[STRESS], 15 * (setup.noise[STRESS] + setup.noise[STRAIN] * modulus)
    notable = 1e-4 * modulus + noise + 0.1 * s.largest_stress
    loaded, strained = reading[STRESS] - held, reading[STRAIN] - before[STRAIN]
    # A whole specimen may shed load: by relaxation, at a yield point, or as a crack runs.
    sheds = loaded * held < 0 and abs(loaded) < abs(held) + notable
    elastic = _STIFFEST * modulus * max(strained if loaded > 0 else -strained, 0.0)
    surprise = abs(loaded) / max(elastic, notable + 0.45 * abs(held) * sheds)
    loosest = _LOOSEST * modulus / setup.stiffness[STROKE]
    against = -strained if held > 0 else strained
    if abs(held) > notable and loaded / held > -0.2:
        unloading = (s.largest_stress / 2 + notable) / modulus if setup.streamed else math.inf
        surprise = max(surprise, against / min(allowed, unloading))
        # Strain control hides a slip. But at its highest load, and without raising that, a steel
        # may yield outside the gauge length.
        moved, risen = reading[STROKE] - s.stroke, abs(reading[STRESS]) - s.stress
        if abs(held) > 0.8 * s.largest_stress and -0.1 < risen / abs(held) < 0.02 and not s.doubts:
            before[STROKE] += moved
        opened = reading[STROKE] - before[STROKE]
        if channel == STRAIN:
            # Along a branch the stroke for a strain does not grow. Back from a tip, it may.
            stroke = max(setup.gauge_length * allowed, 7 * setup.noise[STROKE]) + s.stride
            back = loosest * (abs(strained) + abs(loaded) / modulus)
            stroke += s.reach * max(-against, 0.0) if opened * held > 0 else back
            surprise = max(surprise, abs(opened) / stroke)
    stale = reading[TIME] - before[TIME] > (6 * setup.lag if sheds else 1.0)
    steady = abs(reading[STROKE] - s.stroke) <= 3 * s.stride + 8 * setup.noise[STROKE]
    if surprise <= 1 and steady and (stale or abs(strained) * modulus * _STIFFEST > notable):
        onward = against < 0 and abs(held) > notable / 3 and not stale
        reach = 1.5 * abs((reading[STROKE] - before[STROKE]) / strained) if onward else loosest
        s.reach = max(reach, 2 * setup.gauge_length)
        for column in range(4):
            before[column] = reading[column]
    return float(surprise)


@inline
def _astray(s: Supervisor, setup: Setup, value: float, channel: int) -> float:
    """The following error."""
    allowed = setup.following_error[channel]
    if s.rested > _PATIENCE / 2:  # Lost pressure can unload a resting specimen by less.
        load = (5 * setup.load_noise + 0.25 * s.largest_stress) / setup.stiffness[channel]
        scale = 0.03 * (abs(s.high) + 0.2 * setup.high[channel])
        allowed = min(allowed, load + scale + 15 * setup.noise[channel])
    return float(max(s.low - value, value - s.high) / allowed)


@inline
def allow(s: Supervisor, place: float) -> None:
    """The machine has been sent so far, and may be there sooner than expected."""
    s.sent, s.low, s.high = place, min(s.low, place), max(s.high, place)


@kernel
def supervise(
    s: Supervisor, setup: Setup, reading: Floats, channel: int, low: float, high: float, rests: bool
) -> bool:
    """Take the next reading, which should lie between `low` and `high`. True to stop."""
    if not math.isfinite(
        reading[STRESS] + reading[STROKE] + (setup.extensometer and reading[STRAIN])
    ):
        return True
    interval, s.time = min(reading[TIME] - s.time, 2 * setup.period), reading[TIME]
    fading = min(interval / (5 * setup.lag), 1.0)
    s.low, s.high = (
        min(low, s.low + fading * (low - s.low)),
        max(high, s.high + fading * (high - s.high)),
    )
    s.rested = s.rested + interval / setup.lag if rests else 0.0
    slack = _slack(s, setup, reading, channel, min(max(reading[channel], low), high))
    if setup.knows_compliance:
        slack = max(slack, _shed(s, setup, reading))
    mismatch = _mismatch(s, setup, reading, channel) if setup.extensometer else 0.0
    s.stress = abs(reading[STRESS])
    astray = _astray(s, setup, reading[channel], channel)
    limit, moved = beyond_a_limit(setup, reading), abs(reading[STROKE] - s.stroke)
    if not limit and max(slack, mismatch, astray) <= 1:
        s.doubts, s.waited, s.stroke, s.disagreed = 0, 0.0, reading[STROKE], False
        s.stride = min(moved, 3 * s.stride + 8 * setup.noise[STROKE])
        s.largest_stress = max(s.largest_stress, abs(reading[STRESS]))
        return False
    s.doubts, s.waited, s.disagreed = s.doubts + 1, s.waited + interval, s.disagreed or mismatch > 1
    # Without a load, or in load control, a servo may be crossing play or a plateau. That is no
    # harm while the actuator keeps moving, and does not run out.
    harmless = s.unloaded or (channel == STRESS and mismatch <= 1)
    if harmless and not limit and setup.streamed:
        if moved > 10 * setup.noise[STROKE] + 0.01:
            s.stroke, s.waited = reading[STROKE], 0.0
        ran_out = abs(reading[STROKE] - s.level[STROKE]) > _MOST_PLAY
        return ran_out or s.waited > max(0.15, _PATIENCE * setup.lag)
    return limit == STRESS or (s.doubts > 1 and (limit > 0 or s.waited > setup.lag / 2))


@inline
def check_wait(setup: Setup, waited: float) -> int:
    """The Verdict on a machine that has kept the wave waiting for so many seconds."""
    return Verdict.NOT_REACHED.value if waited > max(2.0, 100 * setup.lag) else 0


@inline
def check_inputs(supervisor: Supervisor, setup: Setup, inputs: Floats) -> int:
    """Take the further inputs of a sample, which may have spikes, and return a Verdict."""
    beyond = False
    for index in range(MOST_INPUTS):
        low, high = setup.input_low[index], setup.input_high[index]
        beyond |= (low > -math.inf or high < math.inf) and not low <= inputs[index] <= high
    supervisor.inputs_beyond = supervisor.inputs_beyond + 1 if beyond else 0
    return Verdict.INPUT.value if supervisor.inputs_beyond >= 3 else 0
