"""Reading a program."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from rigctl.arrays import Floats
from rigctl.errors import InputError
from rigctl.fatigue.options import LifeOptions
from rigctl.material.catalogue import load_material
from rigctl.material.properties import Material
from rigctl.program.from_python import SOURCE, plain
from rigctl.program.history import History, Samples
from rigctl.program.limits import ProgramLimits
from rigctl.program.notched import NotchedPart
from rigctl.program.parameters import assign, substitute
from rigctl.program.pauses import Pauses
from rigctl.program.prerequisites import fitted_together
from rigctl.program.profiles import find_profile
from rigctl.program.program import ControlOptions, FailureCriteria, Program, RecordOptions
from rigctl.program.specimen import Specimen
from rigctl.program.steps import ReadHistory, StepReader
from rigctl.schema import Table, read_toml, validate


def _text(value: object) -> str:
    if isinstance(value, list | dict):
        raise ValueError("must be one piece of text, a number or a date")
    return str(value)


class _ProgramFile(Table):
    name: str = ""
    notes: str = ""
    details: dict[str, Annotated[str, BeforeValidator(_text)]] = Field(default_factory=dict)
    material: Material | None = None
    specimen: Specimen
    part: NotchedPart | None = None
    life: LifeOptions = Field(default_factory=LifeOptions)
    limits: ProgramLimits = Field(default_factory=ProgramLimits)
    control: ControlOptions = Field(default_factory=ControlOptions)
    failure: FailureCriteria = Field(default_factory=FailureCriteria)
    record: RecordOptions = Field(default_factory=RecordOptions)
    pause: Pauses = ()
    step: Any
    parameters: None = None  # Used up before this is read, but a misspelling should find it.


Source = str | Path | Mapping[str, Any]
"""A program's file, the name of a bundled profile, or a dict with the keys of a file."""


@dataclass(frozen=True)
class Written:
    """A program as its author wrote it, with settings made and formulas worked out."""

    document: dict[str, Any]
    source: str
    locate: Callable[[str], Path]
    """Gives the path of a file that it names."""

    def program(self) -> Program:
        """Check it, and read its histories."""
        return _assemble(self.document, self.source, lambda w, _: w.read(self.locate(w.file)))


def load_program(source: Source, settings: Mapping[str, object] | None = None) -> Program:
    """`settings` changes parameters, and keys by dotted path, as `--set` does."""
    return read_written(source, settings).program()


def read_written(source: Source, settings: Mapping[str, object] | None = None) -> Written:
    """The first half of `load_program`. A dict's files are relative to the current folder."""
    if isinstance(source, Mapping):
        path, document = Path(SOURCE), plain(source)
    elif isinstance(source, str | os.PathLike):
        document = read_toml(path := find_profile(source))
    else:
        raise InputError(f"a program is a file, a name or a dict, not a {type(source).__name__}")
    keys = [key for key in _ProgramFile.model_fields if key != "parameters"]
    settings = {k: v if v is None else plain(v, k) for k, v in (settings or {}).items()}
    of_material = [name for name in settings if name.startswith("material.")]

    def folder_of(file: str) -> Path:
        """A path on the command line is relative to the shell, and one in a file to that file."""
        return Path() if file in settings.values() and Path(file).is_file() else path.parent

    for name, value in settings.items():
        if name not in of_material:
            assign(document, name, value, keys, path)
    document = {"name": path.stem} | substitute(document, path)
    if "material" in document and not isinstance(document["material"], dict):
        name = str(document["material"])
        try:
            document["material"] = load_material(name, folder_of(name)).document()
        except InputError as error:
            raise InputError(f"{path}: material: {error}") from None
    for name in of_material:
        assign(document, name, settings[name], keys, path)
    return Written(document, str(path), lambda file: folder_of(file) / file)


def program_from_resolved(document: dict[str, Any], arrays: Mapping[str, Floats]) -> Program:
    """The inverse of `Program.resolved`."""

    def recall(_: History, place: str) -> Samples:
        unit = bytes(arrays[f"{place}.unit"].astype(np.uint8)).decode()
        return Samples(arrays[place], unit, arrays.get(f"{place}.time"))

    return _assemble(document, str(document.get("name")), recall)


def _assemble(document: dict[str, Any], source: str, read_history: ReadHistory) -> Program:
    file = validate(_ProgramFile, document, source)
    try:
        if file.material:
            file = file.model_copy(update={"life": file.life.suited_to(file.material)})
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    histories: dict[str, Floats] = {}
    warnings: list[str] = []

    def read_and_keep(wave: History, place: str) -> Samples:
        values, unit, time, _ = samples = read_history(wave, place)
        histories[place], histories[f"{place}.unit"] = values, np.array([*unit.encode()], float)
        histories.update({} if time is None else {f"{place}.time": time})
        warnings.extend(samples.warnings)
        return samples

    read = StepReader(source, read_and_keep, file.specimen.section).steps(file.step)
    steps = fitted_together(read, file.material, file.specimen, source)
    tables = {key: table for key, table in file if key not in ("step", "parameters")}
    return Program(
        **tables,
        steps=steps,
        source=source,
        step_tables=file.step,
        histories=histories,
        warnings=tuple(warnings),
    )
