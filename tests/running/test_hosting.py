import ctypes
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from wakepy.core import IdentifiedPlatformType

from helpers.windows import CTRL_BREAK, CTRL_C, CTRL_CLOSE, Windows
from rigctl.control.console import Console
from rigctl.control.states import Trigger
from rigctl.errors import InputError
from rigctl.running import hosting

CLAIM = """
import sys
from rigctl.running.hosting import claim
with claim(sys.argv[1]):
    print("claimed", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def windows(monkeypatch):
    stand_in = Windows(monkeypatch)
    monkeypatch.setattr(hosting, "system", stand_in.system)
    return stand_in


def is_free(address):
    try:
        with hosting.claim(address):
            return True
    except InputError as error:
        return "in use by another controller" not in str(error)


def test_a_claim_holds_across_temporary_folders_and_dies_with_its_process(tmp_path):
    def start(name):
        (tmp_path / name).mkdir()
        environment = os.environ | dict.fromkeys(("TMPDIR", "TEMP"), str(tmp_path / name))
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-c", CLAIM, str(tmp_path / "port")]
        return subprocess.Popen(command, env=environment, text=True, **pipes)

    with start("first") as first:
        assert first.stdout.readline() == "claimed\n"
        assert "in use by another controller" in start("second").communicate()[1]
        first.kill()
    assert start("third").communicate()[0] == "claimed\n"


@pytest.mark.skipif(sys.platform != "linux", reason="needs abstract sockets")
def test_a_claim_outlasts_the_clearing_of_the_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(hosting.system, "_LOCKS", tmp_path)
    with hosting.claim("COM3"):
        (lock,) = tmp_path.iterdir()
        lock.unlink()
        assert not is_free("COM3")
    assert is_free("COM3")


@pytest.mark.skipif(sys.platform == "win32", reason="needs links")
def test_a_port_is_the_same_by_any_name(tmp_path):
    (tmp_path / "by-id").symlink_to(tmp_path / "ttyUSB0")
    with hosting.claim(str(tmp_path / "ttyUSB0")), hosting.claim("COM3"):
        assert not is_free(str(tmp_path / "by-id"))
        assert not is_free("com3")
        assert is_free("COM4")


@pytest.mark.parametrize("other", ["ann", "bob"])
def test_on_windows_a_claim_holds_against_every_user(windows, other):
    with hosting.claim("COM3"):
        windows.user = other
        assert not is_free("COM3")
        assert is_free("COM4")
    assert is_free("COM3")
    assert not windows.mutexes


@pytest.mark.parametrize("modern_standby", [0, 1])
def test_on_windows_the_computer_is_kept_awake_while_a_real_rig_is_claimed(
    windows, monkeypatch, modern_standby
):
    continuous, system_required, display_required = 0x80000000, 0x1, 0x2
    windows.power["AoAc"] = modern_standby
    states = {}

    def set_thread_execution_state(flags):
        before = states.get(threading.get_ident(), continuous)
        states[threading.get_ident()] = flags
        return before

    kernel32 = SimpleNamespace(SetThreadExecutionState=set_thread_execution_state)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel32), raising=False)
    for module in ("mode", "method"):
        platform = f"wakepy.core.{module}.CURRENT_PLATFORM"
        monkeypatch.setattr(platform, IdentifiedPlatformType.WINDOWS)
    monkeypatch.delenv("WAKEPY_FAKE_SUCCESS")
    with hosting.claim(None):
        assert not states
    with hosting.claim("COM3") as warnings:
        assert ["Modern Standby" in text for text in warnings] == [True] * modern_standby
        awake = continuous | system_required | display_required * modern_standby
        assert [*states.values()] == [awake]
    assert [*states.values()] == [continuous]


def test_a_computer_that_cannot_be_kept_awake_gives_a_warning(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "yes")
    with hosting.claim("COM3") as warnings:
        assert "never sleeps" in warnings[0]


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        (lambda windows: windows.console_event(CTRL_CLOSE), "closing the console"),
        (lambda windows: windows.end_session(0x80000000), "logging off"),
        (lambda windows: windows.end_session(0), "a shutdown"),
    ],
)
def test_windows_is_kept_waiting_until_the_test_has_stopped(windows, ending, cause):
    console = Console()
    with ThreadPoolExecutor(1) as system, hosting.signals_to(console):
        assert windows.shutdown_level > 0x280  # that of the launcher
        terminated = system.submit(ending, windows)
        with pytest.raises(TimeoutError):
            terminated.result(timeout=0.1)
    terminated.result()
    assert [*console.requests] == [(Trigger.STOP, cause)]
    assert not windows.handlers
    assert not windows.windows


def test_an_unloading_that_windows_would_cut_short_gives_way_to_the_safe_state(
    windows, monkeypatch
):
    assert hosting._TO_UNLOAD + hosting._TO_SECURE < 5
    monkeypatch.setattr(hosting, "_TO_UNLOAD", 0.01)
    console = Console()
    with ThreadPoolExecutor(1) as system, hosting.signals_to(console):
        terminated = system.submit(windows.console_event, CTRL_CLOSE)
        while len(console.requests) < 2 and not terminated.done():
            time.sleep(0.01)
        assert not terminated.done()
    assert [trigger for trigger, _ in console.requests] == [Trigger.STOP, Trigger.ABORT]


def test_on_windows_keys_stay_signals_and_a_cancelled_shutdown_stops_nothing(windows):
    with hosting.signals_to(console := Console()):
        assert not windows.console_event(CTRL_C)
        assert not windows.console_event(CTRL_BREAK)
        windows.end_session(0, cancelled=True)
    assert not console.requests


def test_on_windows_a_view_can_step_back(windows):
    windows.system.lower_priority()
    assert windows.priority == 0x4000


def test_on_windows_a_character_with_wrong_parity_becomes_nul(windows):
    settings = {"BaudRate": 9600, "fBinary": 1, "fParity": 1, "Parity": 2, "XoffChar": 19}
    port, wanted = windows.open_port(ErrorChar=48, **settings), windows.open_port(**settings)
    windows.ports[wanted].fErrorChar = 1
    windows.system.check_parity(SimpleNamespace(_port_handle=port))
    assert bytes(windows.ports[port]) == bytes(windows.ports[wanted])
