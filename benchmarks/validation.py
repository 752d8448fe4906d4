"""Every damage method against published lives: `python -m benchmarks.validation [FOLDER]`.

FOLDER holds the data that do not ship with rigctl (docs/validation.md).
"""

import sys
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from benchmarks.published_tests import OTHER_FITS, Case, all_cases, other_means, steels
from rigctl import predict
from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fatigue import open_range, uncertainty
from rigctl.fatigue.open_range import Constants
from rigctl.fatigue.options import LifeOptions
from rigctl.material.catalogue import load_material
from rigctl.prediction.notched_part import part_life
from rigctl.prediction.smooth_specimen import IdealTest

_RULES = (
    "open-range swt-closure closure closure-memory swt morrow manson-halford goodman gerber "
    "soderberg topper-sandor measured none"
)
_METHODS = {rule: {"mean_stress": rule} for rule in _RULES.split()} | {
    "miner": {"damage": "miner"},
    "range-mean": {"counting": "range-mean"},
    "plastic-strain": {"mean_stress": "morrow", "curve": "plastic-strain"},
}
_TRIED = {
    "compression": (0.4, 0.55, 0.7, 0.85),
    "full_yielding": (0.001, 0.003, 0.01),
    "recovery": (30.0, 100.0, 300.0),
}
_TRIED_MEAN_ERRORS = (0.04, 0.06, 0.08, 0.1, 0.12, 0.14)
Errors = dict[str, Floats]
"""log10 of observed over predicted life, by data set."""


def _life(case: Case, options: LifeOptions) -> float:
    material, part = case.program.material, case.program.part
    assert material is not None
    test, method = IdealTest(case.program.steps, material), options.suited_to(material).methods()[0]
    return part_life(part, test, method).blocks if part else test.life(method).blocks


def errors(cases: Iterable[Case], options: LifeOptions) -> Errors:
    """Those of one method, on the data sets whose materials have what it needs."""
    found, lacking = defaultdict(list), set()
    for case in cases:
        try:
            with np.errstate(divide="ignore"):
                found[case.data_set].append(
                    np.log10(case.observed) - np.log10(_life(case, options))
                )
        except InputError:
            lacking.add(case.data_set)
    return {name: np.array(logs) for name, logs in found.items() if name not in lacking}


def rms(logs: Floats) -> float:
    """The root mean square."""
    return float(np.sqrt(np.mean(logs**2)))


def _row(*cells: object, heading: bool = False) -> None:
    print("\n" * heading + f"| {' | '.join(map(str, cells))} |")
    if heading:
        print(f"|---|{'--:|' * (len(cells) - 1)}")


def _default(cases: list[Case], found: Errors) -> None:
    ratio = "Observed / predicted"
    _row(
        "Data set", "Tests", "RMS log10", "Within 2", ratio, "Extremes", "In interval", heading=True
    )
    for name, logs in found.items():
        held = np.sum(~outside([case for case in cases if case.data_set == name]).any(axis=0))
        close, extremes = np.sum(np.abs(logs) <= np.log10(2)), 10 ** np.sort(logs)[[0, -1]]
        mean, extremes = f"{10 ** logs.mean():.2f}", "{:.2f} to {:.2f}".format(*extremes)
        _row(name, logs.size, f"{rms(logs):.3f}", close, mean, extremes, held)


def _methods(cases: list[Case], names: list[str]) -> None:
    _row("Method", *names, heading=True)
    for method, options in _METHODS.items():
        found = errors(cases, LifeOptions.model_validate(options))
        _row(f"`{method}`", *(_figure(found[name]) if name in found else "" for name in names))


def _figure(logs: Floats) -> str:
    endless = int(np.isneginf(logs).sum())
    finite = logs[~np.isneginf(logs)]
    return f"{rms(finite):.2f} ({10 ** finite.mean():.2g})" + f", {endless} endless" * bool(endless)


def outside(cases: list[Case]) -> NDArray[np.bool_]:
    """Which lives are below their intervals, and which above. A run-out is never below."""
    found = []
    for case in cases:
        prediction = predict(case.program)
        low, high = (prediction.part or prediction).interval_blocks
        found.append((case.observed < low and not case.runout, case.observed > high))
    return np.transpose(found)


def _other_means(cases: list[Case]) -> None:
    """Each source is tried with the least error of the mean that leaves no other 8 % below."""
    cases = [case for case in cases if not case.runout]
    sources = np.array([case.data_set.split()[0] for case in cases])
    tried = {}
    for size in _TRIED_MEAN_ERRORS:
        with patch.object(uncertainty, "SIZES", uncertainty.Sizes(mean=size)):
            tried[size] = outside(cases)
    logs = np.log10([case.observed / predict(case.program).predicted_blocks for case in cases])
    headings = "Failures", "RMS log10", "Observed / predicted", "Below", "Above"
    _row("Source", *headings, "Size without it", "Below", "Above", heading=True)
    for source in dict.fromkeys(sources):
        own = sources == source
        others = [sources == other for other in set(sources) - {source}]
        size = next(
            x for x, (below, _) in tried.items() if all(below[o].mean() <= 0.08 for o in others)
        )
        used, blind = (tried[x][:, own].sum(axis=1) for x in (uncertainty.SIZES.mean, size))
        ratio = f"{10 ** logs[own].mean():.2g}"
        _row(source, own.sum(), f"{rms(logs[own]):.2f}", ratio, *used, size, *blind)


def _estimates(folder: Path) -> None:
    _row("Estimate", "Lives", "RMS log10", "Observed / predicted", "In interval", heading=True)
    for method in ("hardness", "strength", "reduction of area"):
        cases = list(steels(folder, method))
        logs, held = errors(cases, LifeOptions())[method], ~outside(cases).any(axis=0)
        _row(method, logs.size, f"{rms(logs):.3f}", f"{10 ** logs.mean():.2f}", held.sum())


def _leaving_out(cases: list[Case], names: list[str]) -> None:
    """Choose the default's constants without each data set, and try them on it."""

    @cache
    def with_constants(constants: Constants) -> Errors:
        with patch.object(open_range, "CONSTANTS", constants):
            return errors(cases, LifeOptions())

    def best(key: str, without: str) -> float:
        def misfit(value: float) -> float:
            found = with_constants(Constants(**{key: value}))
            return sum(rms(logs) ** 2 for name, logs in found.items() if name != without)

        return min(_TRIED[key], key=misfit)

    chosen = {name: Constants(**{key: best(key, name) for key in _TRIED}) for name in names}
    _row("Left out", "Constants", "RMS log10", heading=True)
    for name, constants in chosen.items():
        values = ", ".join(f"{value:g}" for value in constants)
        _row(name, values, f"{rms(with_constants(constants)[name]):.2f}")


def _materials() -> None:
    lives = np.array([1e2, 1e3, 1e4, 1e5, 1e6])
    _row("Material", "Other fit", *(f"{life:,.0f}" for life in lives), heading=True)
    reversals = np.geomspace(1, 1e12, 2000)
    for name, source, (sigma_f, b, epsilon_f, c) in OTHER_FITS:
        material = load_material(name)
        strain = material.strain_life.amplitude(2 * lives, material.modulus)
        other = sigma_f / material.modulus * reversals**b + epsilon_f * reversals**c
        ratios = np.interp(-np.log(strain), -np.log(other), reversals) / (2 * lives)
        _row(name, source, *(f"{float(f'{ratio:.2g}'):g}" for ratio in ratios))


def main() -> None:
    """Print the tables."""
    folder = Path(sys.argv[1]) if sys.argv[1:] else None
    cases = all_cases(folder)
    found = errors(cases, LifeOptions())
    _default(cases, found)
    if folder:
        _other_means(list(other_means(folder)))
        _estimates(folder)
        _leaving_out(cases, list(found))
    _methods(cases, list(found))
    _materials()


if __name__ == "__main__":
    main()
