"""What a self-test finds."""

from dataclasses import dataclass, field
from enum import StrEnum


class Verdict(StrEnum):
    """Of one check."""

    PASS = "pass"
    FAIL = "fail"
    NOTE = "note"  # a fact that is neither, or a check that this device does not allow


@dataclass(frozen=True)
class Finding:
    """One line of the report."""

    check: str
    verdict: Verdict
    words: str
    measured: dict[str, float] = field(default_factory=dict)
    """The figures in `words`, each with its unit in its name."""
    values: dict[str, str] = field(default_factory=dict)
    """Keys of the rig file, and what to give them."""


def judged(
    check: str,
    words: str,
    fault: str | bool,
    values: dict[str, str] | None = None,
    **measured: float,
) -> Finding:
    """A pass, unless there is a `fault`: a sentence on what is wrong and what to do."""
    verdict, words = (Verdict.FAIL, f"{words} {fault}") if fault else (Verdict.PASS, words)
    return Finding(check, verdict, words, measured, values or {})


def millivolts(volts: float) -> str:
    """To three figures, but no finer than 10 microvolts."""
    return f"{round(volts * 1e3, 2) + 0.0:.3g} mV" if abs(volts) < 0.9995 else f"{volts:.3g} V"


def milliseconds(seconds: float) -> str:
    """To three figures."""
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
