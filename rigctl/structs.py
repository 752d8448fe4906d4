"""The state of kernels: fields that are declared once, for NumPy and for mypy.

class Tip(Struct):
    stress: float
    block: Annotated[int, "<u4"]       # any other NumPy type
    levels: Annotated[Floats, 64]      # an array, by its length or shape
    before: Annotated[Many[Point], 8]  # an array of structs
"""

from functools import cache
from operator import itemgetter
from typing import (
    Annotated,
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

_Row_co = TypeVar("_Row_co", covariant=True)
_SCALARS = {float: "f8", int: "i8", bool: "?"}

Single = Annotated[float, "<f4"]


class Many(Protocol[_Row_co]):
    """A structured array, as a kernel sees it."""

    @property
    def size(self) -> int:
        """The number of rows."""

    def __getitem__(self, index: int, /) -> _Row_co: ...


class Struct:
    """One row of a structured array, which a kernel changes in place.

    A subclass only declares the fields. What `new` returns is a NumPy record of its `dtype`.
    """

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls, *, packed: bool = False) -> None:
        hints = get_type_hints(cls, include_extras=True)
        fields = [(name, *_layout(hint)) for name, hint in hints.items() if name != "dtype"]
        cls.dtype = np.dtype(fields, align=not packed)

    @classmethod
    def new(cls, **values: Any) -> Self:
        """A struct with the given fields set and the others zero."""
        struct = np.zeros(1, cls.dtype).view(_with_attributes(cls.dtype))[0]
        for name, value in values.items():
            struct[name] = value
        return cast(Self, struct)


@cache
def _with_attributes(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The same layout, with rows whose fields are attributes. `np.record` is far slower."""
    if dtype.subdtype:
        return np.dtype((_with_attributes(dtype.base), dtype.shape))
    if not (dtype.names and dtype.fields):
        return dtype
    layout: Any = {
        "names": dtype.names,
        "formats": [_with_attributes(dtype[name]) for name in dtype.names],
        "offsets": [dtype.fields[name][1] for name in dtype.names],
        "itemsize": dtype.itemsize,
        "aligned": dtype.isalignedstruct,
    }
    fields = {
        name: property(itemgetter(name)) for name in dtype.names if not hasattr(np.void, name)
    }
    row = type("Row", (np.void,), fields | {"__setattr__": np.void.__setitem__})
    return np.dtype((row, layout))


def _layout(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) is not Annotated:
        return (_SCALARS.get(hint) or hint.dtype,)
    kind, detail = get_args(hint)
    if isinstance(detail, str):
        return (detail,)
    if get_origin(kind) is Many:
        return get_args(kind)[0].dtype, detail
    return get_args(get_args(kind)[1])[0], detail
