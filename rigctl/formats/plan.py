"""The reading plan: every guess about a file, as one value that a lab can see and correct."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field

from rigctl.errors import InputError, suggest
from rigctl.formats.labels import plain_unit
from rigctl.schema import Table, read_toml, validate
from rigctl.units import POSITIVE, Area

UNUSED = "unused"
_MEASURED = "strain", "stress", "load", "stroke"
_LEVELS = "amplitude", "range", "max", "min"
ROLES = {
    "record": (
        *("time", "cycle", "segment"),
        *(f"{quantity}{end}" for quantity in _MEASURED for end in ("", " max", " min")),
        UNUSED,
    ),
    "lives": (
        *("specimen", "cycles", "reversals"),
        *(f"{quantity} {level}" for quantity in ("stress", "load") for level in (*_LEVELS, "mean")),
        *(f"strain {level}" for level in _LEVELS),
        *(f"{part} strain {level}" for part in ("elastic", "plastic") for level in _LEVELS[:2]),
        *("ratio", "modulus", "runout", "failed", "result", "remarks", UNUSED),
    ),
}
_PREFACE = """\
# How rigctl reads a machine's files. Correct it, and give it with --plan.
# Each column has its role and its [unit]. Where the file names a wrong unit, write
# "strain [%, not mm/mm]". A column may also be named by its number, from 1.
"""


class Gaps(StrEnum):
    """What the machine did while it stored nothing, as `--cycle` says it."""

    CYCLING = "time"
    PAUSED = "none"


class Use(NamedTuple):
    """What is made of one column."""

    column: str
    """Its name, or its number where that is not its own."""
    role: str = UNUSED
    unit: str = ""
    overrules: str = ""
    """A wrong unit that the file gives."""
    remark: str = ""

    @classmethod
    def written(cls, column: str, text: str) -> Self:
        """From such a text as "load max [kN]"."""
        found = re.fullmatch(
            r"(.*?)\s*(?:\[\s*(.*?)(?:,\s*not\s+(.+?))?\s*\])?\s*", text, re.DOTALL
        )
        assert found
        return cls(column, found[1], plain_unit(found[2] or ""), plain_unit(found[3] or ""))

    @property
    def text(self) -> str:
        """The inverse of `written`."""
        unit = f"{self.unit or '-'}, not {self.overrules}" if self.overrules else self.unit
        return f"{self.role} [{unit}]" if unit else self.role

    @property
    def quantity(self) -> str:
        """Of a record's column. A load stands for the stress, and segments for cycles."""
        word = self.role.partition(" ")[0]
        return {"load": "stress", "segment": "cycle"}.get(word, word)


class Settings(Table):
    """What a plan says beside its columns. None leaves a thing to be found in each file."""

    area: Annotated[Area, POSITIVE] | None = None
    ratio: float | None = None
    """Of the stresses in a table of lives that gives no means."""
    gaps: Gaps | None = None
    gate: str | None = None
    control: Literal["strain", "stress", "stroke"] | None = None
    block: Literal["cycle", "record"] | None = None

    def but(self, **given: object) -> Self:
        """With those of these values that are not None."""
        return self.model_copy(update={key: v for key, v in given.items() if v is not None})


@dataclass(frozen=True)
class Plan:
    """For a record, or for a table of lives."""

    kind: str
    source: str
    uses: tuple[Use, ...]
    settings: Settings = field(default_factory=Settings)
    found: dict[str, str] = field(default_factory=dict)
    """What this file showed of the settings that are left open."""
    warnings: tuple[str, ...] = ()
    problem: str = ""
    """Why nothing can be read by it until somebody corrects it."""

    def of(self, quantity: str) -> list[Use]:
        """A record's column of a quantity, or those of its maximum and its minimum."""
        return sorted(
            (use for use in self.uses if use.quantity == quantity), key=lambda u: u.role[-3:]
        )

    def document(self) -> dict[str, Any]:
        """As it is stored with a result."""
        columns = [u._asdict() for u in self.uses]
        about = {"kind": self.kind, "file": Path(self.source).name, "columns": columns}
        return about | self.found | self.settings.document()

    def _toml(self) -> Iterator[str]:
        yield f"\n[{self.kind}]"
        yield from (f"{key} = {_quoted(value)}" for key, value in self.settings.document().items())
        for key, value in self.found.items():
            if not getattr(self.settings, key):
                yield f"# {key} = {_quoted(value)}  # found here; without the #, for all files"
        roles = ", ".join(ROLES[self.kind])
        yield from ("# " + line for line in re.findall(r"\S.{0,90}(?:,|$)", f"The roles: {roles}."))
        yield f"\n[{self.kind}.columns]"
        for use in self.uses:
            yield f"{_quoted(use.column)} = {_quoted(use.text)}" + f"  # {use.remark}" * bool(
                use.remark
            )


class PlanError(InputError):
    """A file cannot be read by its plan, which goes with the error so that it can be saved."""

    def __init__(self, message: str, plan: Plan) -> None:
        super().__init__(message)
        self.plan = plan


@contextmanager
def reading_by(plan: Plan) -> Iterator[None]:
    """Raises PlanError for a plan with a problem, or in place of any InputError inside."""
    try:
        if plan.problem:
            raise InputError(plan.problem)
        yield
    except InputError as error:
        raise PlanError(str(error), plan) from None


def _quoted(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")


def save_plans(plans: Sequence[Plan], path: Path) -> None:
    """Write the first plan of each kind."""
    firsts = {plan.kind: plan for plan in reversed(plans)}
    lines = [line for plan in firsts.values() for line in plan._toml()]
    try:
        path.write_text(_PREFACE + "\n".join(lines) + "\n", encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


class _Section(Settings):
    columns: dict[str, str] = Field(min_length=1)


class _File(Table):
    record: _Section | None = None
    lives: _Section | None = None


_MEANINGLESS = {"record": {"ratio"}, "lives": {"gaps", "gate", "control", "block"}}


def load_plans(path: Path | None) -> dict[str, Plan]:
    """The plans in a file, by their kinds; none without a file."""
    if path is None:
        return {}
    plans = {}
    for kind, section in validate(_File, read_toml(path), path):
        if section is None:
            continue
        for key in sorted(section.model_fields_set & _MEANINGLESS[kind]):
            raise InputError(f"{path}: {kind}.{key}: this key has no meaning here; remove it")
        uses = tuple(Use.written(*item) for item in section.columns.items())
        _require_roles(uses, ROLES[kind], f"{path}: {kind}.columns")
        settings = Settings().but(**{key: getattr(section, key) for key in Settings.model_fields})
        plans[kind] = Plan(kind, str(path), uses, settings)
    if not plans:
        raise InputError(f"{path} holds no plan; --save-plan writes one")
    return plans


def _require_roles(uses: Sequence[Use], roles: Collection[str], place: str) -> None:
    taken: dict[str, str] = {}
    for use in uses:
        if use.role not in roles:
            remedy = suggest(use.role, roles)
            raise InputError(f"{place}: {use.column!r}: {use.role!r} is not a known role; {remedy}")
        if use.role in taken and use.role not in (UNUSED, "remarks", "result", "runout", "failed"):
            raise InputError(
                f"{place}: {taken[use.role]!r} and {use.column!r} are both the {use.role}; mark "
                f'one as "{UNUSED}"'
            )
        taken[use.role] = use.column
