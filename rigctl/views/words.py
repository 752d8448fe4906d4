"""Times, lives and other people's text as every view writes them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rigctl.program.program import Program
    from rigctl.program.wave import Step
    from rigctl.rows import Summary

NONE = "\N{EN DASH}"


def duration(seconds: float) -> str:
    """A length of time in the unit that suits it."""
    if not math.isfinite(seconds):
        return "no end"
    for unit, size, below in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 48)):
        if seconds < below * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds / 86400:,.1f} days"


def blocks(count: float) -> str:
    """A life, to the figures that mean something."""
    if not math.isfinite(count):
        return "endless"
    return f"{count:.3g}" if count < 999.5 else f"{count:,.0f}" if count < 1e12 else f"{count:.2e}"


def cycles(count: float) -> str:
    """A number of cycles, of which one that has begun counts."""
    return f"{math.ceil(count):,}"


def interval(low: float, high: float) -> str:
    """The ends of a life's interval, rounded outwards to two figures."""
    if not low < math.inf:
        return "endless"
    start = blocks(_rounded(low, -1))
    return f"{start} to {blocks(_rounded(high, 1))}" if high < math.inf else f"{start} or more"


def _rounded(value: float, way: int) -> float:
    step = 10.0 ** (math.floor(math.log10(value)) - 1) if 1e-300 < value < 1e300 else 1.0
    return way * math.ceil(round(way * value / step, 6)) * step + 0.0


@dataclass(frozen=True)
class LifeUnit:
    """What a step is counted in: cycles if they are all alike, and otherwise its blocks."""

    name: str
    per_block: float

    @classmethod
    def of(cls, step: "Step") -> "LifeUnit":
        """That of a step. Lives are in that of the last."""
        block = step.block
        alike = math.isclose(block.cycles * block.period, block.size)
        return cls("cycles", block.cycles) if alike else cls("blocks", 1.0)

    def count(self, life: float) -> str:
        """A predicted number of blocks in this unit."""
        count = life * self.per_block
        return blocks(float(f"{count:.3g}") if count > 1e4 else count)

    def observed(self, life: float) -> str:
        """The same for a life that was counted, which has whole cycles."""
        whole = self.name == "cycles"
        return cycles(round(life * self.per_block, 2)) if whole else blocks(life)

    def text(self, life: float) -> str:
        """The same, with the unit's name."""
        return f"{self.count(life)} {self.name}" if life < math.inf else "endless"

    def between(self, ends: tuple[float, float] | None) -> str:
        """An interval of blocks in this unit; empty if there is none, or the life is endless."""
        if not ends or ends[0] == math.inf:
            return ""
        return interval(ends[0] * self.per_block, ends[1] * self.per_block)


def no_prediction(program: "Program", summary: "Summary") -> str:
    """Why no life is predicted; empty if one is."""
    if program.is_tension_test:
        return "a tension test has no fatigue life"
    if program.material and not program.material.has_life_curve:
        return "the material has no life curve"
    if not summary.lives:
        return "the program names no material"
    if any(step.control == "stroke" for step in program.steps):
        return "in stroke control the strain is not known beforehand"
    return ""


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def sentence(text: str) -> str:
    """A clause as a sentence."""
    return text[:1].upper() + text[1:] + "." * (bool(text) and not text.endswith("."))


def failed_early(summary: "Summary") -> str:
    """Where a specimen failed that never came to the last step."""
    return f"failed in step {summary.step}, {cycles(summary.cycles)} cycles into the test"
