"""The reading plan of a table of lives: guessed from its headings, and put in their place."""

import math
import re
from dataclasses import replace
from pathlib import Path

from rigctl.errors import InputError, suggest
from rigctl.formats.channels import fits
from rigctl.formats.lives.columns import AMPLITUDES, STRAINS, Meaning, Quantity, split_unit
from rigctl.formats.lives.layout import NEEDED, Layout, find_layout
from rigctl.formats.lives.numbers import typed
from rigctl.formats.lives.outcomes import role_of
from rigctl.formats.plan import UNUSED, Plan, Settings, Use

_ROLES = {  # A quantity's role, and that of a column which holds twice as much.
    Quantity.NAME: ("specimen",),
    Quantity.LIFE: ("cycles", "reversals"),
    Quantity.STRAIN: ("strain amplitude", "strain range"),
    Quantity.ELASTIC: ("elastic strain amplitude", "elastic strain range"),
    Quantity.PLASTIC: ("plastic strain amplitude", "plastic strain range"),
    Quantity.MAX_STRAIN: ("strain max",),
    Quantity.MIN_STRAIN: ("strain min",),
    Quantity.STRESS: ("stress amplitude", "stress range"),
    Quantity.MEAN: ("stress mean",),
    Quantity.MAX: ("stress max",),
    Quantity.MIN: ("stress min",),
    Quantity.RATIO: ("ratio",),
    Quantity.MODULUS: ("modulus",),
}
_WORDS = "runout", "failed", "result", "remarks"


def plan_lives(
    path: Path, saved: Plan | None, area: float | None, ratio: float | None
) -> tuple[Plan, Layout]:
    """The plan has a use for each of the layout's headings, in their order."""
    named = [use.column for use in saved.uses] if saved else []
    layout = find_layout(path, named)
    headings = [heading.casefold() for heading in layout.headings]
    keys = [
        heading if heading and headings.count(heading.casefold()) == 1 else str(number)
        for number, heading in enumerate(layout.headings, 1)
    ]
    settings = (saved.settings if saved else Settings()).but(area=area, ratio=ratio)
    plan = Plan("lives", str(path), (), settings)
    plan = _followed(plan, layout, saved) if saved else _guessed(plan, layout)
    uses = tuple(use._replace(column=key) for use, key in zip(plan.uses, keys, strict=True))
    meanings = [_meaning(use, path) for use in uses]
    return replace(plan, uses=uses), replace(layout, meanings=meanings)


def _followed(plan: Plan, layout: Layout, saved: Plan) -> Plan:
    """A column that the plan does not know may still say that a test ran out."""
    uses = [Use("", role_of(heading)) for heading in layout.headings]
    places = {str(n + 1): n for n in range(len(uses))}
    places |= {heading.casefold(): n for n, heading in enumerate(layout.headings)}
    for use in saved.uses:
        if (index := places.get(use.column.casefold())) is not None:
            uses[index] = use
        elif use.role not in (UNUSED, "remarks"):
            raise InputError(
                f"{plan.source} has no column {use.column!r}; "
                f"{suggest(use.column, layout.headings)} ({saved.source} has it as the {use.role})"
            )
    return replace(plan, uses=tuple(uses))


def _guessed(plan: Plan, layout: Layout) -> Plan:
    headings, problem = layout.headings, ""
    if not layout.score:
        listed = ", ".join(repr(heading) for heading in headings[:40] if heading)
        problem = f"{plan.source}: {NEEDED}" + f"; it has {listed}" * bool(listed)
    meanings = {n: m for n, m in enumerate(layout.meanings) if m}
    # "Load type" or "Stress level no." is no amplitude, where another column gives one.
    doubtful = {n for n, m in meanings.items() if not _is_measured(m, layout.column(n))}
    if any(m.quantity in AMPLITUDES for n, m in meanings.items() if n not in doubtful):
        meanings = {n: m for n, m in meanings.items() if n not in doubtful}
    chosen: dict[Quantity, int] = {}
    for index, meaning in sorted(meanings.items(), key=lambda item: -item[1].rank):
        first = chosen.setdefault(meaning.quantity, index)
        if first != index and meanings[first] == meaning and meaning.quantity != Quantity.NAME:
            problem = problem or (
                f"{plan.source}: column {headings[index]!r}: it says the same as "
                f"{headings[first]!r}; remove one of them, or mark it as unused in a --plan"
            )
    uses = []
    for index, heading in enumerate(headings):
        cells, role = layout.column(index), role_of(heading)
        if index in chosen.values():
            uses.append(_use(meanings[index]))
        elif index in meanings and meanings[index].quantity != Quantity.NAME:
            uses.append(Use(""))
        else:
            numbers = role == "remarks" and len(set(cells)) > 2 and all(map(_is_bare, cells))
            uses.append(Use("", UNUSED if numbers or (index in meanings and not cells) else role))
    unranked = (headings[n] for n in chosen.values() if not meanings[n].rank)
    warnings = tuple(f"{heading!r} is taken to be an amplitude" for heading in unranked)
    return replace(plan, uses=tuple(uses), warnings=warnings, problem=problem)


def _is_bare(cell: str) -> bool:
    return bool((number := typed(cell)) and not (number.before or number.after))


def _is_measured(meaning: Meaning, cells: list[str]) -> bool:
    """Whether a column that is only called a stress or a strain has the numbers of one."""
    if meaning.rank:
        return True
    numbers = [number for number in map(typed, cells) if number]
    has_unit = meaning.unit or any(split_unit(number.after)[1] for number in numbers)
    is_ratio = meaning.quantity in STRAINS and any(n.decimal or n.exponent for n in numbers)
    return bool(numbers and (has_unit or is_ratio))


def _use(meaning: Meaning) -> Use:
    decades = math.log10(meaning.scale)
    doubled = not math.isclose(decades, round(decades), abs_tol=1e-9)
    role = _ROLES[meaning.quantity][doubled]
    role = role.replace("stress", "load") if fits(meaning.unit, "N") else role
    times = f"x{meaning.scale * (1 + doubled):.0e}".replace("e+0", "e").replace("e-0", "e-")
    return Use("", role, f"{times * (times != 'x1e0')} {meaning.unit}".strip())


def _meaning(use: Use, path: Path) -> Meaning | None:
    if use.role in (UNUSED, *_WORDS):
        return None
    role = use.role.replace("load", "stress")
    quantity = next(quantity for quantity, roles in _ROLES.items() if role in roles)
    times = re.match(r"x ?(\d+(?:\.\d+)?(?:e[-+]?\d{1,2})?) *", use.unit)
    unit, scale = use.unit[times.end() if times else 0 :], float(times[1]) if times else 1.0
    if quantity == Quantity.LIFE and unit not in ("", role):
        raise InputError(f'{path}: column {use.column!r}: write its unit as in "cycles [x1000]"')
    return Meaning(quantity, unit, scale / (1 + _ROLES[quantity].index(role)))
