"""Why the supervisor stopped, from the readings around that moment.

A fracture is named only on evidence that no fault gives. With the load gone, that is:

| Evidence                                                    | Cause                |
|-------------------------------------------------------------|----------------------|
| The load train opens far beyond all that it did before      | a fracture           |
| In a gentle pull, the stroke goes into the gauge length only | a fracture           |
| In that pull, it stretches the frame, with no sign of a crack | a lost load signal |
| A crack had been growing, or the frame sprang back          | a fracture           |
| The actuator stands where it is                             | lost pressure        |
| None of these                                               | the operator decides |
"""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rigctl.arrays import Floats
from rigctl.control.setup import STRESS, Setup
from rigctl.control.supervise.supervisor import NEAR_ZERO
from rigctl.control.supervise.verdicts import Verdict
from rigctl.rigs.protocol import STRAIN, STROKE, TIME

CRACKED = 0.1  # of the stiffness in tension

_DEEP = 0.4  # likewise; large strains alone can take a quarter from a sound steel
_SURE = 6.0  # standard errors
_FEWEST = 16  # readings of a pull
_LIMITS = {STRESS: Verdict.LOAD, STRAIN: Verdict.STRAIN, STROKE: Verdict.STROKE}


@dataclass(kw_only=True)
class Scene:
    """Tables of readings, and what the controller knew as it stopped. Stresses are in MPa."""

    setup: Setup
    channel: int
    place: float  # where that should be
    owed: float  # the stress that a sound specimen would carry there
    mismatch: bool  # whether the signals disagreed with each other
    loss: float  # of the stiffness in tension; 1 if it is meant to break, as in a tension test
    before: Floats
    after: Floats  # from the first doubt on, with the command at rest
    pulled: Floats = field(default_factory=lambda: np.empty((0, 4)))

    @property
    def cracked(self) -> bool:
        """Whether the stiffness has fallen, if not as far as a criterion asks."""
        return self.loss >= CRACKED

    @cached_property
    def tension(self) -> float:
        """The highest that the specimen has lately carried."""
        return float(self.before[:, STRESS].max())

    @cached_property
    def _no_load(self) -> float:
        return float(max(NEAR_ZERO * np.abs(self.before[:, STRESS]).max(), self.setup.load_noise))

    @cached_property
    def elastic_stroke(self) -> float:
        """The mm for each unit of the sound specimen's strain; negative if it falls in tension."""
        _, strain, stress, stroke = np.nan_to_num(self.before).T
        terms = [stress / self.setup.stiffness[STRAIN], strain, 1e-3 * np.sign(stress)]
        fit = np.linalg.lstsq(np.column_stack([*terms, np.ones(stress.size)]), stroke, 1e-7)[0]
        return float(fit[0] + fit[1])

    @property
    def stroke_tells(self) -> bool:
        """Whether that is read with every sample."""
        return bool(self.setup.noise[STROKE] < math.inf)

    @property
    def latest(self) -> Floats:
        """The last reading, with a load that is steadied against a ringing cell."""
        rows = self.pulled if self.pulled.size else self.after
        latest: Floats = rows[-1].copy()
        latest[STRESS] = rows[rows[:, TIME] >= latest[TIME] - self.setup.lag / 2, STRESS].mean()
        return latest

    @property
    def unloaded(self) -> bool:
        """Whether the load reads about zero."""
        return bool(abs(self.latest[STRESS]) < self._no_load)

    @property
    def answers(self) -> bool:
        """Whether a pull has raised a tension."""
        risen = self.latest[STRESS] - max(self.after[-8:, STRESS].mean(), 0.0)
        return bool(self.pulled.size and risen > 2 * self.setup.load_noise)

    @property
    def limit(self) -> Verdict | None:
        """One that has been passed."""
        low, high = (
            self.after.min(axis=0) < self.setup.low,
            self.after.max(axis=0) > self.setup.high,
        )
        return next((verdict for c, verdict in _LIMITS.items() if low[c] or high[c]), None)

    @cached_property
    def _loaded(self) -> Floats:
        """The readings, without spikes, from well before the load went.

        A filtered load shows a fracture only some time after the opening has begun.
        """
        time = self.before[:, TIME]
        loaded = time[np.abs(self.before[:, STRESS]) >= self._no_load].max(initial=time[0])
        rows = self.before[time <= max(loaded - 6 * self.setup.lag, time[0])]
        threes = sliding_window_view(np.pad(rows, [(1, 1), (0, 0)], "edge"), 3, 0)
        steady: Floats = np.median(threes, axis=2)
        return steady

    def opened(self, column: int) -> float:
        """How far a strain or stroke has gone beyond its furthest, in halves of its range."""
        sign = -1.0 if column == STROKE and self.elastic_stroke < 0 else 1.0
        was = sign * self._loaded[:, column]
        noise = np.nan_to_num(self.setup.noise[column], posinf=0)
        beyond = sign * self.latest[column] - was.max()
        return float(np.nan_to_num(beyond / (np.ptp(was) / 2 + 10 * noise + 1e-9)))

    @property
    def follows(self) -> bool:
        """Whether a strain or stroke is where it was sent."""
        off = abs(self.after[-1, self.channel] - self.place) - 0.03 * abs(self.place)
        off -= 4 * self.setup.noise[self.channel]
        off *= self.setup.stiffness[self.channel]
        if len(self.pulled) >= _FEWEST:  # Its cycles are of half the tension.
            swing = np.ptp(self.pulled[:, self.channel]) * self.setup.stiffness[self.channel]
            return bool(swing > self.tension / 4)
        return self.channel != STRESS and bool(off < max(self.tension / 3, 2 * self._no_load))


def is_urgent(scene: Scene) -> bool:
    """Whether something still moves, so that the machine must not be left to stand and be read."""
    loads, largest = np.abs(scene.after[-3:, STRESS]), np.abs(scene.before[:, STRESS]).max()
    if not np.isfinite(loads).all() or abs(scene.latest[STRESS]) > 1.05 * largest:
        return True
    falling = not scene.unloaded and loads[-1] < 0.9 * loads.max()
    stroke, was = scene.latest[STROKE], scene.before[:, STROKE]
    away = abs(stroke - np.clip(stroke, was.min(), was.max())) > 10 * scene.setup.noise[STROKE]
    runs = scene.opened(STROKE) > 1 if scene.unloaded else away and not scene.cracked
    beyond = (scene.after[-1] < scene.setup.low) | (scene.after[-1] > scene.setup.high)
    return not falling and bool(runs or beyond[STRAIN:].any())


def can_be_pulled(scene: Scene) -> bool:
    """Whether a pull could tell anything, and would be harmless."""
    still = scene.unloaded and scene.follows and not is_urgent(scene)
    return still and scene.tension > 2 * scene.setup.load_noise and not _left_compression(scene)


def _left_compression(scene: Scene) -> bool:
    """No fracture takes a compression away."""
    return bool(scene.owed < 0 and scene.before[-1, STRESS] < -2 * NEAR_ZERO * scene.tension)


def by_the_pull(scene: Scene) -> Verdict | None:
    """Loose halves take the stroke for themselves. None until that is sure, or the contrary."""
    time, strain, _, stroke = scene.pulled.T
    if time.size < _FEWEST or not (
        scene.stroke_tells and scene.setup.extensometer and scene.follows
    ):
        return None
    length, sound = scene.setup.gauge_length, abs(scene.elastic_stroke)
    if strain.std() * sound < 0.2 * stroke.std() and scene.channel == STROKE:
        return Verdict.SEPARATION_OUTSIDE
    drift = np.vander((time - time.mean()) / np.ptp(time), 3)
    terms = np.column_stack([strain - strain.mean(), np.gradient(strain), drift])
    fit = np.linalg.lstsq(terms, stroke)[0]
    left = stroke - terms @ fit
    scatter, lasting = left.std(), math.sqrt(max(np.mean(left[1:] * left[:-1]), 0.0))
    # The steps of a coarse converter do not average out, unless noise hides them.
    steps = min(max(scene.setup.noise[STROKE] - 2 * scatter, 0.0) / 4, lasting / 2)
    error = (scatter / math.sqrt(time.size) + steps) / strain.std() + 0.005 * length
    loose, whole = (sound - abs(fit[0])) / error, (abs(fit[0]) - length) / error
    stuck = abs(fit[0]) < length / 2
    if stuck or max(loose, whole) < max(_SURE, 2 * abs(min(loose, whole))):
        return None
    return Verdict.SEPARATION if loose > whole else Verdict.LOAD_SIGNAL


def _sprang_back(scene: Scene) -> bool:
    """At a fracture the frame's stretch goes into the strain, until the servo takes it back."""
    time, strain, stress, _ = np.concatenate([scene.before[-64:], scene.after[:64]]).T
    lately = np.flatnonzero((time > scene.before[-1, TIME] - 4 * scene.setup.lag) & (stress > 0))
    if not lately.size or not 2 <= (last := lately[stress[lately].argmax()]) < time.size - 2:
        return False
    rate = np.diff(strain[last - 2 : last + 1]) / np.diff(time[last - 2 : last + 1]).clip(1e-6)
    ahead = slice(
        last + 1, last + 1 + max(np.sum(time[last + 1 :] < time[last] + scene.setup.lag), 2)
    )
    course = strain[last] + 1.3 * max(rate.max(), 0) * (time[ahead] - time[last])
    kick = (strain[ahead] - course).max() - 8 * scene.setup.noise[STRAIN]
    return bool(kick * scene.setup.stiffness[STRAIN] > 0.03 * scene.tension)


def _had_weakened(scene: Scene) -> bool:
    """Whether it bore much less at its furthest strain than it once did at less."""
    time, strain, stress, _ = scene.before.T
    last = np.flatnonzero(time > time[-1] - 4 * scene.setup.lag)
    last = last[stress[last].argmax()]
    at_the_tip = strain[last] > strain[: last + 1].max() - 0.1 * np.ptp(strain[: last + 1])
    return bool(at_the_tip and 0 < stress[last] < 0.9 * stress[strain <= strain[last]].max())


def _without_load(scene: Scene) -> Verdict:
    by_stroke, by_strain = scene.opened(STROKE), max(scene.opened(STRAIN), 0.0)
    # In strain control, what the strain has opened was our own doing.
    opened = by_stroke - by_strain if scene.channel == STRAIN else max(by_stroke, by_strain)
    if opened > (0 if scene.limit else 1):
        strained = (scene.latest[STRAIN] - scene.before[-1, STRAIN]) * scene.setup.gauge_length
        outside = strained < 0.1 * abs(scene.latest[STROKE] - scene.before[-1, STROKE])
        return Verdict.SEPARATION_OUTSIDE if outside and scene.stroke_tells else Verdict.SEPARATION
    if _left_compression(scene):
        return Verdict.EXTENSOMETER if scene.channel != STRESS else Verdict.FOLLOWING
    # A rig with generators of its own watches its load cell itself.
    broke = _sprang_back(scene) or _had_weakened(scene) or not scene.setup.streamed
    verdict = by_the_pull(scene)
    if verdict == Verdict.LOAD_SIGNAL and scene.loss < _DEEP:
        return Verdict.UNDECIDED if broke or scene.cracked else verdict
    if verdict and verdict != Verdict.LOAD_SIGNAL:
        return verdict
    moved = scene.follows or opened > 0 or not scene.setup.streamed
    if (scene.cracked and moved) or (scene.follows and broke):
        return Verdict.SEPARATION
    if (scene.follows or not scene.stroke_tells) and scene.tension > scene.setup.load_noise:
        return Verdict.UNDECIDED
    return scene.limit or (Verdict.EXTENSOMETER if scene.mismatch else Verdict.FOLLOWING)


def name(scene: Scene) -> Verdict:
    """The cause, or UNDECIDED."""
    read = [STRESS, STROKE, STRAIN][: 2 + scene.setup.extensometer]
    if not np.isfinite(scene.after[:, read]).all():
        return Verdict.NO_READING
    if scene.answers:
        return scene.limit or (Verdict.EXTENSOMETER if scene.mismatch else Verdict.SOUND)
    if scene.unloaded or scene.pulled.size:
        return _without_load(scene)
    # In load control a section that tears opens further than ever, with less load than it bore.
    weak = scene.channel == STRESS and scene.latest[STRESS] < 0.7 * min(scene.owed, scene.tension)
    opens = scene.opened(STROKE if scene.stroke_tells else STRAIN) > 0 < scene.latest[STRESS]
    borne = scene.latest[STRESS] < 1.05 * scene.tension and scene.limit != Verdict.LOAD
    if opens and borne and (scene.cracked or (weak and scene.limit)):
        return Verdict.TEARING
    return scene.limit or (Verdict.EXTENSOMETER if scene.mismatch else Verdict.FOLLOWING)
