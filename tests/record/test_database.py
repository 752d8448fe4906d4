import sqlite3
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from rigctl.record.database import file_uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\nas\lab\run 1\run.sqlite", "file:////nas/lab/run%201/run.sqlite?mode=rw"),
        (r"C:\runs\#2\run.sqlite", "file:///C:/runs/%232/run.sqlite?mode=rw"),
    ],
)
def test_a_windows_path_becomes_a_uri_without_a_host(path, uri):
    assert file_uri(PureWindowsPath(path)) == uri


@pytest.mark.skipif(sys.platform == "win32", reason="needs // to mean /")
def test_sqlite_opens_the_uri_of_a_share(tmp_path):
    file = tmp_path / "50 % #1?" / "run.sqlite"
    file.parent.mkdir()
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 7")
    with closing(sqlite3.connect(file_uri(PureWindowsPath(f"/{file}")), uri=True)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (7,)
