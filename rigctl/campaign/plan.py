"""The campaign file: a table of specimens, each a program with its own settings."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, StrictBool, model_validator

from rigctl import units
from rigctl.errors import InputError
from rigctl.program.levels import Seed, whole
from rigctl.program.load import load_program
from rigctl.program.profiles import find_profile
from rigctl.program.program import Program
from rigctl.schema import Table, read_toml, validate

MOST_SPECIMENS = 100_000

_Positive = Annotated[float, Field(gt=0, le=1e15, strict=True)]
_Seeds = Annotated[int, whole(1, MOST_SPECIMENS)]


class _Row(Table):
    name: str = ""
    set: dict[str, Any] = Field(default_factory=dict)
    observed: _Positive | None = None
    runout: StrictBool = False
    per_block: _Positive | None = None
    seed: Seed | None = None

    @model_validator(mode="after")
    def _runout_has_a_life(self) -> Self:
        if self.runout and self.observed is None:
            raise ValueError("a run-out needs `observed`, the life at which it was stopped")
        return self


class _Group(Table):
    name: str = ""
    program: str
    set: dict[str, Any] = Field(default_factory=dict)
    per_block: _Positive = 1.0
    seeds: _Seeds = 1
    wanted_life: _Positive | None = None
    specimens: tuple[_Row, ...] = Field(default_factory=lambda: (_Row(),), min_length=1)


class _CampaignFile(Table):
    name: str = ""
    group: tuple[_Group, ...] = Field(min_length=1)


@dataclass(frozen=True)
class Entry:
    """One row of a campaign. Its lives are blocks times `per_block`."""

    name: str
    settings: dict[str, object]
    program: Program
    per_block: float
    observed: float | None
    runout: bool
    """Whether the specimen was stopped unbroken at `observed`."""
    seeds: range
    """Of the virtual specimens that are made of it."""


@dataclass(frozen=True)
class Sweep:
    """The one setting in which a group's entries differ, and the life to find its value for."""

    setting: str
    unit: str
    values: list[float]
    wanted_life: float


@dataclass(frozen=True)
class Group:
    """Entries that share a program."""

    name: str
    entries: list[Entry]
    sweep: Sweep | None


@dataclass(frozen=True)
class Campaign:
    """A campaign, with every program read and checked."""

    name: str
    groups: list[Group]

    @property
    def entries(self) -> list[Entry]:
        """The entries of all groups."""
        return [entry for group in self.groups for entry in group.entries]


def load_campaign(path: str | Path, settings: Mapping[str, object] | None = None) -> Campaign:
    """Read a campaign file, or the bundled one of that name. `settings` go to every program."""
    path = find_profile(path)
    document = read_toml(path)
    if "step" in document:
        raise InputError(
            f"{path} is a program; a campaign names one, as in\n"
            f'[[group]]\nprogram = "{path.name}"\nseeds = 10'
        )
    file = validate(_CampaignFile, document, path)
    if sum(group.seeds * len(group.specimens) for group in file.group) > MOST_SPECIMENS:
        raise InputError(f"{path}: more than {MOST_SPECIMENS:,} specimens; split the campaign")
    groups, next_seed = [], 0
    for number, group in enumerate(file.group, 1):
        entries: list[Entry] = []
        programs: dict[str, Program] = {}
        place = f"{path}: group[{number}]"
        for index, row in enumerate(group.specimens, 1):
            own = dict(_dotted(row.set))
            given = _located(dict(_dotted(group.set)) | own, path.parent) | dict(settings or {})
            try:
                if repr(given) not in programs:
                    file_path = find_profile(group.program, path.parent)
                    programs[repr(given)] = load_program(file_path, given)
            except InputError as error:
                raise InputError(f"{place}.specimens[{index}]: {error}") from None
            first = next_seed if row.seed is None else row.seed
            seeds, next_seed = range(first, first + group.seeds), next_seed + group.seeds
            name = row.name or ", ".join(f"{key} = {given[key]}" for key in own) or str(index)
            per_block = row.per_block or group.per_block
            program = programs[repr(given)]
            entries.append(Entry(name, given, program, per_block, row.observed, row.runout, seeds))
        sweep = _sweep(entries, group.wanted_life, place) if group.wanted_life else None
        groups.append(Group(group.name or entries[0].program.name, entries, sweep))
    return Campaign(file.name or path.stem, groups)


def _dotted(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML reads `life.mean_stress = "swt"` as nested tables; this undoes that."""
    for key, value in table.items():
        if isinstance(value, dict) and len(prefix) < 200:
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _located(settings: dict[str, object], folder: Path) -> dict[str, object]:
    """Settings in which the name of a file beside the campaign has become its path."""
    located = dict(settings)
    for key, value in settings.items():
        with suppress(OSError):  # Text that is too long to be a path.
            if isinstance(value, str) and (folder / value).is_file():
                located[key] = str(folder / value)
    return located


def _sweep(entries: list[Entry], wanted_life: float, place: str) -> Sweep:
    keys = {key for entry in entries for key in entry.settings}
    varied = [key for key in keys if len({repr(e.settings.get(key)) for e in entries}) > 1]
    try:
        (setting,) = varied
        unit = units.split(entries[0].settings.get(setting))[1]
        values = [units.parse(entry.settings.get(setting), unit) for entry in entries]
    except ValueError:
        raise InputError(
            f"{place}.wanted_life: list two or more specimens that differ in one setting only, "
            "the level, as a number or a quantity"
        ) from None
    return Sweep(setting, unit, values, wanted_life)
