"""A reading plan as a short table."""

from collections.abc import Iterator
from typing import Any

from rigctl.formats.plan import UNUSED
from rigctl.views.words import printable

_MOST_UNUSED = 12
_GAPS = {"time": "the machine went on cycling", "none": "the machine stood still"}
_BLOCKS = {"cycle": "one cycle", "record": "the whole record"}


def plan_pairs(plan: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """From a plan's `document`: each role with its column, and then the settings."""
    used = [use for use in plan["columns"] if use["role"] != UNUSED]
    for use in used:
        bare = "as a ratio" * (plan["kind"] == "record" and use["role"].startswith("strain"))
        unit = f"in {use['unit']}" if use["unit"] else bare
        yield use["role"], repr(use["column"]) + f", {unit}" * bool(unit)
    unused = [
        repr(use["column"]) + (f" ({use['remark']})" if use["remark"] else "")
        for use in plan["columns"]
        if use["role"] == UNUSED
    ]
    more = [f"and {len(unused) - _MOST_UNUSED:,} more"] * (len(unused) > _MOST_UNUSED)
    yield UNUSED, ", ".join(unused[:_MOST_UNUSED] + more) or "none"
    words = {
        "area": plan.get("area", "").replace(".0 ", " "),
        "ratio": str(plan.get("ratio", "")),
        "in gaps": _GAPS.get(plan.get("gaps", "")),
        "noise gate": plan.get("gate"),
        "control": plan.get("control"),
        "a block": _BLOCKS.get(plan.get("block", "")),
    }
    yield from ((name, text) for name, text in words.items() if text)


def plan_lines(plan: dict[str, Any]) -> list[str]:
    """The same for a terminal."""
    pairs = list(plan_pairs(plan))
    width = max(len(name) for name, _ in pairs) + 2
    lines = [f"  {name:<{width}}{text}" for name, text in pairs]
    return [printable(line) for line in (f"How {plan['file']} was read", *lines)]
