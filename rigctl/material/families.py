"""What is usual for a family of metals, where a material's own values are not known."""

from typing import Literal

Family = Literal["steel", "aluminium", "titanium"]

USUAL_MODULUS: dict[Family, float] = {"steel": 206e3, "aluminium": 71e3, "titanium": 112e3}
_MODULI: dict[Family, tuple[float, float]] = {"steel": (185e3, 220e3), "aluminium": (65e3, 80e3)}


def family_of(modulus: float) -> Family | None:
    """By the modulus in MPa. That of titanium is that of copper and of cast iron too."""
    return next((name for name, (low, high) in _MODULI.items() if low <= modulus <= high), None)
