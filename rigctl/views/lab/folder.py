"""What the lab's folder holds, and the rule that the page stays inside it."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rigctl.errors import InputError
from rigctl.material.catalogue import bundled_materials
from rigctl.program import profiles
from rigctl.record.reader import is_run
from rigctl.schema import read_toml
from rigctl.text import read_text

_LARGEST = 2**22  # bytes of a broken file in which its kind is looked for


def is_inside(path: str | Path, folder: Path = Path()) -> bool:
    """Whether a path leads to a place in the folder, once its links have been followed."""
    return Path(os.path.realpath(path)).is_relative_to(folder.resolve())


def inside(path: str | Path) -> Path:
    """The path, relative to the lab's folder. Raises InputError if it leads out of that."""
    if not is_inside(path):
        raise InputError(f"{path} is outside the lab's folder; copy it there, or use the command")
    return Path(os.path.realpath(path)).relative_to(Path().resolve())


def own_or_bundled(path: Path) -> Path:
    """As `inside`, but a bundled profile is allowed too."""
    return path if is_inside(path, profiles.FOLDER) else inside(path)


def is_own_run(path: Path) -> bool:
    """Whether it is a run's folder of which no part lies elsewhere."""
    if not (is_inside(path) and path.is_dir()):
        return False
    return all(map(is_inside, filter(Path.is_symlink, path.iterdir()))) and is_run(path)


def run_named(name: str) -> Path:
    """The folder of one of the lab's runs."""
    if not is_own_run(path := inside(name)):
        raise InputError(f"{name} is not a run in the lab's folder")
    return path


def named_files(document: Any, within: str = "") -> Iterator[tuple[str, str]]:
    """The keys of a program or rig file that may name another file, with their values."""
    if isinstance(document, list):
        for number, item in enumerate(document, 1):
            if isinstance(item, dict):
                yield from named_files(item, f"{within}[{number}]")
    for name, value in document.items() if isinstance(document, dict) else ():
        key = f"{within}.{name}".lstrip(".")
        if name in ("material", "file") and not isinstance(value, dict):
            yield key, str(value)
        elif name != "details":
            yield from named_files(value, key)


def rig_named(name: str) -> Path | None:
    """One of the lab's rig files; None, for no name, is the default simulator."""
    if not name:
        return None
    path = inside(name)
    for key, file in named_files(read_toml(path)):
        if not is_inside(path.parent / file):
            raise InputError(f"{path}: {key}: {file} is outside the lab's folder; copy it there")
    return path


@dataclass(frozen=True)
class Offer:
    """A file to choose."""

    name: str
    """As a command takes it."""
    kind: str
    title: str
    own: bool


def offers() -> list[Offer]:
    """The lab's programs, simulators, machines and materials, and then the bundled ones."""
    found = [_offer(path.as_posix(), path, own=True) for path in sorted(_own_files())]
    bundled = (_offer(name, path, own=False) for name, path in profiles.bundled_profiles().items())
    found += [offer for offer in bundled if offer.kind == "program"]
    found += [Offer(name, "material", name, own=False) for name in bundled_materials()]
    return [offer for offer in found if offer.kind]


def _own_files() -> Iterator[Path]:
    for parent, folders, files in os.walk("."):
        folders[:] = [name for name in folders if not name.startswith(".")]
        paths = (Path(parent, name) for name in files if name.lower().endswith(".toml"))
        yield from (path for path in paths if is_inside(path) and path.is_file())


def _offer(name: str, path: Path, *, own: bool) -> Offer:
    try:
        document = read_toml(path)
    except InputError:  # It is offered all the same, so that choosing it shows what is wrong.
        document = dict.fromkeys(_keys_of_broken(path), "")
    kinds = {"step": "program", "driver": "machine", "modulus": "material"}
    kind = next((kind for key, kind in kinds.items() if key in document), "")
    kind = "simulator" if document.get("driver") == "simulator" else kind
    return Offer(name, kind, str(document.get("name", "")), own)


def _keys_of_broken(path: Path) -> list[str]:
    try:
        return re.findall(r"^[ \[]*(\w+)", read_text(path, _LARGEST), re.MULTILINE)
    except InputError:
        return []
