"""The test that would narrow a life's interval most."""

import math
from dataclasses import replace

from rigctl.fatigue.interval import USUAL_SCATTER
from rigctl.fatigue.uncertainty import Uncertainty
from rigctl.material.scatter import stress_ratio

_WORTHWHILE = 0.9  # of the interval's width in log life: what a test, or a larger one, must leave
_AFFORDABLE, _LONGEST = 6.0, 8.0  # log10 cycles


def next_test(now: Uncertainty) -> str:
    """A sentence; empty if no loop does damage."""
    if not now.loops.log_lives.size:
        return ""
    life = now.loops.average(now.loops.log_lives)

    def tests(log_cycles: float) -> str:
        cycles = float(f"{10**log_cycles:.0e}")
        return f"at R = {ratio_text(now.loops.mean_share)} that last about {cycles:,.0f} cycles"

    short, long = tests(min(life, _AFFORDABLE)), tests(min(life, _LONGEST))
    at_mean = replace(now, untested_mean=0.0)
    there = replace(at_mean, untested_decades=min(now.untested_decades, max(life - _LONGEST, 0.0)))
    scatter = (now.material.scatter and now.material.scatter.of_life) or USUAL_SCATTER
    outcomes = [
        (f"Three specimens {short}", at_mean),
        (f"Three specimens {long}", there),
        (f"Ten more specimens {short}", replace(at_mean, scatter=scatter)),
    ]
    if now.origin != "measured":
        series = f"A series of ten specimens of your own batch, with some {short},"
        outcomes = [(series, replace(at_mean, origin="measured"))]
    test, best = "", _width(now)
    for name, outcome in outcomes:
        if _width(outcome) < _WORTHWHILE * best:
            test, best = name, _width(outcome)
    if not test:
        return "Only tests of this same program would narrow the interval much."
    return f"{test} would narrow the interval most."


def ratio_text(mean_share: float) -> str:
    """The stress ratio, as a lab would set it."""
    ratio = stress_ratio(mean_share)
    return "-infinity" if ratio < -100 else f"{round(ratio, 1 if abs(ratio) < 3 else 0) + 0.0:g}"


def _width(uncertainty: Uncertainty) -> float:
    low, high = uncertainty.damage_at_failure
    return math.log(high / low)
