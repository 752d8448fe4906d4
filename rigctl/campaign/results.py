"""What a campaign shows: agreement with tests, scatter, and the level for a wanted life."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import islice, pairwise
from statistics import median, stdev
from typing import Self

from rigctl.campaign.plan import Campaign, Sweep
from rigctl.rows import Outcome


@dataclass(frozen=True)
class Trial:
    """The test of one virtual specimen. Its life is inf if it did not fail."""

    seed: int
    outcome: str
    cause: str
    life: float
    test_time_s: float


@dataclass(frozen=True)
class Scatter:
    """Simulated lives, with a run-out as inf, and machine times in s."""

    failures: int
    shortest: float
    median: float
    longest: float
    log10_deviation: float | None
    """Of the lives; None unless two or more were tested and all of them failed."""
    median_time_s: float
    longest_time_s: float


@dataclass(frozen=True)
class Row:
    """One entry of a campaign. Lives are blocks times `per_block`."""

    name: str
    settings: dict[str, object]
    per_block: float
    lives: dict[str, float]
    """Predicted by each method, the main one first."""
    observed: float | None
    trials: list[Trial]
    runout: bool = False
    """Whether the real life is longer than `observed`."""
    part: float | None = None
    """The predicted life of the notched part, if the program describes one."""

    @property
    def predicted(self) -> float:
        """By the main method; NaN for a program whose life can only be observed."""
        return next(iter(self.lives.values()), math.nan)

    @property
    def expected(self) -> float:
        """What `observed` is set against: the part's life, or else the specimen's."""
        return self.predicted if self.part is None else self.part

    @property
    def scatter(self) -> Scatter | None:
        """Of the simulated tests that ran to their end. A trip says nothing about life."""
        trials = [trial for trial in self.trials if trial.outcome != Outcome.TRIPPED]
        if not trials:
            return None
        lives, times = [t.life for t in trials], [t.test_time_s for t in trials]
        measurable = len(lives) > 1 and all(0 < life < math.inf for life in lives)
        deviation = stdev(map(math.log10, lives)) if measurable else None
        failures = sum(map(math.isfinite, lives))
        return Scatter(
            failures, min(lives), median(lives), max(lives), deviation, median(times), max(times)
        )


@dataclass(frozen=True)
class Agreement:
    """Observed failures against one method's predictions."""

    count: int
    within_2: int
    within_3: int
    rms_log10: float
    median_ratio: float
    """Observed over predicted: below 1 the method errs on the unsafe side."""


@dataclass(frozen=True)
class Runouts:
    """Specimens that were stopped unbroken, against one method's predictions."""

    count: int
    beyond_2: int
    """Those that had already lasted more than twice their predicted life."""


@dataclass(frozen=True)
class WantedLevel:
    """The value of a setting that gives a life; None if no two entries lie on either side."""

    setting: str
    unit: str
    life: float
    value: float | None


@dataclass(frozen=True)
class GroupResult:
    """The rows of one group."""

    name: str
    rows: list[Row]
    level: WantedLevel | None


@dataclass(frozen=True)
class Results:
    """All that a campaign found."""

    name: str
    groups: list[GroupResult]

    @classmethod
    def of(cls, campaign: Campaign, rows: list[Row]) -> Self:
        """From one row for each of the campaign's entries."""
        groups, remaining = [], iter(rows)
        for group in campaign.groups:
            own = list(islice(remaining, len(group.entries)))
            level = _level(group.sweep, own) if group.sweep else None
            groups.append(GroupResult(group.name, own, level))
        return cls(campaign.name, groups)

    @property
    def rows(self) -> list[Row]:
        """The rows of all groups."""
        return [row for group in self.groups for row in group.rows]

    @property
    def trials(self) -> list[Trial]:
        """All simulated tests."""
        return [trial for row in self.rows for trial in row.trials]

    @property
    def agreement(self) -> dict[str, Agreement]:
        """By method, over the specimens that failed in a real test. Simulated lives never count."""
        return {method: _agreement(found) for method, found in self._ratios(runout=False).items()}

    @property
    def runouts(self) -> dict[str, Runouts]:
        """By method. A run-out can only show that a prediction was too short."""
        return {
            method: Runouts(len(found), sum(value > 2 for value in found))
            for method, found in self._ratios(runout=True).items()
        }

    def _ratios(self, *, runout: bool) -> dict[str, list[float]]:
        ratios = defaultdict(list)
        for row in self.rows:
            if row.observed and row.runout == runout:
                part = {} if row.part is None else {"part": row.part}
                for method, life in (part | row.lives).items():
                    ratios[method].append(ratio(row.observed, life))
        return ratios


def ratio(observed: float, predicted: float) -> float:
    """Observed over predicted life."""
    return observed / predicted if predicted else math.inf


def _agreement(ratios: list[float]) -> Agreement:
    errors = [abs(math.log10(value)) if value else math.inf for value in ratios]
    within_2, within_3 = (sum(error <= math.log10(f) for error in errors) for f in (2, 3))
    rms = math.sqrt(sum(error**2 for error in errors) / len(errors))
    return Agreement(len(ratios), within_2, within_3, rms, median(ratios))


def _level(sweep: Sweep, rows: list[Row]) -> WantedLevel:
    """Interpolate on logarithmic axes, in the median simulated life or else the predicted one."""
    lives: dict[float, list[float]] = defaultdict(list)
    for value, row in zip(sweep.values, rows, strict=True):
        simulated = [trial.life for trial in row.trials if trial.outcome != Outcome.TRIPPED]
        lives[value] += simulated if row.trials else [row.predicted]
    curve = [(value, median(found)) for value, found in sorted(lives.items()) if found]
    level = None
    for (x0, life0), (x1, life1) in pairwise(curve):
        if 0 < min(life0, life1) <= sweep.wanted_life <= max(life0, life1) < math.inf:
            share = math.log(sweep.wanted_life / life0, life1 / life0) if life0 != life1 else 0.0
            level = x0 * (x1 / x0) ** share if x0 * x1 > 0 else x0 + share * (x1 - x0)
            break
    return WantedLevel(sweep.setting, sweep.unit, sweep.wanted_life, level)
