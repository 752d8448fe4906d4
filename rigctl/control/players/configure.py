"""Filling a Setup: first from the rig's file and the program, then from what a probe has found."""

import math

import numpy as np

from rigctl.control.command.corrections import MOST_TRIM
from rigctl.control.core import Core
from rigctl.control.identify.frame import Frame
from rigctl.control.identify.noise import alias, hum_stride
from rigctl.control.identify.probe import NOMINAL_MODULUS, stiffest_compliance
from rigctl.control.identify.response import delayed
from rigctl.control.setup import Setup
from rigctl.program.program import Program
from rigctl.program.wave import Control, Wave
from rigctl.rigs.generators import STROKE_NOISE
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, Capabilities, Channel, Limits

_HUM_LEFT = 0.3  # of its amplitude, as noise
_MOST_HELD_BACK = 1.0  # periods; a signal that is later still is foreseen for the rest
_MOST_BLUR = 3.0
_LEAST_RANGE = 0.2
_LEAST_CLOSING = 0.15
_PARALLEL_LENGTH = 1.3  # gauge lengths that deform, in a usual specimen


def declare(core: Core, program: Program, rig: Capabilities) -> None:
    """What is known before the rig is opened. The servo is then not identified."""
    setup, specimen, material = core.setup, program.specimen, program.material
    modulus = material.modulus if material else NOMINAL_MODULUS
    setup.period, setup.area, setup.skew = rig.period, specimen.section, rig.skew
    setup.gauge_length, setup.extensometer = specimen.gauge_length or 0.0, rig.extensometer
    setup.blur = _MOST_BLUR if rig.skew else 0.0
    setup.scale[:] = 1, 1, 1 / specimen.section, 1
    setup.stiffness[:] = 0, modulus, 1, 1 / stiffest_compliance(specimen, modulus)
    setup.has_stroke, setup.specimen_share, setup.steadiest = True, 0.5, 1.0
    if rig.compliance:
        _set_compliance(setup, setup.gauge_length / modulus + rig.compliance * setup.area)
    stroke_noise = rig.stroke_noise
    if Channel.STROKE in rig.channels and math.isinf(stroke_noise):
        stroke_noise = STROKE_NOISE
    strain_noise = rig.strain_noise if rig.extensometer else 0.0
    setup.noise[:] = 0, strain_noise, rig.load_noise / specimen.section, stroke_noise
    setup.sample_noise[:] = setup.noise
    setup.lag, core.law.servo.share = max(rig.lag, rig.period), 1.0
    core.path.modulus = core.path.curve.modulus = modulus
    if material:
        core.path.curve.K, core.path.curve.n = material.cyclic.K, material.cyclic.n
    _set_deadband(core)


def _set_compliance(setup: Setup, compliance: float) -> None:
    length = _PARALLEL_LENGTH * (setup.gauge_length or 2 * math.sqrt(setup.area))
    setup.stiffness[STROKE], setup.knows_compliance = 1 / compliance, True
    setup.specimen_share = min(max(length / setup.stiffness[STRAIN] / compliance, 0.1), 1.0)


def _set_deadband(core: Core) -> None:
    setup = core.setup
    core.path.deadband[:] = 5 * np.nan_to_num(setup.noise, posinf=0.0)
    setup.load_noise = 2e-5 * setup.stiffness[STRAIN] + 6 * setup.noise[LOAD]


def set_limits(setup: Setup, limits: Limits, rig: Capabilities) -> None:
    """Those of the stroke are of its raw reading; an extensometer's offset takes up its range."""
    for channel in Channel:
        zero, scale = setup.zero[channel], setup.scale[channel]
        low, high = limits.span(channel)
        ends = sorted(((low - zero) * scale, (high - zero) * scale))
        if channel == Channel.STRAIN:
            ends = [max(ends[0], low), min(ends[1], high)]
        setup.low[channel], setup.high[channel] = ends
        setup.rate[channel] = limits.rate(channel) * abs(scale)
        setup.following_error[channel] = limits.following_error(channel) * abs(scale)
        setup.channels[channel] = channel in rig.channels


def set_ranges(setup: Setup, block: Wave) -> None:
    """A small range on a high mean counts as a fifth of that, and a lone level from zero."""
    for control in Control:
        levels = block.levels(control)
        largest = np.abs(levels).max(initial=0)
        whole = np.ptp(levels) if largest else 0.0
        setup.ranges[control] = max(whole or largest, _LEAST_RANGE * largest)


def uses_outer_loop(program: Program, rig: Capabilities) -> bool:
    """Whether any level must be reached through another channel."""
    controls = {control for step in program.steps for control in step.block.controls}
    by_strain = Control.STRESS in controls and Channel.LOAD not in rig.channels
    return by_strain or bool(controls & {Control.NEUBER, Control.PLASTIC_STRAIN})


def adopt_signals(core: Core, frame: Frame, *, steered_by: bool) -> None:
    """The transducers, the specimen and the load train, as a probe has found them.

    Signals that are `steered_by` are put in step by holding the early ones back, which is
    steadier. Otherwise the late ones are advanced, which keeps the corners of a wave.
    """
    setup = core.setup
    if math.isfinite(frame.modulus):  # A crack lowers it in tension alone.
        setup.stiffness[STRAIN] = max(frame.modulus, 0.8 * setup.stiffness[STRAIN])
    if math.isfinite(frame.compliance):
        setup.scale[STROKE] = math.copysign(1.0, frame.compliance)
        _set_compliance(setup, abs(frame.compliance * setup.area))
    setup.held_back = min(frame.lead[[STRAIN, LOAD]].max(), _MOST_HELD_BACK) * steered_by
    setup.lead[:], setup.lead_change[:] = delayed(frame.lead, frame.lead_change, setup.held_back)
    # An advanced signal overstates a step, which a loop that believed it at once would make again.
    overstated = (2 * frame.lead + 4 * np.maximum(frame.lead_change, 0))[[STRAIN, LOAD]].max()
    if frame.dynamics:  # A servo that is slow for the period makes no steps.
        overstated *= math.expm1(-frame.dynamics.bandwidth * frame.period) ** 2
    setup.steadiest, setup.mains = max(1 / (1 + overstated / 1.5), _LEAST_CLOSING), 0.0
    setup.blur = max(min(1.5 * overstated, _MOST_BLUR), setup.blur)
    if frame.lead.any():
        setup.skew = 0.0  # It is among the leads.
    if mains := frame.mains:
        setup.mains, setup.hum_stride = math.tau * mains.frequency, hum_stride(setup.period)
        interval = setup.hum_stride * setup.period
        setup.hum_pace = alias(mains.frequency, interval) / interval / 5
        core.signals.hum.cosine[:] = mains.cosine * setup.scale
        core.signals.hum.sine[:] = mains.sine * setup.scale
    for column in (STRAIN, LOAD, STROKE):
        scale, declared = abs(setup.scale[column]), setup.noise[column]
        noise = math.hypot(frame.noise[column], _HUM_LEFT * frame.hum(column)) * scale
        if math.isfinite(noise + declared):
            # What the rig's file calls noise may be hum, and then a sample need not show it all.
            setup.most_hum[column] = 1.5 * max(frame.hum(column) * scale, declared)
            least = declared * (_HUM_LEFT if frame.mains else 1)
            setup.sample_noise[column] = max(noise, least)
            lead = max(setup.lead[column], 0.0)
            gain = math.hypot(1 + lead, lead)  # of one that moves
            setup.noise[column] = max(noise * gain, least)
    _set_deadband(core)


def adopt_servo(core: Core, frame: Frame, *, plain: bool) -> None:
    """One channel's servo, or for the `plain` law only its scale. It must have been tared."""
    setup, channel = core.setup, frame.channel
    response, correction = setup.responses[channel], core.law.corrections[channel]
    response.bandwidth = 0.0
    if (servo := frame.dynamics) and not plain:
        response.bandwidth, response.integral = servo.bandwidth, servo.integral
        response.valve_lag = servo.valve_lag
        response.dead_zone = servo.dead_zone * abs(setup.scale[channel])
        response.delay = servo.delay + setup.held_back * setup.period
        response.lag = response.delay + max(1 / servo.bandwidth, servo.valve_lag) + setup.period / 2
    # An error of gain is believed as far as it stands out from the probe's own, and is plausible.
    error, plausible = frame.gain - 1, abs(frame.gain - 1) < MOST_TRIM
    gain = 1 + plausible * error * error**2 / (error**2 + frame.gain_error**2 + 1e-12)
    zero, scale = setup.zero[channel], setup.scale[channel]
    command, reading = frame.level, frame.gain * frame.level + frame.offset
    correction.gain = 1 / gain - 1
    correction.offset = plausible * ((command - zero) - (reading - zero) / gain) * scale
