"""A program that a script has built, as the plain data that its file would hold."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from rigctl.errors import InputError

SOURCE = "program"
"""Stands for the file's name in messages."""
_DEEPEST = 40


def plain(value: object, key: str = "", depth: int = 0) -> Any:
    """A copy made of tables, lists, text and numbers. A key whose value is None is left out."""

    def refuse(problem: str) -> InputError:
        return InputError(f"{SOURCE}: {key.lstrip('.') or 'the top level'}: {problem}")

    if depth > _DEEPEST:
        raise refuse("nested too deeply; flatten it")
    if hasattr(value, "units") or hasattr(value, "unit"):  # Its array would lose the unit.
        raise refuse('write a quantity as text, such as "250 MPa", or give bare numbers and `unit`')
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    if hasattr(value, "tolist"):
        if np.ndim(value) > 1:  # type: ignore[arg-type]
            raise refuse("the array has several dimensions; give one row of numbers")
        value = value.tolist()
    match value:
        case Mapping():
            if not all(isinstance(name, str) for name in value):
                raise refuse("every key must be text")
            given = ((name, item) for name, item in value.items() if item is not None)
            return {str(name): plain(item, f"{key}.{name}", depth + 1) for name, item in given}
        case list() | tuple() | range():
            return [
                item if type(item) in (int, float) else plain(item, f"{key}[{n}]", depth + 1)
                for n, item in enumerate(value, 1)
            ]
        case os.PathLike():
            return os.fspath(value)
        case str() | int() | float() | datetime.date() | datetime.time():
            return value
    raise refuse(
        f"a program cannot hold a {type(value).__name__}; give text, numbers, lists or arrays"
    )
