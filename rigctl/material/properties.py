"""The material file. Stresses are in MPa and strains are ratios."""

import re
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from rigctl.arrays import Floats
from rigctl.material.flow import Serrations, Viscosity, YieldPoint
from rigctl.material.scatter import Origin, Scatter
from rigctl.schema import Table
from rigctl.units import POSITIVE, Length, Ratio, Strain, Stress, reads, writes

Strength = Annotated[Stress, POSITIVE]
Intensity = Annotated[float, reads("MPa*m^0.5"), writes("MPa*m^0.5"), POSITIVE]
Cycles = Annotated[float, Field(ge=0.5, le=1e15)]
SWT_GAMMA = 0.5
"""The exponent with which Walker's rule is that of Smith, Watson and Topper."""
_Values = TypeVar("_Values", float, Floats)


class StressStrainCurve(Table):
    """Ramberg-Osgood: stress = K * plastic strain ** n (Morrow et al. 1974, eq. 5)."""

    K: Strength
    n: float = Field(ge=0.01, lt=1)

    def stress(self, plastic_strain: _Values) -> _Values:
        """The stress at a plastic strain, which is not negative."""
        stress: _Values = self.K * plastic_strain**self.n
        return stress

    def plastic_strain(self, stress: _Values) -> _Values:
        """The plastic strain at a stress, which is not negative."""
        strain: _Values = (stress / self.K) ** (1 / self.n)
        return strain

    def stress_at_strain(self, strain: Floats, modulus: float) -> Floats:
        """The stress at a total strain, which is positive."""
        strain = np.asarray(strain, np.float64)
        return _solve(self, strain.tobytes(), modulus).reshape(strain.shape).copy()


@lru_cache(maxsize=64)  # Each count of damage asks for the same few tables, of thousands of rows.
def _solve(curve: StressStrainCurve, strains: bytes, modulus: float) -> Floats:
    strain = np.frombuffer(strains)
    # Both guesses lie above the root of a convex function, so Newton's method cannot overshoot.
    stress: Floats = np.minimum(strain * modulus, curve.stress(strain))
    for _ in range(12):
        plastic = curve.plastic_strain(stress)
        slope = 1 / modulus + plastic / (curve.n * stress)
        stress = stress - (stress / modulus + plastic - strain) / slope
    return stress


class MonotonicCurve(StressStrainCurve):
    """The curve of the first loading, and how the material leaves it for the cyclic one."""

    hardening: Literal["two-step", "gradual"] = "two-step"
    saturation_strain: Annotated[Ratio, POSITIVE] = 0.05
    """Gradual form: the accumulated plastic strain by which 63 % of the change has happened."""


class Relaxation(Table):
    """Springs soften by the factor 1 - |stress| / M (Morrow et al. 1974, eq. 23)."""

    M: Strength


class StrainLife(Table):
    """Strain amplitude against reversals to failure (Morrow et al. 1974, eq. 6)."""

    sigma_f: Strength
    b: float = Field(gt=-1, lt=0)
    epsilon_f: float = Field(gt=0)
    c: float = Field(gt=-3, lt=0)

    def amplitude(self, reversals: Floats, modulus: float) -> Floats:
        """The fully reversed strain amplitude that lasts so many reversals."""
        return self.sigma_f / modulus * reversals**self.b + self.epsilon_f * reversals**self.c


class StrainLifeTable(Table):
    """A strain-life curve as points, joined by straight lines on logarithmic axes."""

    cycles: tuple[Cycles, ...]
    strain_amplitude: tuple[Annotated[Strain, POSITIVE], ...]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        _check_curve(self.cycles, self.strain_amplitude, "strain_amplitude")
        return self

    def amplitude(self, reversals: Floats, modulus: float) -> Floats:
        """The fully reversed strain amplitude. The first and last lines go on past the table."""
        return _log_log(reversals / 2, self.cycles, self.strain_amplitude)


class _Peaks(BaseModel):
    model_config = ConfigDict(defer_build=True)

    max_stress: tuple[Strength, ...]
    ratio: float = Field(ge=-100, lt=1)


class StressLife(Table):
    """An S-N curve at one stress ratio, as points. The last one is the fatigue limit."""

    cycles: tuple[Cycles, ...]
    stress_amplitude: tuple[Strength, ...]
    ratio: float = Field(-1.0, ge=-100, lt=1)
    max_stress: None = Field(None, exclude=True)
    """A file may give these in place of the amplitudes, as handbooks do."""

    @model_validator(mode="before")
    @classmethod
    def _may_be_in_peaks(cls, data: Any) -> Any:
        if not (isinstance(data, dict) and "max_stress" in data):
            return data
        if "stress_amplitude" in data or "ratio" not in data:
            raise ValueError("max_stress needs ratio, and takes the place of stress_amplitude")
        peaks = _Peaks.model_validate(data)
        amplitudes = [f"{peak * (1 - peaks.ratio) / 2} MPa" for peak in peaks.max_stress]
        return data | {"stress_amplitude": amplitudes, "max_stress": None}

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        _check_curve(self.cycles, self.stress_amplitude, "stress_amplitude")
        return self

    def amplitude(self, reversals: Floats) -> Floats:
        """The stress amplitude. The first and last lines go on past the table."""
        return _log_log(reversals / 2, self.cycles, self.stress_amplitude)

    @property
    def peak_factor(self) -> float:
        """The highest stress of a cycle over its amplitude."""
        return 2 / (1 - self.ratio)

    def reversed_factor(self, constants: "MeanStress | None") -> float:
        """The fully reversed amplitude that lasts as long, over this curve's, by Walker's rule."""
        return float(
            self.peak_factor ** (1 - ((constants and constants.walker_gamma) or SWT_GAMMA))
        )


class MeanStressTest(Table):
    """A constant-amplitude life at a mean stress; prestrained, if the material has that curve."""

    amplitude: Strength
    mean: Stress
    cycles: Cycles


class MeanStress(Table):
    """What some mean-stress rules need to know."""

    stulen_d: float | None = Field(None, gt=0)
    topper_sandor_alpha: float | None = Field(None, gt=0, le=2)
    walker_gamma: float | None = Field(None, gt=0, le=1)
    gamma_estimated: bool | None = None
    """Whether `walker_gamma` is a usual value, and not this metal's own."""
    tests: tuple[MeanStressTest, ...] | None = Field(None, min_length=1, max_length=200)


class CrackGrowth(Table):
    """Growth per cycle. `C` is the growth at a stress intensity range of one `intensity_unit`."""

    law: Literal["paris", "stress-ratio", "walker", "forman"] = "paris"
    C: Annotated[Length, POSITIVE]
    m: float = Field(gt=0, le=20)
    intensity_unit: Intensity = 1.0
    k: float | None = Field(None, ge=0, le=20)
    gamma: float | None = Field(None, ge=0, le=1)
    threshold: Intensity | None = None
    toughness: Intensity

    @model_validator(mode="after")
    def _has_the_constant_of_its_law(self) -> Self:
        for law, key in (("stress-ratio", "k"), ("walker", "gamma")):
            if (self.law == law) != (getattr(self, key) is not None):
                raise ValueError(f'{key} and law = "{law}" go together; give both or neither')
        return self


def _constants_or_table(data: Any) -> Any:
    # Choosing here keeps the other form's complaints out of the user's error message.
    if isinstance(data, StrainLife | StrainLifeTable):
        return data
    is_table = isinstance(data, dict) and data.keys() & StrainLifeTable.model_fields.keys()
    return (StrainLifeTable if is_table else StrainLife).model_validate(data)


StrainLifeCurve = Annotated[StrainLife | StrainLifeTable, BeforeValidator(_constants_or_table)]


class _KnownByStresses(BaseModel):
    """What matters of a material that has an S-N curve and no strain-life curve."""

    model_config = ConfigDict(defer_build=True)

    modulus: Strength = 200e3
    cyclic: StressStrainCurve | None = None
    stress_life: StressLife
    mean_stress: MeanStress | None = None

    def stand_ins(self) -> dict[str, Any]:
        # This curve yields at no stress that a metal can bear.
        cyclic = self.cyclic or StressStrainCurve.model_construct(K=self.modulus / 10, n=0.02)
        factor = self.stress_life.reversed_factor(self.mean_stress)
        stress = factor * np.array(self.stress_life.stress_amplitude)
        strain = stress / self.modulus + cyclic.plastic_strain(stress)
        # A cyclic curve is no use with a made-up modulus.
        return ({} if self.cyclic else {"modulus": f"{self.modulus} MPa"}) | {
            "cyclic": cyclic,
            "strain_life": StrainLifeTable.model_construct(
                cycles=self.stress_life.cycles, strain_amplitude=tuple(strain.tolist())
            ),
        }


class _KnownByLoops(BaseModel):
    """What matters of a material that has no life curve."""

    model_config = ConfigDict(defer_build=True)

    modulus: Strength
    cyclic: StressStrainCurve

    def stand_ins(self) -> dict[str, Any]:
        # A usual ductility, and the elastic line that goes with it, let a virtual specimen crack.
        strength, n = self.cyclic.stress(0.5), self.cyclic.n
        curve = StrainLife.model_construct(sigma_f=strength, b=-0.6 * n, epsilon_f=0.5, c=-0.6)
        return {"strain_life": curve}


class Material(Table):
    """A metal. Without the optional tables it is cyclically stable and does not relax."""

    name: str
    source: str = ""
    modulus: Strength
    ultimate_strength: Strength | None = None
    yield_strength: Strength | None = None
    fracture_strength: Strength | None = None
    cyclic: StressStrainCurve
    monotonic: MonotonicCurve | None = None
    relaxation: Relaxation | None = None
    viscosity: Viscosity | None = None
    yield_point: YieldPoint | None = None
    serrations: Serrations | None = None
    strain_life: StrainLifeCurve
    prestrained: StrainLifeCurve | None = None
    mean_stress: MeanStress | None = None
    stress_life: StressLife | None = None
    crack_growth: CrackGrowth | None = None
    scatter: Scatter | None = None
    stand_ins: frozenset[str] = Field(frozenset(), exclude=True)
    """The keys that a file of only an S-N curve, or only loops, lacks, which are made up."""

    @model_validator(mode="wrap")
    @classmethod
    def _has_stand_ins(cls, data: Any, build: Callable[[Any], Self]) -> Self:
        if isinstance(data, dict) and "strain_life" not in data:
            # Checked first, so that a wrong curve is not reported as missing tables.
            known = (_KnownByStresses if "stress_life" in data else _KnownByLoops).model_validate(
                data
            )
            stand_ins = {k: v for k, v in known.stand_ins().items() if k not in data}
            data = data | stand_ins | {"stand_ins": stand_ins.keys()}
        return build(data)

    @model_validator(mode="after")
    def _is_a_metal(self) -> Self:
        if self.modulus < 10 * self.strength:
            raise ValueError(
                f"modulus: {self.modulus:g} MPa is less than ten times the strength; "
                "check the units (GPa for MPa?)"
            )
        return self

    @property
    def strength(self) -> float:
        """A scale of stress: the ultimate strength, or else an estimate of it."""
        if self.ultimate_strength:
            return self.ultimate_strength
        if self.stress_life and "cyclic" in self.stand_ins:
            return self.stress_life.stress_amplitude[0] * max(self.stress_life.peak_factor, 1)
        return self.cyclic.stress(0.01)

    @property
    def has_life_curve(self) -> bool:
        """Without one it can be tested and simulated, but gives neither damage nor a life."""
        return self.stress_life is not None or "strain_life" not in self.stand_ins

    @property
    def origin(self) -> Origin:
        """Where its life curves come from."""
        if self.scatter and self.scatter.origin:
            return self.scatter.origin
        # `rigctl fit` used to say so in the source alone.
        estimated = re.search("strain_life.*: ESTIMATE from tensile", self.source)
        return "estimated" if estimated else "measured"

    @property
    def measured_gamma(self) -> float | None:
        """Walker's exponent, unless it is an estimate."""
        constants = self.mean_stress or MeanStress()
        return None if constants.gamma_estimated else constants.walker_gamma

    def document(self) -> dict[str, Any]:
        """The material as its file has it."""
        return {k: v for k, v in super().document().items() if k not in self.stand_ins}

    def cyclic_strain(self, stress: _Values) -> _Values:
        """The strain amplitude at a stress amplitude, on the cyclic curve."""
        return stress / self.modulus + self.cyclic.plastic_strain(stress)

    def cyclic_stress(self, strain: Floats) -> Floats:
        """The stress amplitude at a strain amplitude, on the cyclic curve."""
        return self.cyclic.stress_at_strain(strain, self.modulus)


def _check_curve(cycles: tuple[float, ...], amplitudes: tuple[float, ...], key: str) -> None:
    if len(cycles) != len(amplitudes) or len(cycles) < 2:
        raise ValueError(f"give two or more cycles, and as many values of {key}")
    for index, (left, right) in enumerate(pairwise(zip(cycles, amplitudes, strict=True))):
        if right[0] <= left[0] or right[1] >= left[1]:
            raise ValueError(f"cycles must rise and {key} must fall; point {index + 2} does not")


def _log_log(at: Floats, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    x, y, wanted = np.log(xs), np.log(ys), np.log(at)
    line = np.clip(np.searchsorted(x, wanted) - 1, 0, x.size - 2)
    slope = np.diff(y) / np.diff(x)
    return np.asarray(np.exp(y[line] + slope[line] * (wanted - x[line])))
