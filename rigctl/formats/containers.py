"""Files of arrays that a library reads: NumPy's and Parquet, and what all such files share."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from rigctl.errors import InputError
from rigctl.formats.labels import is_time, plain_unit, unit_in
from rigctl.formats.sheet import MOST_COLUMNS, MOST_VALUES, Column, Sheet


def read_npy(content: bytes, source: str) -> Sheet:
    """A vector, a matrix with a channel in each column, or an array of records."""
    file = io.BytesIO(content)
    version = np.lib.format.read_magic(file)
    read_header = {1: np.lib.format.read_array_header_1_0}.get(
        version[0], np.lib.format.read_array_header_2_0
    )
    shape, fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(f"{source} holds Python objects; save an array of numbers")
    if (size := file.tell() + dtype.itemsize * np.prod(shape, dtype=float)) > len(content):
        raise InputError(f"{source} is cut short at byte {len(content):,} of {size:,.0f}")
    array = np.ndarray(shape, dtype, content, file.tell(), order="F" if fortran else "C").squeeze()
    if dtype.names:
        return _sheet(source, ((name, array[name]) for name in dtype.names))
    if array.ndim > 2 or (array.ndim == 2 and array.shape[1] > min(array.shape[0], MOST_COLUMNS)):
        raise InputError(f"{source} has the shape {shape}; put each channel in a column")
    vectors = array.T if array.ndim == 2 else [array]
    return _sheet(source, ((f"column {n}", vector) for n, vector in enumerate(vectors, 1)))


def read_npz(content: bytes, source: str) -> Sheet:
    """Named arrays."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_room(sum(member.file_size for member in archive.infolist()) // 8, source)
    with np.load(io.BytesIO(content)) as arrays:
        return Sheet(source, tuple(c for n in arrays for c in channels(source, n, arrays[n])))


def read_parquet(content: bytes, source: str) -> Sheet:
    """A table's columns. A null is a gap."""
    import pyarrow as pa
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
    require_room(file.metadata.num_rows * file.metadata.num_columns, source)
    table = file.read()
    plain = (c.cast(pa.float64()) if pa.types.is_decimal(c.type) else c for c in table.columns)
    columns = zip(table.column_names, (column.to_numpy() for column in plain), strict=True)
    summary = (table.schema.metadata or {}).get(b"summary", b"")  # as `rigctl export` writes it
    return replace(_sheet(source, columns), simulated=b'"simulated": true' in summary)


def require_room(values: int, source: str) -> None:
    """Raise InputError before a file unpacks to more than memory may hold."""
    if values > MOST_VALUES:
        raise InputError(f"{source} has more than {MOST_VALUES:,} values; split it")


def channels(
    source: str, name: str, array: np.ndarray, unit: str = "", alias: str = ""
) -> list[Column]:
    """The columns of a vector, of records, or of a matrix along its longer side.

    A single value is a setting, and more than two dimensions are no signal: they have none.
    """
    array = array.squeeze()
    if array.dtype.names:
        fields = array.dtype.names
        return [c for f in fields for c in channels(source, f"{name}.{f}", array[f], alias=f)]
    if array.ndim == 2 and min(array.shape) <= MOST_COLUMNS:
        vectors = array.T if array.shape[0] >= array.shape[1] else array
        return [
            _column(source, f"{name} {n}", vector, unit, alias and f"{alias} {n}")
            for n, vector in enumerate(vectors, 1)
        ]
    return [_column(source, name, array, unit, alias)] if array.ndim == 1 and array.size else []


def common_rate(steps: Iterable[float | None]) -> float | None:
    """The sample rate of channels that all have the same step of time."""
    step, *others = set(steps) or {None}
    return 1 / step if step and step > 0 and not others else None


def _sheet(source: str, arrays: Iterable[tuple[str, np.ndarray]]) -> Sheet:
    return Sheet(source, tuple(_column(source, name, array) for name, array in arrays))


def _column(source: str, name: str, array: np.ndarray, unit: str = "", alias: str = "") -> Column:
    unit, aliases = plain_unit(unit) or unit_in(name), (alias,) if alias else ()
    if array.dtype.kind in "iuf" and array.ndim <= 1:
        with np.errstate(invalid="ignore"):  # `Column.values` names the place.
            return Column(source, name, unit, array.astype(np.float64).ravel(), "", aliases)
    if array.dtype.kind in "mM" and array.ndim == 1 and array.size and is_time(name):
        seconds = (array - array[0]) / np.timedelta64(1, "s")
        return Column(source, name, "s", seconds, "", aliases)
    cells = None
    if array.dtype.kind in "bOSU" and array.ndim == 1:
        words = (w.decode(errors="replace") if isinstance(w, bytes) else w for w in array.tolist())
        cells = tuple("" if word is None else str(word) for word in words)
    fault = f"its values are of type {array.dtype}, not real numbers"
    return Column(source, name, unit, np.full(len(cells or "."), np.nan), fault, aliases, cells)
