"""A program as a form: its fields, and the field to which each error belongs."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rigctl import units
from rigctl.errors import InputError
from rigctl.program.load import load_program
from rigctl.program.parameters import assign, substitute
from rigctl.program.profiles import find_profile
from rigctl.program.program import Program
from rigctl.program.wave import Control
from rigctl.schema import LARGEST_TOML, read_toml
from rigctl.text import read_text
from rigctl.views.lab.folder import named_files, own_or_bundled

_USUAL_DETAILS = ("operator", "batch")


@dataclass(frozen=True)
class Field:
    """One value that the operator may change."""

    key: str
    """As `--set` takes it."""
    group: str
    value: str
    """The program's own, without its unit."""
    unit: str = ""
    hint: str = ""


class Form:
    """That of a program in the lab's folder, or of a bundled one."""

    def __init__(self, name: str) -> None:
        self.path = own_or_bundled(find_profile(name))
        self._document = read_toml(self.path)
        self._text = read_text(self.path, LARGEST_TOML)
        self.fields = list(self._fields())

    @property
    def description(self) -> str:
        """The comment at the head of the file."""
        head = re.match(r"(?:#.*\n)*", self._text)
        return " ".join(line.lstrip("# ") for line in (head[0] if head else "").splitlines())

    def _table(self, name: str) -> dict[str, Any]:
        table = self._document.get(name)
        return table if isinstance(table, dict) else {}

    def _fields(self) -> Iterator[Field]:
        for name, value in self._table("parameters").items():
            hint = re.search(
                rf'^{re.escape(name)} *= *(?:"[^"]*"|[^"#\n]*) *# *(.*)', self._text, re.M
            )
            yield Field(name, "parameters", *_number_and_unit(value), hint[1] if hint else "")
        if isinstance(material := self._document.get("material", ""), str):
            yield Field("material", "specimen", material)
        for name, value in ({"name": ""} | self._table("specimen")).items():
            shown = (str(value), "") if name == "name" else _number_and_unit(value)
            yield Field(f"specimen.{name}", "specimen", *shown)
        for name, value in (self._table("details") or dict.fromkeys(_USUAL_DETAILS, "")).items():
            yield Field(f"details.{name}", "details", str(value))

    def load(self, settings: Mapping[str, str]) -> Program:
        """As `load_program`, with an error for each wrong setting, and no file from elsewhere."""
        document, errors = read_toml(self.path), []
        for name, value in settings.items():
            try:  # Whether a program can have such a table is for `load_program` to say.
                if not name.startswith("material."):
                    assign(document, name, value, re.split(r"[.\[]", name)[:1], self.path)
            except InputError as error:
                errors.append(str(error))
        if errors:
            raise InputError("\n".join(errors))
        for key, file in named_files(substitute(document, self.path)):
            typed = file in settings.values() and Path(file).is_file()
            try:
                own_or_bundled(Path(file) if typed else self.path.parent / file)
            except InputError:
                raise InputError(
                    f"{self.path}: {key}: {file} is outside the lab's folder; copy it there"
                ) from None
        return load_program(self.path, settings)

    def placed(self, lines: list[str], changed: Mapping[str, str]) -> list[tuple[str, str]]:
        """Each line of an error with the key of its field, which is empty if it has none."""
        keys, found = [field.key for field in self.fields], []
        for line in lines:
            text = line.removeprefix(f"{self.path}: ").removeprefix("--set ")
            key, _, message = text.removeprefix("parameters.").partition(": ")
            if key in keys or key in changed:
                found.append((key, message) if key in keys else ("further", text))
                continue
            formulas = " ".join(self._formulas(key))
            used = [name for name in keys if re.search(rf"\b{re.escape(name)}\b", formulas)]
            found.append((min(used, key=lambda name: name not in changed, default=""), text))
        return found

    def _formulas(self, key: str) -> list[str]:
        """Those at or below a key such as step[2].amplitude."""
        place: Any = self._document
        try:
            for name in re.findall(r"[^.\[\]]+", key):
                place = place[int(name) - 1 if isinstance(place, list) else name]
        except (LookupError, TypeError, ValueError):
            return []
        values = place.values() if isinstance(place, dict) else [place]
        return [value for value in values if isinstance(value, str) and value.startswith("=")]

    def setting_for(self, amplitude: float, settings: Mapping[str, str]) -> tuple[str, str] | None:
        """The parameter, and its value, by which the last step gets a stress amplitude in MPa."""

        def reached(key: str, value: str) -> float:
            block = self.load({**settings, key: value}).steps[-1].block
            return float(np.ptp(block.levels(Control.STRESS))) / 2

        for field in self.fields:
            with suppress(ValueError, ZeroDivisionError):  # This is not the one.
                if field.group == "parameters" and field.unit:
                    now, unit = units.split(settings.get(field.key, f"{field.value} {field.unit}"))
                    here, lower = (reached(field.key, f"{n * now} {unit}") for n in (1, 0.9))
                    value = f"{now + 0.1 * now * (amplitude - here) / (here - lower):.4g} {unit}"
                    if abs(reached(field.key, value) / amplitude - 1) < 1e-3:
                        return field.key, value
        return None


def _number_and_unit(value: object) -> tuple[str, str]:
    try:
        unit = units.split(value)[1]
        units.factor(f" {unit}", unit)  # Raises for the rest of a word, as in "2024-T4".
    except ValueError:
        return str(value).lower() if isinstance(value, bool) else str(value), ""
    return str(value).strip().removesuffix(unit).strip(), unit
