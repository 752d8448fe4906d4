"""The `[life]` table of a program: how loops become damage."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, model_validator

from rigctl.errors import InputError
from rigctl.material.properties import SWT_GAMMA, Material
from rigctl.schema import Table
from rigctl.units import POSITIVE, Length

MeanStressName = Literal[
    "open-range",
    "swt-closure",
    "closure",
    "closure-memory",
    "none",
    "swt",
    "walker",
    "morrow",
    "manson-halford",
    "goodman",
    "gerber",
    "soderberg",
    "stulen",
    "topper-sandor",
    "measured",
]
CurveName = Literal["strain-life", "plastic-strain", "sn", "sn-extended", "sn-haibach"]
DamageName = Literal["two-stage", "miner"]
CountingName = Literal["rainflow", "range-mean"]

DEFAULT_RULE: MeanStressName = "open-range"
CLOSURE_RULES = (DEFAULT_RULE, "swt-closure", "closure", "closure-memory")

_NEEDS = {
    "swt-closure": "ultimate_strength",
    "closure": "ultimate_strength",
    "closure-memory": "ultimate_strength",
    "goodman": "ultimate_strength",
    "gerber": "ultimate_strength",
    "soderberg": "yield_strength",
    "walker": "mean_stress.walker_gamma",
    "stulen": "mean_stress.stulen_d",
    "topper-sandor": "mean_stress.topper_sandor_alpha",
    "measured": "mean_stress.tests",
    "strain-life": "strain_life",
    "plastic-strain": "strain_life",
    "sn": "stress_life",
    "sn-extended": "stress_life",
    "sn-haibach": "stress_life",
}
_CHOICES = ("mean_stress", "curve", "damage", "counting")


def _listed(value: Any) -> Any:
    words = value.split(",") if isinstance(value, str) else value
    if not isinstance(words, list | tuple) or not words:
        raise ValueError("give a name in quotes, or a list of names")
    return [word.strip().lower() if isinstance(word, str) else word for word in words]


_Name = TypeVar("_Name")
_OneOrMore = Annotated[tuple[_Name, ...], BeforeValidator(_listed)]


@dataclass(frozen=True)
class Method:
    """One way from turning points to damage."""

    name: str
    mean_stress: MeanStressName
    curve: CurveName
    damage: DamageName
    counting: CountingName
    damage_sum: float
    modifying_factors: tuple[float, ...]

    def lacks_fracture_strength(self, material: Material) -> bool:
        """Whether the rule needs one, of a material that has neither it nor a `sigma_f`."""
        unknown = "strain_life" in material.stand_ins and material.fracture_strength is None
        return unknown and self.mean_stress in ("morrow", "manson-halford")

    def by_default_rules(self) -> "Method":
        """The default method, but on this one's data: the one whose errors have been measured."""
        curve = self.curve
        if curve in ("plastic-strain", "sn"):
            curve = "sn-haibach" if curve == "sn" else "strain-life"
        rules: dict[str, Any] = {"damage": "two-stage", "counting": "rainflow", "curve": curve}
        return replace(self, name=DEFAULT_RULE, mean_stress=DEFAULT_RULE, **rules)


class Crack(Table):
    """A crack whose stress intensity is geometry_factor * stress * sqrt(pi * size). Sizes in mm."""

    initial_size: Annotated[Length, POSITIVE]
    final_size: Annotated[Length, POSITIVE] | None = None
    geometry_factor: float = Field(1.12, gt=0, le=100)

    @model_validator(mode="after")
    def _has_room_to_grow(self) -> Self:
        if self.final_size is not None and self.final_size <= self.initial_size:
            raise ValueError("final_size must be greater than initial_size")
        return self


class LifeOptions(Table):
    """The first name of each list makes the main method; every further name adds a method."""

    mean_stress: _OneOrMore[MeanStressName] = (DEFAULT_RULE,)
    curve: _OneOrMore[CurveName] = ("strain-life",)
    damage: _OneOrMore[DamageName] = ("two-stage",)
    counting: _OneOrMore[CountingName] = ("rainflow",)
    damage_sum: float = Field(1.0, ge=0.01, le=100)
    modifying_factors: tuple[Annotated[float, Field(ge=0.01, le=10)], ...] = ()
    crack: Crack | None = None

    @model_validator(mode="after")
    def _factors_have_a_curve(self) -> Self:
        if self.modifying_factors and not any(curve.startswith("sn") for curve in self.curve):
            raise ValueError('modifying_factors act on the S-N curve; add curve = "sn"')
        return self

    @model_validator(mode="after")
    def _closure_has_total_strain(self) -> Self:
        for method in self.methods():
            if method.curve == "plastic-strain" and method.mean_stress in CLOSURE_RULES:
                raise ValueError(
                    f'"{method.mean_stress}" works on total strain; with curve = "plastic-strain" '
                    'choose another rule, such as mean_stress = "morrow"'
                )
        return self

    def methods(self) -> tuple[Method, ...]:
        """The main method, then those that differ from it in one choice, named by that choice."""
        main = Method(
            self.mean_stress[0],
            self.mean_stress[0],
            self.curve[0],
            self.damage[0],
            self.counting[0],
            self.damage_sum,
            self.modifying_factors,
        )
        others = [
            replace(main, name=name, **{key: name})
            for key in _CHOICES
            for name in list(dict.fromkeys(getattr(self, key)))[1:]
        ]
        return (main, *others)

    def suited_to(self, material: Material) -> Self:
        """With the defaults of a material that has only an S-N curve, if it is one, and checked."""
        if not material.has_life_curve:
            return self
        defaults: dict[str, Any] = {}
        if "strain_life" in material.stand_ins:
            defaults["curve"] = ("sn-haibach",)
            # At SWT's exponent the default is Walker's rule in tension, and safer in compression.
            gamma = material.mean_stress and material.mean_stress.walker_gamma
            if material.measured_gamma or gamma not in (None, SWT_GAMMA):
                defaults["mean_stress"] = ("walker",)
        unset = {key: defaults[key] for key in defaults.keys() - self.model_fields_set}
        suited = self.model_copy(update=unset)
        suited.check(material)
        return suited

    def check(self, material: Material) -> None:
        """Raise InputError if the material lacks something that a method needs."""
        needs = {"life.crack": "crack_growth"} if self.crack else {}
        for key in _CHOICES:
            names = (name for name in getattr(self, key) if name in _NEEDS)
            needs |= {f'life.{key}: "{name}"': _NEEDS[name] for name in names}
        for choice, path in needs.items():
            found: object = material
            for attribute in path.split("."):
                found = getattr(found, attribute, None)
            if found is None or path in material.stand_ins:
                raise InputError(
                    f"{choice} needs {path}, which the material {material.name!r} lacks; add it "
                    "to the material's file (`rigctl materials NAME --out FILE` copies a bundled "
                    "one), or choose another method"
                )
