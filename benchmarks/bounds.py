"""How often the 95 % bounds of `rigctl fit` hold the truth, in seeded series of known materials.

`python -m benchmarks.bounds [COUNT [KIND ...]]`. The series share no code with the fits.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from rigctl.errors import InputError
from rigctl.fitting.bands import Design, band
from rigctl.fitting.series import fit_series
from rigctl.material.specimens import Series, Specimen

MODULUS, SCATTER = 203_000.0, 0.15
STRAIN_LIFE = {"sigma_f_MPa": 1000.0, "b": -0.1, "epsilon_f": 0.6, "c": -0.58}
K, LIMIT, KNEE, STRENGTH_SCATTER = 8.0, 200.0, 1e6, 0.025
GAMMA = 0.62

Truth = dict[str, float]


def _series(cycles, stop, **columns) -> Series:
    return Series(
        Specimen(str(n), min(life, stop), life > stop, **{k: v[n] for k, v in columns.items()})
        for n, life in enumerate(cycles)
    )


def _strain_life(random, medians, stop, with_stress) -> tuple[Series, Truth]:
    sigma_f, b, epsilon_f, c = STRAIN_LIFE.values()
    stress = sigma_f * (2 * medians) ** b
    columns = {"strain": stress / MODULUS + epsilon_f * (2 * medians) ** c}
    truth = STRAIN_LIFE | {
        "transition_cycles": (epsilon_f * MODULUS / sigma_f) ** (1 / (b - c)) / 2
    }
    if with_stress:
        columns["stress"] = stress * (1 + random.normal(0, 0.005, stress.size))
        truth |= {"K_MPa": sigma_f / epsilon_f ** (b / c), "n": b / c}
    cycles = medians * 10 ** random.normal(0, SCATTER, medians.size)
    return _series(cycles, stop, **columns), truth


def strain_life(random):
    """Strain-life with stresses, 10 tests"""
    return _strain_life(random, np.repeat(np.geomspace(100, 1e5, 5), 2), np.inf, True)


def strain_life_runouts(random):
    """The same, 18 tests with run-outs"""
    return _strain_life(random, np.repeat(np.geomspace(100, 1e6, 6), 3), 1e6, True)


def strains_alone(random):
    """Strain-life from strains alone, 16 tests"""
    return _strain_life(random, np.repeat(np.geomspace(50, 2e6, 8), 2), np.inf, False)


def _basquin(random, stress):
    return KNEE * (stress / LIMIT) ** -K * 10 ** random.normal(0, SCATTER, stress.size)


def no_knee(random):
    """S-N with no knee, 18 tests with run-outs"""
    stress = np.repeat([340, 290, 250, 220, 205, 190], 3) * random.uniform(0.97, 1.03)
    return _series(_basquin(random, stress), KNEE, stress=stress), {
        "k": K,
        "fatigue_limit_MPa": LIMIT,
    }


def fatigue_limit(random):
    """S-N with a fatigue limit, 28 tests"""
    stress = np.repeat([340, 290, 250, 215, 205, 195, 185], 4) * random.uniform(0.97, 1.03)
    fails = stress > LIMIT * 10 ** random.normal(0, STRENGTH_SCATTER, stress.size)
    cycles = np.where(fails, _basquin(random, stress), np.inf)
    return _series(cycles, 1e7, stress=stress), {"k": K, "fatigue_limit_MPa": LIMIT}


def staircase(random):
    """Staircase, 20 tests"""
    levels, cycles = [random.uniform(190, 220)], []
    for _ in range(20):
        fails = levels[-1] > LIMIT * 10 ** random.normal(0, STRENGTH_SCATTER)
        cycles.append(_basquin(random, np.array(levels[-1:]))[0] if fails else np.inf)
        levels.append(levels[-1] + (-10 if fails else 10))
    return _series(cycles, 1e7, stress=levels), {"fatigue_limit_MPa": LIMIT}


def mean_stress(random):
    """Three stress ratios, 12 tests"""
    equivalent, ratio = np.tile([380, 330, 280, 240], 3), np.repeat([-1, 0.1, 0.5], 4)
    peak = equivalent / ((1 - ratio) / 2) ** GAMMA
    columns = {"stress": peak * (1 - ratio) / 2, "mean": peak * (1 + ratio) / 2}
    return _series(_basquin(random, equivalent), np.inf, **columns), {"k": K, "walker_gamma": GAMMA}


KINDS = (
    *(strain_life, strain_life_runouts, strains_alone),
    *(no_knee, fatigue_limit, staircase, mean_stress),
)


def coverage(kind: Callable[[np.random.Generator], tuple[Series, Truth]], count: int) -> Truth:
    """By constant. "design" is how often the R90 C90 life at 260 MPa is on the safe side.

    For strain-life it is that at the amplitudes of 300 and 30,000 cycles.
    """
    held = defaultdict(list)
    for seed in range(count):
        tests, truth = kind(np.random.default_rng(seed))
        try:
            fit = fit_series(tests, MODULUS)
        except InputError:
            held["refused"].append(1 / count)
            continue
        for key, value in truth.items():
            if estimate := fit.estimates.get(key):
                held[key].append(estimate.low <= value <= estimate.high)
        if "k" in truth:
            life = band(fit.stress_life.line, np.array([260.0]), Design()).design[0]
            held["design"].append(life <= KNEE * (260 / LIMIT) ** -K * 10 ** (-1.28155 * SCATTER))
        elif fit.strain_life:
            (sigma_f, b, epsilon_f, c), medians = STRAIN_LIFE.values(), np.array([300, 3e4])
            strains = sigma_f / MODULUS * (2 * medians) ** b + epsilon_f * (2 * medians) ** c
            lives = band(fit.strain_life, strains, Design()).design
            held["design"] += list(lives <= medians * 10 ** (-1.28155 * SCATTER))
    return {key: sum(v) if key == "refused" else float(np.mean(v)) for key, v in held.items()}


def beside_pylife(count: int) -> str:
    """Median and largest differences, on those tables with a fatigue limit that pyLife accepts."""
    import pandas as pd
    from pylife.materialdata import woehler

    ratios = defaultdict(list)
    for seed in range(count):
        tests, _ = fatigue_limit(np.random.default_rng(seed))
        table = pd.DataFrame(
            {"load": tests.stress, "cycles": tests.cycles, "fracture": ~tests.runout}
        )
        with suppress(ValueError):  # It wants two mixed levels, with three failures.
            ours = fit_series(tests).estimates
            for method in (woehler.MaxLikeInf, woehler.MaxLikeFull):
                theirs = method(table.fatigue_data).analyze()
                ratios[method.__name__, "k"].append(ours["k"].value / theirs.k_1)
                ratios[method.__name__, "limit"].append(ours["fatigue_limit_MPa"].value / theirs.SD)
    rows = ["| pyLife | Constant | Tables | Median difference | Largest |", "|---|---|--:|--:|--:|"]
    for (method, key), values in ratios.items():
        off = 100 * np.abs(np.array(values) - 1)
        rows.append(
            f"| {method} | {key} | {off.size} | {np.median(off):.2f} % | {off.max():.2f} % |"
        )
    return "\n".join(rows)


def main() -> None:
    """Print the table."""
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    print(f"| Series | Share of {count:,} that hold the truth, in % |\n|---|---|")
    for kind in KINDS:
        if kind.__name__ in sys.argv[2:] or not sys.argv[2:]:
            shares = (f"`{key}` {100 * share:.1f}" for key, share in coverage(kind, count).items())
            print(f"| {kind.__doc__} | {', '.join(shares)} |", flush=True)
    if "pylife" in sys.argv[2:] or not sys.argv[2:]:
        print(f"\n{beside_pylife(count // 20)}")


if __name__ == "__main__":
    main()
