import threading
import time

import numpy as np
import pytest

import rigctl
from helpers.bench import make_program, meddled, sine_step
from rigctl.control.console import Console
from rigctl.running import caller


@pytest.fixture
def run(tmp_path):
    def conduct(on_cycle, rig=None, cycles=30, steps=(), **more):
        program = make_program(tmp_path, *steps, sine_step(amplitude="0.5 %", cycles=cycles))
        folder = tmp_path / f"run{len([*tmp_path.glob('run*')])}"
        return rigctl.run(program, rig, folder, on_cycle=on_cycle, **more)

    return conduct


def as_on_a_machine(meddle=lambda *_: time.sleep(1e-3)):
    """The simulator, which now does not say that its time can wait."""
    return meddled(meddle, {"real_time": True})


def table(rows):
    return np.array([list(row.values()) for row in rows])


def test_it_gets_the_table_of_cycles_and_changes_nothing(run):
    check = {"control": "stress", "wave": "modulus-check", "amplitude": "80 MPa", "rate": "1 GPa/s"}
    rows = []
    watched = run(rows.append, steps=[check])
    assert tuple(rows[0]) == watched.cycles().dtype.names
    np.testing.assert_array_equal(table(rows), watched.cycles().tolist())
    np.testing.assert_array_equal(table(rows), run(None, steps=[check]).cycles().tolist())


@pytest.mark.parametrize("fast", [False, True])
def test_a_stop_comes_at_once_however_slow_and_a_resume_gives_the_other_rows(run, fast):
    numbers = []

    def rule(row, delay=0.0):
        time.sleep(delay)
        numbers.append(row["cycle"])
        return "stop" if row["cycle"] == 7 else None

    slow = run(lambda row: rule(row, 0.05), fast=fast)
    assert (slow.summary.outcome, slow.summary.cause) == (
        "stopped",
        "stopped by on_cycle at cycle 7",
    )
    assert rigctl.resume(slow.folder, on_cycle=rule).summary.outcome == "completed"
    assert numbers == list(range(1, 31))
    assert run(rule, fast=fast).summary == slow.summary
    assert slow.summary.cycles == 7


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda row: 1 / (row["cycle"] - 3), "at cycle 3 raised ZeroDivisionError"),
        (lambda row: row["cycle"] == 3 and exit(), "at cycle 3 raised SystemExit"),
        (lambda row: row["cycle"] == 30 and row["nothing"], "at cycle 30 raised KeyError"),
        (lambda row: "Stop!", "returned 'Stop!'"),
        (lambda row: row["cycle"] > 3, "returned True"),
        (lambda row: threading.Event().wait(1), "did not return within 0.2 s"),
    ],
)
def test_a_failure_is_on_record_and_unloads(run, monkeypatch, function, words):
    monkeypatch.setattr(caller, "PATIENCE", 0.2 if "within" in words else 30)
    rig = meddled(lambda *_: None)
    summary = rigctl.open_run(run(function, rig).folder).summary
    assert (summary.outcome, words in summary.cause) == ("error", True)
    assert abs(rig.rigs[-1].stress_when_safe) < 5


def test_a_machine_goes_on_while_the_function_hangs_and_then_unloads(run, monkeypatch):
    monkeypatch.setattr(caller, "PATIENCE", 0.3)
    entered, released = [], threading.Event()

    def hang(_):
        entered.append(rig.rigs[-1].seconds)
        released.wait(20)

    rig = as_on_a_machine(lambda *_: None)
    summary = run(hang, rig, cycles=10**6).summary
    released.set()
    assert summary.cause == "on_cycle at cycle 1 did not return within 0.3 s"
    assert summary.test_time_s > entered[0] + 0.1
    assert abs(rig.rigs[-1].stress_when_safe) < 5


def test_a_slow_function_gets_every_row_after_the_machine_has_finished(run):
    numbers = []
    done = run(lambda row: time.sleep(0.01) or numbers.append(row["cycle"]), as_on_a_machine(), 5)
    assert (done.summary.outcome, numbers) == ("completed", [1, 2, 3, 4, 5])


def test_a_hold_lasts_until_the_console_ends_it_and_stops_a_simulation_without_one(run):
    console = Console()

    def continue_when_held(*_):
        if console.status.phase == "holding":
            console.proceed("the test")

    def rule(row):
        return "hold" if row["cycle"] == 2 else None

    done = run(rule, meddled(continue_when_held), 4, console=console)
    assert [e.kind for e in done.events][-3:] == ["hold", "continue", "completed"]
    assert "nobody is there" in run(rule).summary.cause


async def coroutine(row):
    pass


@pytest.mark.parametrize("function", ["stop", lambda: None, coroutine])
def test_what_cannot_be_called_with_a_row_is_refused(run, function, tmp_path):
    with pytest.raises(rigctl.InputError, match="on_cycle must be"):
        run(function)
    assert not (tmp_path / "run0").exists()
