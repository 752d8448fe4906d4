"""The damage sum over a stream of turning points, for a test and for its prediction alike."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rigctl.arrays import Floats, Rows, State, boxed, load_struct, nest, save_struct, unnest
from rigctl.errors import InputError
from rigctl.fatigue.closure import NO_MEMORY
from rigctl.fatigue.method import Stage, Tables, loop_damage, tabulate
from rigctl.fatigue.open_range import Memory
from rigctl.fatigue.options import LifeOptions, Method
from rigctl.fatigue.turning import require_finite
from rigctl.jit import inline, kernel
from rigctl.material.notch import NotchRoot, smooth_specimen
from rigctl.material.properties import Material
from rigctl.structs import Struct

LOOP = np.dtype(
    [(name, "f8") for name in ("strain_max", "strain_min", "stress_max", "stress_min", "damage")]
)
"""A closed loop. Its stresses, in MPa, are those at the two tips. `damage` is its cycle ratio."""


class Sums(NamedTuple):
    """The cycle ratios of Dowling's (1972) two stages. Miner's rule is the second alone."""

    initiation: float
    """n / (N_f - N_p). A crack exists from 1 on."""
    plain: float
    """n / N_f, until then."""
    cracked: float
    """n / N_p, from then on."""
    opening: float
    """This and the rest are the crack's Memory."""
    flattening: float
    yielding: float

    @property
    def weight(self) -> float:
        """The damage of a cycle ratio of 1 from now on: the second stage has what is left."""
        return max(1 - self.plain, 1e-3) if self.initiation >= 1 else 1.0


class _Running(Struct):
    """The fields of Sums, for the kernels to change."""

    initiation: float
    plain: float
    cracked: float
    opening: float
    flattening: float
    yielding: float


_ROUNDING = 1e-12
"""Strain ranges so close are equal, so that every repeat of a wave closes the same loops."""
_LARGEST_DRIFT = 5e-6
"""How far the opening strain may move while repeats are skipped."""
_LARGEST_FADING = 0.02
"""The same for the flattening, as a part of it."""


@inline
def _memory(sums: _Running) -> Memory:
    return Memory(sums.opening, sums.flattening, sums.yielding)


@inline
def _add(
    method: Tables, sums: _Running, e_max: float, e_min: float, s_max: float, s_min: float, n: float
) -> float:
    """Add `n` cycles of a loop to the sums. Returns their cycle ratio."""
    stage = method.cracked if sums.initiation >= 1 else method.plain
    damage, memory = loop_damage(method, stage, _memory(sums), e_max, e_min, s_max, s_min)
    if sums.initiation >= 1:
        sums.cracked += n * damage
    else:
        cracked = _peek(method, method.cracked, sums, e_max, e_min, s_max, s_min)
        sums.plain += n * damage
        sums.initiation += n * damage * (cracked / (cracked - damage) if cracked > damage else 1)
    sums.opening, sums.flattening, sums.yielding = memory
    return n * damage


@kernel
def _peek(
    method: Tables, stage: Stage, sums: _Running, e1: float, e2: float, s1: float, s2: float
) -> float:
    """The damage of a cycle between two points, which may come in either order."""
    if e1 < e2:
        e1, e2, s1, s2 = e2, e1, s2, s1
    return loop_damage(method, stage, _memory(sums), e1, e2, s1, s2)[0]


@kernel
def _feed(
    boxed_method: Rows,
    boxed_sums: Rows,
    gate: float,
    strains: Floats,
    stresses: Floats,
    stack: Floats,
    depth: int,
    loops: Rows,
) -> tuple[int, int]:
    """Rows of `stack` are the strain and stress of open points; the last may yet move further."""
    method, sums = boxed_method[0], boxed_sums[0]
    closed, cycles = 0, 1.0 if method.rainflow else 0.5
    for i in range(strains.size):
        strain, stress = strains[i], stresses[i]
        move = strain - stack[depth - 1, 0]
        if depth > 1 and move * (stack[depth - 1, 0] - stack[depth - 2, 0]) > 0:
            depth -= 1
        elif abs(move) <= gate:
            continue
        if sums.initiation < 1:
            origin = stack[depth - 1, 0], stack[depth - 1, 1]
            branch = _peek(method, method.plain, sums, strain, origin[0], stress, origin[1])
            sums.initiation = 1.0 if branch > method.initiating_damage else sums.initiation
        while depth >= (3 if method.rainflow else 2):
            b, c = stack[depth - 2, 0], stack[depth - 1, 0]
            around = min(abs(stack[depth - 3, 0] - b), abs(strain - c))
            if method.rainflow and abs(b - c) > around + _ROUNDING:
                break
            high, low = (depth - 2, depth - 1) if b > c else (depth - 1, depth - 2)
            loop = loops[closed]
            loop.strain_max, loop.stress_max = stack[high, 0], stack[high, 1]
            loop.strain_min, loop.stress_min = stack[low, 0], stack[low, 1]
            tips = loop.strain_max, loop.strain_min, loop.stress_max, loop.stress_min
            loop.damage = _add(method, sums, *tips, cycles)
            closed += 1
            if method.rainflow:
                depth -= 2
            else:
                stack[0, 0], stack[0, 1], depth = c, stack[1, 1], 1
        stack[depth, 0], stack[depth, 1] = strain, stress
        depth += 1
    return depth, closed


@kernel
def _open_ranges(boxed_method: Rows, boxed_sums: Rows, stack: Floats, depth: int) -> float:
    """The cycle ratios of the ranges on the stack, as half cycles."""
    method, sums = boxed_method[0], boxed_sums[0]
    stage, total = method.cracked if sums.initiation >= 1 else method.plain, 0.0
    for i in range(1, depth):
        tips = stack[i - 1, 0], stack[i, 0], stack[i - 1, 1], stack[i, 1]
        total += _peek(method, stage, sums, *tips) / 2
    return total


class DamageCounter:
    """Counts loops on strain, from the unloaded state, and sums their damage. Failure is at 1.

    Reversals of no more than `gate`, a strain, are noise. Of several methods it uses the main one.
    """

    def __init__(self, material: Material, options: LifeOptions | Method, gate: float = 0.0):
        if not material.has_life_curve:
            raise InputError(f"the material {material.name!r} has no life curve to sum damage on")
        if isinstance(options, LifeOptions):
            options = options.suited_to(material).methods()[0]
        self._material = material
        self._method = tabulate(material, options)
        self._gate = float(gate) if math.isfinite(gate) else 0.0
        self._sums = _Running.new(opening=NO_MEMORY)
        self._boxes = boxed(self._method), boxed(self._sums)
        self._stack = np.zeros((1, 2))
        self._depth = 1
        self._by_stress: NotchRoot | None = None
        self.forget_damage()

    def feed(self, strain: ArrayLike, stress: ArrayLike) -> Rows:
        """Take the next turning points, or samples. Returns the loops that closed, as LOOP.

        Strains that are all NaN were not measured, and are taken from the cyclic curve.
        """
        strains, stresses = (np.require(x, np.float64, ["C", "W"]) for x in (strain, stress))
        if strains.ndim != 1 or strains.shape != stresses.shape:
            raise InputError("give one row of strains, and one stress for each")
        require_finite(stresses)
        if strains.size and math.isnan(strains[0]) and np.isnan(strains).all():
            self._by_stress = self._by_stress or smooth_specimen(self._material)
            strains, _ = self._by_stress.follow(stresses)
        require_finite(strains)
        needed = self._depth + strains.size
        if len(self._stack) < needed:
            kept = self._stack[: self._depth]
            self._stack = np.empty((self._depth + needed, 2))
            self._stack[: self._depth] = kept
        loops = np.empty(needed, LOOP)
        self._depth, closed = _feed(
            *self._boxes, self._gate, strains, stresses, self._stack, self._depth, loops
        )
        return loops[:closed]

    def mark(self) -> Sums:
        """The sums as they stand."""
        return Sums(*self._boxes[1].item())

    @property
    def closed_damage(self) -> float:
        """The damage of the loops that have closed."""
        sums = self.mark()
        return sums.plain + sums.weight * sums.cracked

    @property
    def residue_damage(self) -> float:
        """The damage of the ranges that are still open, as half cycles."""
        return self.mark().weight * _open_ranges(*self._boxes, self._stack, self._depth)

    @property
    def damage(self) -> float:
        """Closed loops and residue together."""
        return self.closed_damage + self.residue_damage

    def forget_damage(self) -> None:
        """Set the damage of closed loops to zero, and keep the memory of the loads."""
        self._sums.initiation = 0.0 if self._method.two_stage else 1.0
        self._sums.plain = self._sums.cracked = 0.0

    def repeat_since(self, mark: Sums, most: float) -> float:
        """Add what has been fed since `mark` up to `most` times more. Returns how many times.

        That must be one period of a steady history. It stops short where the rates would change:
        as the crack starts, and while its memory fades.
        """
        now = self.mark()
        if mark.initiation < 1 <= now.initiation:
            return 0
        change = Sums(*(after - before for after, before in zip(now, mark, strict=True)))
        if change.plain == change.cracked == 0:  # The memory only fades, so none will come.
            return most if math.isinf(most) else math.floor(most)
        if change.initiation > 0:
            # The last repeat is left to be played, unless it is one in a million and more.
            left = (1 - now.initiation) / change.initiation
            most = min(most, left if left < 1e6 else left * (1 + 1e-12) + 1)
        if change.opening:
            most = min(most, _LARGEST_DRIFT / abs(change.opening))
        if change.flattening:
            most = min(most, _LARGEST_FADING * now.flattening / abs(change.flattening))
        if math.isinf(most):
            return most
        times = math.floor(most)
        if self._method.uses_open_range:
            # Only fading goes on. A step the other way is a loop putting back what was overshot.
            change = Sums(*change[:3], max(change.opening, 0.0), min(change.flattening, 0.0), 0.0)
        self._boxes[1][0] = tuple(x + times * step for x, step in zip(now, change, strict=True))
        return times

    def state(self) -> State:
        """All that `restore` needs."""
        state = {"sums": save_struct(self._sums), "stack": self._stack[: self._depth].copy()}
        return state | (nest("by_stress", self._by_stress.state()) if self._by_stress else {})

    def restore(self, state: State) -> None:
        """Carry on from a saved state."""
        load_struct(self._sums, state["sums"])
        self._stack = np.array(state["stack"], np.float64, order="C")
        self._depth = len(self._stack)
        if by_stress := unnest("by_stress", state):
            self._by_stress = smooth_specimen(self._material)
            self._by_stress.restore(by_stress)
