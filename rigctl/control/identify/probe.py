"""A small elastic excursion that proves the wiring and measures the frame.

It rests, creeps up to a small load, plays a square wave that stays clear of zero load and so of
any play in the grips, and comes back.
"""

import math
from dataclasses import replace

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.identify import wiring
from rigctl.control.identify.frame import Frame, Mains
from rigctl.control.identify.mover import Mover
from rigctl.control.identify.noise import noise_and_hum, without_hum
from rigctl.control.identify.response import advanced, leads
from rigctl.control.identify.servo_fit import fit_servo
from rigctl.errors import RigError
from rigctl.material.properties import Material
from rigctl.program.specimen import Specimen
from rigctl.rigs.generators import STROKE_NOISE
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, TIME, Capabilities, Channel, Rig

NOMINAL_MODULUS = 200e3
"""MPa: a scale for strains, until a modulus is known."""

_USUAL_SIZE = 0.08  # of the strength
_SIZE_WITHOUT_MATERIAL = 40.0  # MPa
_MOST_OF_THE_PEAK = 0.22
_ELASTIC = 2e-5  # the plastic strain on the cyclic curve up to which the probe may go
_SHARES = (1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
_MOST_STROKE_STAGES = 200
_SWINGS = (0.35, 0.33, 0.36, 0.34)  # of the size; unequal, against the command's resolution
_FLURRY = 1.5  # s
_SLOWEST = 0.05  # s; with a longer period, a servo's response is over between two samples


def stiffest_compliance(specimen: Specimen, modulus: float) -> float:
    """mm of stroke for each MPa, which no real load train is below."""
    return (specimen.gauge_length or math.sqrt(specimen.section)) / modulus + specimen.section / 2e6


def _size(
    capabilities: Capabilities, area: float, material: Material | None, peak: float, noise: float
) -> float:
    """In MPa: well within the test's own `peak` if the noise allows, and always elastic."""
    size = _USUAL_SIZE * material.strength if material else _SIZE_WITHOUT_MATERIAL
    size = max(min(max(size, 60 * noise), _MOST_OF_THE_PEAK * peak), 10 * noise)
    elastic = material.cyclic.stress(_ELASTIC) if material else min(peak, 2 * size)
    size = min(size, elastic, capabilities.limits.load / area / 2)
    if size < 8 * noise:
        raise RigError(
            f"noise and resolution amount to {noise:.3g} MPa, too much for an elastic check of "
            "this specimen; choose smaller ranges on the console and in the rig file"
        )
    return size


async def probe(
    rig: Rig,
    capabilities: Capabilities,
    specimen: Specimen,
    material: Material | None,
    standing: Floats,
    channel: Channel | None = None,
    *,
    peak: float = math.inf,
    thorough: bool = False,
    cycled: bool = False,
) -> Frame:
    """Move a little and come back. Raises RigError with what to fix.

    The rig has been engaged at the sample `standing`, in `channel` if it has a choice. `peak` is
    the test's largest stress. A `thorough` probe takes four times as long.
    """
    channel, area = channel or min(capabilities.channels), specimen.section
    modulus, lag = material.modulus if material else NOMINAL_MODULUS, capabilities.lag
    noise = capabilities.load_noise / area
    noise = max(noise, capabilities.strain_noise * modulus) if capabilities.extensometer else noise
    size = _size(capabilities, area, material, peak, noise)
    mover = Mover(rig, capabilities, channel, standing, (modulus, 1 / area), size)
    quick, home = capabilities.period <= _SLOWEST, mover.level
    hold = mover.count(max(16 * lag, 0.3) if quick else 4 * lag)

    rest = await mover.go(home, hold * (6 if thorough else 1))
    base = np.median(rest[rest.shape[0] // 2 :], axis=0)
    if np.abs(mover.moved(base)).max() > size:
        raise mover.jumped(base)
    # Towards zero load if there is any. Otherwise tension, which cannot buckle the specimen.
    direction = -1.0 if standing[LOAD] / area > 1.5 * size else 1.0
    unit = {STRAIN: 1 / modulus, LOAD: area, STROKE: stiffest_compliance(specimen, modulus)}[
        channel
    ]
    top, loading = await _approach(mover, base, direction * size * unit, size, channel, lag)
    await mover.go(home + top, hold)
    approached = sum(map(len, mover.rows))

    swings = _SWINGS * (4 if thorough else 1) if quick else _SWINGS[:2]
    travel = loading if channel == STROKE else top
    centre, ramp = home + top - max(_SWINGS) * travel, mover.ramp(2 * max(_SWINGS) * travel)
    hold += ramp - 1
    halves = [
        await mover.go(centre + sign * swing * travel, hold, ramp)
        for swing in swings
        for sign in (-1, 1)
    ]
    # Small delays matter only to a quick frame, on which many more steps take little time.
    short = mover.count(5 * lag) + ramp + 3
    flurry = [
        await mover.go(centre + sign * max(_SWINGS) * travel, short, ramp)
        for _ in range(min(mover.count(_FLURRY) // (2 * short), 25) if quick else 0)
        for sign in (-1, 1)
    ]
    # Half-way from either side, by which a dead zone differs from a wrong scale.
    stops = [
        np.median((await mover.go(home + top - share * travel, hold // 2))[-hold // 4 :, channel])
        for share in ((1, 0.5, 0, 0.5) if quick else ())
    ]
    back = await mover.go(home, hold)

    rests = [part[len(part) // 2 :] for part in (rest, *halves, back)]
    white, mains = noise_and_hum(rests, capabilities.period)
    steps = _steps(halves, mains)
    amplitudes = travel * np.array(swings)[:, None, None]
    mean = _mean_step(steps, amplitudes, white)
    settled, swing = mean[hold // 2 :].mean(axis=0), 2 * max(_SWINGS) * abs(travel)
    strain, stress = settled[STRAIN] * modulus * swing, settled[LOAD] / area * swing
    if quick:
        wiring.check_dead_zone(float(stops[2] - base[channel]) / top, settled[channel])
    wiring.check_answer(channel, settled[channel], strain, stress, noise / 2)
    clear = np.abs(settled) * swing > 10 * white / math.sqrt(len(swings) * hold)
    clear[STROKE] &= capabilities.stroke_noise < math.inf or channel == STROKE
    per_command = np.where(clear & (settled != 0), settled, np.nan)
    shares = mean / per_command
    shares[:, TIME] = np.arange(1, hold + 1) * capabilities.period

    weights, dynamics, gain = np.zeros((2, 4)), None, float(settled[channel])
    response, doubt = (
        shares[:, channel],
        float(
            ((steps[:, 1] - steps[:, 0]) / (2 * amplitudes))[:, hold // 2 :, channel]
            .mean(axis=1)
            .std()
        ),
    )
    # The command's resolution, which the noise of the rig's file includes, does not average out.
    unseen = 0.3 * noise * unit
    if channel == STROKE:  # On a slow rig, too few samples show its noise.
        told = capabilities.stroke_noise
        unseen += (told if told < math.inf else STROKE_NOISE) * math.sqrt(0.5 + 4 / hold)
    doubt = math.hypot(doubt, unseen / swing) / math.sqrt(len(swings))
    if quick and clear[channel] and clear[LOAD]:
        edges = shares
        if len(flurry) > 4 * len(swings):
            quick_steps = _steps(flurry[2:], mains)
            edges = _mean_step(quick_steps, travel * max(_SWINGS), white) / per_command
        weights = leads(edges, capabilities.period)
        # While the specimen is elastic, strain and load are one signal. The earlier is the truer.
        other = STRAIN if channel == LOAD else LOAD
        earlier = (
            channel != STROKE and clear[other] and weights[0, channel] > weights[0, other] + 0.3
        )
        shown = other if earlier else channel
        response = advanced(shares[:, shown], *weights[:, shown])
        rows, amplitude = np.concatenate(mover.rows), max(_SWINGS) * travel
        readings = advanced(
            without_hum(rows[:, 1:], mains)[:, shown] - base[shown], *weights[:, shown]
        )
        readings *= gain / (settled[shown] * amplitude)
        near_zero = np.abs(readings - (top - travel) / amplitude) < 0.4  # where there may be play
        near_zero[-hold // 2 :] = False
        readings[near_zero | (np.arange(readings.size) < approached)] = np.nan
        dynamics, gain, error = await mover.stay_during(
            fit_servo,
            (rows[:, 0] - home) / amplitude,
            readings,
            response,
            abs(white[shown] / (settled[shown] * amplitude)),
            capabilities.period,
            lag / capabilities.period,
        )
        response = response * settled[channel] / gain
        if dynamics and dynamics.dead_zone:
            dynamics = replace(dynamics, dead_zone=dynamics.dead_zone * abs(amplitude))
        else:  # The fit and the settled readings have their own errors, and must agree on this one.
            lost = max(float(stops[3] - stops[1]) / travel * abs(travel) / swing, 0.0)
            gain = float(np.median([1.0, gain, settled[channel] + lost]))
        doubt = math.hypot(doubt, error)
    wiring.check_scale(channel, gain, 3 * doubt)
    measured = float(settled[LOAD] / area / settled[STRAIN])
    if material and capabilities.address is not None:  # A virtual specimen may be anything.
        wiring.check_modulus(measured, material.modulus, cycled=cycled)
    return Frame(
        channel=channel,
        period=capabilities.period,
        excursion=float(np.abs(mover.moved(steps[0, 1, -1])[1])),
        gain=gain,
        gain_error=doubt,
        offset=float(np.median(steps[..., channel].mean(axis=(1, 2))) - gain * centre),
        level=centre,
        dynamics=dynamics,
        overshoot=max(float(response.max() - 1) / 2, 0.0) if quick else math.nan,
        modulus=measured,
        compliance=float(settled[STROKE] / settled[LOAD]) if clear[STROKE] else math.nan,
        noise=np.where(np.isnan(settled), np.nan, white),
        mains=mains,
        lead=weights[0],
        lead_change=weights[1],
        step_response=shares,
        rows=np.concatenate(mover.rows),
    )


def _steps(halves: list[Floats], mains: Mains | None) -> Floats:
    """A square wave's samples, by cycle, low or high half, time and column."""
    return np.array([without_hum(half, mains) for half in halves]).reshape(
        len(halves) // 2, 2, -1, 4
    )


def _mean_step(steps: Floats, amplitudes: Floats | float, noise: Floats) -> Floats:
    """For a command from -1 to 1, without the samples that a spike or a stall has spoilt."""
    each = (steps[:, 1] - steps[:, 0]) / (2 * amplitudes)
    middle = np.median(each, axis=0)
    usual = 3 * noise / np.abs(amplitudes).max() + 0.05 * np.abs(middle[-1])
    mean: Floats = np.where(np.abs(each - middle) > usual, middle, each).mean(axis=0)
    return mean


async def _approach(
    mover: Mover, base: Floats, full: float, size: float, channel: Channel, lag: float
) -> tuple[float, float]:
    """The change of command that loads the specimen by about `size`, and that less any play.

    It is `full` if all is well. In the wrong mode or range a small command is a large move, so it
    is approached in stages.
    """
    home, shares, count = mover.level, list(_SHARES), mover.count(2 * lag) + 1
    if channel == Channel.STROKE:  # The stiffness is not known, nor the play.
        shares += (1 + np.arange(1, _MOST_STROKE_STAGES) / 2).tolist()
    else:  # The actuator may have play to cross.
        shares += [1.0] * math.ceil(mover.count(max(1.5, 50 * lag)) / count)
    slack = 0.0
    for share in shares:
        samples = await mover.go(home + share * full, count)
        # The lesser of two, for the sake of a spike.
        moved = np.abs(mover.moved(samples[-2:]) - mover.moved(base)).max(axis=1).min()
        if moved > 0.65 * size:
            break
        slack = share if moved < 0.2 * size else slack
    return share * full, min(1.3 * (share - slack), share) * full
