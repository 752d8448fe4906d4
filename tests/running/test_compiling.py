import subprocess
import sys

import pytest

import rigctl
from rigctl import jit, system
from rigctl.control.players import stream
from rigctl.running.compiling import SecondCore


@pytest.fixture
def started(monkeypatch):
    """The processes that are started, on two cores and with the cache taken for empty."""
    processes, popen = [], subprocess.Popen
    monkeypatch.setattr(jit, "is_ready", lambda _: False)
    monkeypatch.setattr(system, "cores", lambda: 2)

    def start(*arguments, **keywords):
        processes.append(popen(*arguments, **keywords))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    return processes


def test_a_first_run_waits_for_the_second_core(started, tmp_path):
    assert rigctl.run("first-run", out=tmp_path / "run").summary.outcome == "completed"
    assert [process.returncode for process in started] == [0]
    assert len(stream.observe.signatures) == 1  # What was compiled meanwhile is what is used.


def test_it_ends_with_a_test_that_is_given_up(started):
    SecondCore(wanted=True)
    assert started[0].returncode not in (None, 0)


def test_a_run_does_without_it(started, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "absent"))
    assert rigctl.run("first-run", out=tmp_path / "run").summary.outcome == "completed"
    assert not started


def test_a_kernel_is_ready_once_it_is_in_the_cache(monkeypatch, tmp_path):
    rigctl.run("first-run", out=tmp_path / "run")
    monkeypatch.setattr(stream.observe, "overloads", {})
    assert jit.is_ready(stream.observe)
    assert not jit.is_ready(jit.kernel(lambda: 1))
