import gc
import json
import os
import pickle
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

from rigctl import system
from rigctl.cli import main
from rigctl.control.identify import probe

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

IN_REAL_TIME = ("tests/views/lab/", "tests/views/remote/", "tests/rigsim/test_serve.py")


def pytest_collection_modifyitems(items):
    """Tests that mostly wait go first, while the other workers have plenty to compute."""
    items.sort(key=lambda item: not item.nodeid.startswith(IN_REAL_TIME))


def pytest_collection_finish():
    gc.freeze()  # What has been imported stays, and need not be searched for garbage again.


def pytest_sessionfinish():
    gc.collect()
    gc.freeze()  # pytest would search it all five times more.


def _remembered(function):
    once = cache(lambda arguments: function(*pickle.loads(arguments)))
    return lambda *arguments: once(pickle.dumps(arguments))


@pytest.fixture(autouse=True, scope="session")
def _each_probe_is_fitted_once():
    """Hundreds of tests start on the same frame and seed, so their probes agree to the last bit."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("fit_servo", "noise_and_hum"):
            patch.setattr(probe, name, _remembered(getattr(probe, name)))
        yield


@pytest.fixture(autouse=True)
def _own_computer(monkeypatch, tmp_path_factory):
    """Parallel tests reuse rigs' addresses, and none depends on the desktop that it runs on."""
    exclusive, worker = system.exclusive, os.getpid()
    monkeypatch.setattr(system, "exclusive", lambda name: exclusive(f"{name}-{worker}"))
    monkeypatch.setattr(system, "_LOCKS", tmp_path_factory.getbasetemp(), raising=False)
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "yes")


@pytest.fixture
def shared_data():
    """Other labs' files, which are not part of this project."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is not here")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `rigctl` with the given arguments, in this process."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["rigctl", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return call
