"""Rig files, and finding the driver that one names."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field

from rigctl.errors import InputError, suggest
from rigctl.material.properties import Material
from rigctl.program.specimen import Specimen
from rigctl.rigs.protocol import Capabilities, Channel, Limits, Rig
from rigctl.schema import Table, read_toml, validate
from rigctl.units import Time

Timeout = Annotated[Time, Field(ge=0.01, le=10)]
"""For one reply."""
Patience = Annotated[Time, Field(ge=0, le=10)]
"""How long a link that has failed is tried again, before the test trips."""


@dataclass(frozen=True)
class Mounted:
    """The specimen in the grips, as the program describes it."""

    specimen: Specimen
    material: Material | None
    seed: int


class RigSettings(Table):
    """A rig file. A driver is a subclass, named in the entry point group `rigctl.rigs`."""

    driver: str
    name: str = ""

    @abstractmethod
    def capabilities(self) -> Capabilities:
        """What the rig can do."""

    @abstractmethod
    def create(self, mounted: Mounted) -> Rig:
        """The driver, not yet connected."""

    def without_extensometer(self) -> Self:
        """The same rig for a specimen that carries none. Unchanged if it cannot do without."""
        return self

    @classmethod
    def complete(cls, document: dict[str, Any], folder: Path) -> dict[str, Any]:
        """A rig file's content with that of any files that it names, relative to `folder`."""
        return document


def streamed_frequency(period: float, lag: float) -> float:
    """The control law needs four commands, and one lag, for each reversal."""
    return min(1 / (8 * period), 0.5 / lag)


def check_limits(limits: Limits, controls: Iterable[Channel], *, extensometer: bool) -> None:
    """Raise ValueError if a limit is left out that this machine needs."""
    needs = {channel: f"{channel.name.lower()} control" for channel in controls}
    needs |= {Channel.STRAIN: "a rig with an extensometer"} if extensometer else {}
    for channel, who in needs.items():
        name = channel.name.lower()
        for key in (name, f"{name}_rate", f"{name}_following_error"):
            if getattr(limits, key) == math.inf:
                raise ValueError(f"limits.{key}: missing; {who} needs this key")


def load_rig(path: str | Path | None) -> RigSettings:
    """The settings in a rig file or, without one, those of the default simulator."""
    if path is None:
        return rig_from_document({"driver": "simulator"}, "the default rig")
    path = Path(path)
    return rig_from_document({"name": path.stem} | read_toml(path), path)


@cache  # Finding entry points reads the metadata of every installed package.
def _driver(name: str) -> type[RigSettings]:
    drivers = entry_points(group="rigctl.rigs")
    if name not in drivers.names:
        problem = f"{name!r} is not an installed driver" if name else "missing"
        raise InputError(f"driver: {problem}; {suggest(name, sorted(drivers.names))}")
    schema: type[RigSettings] = drivers[name].load()
    return schema


def rig_from_document(document: dict[str, Any], source: str | Path) -> RigSettings:
    """The settings in the content of the rig file `source`."""
    try:
        schema = _driver(str(document.get("driver", "")))
        document = schema.complete(document, Path(source).parent)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return validate(schema, document, source)
