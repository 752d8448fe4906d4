"""Short visits to a run's file, which turn whatever is wrong with it into one message."""

import sqlite3
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path, PurePath

from rigctl.errors import InputError
from rigctl.record.layout import FILE_NAME

_DAMAGE = (
    sqlite3.Error,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
    KeyError,
    TypeError,
    ValueError,
)


def file_uri(file: PurePath) -> str:
    """The URI that opens a file and never makes one.

    SQLite refuses a host, so that of a Windows share goes into the path: file:////nas/runs.
    """
    place = file.as_uri().removeprefix("file://")
    return f"file://{place if place.startswith('/') else '//' + place}?mode=rw"


@contextmanager
def visit(folder: Path) -> Iterator[sqlite3.Connection]:
    """One moment of a run. Be brief: meanwhile a writer's log keeps growing."""
    file = folder / FILE_NAME
    try:
        # Not read-only: after a crash SQLite may have to finish or undo a commit. It falls back
        # to reading by itself where it may not write.
        with closing(sqlite3.connect(file_uri(file.resolve()), uri=True)) as database:
            database.execute("BEGIN")
            yield database
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{file} is damaged or cannot be read: {error}") from error
