"""The S-N curve: a straight line on logarithmic axes, and the fatigue limit."""

import math
from dataclasses import dataclass

import numpy as np

from rigctl.fitting.fatigue_limit import FatigueLimit, fit_fatigue_limit
from rigctl.fitting.line import Line, fit_line
from rigctl.fitting.regression import Estimate
from rigctl.material.specimens import Flags, Series, count_levels

_ENDURED = 0.3  # A run-out at a smaller share of the longest life was merely interrupted.
_SURPRISE = 0.5  # how much more log likelihood a knee must bring


@dataclass(frozen=True)
class StressLifeFit:
    """Either part may be missing: a staircase has no slope, and failures alone no limit."""

    tests: Series
    line: Line | None
    on_line: Flags
    """The tests that the line was fitted to."""
    limit: FatigueLimit | None
    knee: bool
    """Whether the run-outs outlast the line, so that it ends at the fatigue limit."""

    @property
    def runout_cycles(self) -> float:
        """The life for which the fatigue limit holds; NaN if no lives are known."""
        return float(np.median(self.tests.cycles[self.tests.runout & _decided(self.tests)]))

    @property
    def strength(self) -> Estimate | None:
        """The fatigue limit in MPa. Without a knee, the line stands in for unclear outcomes."""
        if self.limit and self.line and not (self.knee or self.limit.is_clear):
            return self.line.amplitude(self.runout_cycles)
        return self.limit.strength if self.limit else None

    @property
    def knee_cycles(self) -> Estimate | None:
        """Where the line meets the fatigue limit."""
        if not (self.knee and self.line and self.limit):
            return None
        lives, gradients = self.line.log_life(np.array(self.limit.strength))
        life, longest, shortest = lives.tolist()
        own = self.line.regression.student() * float(self.line.regression.error(gradients[0]))
        low, high = life - math.hypot(own, life - shortest), life + math.hypot(own, longest - life)
        return Estimate(life, low, high).antilog()


def fit_stress_life(tests: Series) -> StressLifeFit:
    """Run-outs are lives cut short, or specimens below their fatigue limit: whichever is likelier.

    With a knee, the line is that of the levels above every run-out. Further down only the weak
    specimens fail, and they would tilt it.
    """
    decided, limit = _decided(tests), None
    if tests.runout[decided].any() and not tests.runout.all():
        limit = fit_fatigue_limit(tests.stress[decided], tests.runout[decided])
    timed = np.isfinite(tests.cycles)
    line = _line(tests, timed)
    unlimited = timed & ~(tests.runout & decided)
    if not (limit and line and (of_failures := _line(tests, unlimited))):
        return StressLifeFit(tests, line, timed, limit, limit is not None)
    with_knee = of_failures.regression.log_likelihood + limit.log_likelihood
    if with_knee < line.regression.log_likelihood + _SURPRISE:
        return StressLifeFit(tests, line, timed, limit, False)
    finite = unlimited & (tests.stress > 1.01 * tests.stress[tests.runout & decided].max())
    if (of_finite := _line(tests, finite)) and of_finite.slope.high < 0:
        return StressLifeFit(tests, of_finite, finite, limit, True)
    return StressLifeFit(tests, of_failures, unlimited, limit, True)


def _decided(tests: Series) -> Flags:
    longest = np.nanmax(tests.cycles[~tests.runout], initial=0)
    return np.asarray(~(tests.runout & (tests.cycles < _ENDURED * longest)))


def _line(tests: Series, chosen: Flags) -> Line | None:
    if count_levels(tests.stress[chosen & ~tests.runout]) < 2:
        return None
    return fit_line(tests.stress[chosen], tests.log_life[chosen], tests.runout[chosen])
