"""From the transducers to the host: filters, skew, hum, noise, spikes and the converter."""

import math

import numpy as np

from rigctl.arrays import Floats
from rigctl.jit import inline
from rigctl.rigs.protocol import LOAD, STRAIN, STROKE, TIME
from rigsim.frame import Frame
from rigsim.plant import HISTORY, Plant, Readout, signal
from rigsim.tuning import share

_FIRST_INPUT = STROKE + 1


def set_up(readout: Readout, frame: Frame, phase: float) -> None:
    """Fill a zeroed struct. `phase` is that of the mains, in radians."""
    readout.memory[:] = [1 - share(f, frame.tick) if f else 0 for f in frame.by_column("filter")]
    readout.skewed = STRAIN if frame.skew > 0 else LOAD if frame.skew < 0 else 0
    readout.skew = abs(frame.skew) / frame.tick
    readout.hum[:], readout.spike[:] = frame.by_column("hum"), frame.by_column("spike")
    turn = 2 * math.pi * frame.mains * frame.period
    readout.mains[:] = math.cos(phase), math.sin(phase)
    readout.turn[:] = math.cos(turn), math.sin(turn)
    readout.spike_chance = frame.period / frame.spike_interval if readout.spike.any() else 0.0


@inline
def _bits(plant: Plant) -> int:
    """One draw of SplitMix64."""
    plant.random += np.uint64(0x9E3779B97F4A7C15)
    z = plant.random
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@inline
def uniform(plant: Plant) -> float:
    """A random number from 0 to 1."""
    return (_bits(plant) & 0xFFFFFFFF) / 2**32


@inline
def _normal(plant: Plant) -> float:
    """A nearly normal random number: the sum of the four quarters of one draw."""
    bits = _bits(plant)
    total = (bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48 & 0xFFFF)
    return (total - 2 * 0xFFFF) * (math.sqrt(3) / 0xFFFF)


@inline
def tick(plant: Plant) -> None:
    """Pass the signals of this tick through their filters."""
    readout = plant.readout
    for column in range(STRAIN, STROKE + 1):
        now = signal(plant, column)
        readout.filtered[column] = now + readout.memory[column] * (readout.filtered[column] - now)
    readout.history[plant.ticks % HISTORY] = readout.filtered[readout.skewed]


@inline
def _skewed(plant: Plant) -> float:
    readout = plant.readout
    whole = int(readout.skew)
    newer = readout.history[(plant.ticks - whole) % HISTORY]
    older = readout.history[(plant.ticks - whole - 1) % HISTORY]
    return float(newer + (readout.skew - whole) * (older - newer))


@inline
def sample(plant: Plant, samples: Floats, row: int) -> None:
    """Read every input, once a period."""
    readout = plant.readout
    cosine, sine = readout.mains[0], readout.mains[1]
    readout.mains[0] = cosine * readout.turn[0] - sine * readout.turn[1]
    readout.mains[1] = sine * readout.turn[0] + cosine * readout.turn[1]
    spiking = readout.spike_chance > 0 and uniform(plant) < readout.spike_chance

    samples[row, TIME] = plant.ticks * plant.tick
    for column in range(STRAIN, STROKE + 1):
        value = _skewed(plant) if column == readout.skewed else readout.filtered[column]
        value = 0.0 if plant.unplugged[column] else value
        value += readout.hum[column] * sine + plant.noise[column] * _normal(plant)
        if spiking:
            value += readout.spike[column] * (2 * uniform(plant) - 1)
        quantum, full_scale = plant.quantum[column], plant.range[column]
        value = np.floor(value / quantum + 0.5) * quantum
        samples[row, column] = min(max(value, -full_scale), full_scale)
    if not plant.extensometer:
        samples[row, STRAIN] = math.nan
    for column in range(_FIRST_INPUT, samples.shape[1]):
        further = plant.inputs[column - _FIRST_INPUT]
        further.value += further.share * (further.target - further.value)
        samples[row, column] = further.value + further.noise * _normal(plant)
