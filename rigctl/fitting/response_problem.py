"""The least-squares problem of the model against one record."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fitting.response_checks import stiffest, yield_point
from rigctl.material.flow import YieldPoint
from rigctl.material.model import Model
from rigctl.material.properties import Material, MonotonicCurve, Relaxation, StressStrainCurve

_LEAST_PLASTICITY = 0.01  # of the stress range, as the RMS distance from a straight line
_LEAST_MEAN = 0.05  # of the stress range; without a mean stress, nothing can relax
_REFERENCE = 0.005  # A curve is fitted as its stress at this plastic strain, and n.

# Each parameter's lower bound and upper bound; stresses are in units of the largest measured one.
BOUNDS = {
    "modulus": (10.0, 1e5),
    "cyclic.K": (0.05, 20.0),
    "cyclic.n": (0.01, 0.6),
    "monotonic.K": (0.05, 20.0),
    "monotonic.n": (0.01, 0.6),
    "saturation": (1e-4, 100.0),
    "relaxation.M": (2.0, 1e4),
    "origin": (1.6, 1e4),  # its logarithm: the first tip's strain, in lengths of the first branch
}
Guess = dict[str, float]
Held = Mapping[str, float]
"""Constants that are not to be fitted, by their keys: "modulus", "cyclic.K". Stresses in MPa."""


class Problem:
    """A record, weighted, and the constants that are held while the others are fitted to it."""

    def __init__(self, strain: Floats, stress: Floats, turns: NDArray[np.intp], held: Held) -> None:
        if strain.size < 10 or np.ptp(strain) == 0 or np.ptp(stress) == 0:
            raise InputError("the record needs ten or more samples, in which both channels change")
        self.unit = float(np.abs(stress).max())
        self.virgin = abs(stress[0]) < 0.1 * self.unit and abs(strain[0]) < 0.1 * np.ptp(strain)
        self.mid_test = not self.virgin and turns.size > 3
        """If so, the model is led to a tip, from an origin of strain that is fitted too."""
        if self.mid_test:
            first = 1 + int(abs(stress[turns[2]]) > abs(stress[turns[1]]))
            strain, stress = strain[turns[first] :], stress[turns[first] :]
            turns = turns[first:] - turns[first]
        self.stress, self.turns, self.held = stress, turns, dict(held)
        self.stiffest = stiffest(strain, stress, turns)
        # A new specimen's strain is zero when it is unloaded, whatever the extensometer read.
        self.strain: Floats = strain - (strain[0] - stress[0] / self.stiffest) * self.virgin
        yielded = int(np.argmax(np.abs(self.strain) >= min(0.005, np.abs(self.strain).max())))
        yielded *= not self.mid_test
        first_tip = int(turns[min(int(np.searchsorted(turns, yielded)), turns.size - 1)])
        self.cycles = np.count_nonzero(turns > first_tip) >= 2
        tips = stress[turns[turns >= first_tip]]
        means = (tips[:-2] + 2 * tips[1:-1] + tips[2:]) / 4  # Hardening cancels out of these.
        self.has_mean_stress = np.abs(means).max(initial=0) > _LEAST_MEAN * np.ptp(stress)
        self.yield_point: YieldPoint | None = None
        if self.virgin:
            loading = self.strain[: first_tip + 1], stress[: first_tip + 1]
            self.yield_point = yield_point(*loading, self.stiffest)
        self._first_branch = strain[0] - strain[turns[1]]
        _require_a_curve(self.strain, stress, turns)

        self._elastic = 0  # So many samples at the start fix the modulus, and say nothing else.
        self._weights = np.full(strain.size, 1 / (np.sqrt(strain.size) * self.unit))
        if self.virgin:
            # The few samples that alone show the modulus and the first yield must not be outvoted.
            self._weights[: first_tip + 1] = 0.5 / (np.sqrt(first_tip + 1) * self.unit)
            elastic = int(np.argmax(np.abs(stress) > 0.5 * abs(stress[yielded])))
            if elastic >= 10:  # Fewer would only pass their noise on.
                self._elastic = elastic
                self._weights[:elastic] = 1 / (np.sqrt(elastic) * 0.25 * abs(stress[yielded]))
        self._sample_weights = self._weights

    def weigh_square_to(self, guess: Guess) -> None:
        """From now on, measure errors square to a model's loops, as a plot shows them.

        Otherwise the steep flanks, where a slight error of strain is a large one of stress, outvote
        the tips.
        """
        path = self.path(guess)
        modelled = Model(material := self.material(guess)).by_strain(path)
        steps, rises = np.diff(path, prepend=0), np.diff(modelled, prepend=0)
        slopes = np.divide(rises, steps, out=np.full(path.size, material.modulus), where=steps != 0)
        slopes[: self._elastic] = 0
        self._weights = self._sample_weights / np.hypot(1, slopes * np.ptp(path) / np.ptp(modelled))

    def material(self, guess: Guess) -> Material:
        """The material that a guess stands for."""

        def curve(key: str) -> dict[str, Any]:
            n = self.held.get(f"{key}.n", guess[f"{key}.n"])
            strength = self.unit * guess[f"{key}.K"] / _REFERENCE**n
            return {"K": self.held.get(f"{key}.K", strength), "n": n}

        tables: dict[str, Any] = {"cyclic": StressStrainCurve.model_construct(**curve("cyclic"))}
        if "monotonic.K" in guess:
            gradual = {"hardening": "gradual", "saturation_strain": guess.get("saturation")}
            keys: dict[str, Any] = curve("monotonic") | (gradual if "saturation" in guess else {})
            tables["monotonic"] = MonotonicCurve.model_construct(**keys)
        if "relaxation.M" in guess:
            constant = self.held.get("relaxation.M", self.unit * guess["relaxation.M"])
            tables["relaxation"] = Relaxation.model_construct(M=constant)
        modulus = self.held.get("modulus", self.unit * guess["modulus"])
        return Material.model_construct(modulus=modulus, yield_point=self.yield_point, **tables)

    def path(self, guess: Guess) -> Floats:
        """The strains of the record, from the model's origin."""
        if "origin" not in guess:
            return self.strain
        return self.strain + float(np.log(guess["origin"]) * self._first_branch - self.strain[0])

    def solve(self, guess: Guess) -> tuple[Guess, float]:
        """The best values of the parameters that are guessed at, and their misfit."""
        free = [key for key in guess if key not in self.held]

        def named(logarithms: Floats) -> Guess:
            return guess | dict(zip(free, np.exp(logarithms).tolist(), strict=True))

        def errors(logarithms: Floats) -> Floats:
            modelled = Model(self.material(named(logarithms))).by_strain(
                self.path(named(logarithms))
            )
            return np.asarray((modelled - self.stress) * self._weights)

        bounds = dict(BOUNDS)
        if self.held.keys() & {"cyclic.K", "cyclic.n"}:  # A curve never reached would always fit.
            bounds["saturation"] = (1e-4, float(np.abs(np.diff(self.strain)).sum()) / 2)
        low, high = np.log([bounds[key] for key in free]).reshape(-1, 2).T
        start = np.clip(np.log([guess[key] for key in free]), low + 1e-3, high - 1e-3)
        if free:
            start = least_squares(errors, start, bounds=(low, high), max_nfev=60, ftol=1e-5).x
        # The floor keeps noise in a nearly exact record from passing for a gain.
        return named(start), float(np.linalg.norm(errors(start)[self._elastic :])) + 3e-3


def _require_a_curve(strain: Floats, stress: Floats, turns: NDArray[np.intp]) -> None:
    line = np.polyval(np.polyfit(strain, stress, 1), strain)
    origins = turns[np.maximum(np.searchsorted(turns, np.arange(strain.size)) - 1, 0)]
    travels = np.unique(np.round(np.abs(strain - strain[origins]) / np.ptp(strain) * 20))
    if np.std(stress - line) < _LEAST_PLASTICITY * np.ptp(stress) or travels.size < 5:
        raise InputError(
            "the record does not show the shape of the stress-strain curve; it needs plastic "
            "strain, and either full loops or the peaks of several amplitudes"
        )
