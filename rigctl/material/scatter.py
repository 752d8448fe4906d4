"""What a material's life curves rest on, and how far real specimens lie from them."""

from typing import Annotated, Literal

from pydantic import Field

from rigctl.schema import Table

Origin = Literal["measured", "handbook", "estimated"]

LEAST_SCATTER = 0.03
"""In log10 life. Real specimens scatter more, so such points were read off a curve."""
_LEAST_RATIO = -999.0  # for a cycle from zero into compression

_Cycles = Annotated[float, Field(gt=0)]


class Scatter(Table):
    """The `[scatter]` table of a material file. Lives and strengths are log-normal."""

    origin: Origin | None = None
    """Of the life curves: tests of this batch (the default), of another, or no fatigue tests."""
    log10_life: float | None = Field(None, ge=0, le=5)
    """The standard deviation of log10 life about the life curve, which is the median."""
    degrees_of_freedom: int | None = Field(None, ge=1)
    """Of that estimate: failures less fitted constants. Without it, it counts as exact."""
    log10_strength: float | None = Field(None, ge=0, le=1)
    """The standard deviation of log10 of the fatigue limit."""
    tested_cycles: tuple[_Cycles, _Cycles] | None = None
    """The shortest and the longest life in the series. Beyond them the curve is extrapolated."""
    tested_ratios: tuple[float, ...] | None = Field(None, min_length=1)
    """Stress ratios, between which the effect of mean stress is known from tests."""

    @property
    def of_life(self) -> float | None:
        """`log10_life`, if it can be that of real specimens."""
        return self.log10_life if (self.log10_life or 0) >= LEAST_SCATTER else None


def mean_share(ratio: float) -> float:
    """The mean stress over the largest magnitude, which orders stress ratios from -1 to 1."""
    return (1 + ratio) / 2 if abs(ratio) <= 1 else -(1 + ratio) / (2 * ratio)


def stress_ratio(share: float) -> float:
    """The inverse of `mean_share`."""
    if share >= 0:
        return 2 * share - 1
    return -1 / (1 + 2 * share) if abs(1 + 2 * share) > -1 / _LEAST_RATIO else _LEAST_RATIO
