"""The results of an analysis, checked against what the record plainly shows."""

from collections.abc import Iterator

import numpy as np

from rigctl.analysis.half_life import HalfLife
from rigctl.arrays import Floats, Rows
from rigctl.fatigue.turning import turning_indices
from rigctl.material.properties import Material

_FEWEST_SAMPLES = 10  # of a cycle; with them a sine's peaks are missed by up to 5 %
_NOTABLE_FALL = 0.15


def slope(points: Rows) -> float:
    """Of stress against strain from tip to tip, in MPa; NaN without strain."""
    strain, stress = (np.diff(points[name].astype(float)) for name in ("strain", "stress"))
    return float(np.dot(stress, strain) / np.dot(strain, strain))


def about_scale(points: Rows, material: Material | None) -> Iterator[str]:
    """Units and the section."""
    found = slope(points)
    if material and (found < material.modulus / 40 or found > 1.25 * material.modulus):
        yield (
            f"the loops have a slope of {found / 1e3:.3g} GPa, and the material's modulus is "
            f"{material.modulus / 1e3:.3g} GPa; check the units, --area and --material"
        )


def about_count(times: Floats, counter: Floats | None, unbroken: Rows) -> Iterator[str]:
    """Of the tips of a constant-amplitude test. `unbroken` marks those with no gap before them."""
    if counter is not None and unbroken[1:].sum() > 8:
        found, counted = unbroken[1:].sum() / 2, np.diff(counter)[unbroken[1:]].sum()
        stretches = np.count_nonzero(~unbroken[1:]) + 1
        if abs(found - counted) > 0.02 * counted + stretches:
            yield (
                f"the signal has {found:,.0f} cycles where the machine's counter has "
                f"{counted:,.0f}; check --cycle and --gate"
            )
    periods = (times[2:] - times[:-2])[unbroken[2:] & unbroken[1:-1]]
    if periods.size > 8 and (usual := np.median(periods)) > 0:
        # A change of frequency lasts; a cycle that was missed or made up stands alone.
        beside = np.stack([periods[:-4], periods[4:]])
        odd = (periods[2:-2] > 1.7 * beside.max(axis=0)) | (
            periods[2:-2] < beside.min(axis=0) / 1.7
        )
        if odd.sum() > max(0.04 * periods.size, 4):
            yield (
                f"about {odd.sum() // 2:,} cycles are far from the usual period of {usual:.3g}, so "
                "the count is doubtful; look at the loops, and check --gate"
            )


def about_small_cycles(lead: Floats, reversals: int, counted: float) -> Iterator[str]:
    """Of a record at variable amplitude. `counted` is by the machine's counter, or NaN."""
    ranges = np.abs(np.diff(lead[turning_indices(lead, np.ptp(lead) / 2)]))[1:-1]
    one_level = ranges.size > 8 and np.ptp(np.percentile(ranges, [10, 90])) < 0.1 * ranges.max()
    if counted > reversals:
        yield (
            f"the signal has {reversals / 2:,.0f} cycles where the machine's counter has "
            f"{counted:,.0f}; check the columns, --cycle and --gate"
        )
    elif one_level and reversals > 1.5 * (ranges.size + 2):
        yield (
            f"about {ranges.size // 2 + 1:,} of the {reversals // 2:,} cycles are equally large; "
            "if the others are serrations or noise, give a larger --gate"
        )


def about_transducers(strain: Floats, stress: Floats) -> Iterator[str]:
    """Of a record of samples."""
    steps, span = np.abs(np.diff(strain)), np.ptp(strain)
    leaps = np.flatnonzero(steps > max(5 * np.percentile(steps, 90), 0.1 * span))
    for leap in leaps if leaps.size < 3 else ():
        before, after = (
            np.percentile(strain[: leap + 1], [1, 99]),
            np.percentile(strain[leap:], [1, 99]),
        )
        if (np.abs((after - before) / (strain[leap + 1] - strain[leap]) - 1) < 0.25).all():
            yield (
                f"the strain shifts by {100 * steps[leap]:.2g} % in one sample, and stays so; "
                "check whether the extensometer slipped"
            )
    for end in (stress.max(), stress.min()):
        flat = (stress[1:] == end) & (stress[:-1] == end)
        stretches = np.count_nonzero(np.diff(flat, prepend=False) & flat)
        if end and stretches and abs(np.diff(strain)[flat].sum()) > 0.15 * span * stretches:
            yield f"the stress is clipped at {end:.4g} MPa; check the range of the load cell"


def about_sampling(samples: int, reversals: int) -> Iterator[str]:
    """Of a record that is no list of peaks."""
    if 2.5 < (each := 2 * samples / reversals) < _FEWEST_SAMPLES:
        yield (
            f"with {each:.1f} samples a cycle the peaks may be missed, and the damage "
            "underestimated"
        )


def about_half_life(loop: HalfLife, stress: Floats, material: Material | None) -> Iterator[str]:
    """`stress` holds the file's own readings about the middle of the life."""
    plain = float(np.ptp(np.percentile(stress, [0.5, 99.5]))) / 2
    if not loop.variable and not 0.85 < loop.stress_amplitude / plain < 1.15:
        yield (
            f"the amplitude at half life is {loop.stress_amplitude:.4g} MPa, but the readings "
            f"there swing by {plain:.4g} MPa; look at the loops, and check --gate and --cycle"
        )
    if material is None:
        return
    if abs(loop.modulus / material.modulus - 1) > 0.2:
        yield (
            f"the loops unload at {loop.modulus / 1e3:.3g} GPa, and the material's modulus is "
            f"{material.modulus / 1e3:.3g} GPa; check the units, --area and --material"
        )
    if loop.strain_amplitude > 0:
        expected = float(material.cyclic_stress(np.array([loop.strain_amplitude]))[0])
        if not 0.7 < loop.stress_amplitude / expected < 1.4:
            yield (
                f"the amplitude at half life is {loop.stress_amplitude:.4g} MPa, where the "
                f"material's curve has {expected:.4g} MPa; the prediction may be for another metal"
            )


def about_the_end(points: Rows) -> Iterator[str]:
    """Of a constant-amplitude record in which no criterion was met."""
    if np.isnan(points["strain"][0]) and np.isnan(points["stroke"][0]):
        yield (
            "with only the load recorded, a fracture can look like an unloading; if the "
            "specimen broke, give --failed"
        )
    if points.size < 12:
        return
    middle, end = points[points.size // 2 - 3 :][:6], points[-2:]
    if np.ptp(end["strain"]) < 0.9 * np.median(np.abs(np.diff(middle["strain"]))):
        end = points[-4:-2]  # The last was cut short.
    stable = float(np.median(np.sort(middle["stress"])[3:]))
    remedy = "no criterion is met; if that is failure, give --failed or --set failure"
    if stable > 0 and (fall := 1 - end["stress"].max() / stable) > _NOTABLE_FALL:
        yield f"the tensile load ends {fall:.0%} below that at half life, but {remedy}.load_drop"
        return
    for name in ("strain", "stroke"):
        growth = np.ptp(end[name]) / np.median(np.abs(np.diff(middle[name]))) - 1
        if growth > _NOTABLE_FALL:
            yield (
                f"the {name} range ends {growth:.0%} above that at half life, but "
                f"{remedy}.strain_growth"
            )
            return
