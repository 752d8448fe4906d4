"""HDF5, and MATLAB's files, of which version 7.3 is HDF5."""

import io
import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.containers import channels, common_rate, require_room
from rigctl.formats.labels import unit_in
from rigctl.formats.sheet import Column, Sheet

_MAGIC = b"\x89HDF\r\n\x1a\n"
_MATLAB_NUMBERS = (
    *(None, "double", "single", "logical"),
    *(f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)),
)
_ONLY_A_DIMENSION = "netCDF dimension but not a netCDF variable"
_NO_SIGNALS = "holds no arrays of numbers; in MATLAB, save vectors, not a table or timeseries"


def is_hdf5(content: bytes) -> bool:
    """Whether a file has the signature, which may follow a block of the user's."""
    return any(content.startswith(_MAGIC, start) for start in (0, 512, 1024, 2048, 4096))


def read_hdf5(content: bytes, source: str) -> Sheet:
    """Every dataset that the file itself holds, by its path."""
    import h5py

    datasets: list[Any] = []

    def collect(path: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.size and not (node.external or node.is_virtual):
            of_numbers = _attribute(node, "MATLAB_class") in _MATLAB_NUMBERS
            inner = path.startswith("#") or _ONLY_A_DIMENSION in str(_attribute(node, "NAME"))
            datasets.extend([node] if of_numbers and not inner else [])

    with h5py.File(io.BytesIO(content)) as file:
        file.visititems(collect)
        require_room(sum(max(node.size, node.nbytes // 8) for node in datasets), source)
        columns = [column for node in datasets for column in _dataset(node, source)]
    if not columns and content.startswith(b"MATLAB"):
        raise InputError(f"{source} {_NO_SIGNALS}")
    return Sheet(source, tuple(columns), common_rate(column.step for column in columns))


def _dataset(node: Any, source: str) -> list[Column]:
    array, name = np.asarray(node[()]), node.name.lstrip("/")
    array = _unpacked(array, node) if array.dtype.kind in "iuf" else array
    unit, step = _attribute(node, "unit", "units", "unit_string") or "", _step(node)
    columns = channels(source, name, array, str(unit), alias=name.rpartition("/")[2])
    columns = [replace(column, step=step) for column in columns]
    items = node.file.get(name.removesuffix("_values") + "_items")  # as pandas names columns
    if items is not None and name.endswith("_values") and len(items) == len(columns):
        names = [item.decode() if isinstance(item, bytes) else str(item) for item in items[()]]
        return [replace(c, name=n, unit=unit_in(n)) for c, n in zip(columns, names, strict=True)]
    return columns


def _unpacked(stored: np.ndarray, node: Any) -> np.ndarray:
    """By NetCDF's attribute conventions for gaps and for packed numbers."""
    unsigned = stored.dtype.kind == "i" and str(_attribute(node, "_Unsigned")).lower() == "true"
    kind = stored.dtype.str.replace("i", "u") if unsigned else stored.dtype

    def marks(*keys: str) -> list[Any]:
        """As the data hold them: -999.9 in single precision is not that in double."""
        given = (np.ravel(node.attrs[key]) for key in keys if key in node.attrs)
        numbers = (one for one in given if one.dtype.kind in "iuf")
        exact = unsigned or stored.dtype.kind == "f"
        return [x for one in numbers for x in (one.astype(kind) if exact else one)]

    array = stored.astype(kind)
    gaps = np.isin(array, marks("_FillValue", "missing_value"))
    low, high = (*marks("valid_range"), -np.inf, np.inf)[:2]
    gaps |= (array < max([low, *marks("valid_min")])) | (array > min([high, *marks("valid_max")]))
    if node.fillvalue and stored.itemsize > 1 and node.fillvalue in (stored.min(), stored.max()):
        gaps |= stored == node.fillvalue  # what was never written
    scale, offset = _attribute(node, "scale_factor"), _attribute(node, "add_offset")
    return np.where(gaps, np.nan, array) * float(scale or 1) + float(offset or 0)


def _attribute(node: Any, *keys: str) -> Any:
    """The first of these, in any letter case, that has a single value."""
    wanted = [key.casefold() for key in keys]
    for key in node.attrs:
        if key.casefold() in wanted and (value := np.asarray(node.attrs[key])).size == 1:
            item = value.item()
            return item.decode(errors="replace") if isinstance(item, bytes) else item
    return None


def _step(node: Any) -> float | None:
    for holder in (node, node.parent, node.file):
        rate = _attribute(holder, "sample_rate", "sampling_rate", "fs")
        if isinstance(rate, int | float):
            return 1 / rate if rate > 0 else None
    return None


def read_mat(content: bytes, source: str) -> Sheet:
    """The vectors and matrices of a file up to version 7, also inside structs and cells."""
    from scipy.io.matlab import loadmat, varmats_from_mat, whosmat

    # One at a time, since SciPy cannot list a file with a string, a table or a datetime in it.
    whole = io.BytesIO(content)
    parts = varmats_from_mat(whole) if content.startswith(b"MATLAB") else [("all", whole)]
    sizes, named, objects = 0, dict[str, Any](), 0
    for name, part in parts:
        try:
            sizes += sum(math.prod(shape) for _, shape, _ in whosmat(part)) if name else 0
        except TypeError:
            objects += 1
            continue
        require_room(sizes, source)
        with warnings.catch_warnings(action="error"):  # SciPy only warns of an unreadable one.
            variables = loadmat(part, simplify_cells=True)
        named |= {key: value for key, value in variables.items() if not key.startswith("__")}
    if not (columns := tuple(_variables(named, "", source))):
        raise InputError(f"{source} {_NO_SIGNALS}")
    unread = f"{source}: MATLAB's strings, dates and tables are not read, and it has {objects}"
    return Sheet(source, columns, warnings=(unread,) if objects else ())


def _variables(struct: Mapping[str, Any], within: str, source: str) -> Iterator[Column]:
    for key, value in struct.items():
        listed = isinstance(value, list) or (type(value) is np.ndarray and value.dtype == object)
        if listed and not all(isinstance(item, str) for item in value):
            value = {str(number): item for number, item in enumerate(value, 1)}
        if isinstance(value, dict):
            yield from _variables(value, f"{within}{key}.", source)
        elif type(value) is np.ndarray:  # Not MATLAB's own objects, which are of a subclass.
            yield from channels(source, within + key, value, alias=key)
