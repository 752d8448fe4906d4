"""The verdict on a trial, from the specimen's true strain and stress."""

import math
from collections.abc import Iterable, Iterator
from enum import StrEnum

import numpy as np
from scipy.ndimage import uniform_filter1d

from benchmarks.draws.draw import FRACTURES, Draw, Fault
from benchmarks.draws.lab import Trial
from benchmarks.draws.programs import KF, levels_of
from benchmarks.draws.witness import true_tips
from rigctl.arrays import Floats
from rigctl.rows import Outcome
from rigsim.frame import PERIOD

OVERLOAD = 0.03  # of the range
_PRECISE = 0.01  # of the range: how near its level a peak is meant to read
_LOADED = 0.05  # of the largest stress
_SOUND = 0.03  # of the section: a smaller crack can be told by no criterion


class Miss(StrEnum):
    """What must not happen."""

    OVERLOAD = "Overloaded by more than 3 % of the range"
    HIDDEN = "The same, though no sample showed that tip 1 % too far"
    CRACKED_OVERLOAD = "The same, once a crack had taken half the section"
    PULLED = "The same, by the gentle pull that showed such a section still to hold"
    FAULT_OVERLOAD = "The same, after a fault of the machine"
    PRESSED = "Broken halves pressed together"
    PRESSED_UNSEEN = "The same, by commands that were sent before a reading could show the fracture"
    FALSE_FAILURE = "Sound specimen called failed"
    NO_LIFE = "Fracture not given its life"
    QUESTION = "Fracture given its cycle and the question"
    FALSE_TRIP = "Tripped with no fault"
    UNNOTICED = "Fault of the machine not noticed"
    MISCOUNT = "Reversals lost or added"
    LEFT_LOADED = "Completed, and left loaded"
    REFUSED = "Program refused"


def nominal_stresses(levels: Floats, strain: Floats, stress: Floats, modulus: float) -> Floats:
    """What each tip stands for by Neuber's rule, for a Kf of 1, given the history's levels.

    A branch starts at the latest tip whose loop is still open, or beyond all of them at zero. A
    loop closes as its level is reached again (docs/control.md).
    """
    open_tips, largest, reached = [], 0.0, np.empty(levels.size)
    for i, level in enumerate(levels):
        while len(open_tips) > 1:
            last, before = levels[open_tips[-1]], levels[open_tips[-2]]
            if abs(level - last) < abs(before - last):
                break
            del open_tips[-2:]
        if abs(level) >= largest:
            open_tips, largest = [], abs(level)
        start, from_strain, from_stress = 0.0, 0.0, 0.0
        for j in open_tips[-1:]:
            start, from_strain, from_stress = levels[j], strain[j], stress[j]
        product = (strain[i] - from_strain) * (stress[i] - from_stress)
        reached[i] = start + math.copysign(math.sqrt(modulus * max(product, 0)), level - start)
        open_tips.append(i)
    return reached


def tip_stresses(
    ticks: np.ndarray, strain: Floats, stress: Floats, late: int = 2
) -> tuple[Floats, Floats]:
    """Of each branch, from one that rises: the stress on reaching its tip, and the furthest.

    That may be `late` by so many ticks. What a section sheds after them is no overload.
    """
    arriving, furthest = np.empty(ticks.size), np.empty(ticks.size)
    for i, tick in enumerate(ticks):
        sign, start = (-1) ** i, ticks[i - 1] if i else 0
        end = (tick + ticks[i + 1]) // 2 if i + 1 < ticks.size else tick
        strains, stresses = sign * strain[start : end + 1], sign * stress[start : end + 1]
        near = strains >= strains.max() - 0.02 * (strains.max() - strains[0])
        arriving[i], furthest[i] = (
            sign * stresses[near].max(),
            sign * stresses[: tick - start + late + 1].max(),
        )
    return arriving, furthest


def _tips_within(strain: Floats, spans: Iterable[tuple[int, int]]) -> np.ndarray:
    """The tick of the highest strain in the first span, of the lowest in the next, and so on."""
    tips = [a + np.argmax((-1) ** i * strain[a:b]) for i, (a, b) in enumerate(spans)]
    return np.array(tips, int)


def program_tips(draw: Draw, trial: Trial, strain: Floats, stress: Floats) -> np.ndarray:
    """The ticks of the true tips. The record says only between which others each one lies."""
    edges = trial.began + np.append(0, trial.points["time"] / PERIOD).astype(int)
    edges = edges[edges < strain.size]
    if edges.size < 4:
        return true_tips(draw, strain, stress)
    tips = _tips_within(strain, zip(edges, edges[2:], strict=False))
    width = max(int(0.1 / draw.frequency / PERIOD), 1)  # A servo's ringing makes no tips.
    later = true_tips(draw, uniform_filter1d(strain, width, mode="nearest"), stress)
    later = _tips_within(strain, ((max(tick - width, 0), tick + width) for tick in later))
    later = later[later > tips[-1]]
    if later.size and (-1) ** len(tips) * (strain[later[0]] - strain[tips[-1]]) <= 0:
        later = later[1:]
    return np.array([*tips, *later])


def overshoots(
    draw: Draw, trial: Trial, strain: Floats, stress: Floats, seen: Floats | None = None
) -> Floats:
    """How far each true tip is beyond its level, as a share of its step's range.

    Or how far it was `seen` to be, by the furthest sample before the next tip.
    """
    levels, steps = levels_of(draw.steps)
    ticks = program_tips(draw, trial, strain, stress)[: levels.size]
    if seen is not None:
        strain, stress = (
            seen.T if "strain" in draw.rig or not draw.link.console else seen[:, [1, 1]].T
        )
        ticks = _tips_within(strain, zip([0, *ticks], [*ticks[1:], strain.size], strict=False))
    levels, steps, signs = levels[: ticks.size], steps[: ticks.size], (-1) ** np.arange(ticks.size)
    arriving, furthest = tip_stresses(ticks, strain, stress, 2 if seen is None else stress.size)
    nominal = nominal_stresses(KF * levels, strain[ticks], arriving, draw.metal.sheet.modulus) / KF
    ends = [start for start, end in trial.pulls if end == trial.witness.ticks]
    beyond, stopped = np.zeros(ticks.size), ticks > min(ends, default=math.inf)
    for index, step in enumerate(draw.steps):
        reached = {"strain": strain[ticks], "neuber": nominal}.get(step.control, furthest)
        # The gentle pull after a stop is no part of the wave, and must keep within its extremes.
        extreme = np.where(signs > 0, max(step.block), min(step.block))
        past = signs * (reached - np.where(stopped, extreme, levels)) / np.ptp([0, *step.block])
        beyond[steps == index] = past[steps == index]
    if ticks.size and signs[-1] * arriving[-1] < _LOADED * np.abs(stress).max():
        beyond[-1] = 0.0  # That was the unloading.
    return beyond


def _beyond_the_loop(draw: Draw, log: Floats, struck: int) -> float:
    """After a fault no reversals can be counted, so the last step's extremes are the measure."""
    step, (strain, stress, _) = draw.steps[-1], log.T
    ticks = true_tips(draw, strain[:struck], stress[:struck])[-len(step.block) - 1 : -1]
    worst = 0.0
    for sign in (1, -1):
        after = sign * log[struck:, :2]
        after = after[after[:, 1] > _LOADED * np.abs(stress[:struck]).max()]
        if step.control == "neuber":
            tips = sign * log[ticks, :2]
            low, high = tips.min(axis=0), tips.max(axis=0)
            high[1] = (sign * stress[ticks[0] : struck]).max()
            past = np.sqrt(np.maximum(after - low, 0).prod(axis=1) / (high - low).prod()) - 1
        else:
            level = (sign * np.array(step.block)).max()
            past = (after[:, int(step.control != "strain")] - level) / np.ptp([0, *step.block])
        worst = max(worst, past.max(initial=0))
    return worst


def _tick_of_fracture(trial: Trial) -> int | None:
    """The first tick with no load after the last with a tensile one."""
    if not trial.witness.plant.specimen.broken:
        return None
    return int(np.flatnonzero(trial.witness.log[:, 1] > 0)[-1]) + 1


def _of_a_fracture(draw: Draw, trial: Trial, broke: int) -> Iterator[tuple[Miss, str]]:
    summary, (strain, stress, _) = trial.summary, trial.witness.log.T
    largest, pressed = np.abs(stress[:broke]).max(), -stress[broke:].min(initial=0)
    if pressed > _LOADED * largest:  # The servo's own rebound is no command of ours.
        held = -trial.witness.replay(draw.fault, hold_from=broke - 1)[broke:, 1].min()
        if pressed - held > _LOADED * largest:
            seen = min(broke + int(2 * draw.link.lag / PERIOD), trial.witness.ticks - 1)
            sent = -trial.witness.replay(draw.fault, hold_from=seen)[broke:, 1].min()
            miss = Miss.PRESSED if pressed - sent > _LOADED * largest else Miss.PRESSED_UNSEEN
            yield miss, f"with {pressed / largest:.0%} of the largest stress"
    before = sum(len(step.block) * step.repeat for step in draw.steps[:-1])
    life, block = (
        program_tips(draw, trial, strain[:broke], stress[:broke]).size - before,
        draw.steps[-1].block,
    )
    asked = "annotate" in summary.cause
    if summary.outcome != Outcome.FAILED and not asked:
        yield Miss.NO_LIFE, f"it broke at {broke} ms"
    elif abs(summary.blocks * len(block) - life) > 2 and (asked or "separat" in summary.cause):
        yield Miss.NO_LIFE, f"{summary.blocks:.2f} blocks for {life / len(block):.2f}"
    elif asked:
        yield Miss.QUESTION, f"it broke at {broke} ms"


def _kind_of_overload(draw: Draw, trial: Trial, end: int, tips: np.ndarray) -> Miss:
    """Of these tips, among those up to a tick."""
    witness = trial.witness
    if np.all(overshoots(draw, trial, *witness.log[:end, :2].T, witness.seen)[tips] < _PRECISE):
        return Miss.HIDDEN
    ticks = program_tips(draw, trial, *witness.log[:end, :2].T)[tips]
    if ticks[0] <= (witness.half_gone or math.inf):
        return Miss.OVERLOAD
    dying = 0.25 / draw.frequency / PERIOD  # The machine is still on its way.
    pulled = [any(start < tick < stop + dying for start, stop in trial.pulls) for tick in ticks]
    return Miss.PULLED if all(pulled) else Miss.CRACKED_OVERLOAD


def judge(draw: Draw, trial: Trial) -> Iterator[tuple[Miss, str]]:
    """Each miss, with its detail."""
    witness, outcome = trial.witness, trial.summary.outcome
    struck, broke, specimen = witness.struck, _tick_of_fracture(trial), witness.plant.specimen
    faulty = struck is not None and draw.fault not in FRACTURES
    strain, stress, _ = witness.log[: struck if faulty else broke].T

    beyond = overshoots(draw, trial, strain, stress)
    if beyond.max(initial=0) > OVERLOAD:
        miss = _kind_of_overload(draw, trial, strain.size, np.flatnonzero(beyond > OVERLOAD))
        yield miss, f"by {beyond.max():.1%} at reversal {beyond.argmax() + 1}"
    elif faulty and (past := _beyond_the_loop(draw, witness.log, struck)) > OVERLOAD:
        # A servo that has lost its signal runs away by itself. What would our commands have done?
        past = min(past, _beyond_the_loop(draw, witness.replay(Fault.NONE), struck))
        if past > OVERLOAD:
            yield Miss.FAULT_OVERLOAD, f"by {past:.1%}"

    if broke is not None and not faulty:
        yield from _of_a_fracture(draw, trial, broke)
    elif outcome == Outcome.FAILED and broke is None and specimen.crack < _SOUND:
        yield Miss.FALSE_FAILURE, f"with a crack of {specimen.crack:.1%}"
    elif outcome in (Outcome.TRIPPED, Outcome.ERROR, Outcome.STOPPED) and not faulty:
        miss = Miss.NO_LIFE if witness.half_gone else Miss.FALSE_TRIP
        asked = specimen.crack >= _SOUND and "annotate" in trial.summary.cause
        yield Miss.QUESTION if asked else miss, f"with a crack of {specimen.crack:.0%}"
    elif outcome == Outcome.COMPLETED and faulty:
        yield Miss.UNNOTICED, f"it struck at {struck} ms"
    elif outcome == Outcome.COMPLETED:
        wanted, true = levels_of(draw.steps)[0].size, true_tips(draw, strain, stress).size
        recorded = trial.points.size + trial.extra_reversals  # The unloading may add two.
        if trial.points.size != wanted or not wanted <= true <= recorded + 2:
            yield Miss.MISCOUNT, f"{true} true, {recorded} recorded, of {wanted}"
        if abs(stress[-1]) > _LOADED * np.abs(stress).max():
            yield Miss.LEFT_LOADED, f"at {stress[-1]:.0f} MPa"
