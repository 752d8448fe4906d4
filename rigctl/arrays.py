"""Names for the kinds of array that pass between the layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

Rows: TypeAlias = NDArray[Any]
"""A structured array."""

State: TypeAlias = dict[str, NDArray[Any]]
"""Copies of all that an object needs to carry on after a resume."""


def boxed(struct: Any) -> Rows:
    """The array of one row that holds a struct from `Struct.new`.

    Numba takes a microsecond to accept an array, but up to fifty for a struct, so a kernel that
    Python calls very often takes this.
    """
    return np.asarray(struct.base.base)


def save_struct(struct: Any) -> Rows:
    """A copy of a struct, for a `State`."""
    return np.frombuffer(struct.tobytes(), struct.dtype)


def load_struct(struct: Any, saved: Rows) -> None:
    """Fill a struct from a saved one, by field name, so that fields may come and go."""
    for name in set(saved.dtype.names or ()) & set(struct.dtype.names):
        if bool(saved.dtype[name].base.names) != bool(struct.dtype[name].base.names):
            continue  # The name has gone to a field of another kind.
        if saved.dtype[name].names:
            load_struct(struct[name], saved[name])
        elif saved.dtype[name].base.names and saved.dtype[name] != struct.dtype[name]:
            for row, saved_row in zip(struct[name], saved[name][0], strict=True):
                load_struct(row, saved_row[np.newaxis])
        else:
            struct[name] = saved[name][0]


def nest(prefix: str, state: State) -> State:
    """Put one object's state under a prefix, to be merged with others."""
    return {f"{prefix}.{name}": array for name, array in state.items()}


def unnest(prefix: str, state: State) -> State:
    """The inverse of `nest`."""
    start = f"{prefix}."
    return {name.removeprefix(start): a for name, a in state.items() if name.startswith(start)}
