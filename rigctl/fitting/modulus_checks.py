"""Whether the modulus that fits a record's loops is the one that the record shows."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from rigctl.analysis.tension import tension
from rigctl.fitting.response_problem import Guess, Problem

_LAGS = -1.0, -0.5, 0.5, 1.0  # samples
_BETTER = 0.9  # of the misfit
_NOTABLE = 0.03  # of the modulus
_YIELDED = 0.0005  # of plastic strain
_ENOUGH = 20  # samples before that
_CONTRADICTED = 0.07  # likewise; cycling lowers a modulus by a few percent


def about_the_modulus(record: Problem, best: Guess) -> Iterator[str]:
    """Warnings, each with the other value. None if the modulus was given."""
    if "modulus" in record.held or not record.cycles:
        return
    modulus = record.material(best).modulus
    if (
        record.virgin
        and abs((first := _first_loading(record, modulus)) / modulus - 1) > _CONTRADICTED
    ):
        yield (
            f"the loops give a modulus of {modulus / 1e3:.3g} GPa, but the first loading shows "
            f"{first / 1e3:.3g} GPa; to use that, give --set modulus"
        )
    least, (guess, misfit), lag = _BETTER * record.solve(best)[1], (best, np.inf), 0.0
    for shift in _LAGS:
        if (found := _delayed(record, shift).solve(best))[1] < misfit:
            (guess, misfit), lag = found, shift
    other = record.material(guess).modulus
    if misfit < least and abs(other / modulus - 1) > _NOTABLE:
        yield (
            f"the {'strain' if lag > 0 else 'stress'} seems to be read later than the "
            f"{'stress' if lag > 0 else 'strain'}; with the two in step the modulus would be about "
            f"{other / 1e3:.3g} GPa, and not {modulus / 1e3:.3g}. Check it, and give --set modulus"
        )


def _first_loading(record: Problem, modulus: float) -> float:
    """Its modulus, as in a tension test; with too few samples, only if that is the higher."""
    strain, stress = record.strain, record.stress
    end = int(np.argmax(np.abs(strain - stress / modulus) > _YIELDED))
    sign, pull = np.sign(stress[end]), slice(record.turns[np.searchsorted(record.turns, end)] + 1)
    if np.count_nonzero(sign * stress[:end] > 0) >= _ENOUGH:
        found = tension(sign * strain[pull], sign * stress[pull], broke=False)
        return found.modulus if found else modulus
    if np.unique(stress[:end]).size < 4:
        return modulus
    return max(modulus, 1 / float(np.polyfit(stress[:end], strain[:end], 1)[0]))  # It may bend.


def _delayed(record: Problem, samples: float) -> Problem:
    """The same record, with its stress so much later."""
    delayed, places = copy(record), np.arange(record.stress.size)
    delayed.stress = np.interp(places - samples, places, record.stress)
    return delayed
