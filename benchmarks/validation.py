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

from benchmarks.published_tests import OTHER_FITS, Case, all_cases
from rigctl import predict
from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fatigue import open_range
from rigctl.fatigue.interval import COVERAGE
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
        held = 0
        for case in (case for case in cases if case.data_set == name):
            prediction = predict(case.program)
            low, high = (prediction.part or prediction).interval_blocks
            held += low <= case.observed <= high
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


def _width(left_out: Iterable[Floats]) -> float:
    """The ratio of an interval's ends that holds COVERAGE, with each data set counted alike."""
    sets = list(left_out)
    logs, weights = (
        np.abs(np.concatenate(sets)),
        np.concatenate([[1 / s.size] * s.size for s in sets]),
    )
    return float(100 ** np.quantile(logs, COVERAGE, weights=weights, method="inverted_cdf"))


def _leaving_out(cases: list[Case], names: list[str]) -> None:
    """Choose the constants, and then the interval, without each data set, and try them on it."""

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
    blind = {name: with_constants(constants)[name] for name, constants in chosen.items()}
    parts = {case.data_set for case in cases if case.program.part}
    _row(
        "Left out",
        "Constants",
        "RMS log10",
        "Width it needs",
        "The others' width",
        "Holds",
        heading=True,
    )
    for name, logs in blind.items():
        width = _width(blind[n] for n in names if n != name and (n in parts) == (name in parts))
        held = f"{np.sum(np.abs(logs) <= np.log10(width) / 2)} of {logs.size}"
        constants = ", ".join(f"{value:g}" for value in chosen[name])
        _row(name, constants, f"{rms(logs):.2f}", f"{_width([logs]):.1f}", f"{width:.1f}", held)
    for kind, is_part in (("Smooth specimens", False), ("Parts", True)):
        sets = [logs for name, logs in blind.items() if (name in parts) == is_part]
        error = rms(np.array([rms(logs) for logs in sets]))
        _row(f"{kind}, together", "", f"{error:.2f}", f"{_width(sets):.1f}", "", "")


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
        _leaving_out(cases, list(found))
    _methods(cases, list(found))
    _materials()


if __name__ == "__main__":
    main()
