import time

import pytest

import rigctl
from helpers.bench import after, make_program, meddled, nested_step, sine_step
from rigctl.control.console import Console
from rigctl.jobs.check import check_program
from rigctl.rigs.settings import load_rig

SINE = sine_step(amplitude="0.5 %", frequency="2 Hz", cycles=6)


def pauses(*places, every=3):
    return [{"every": every, "at": at, "duration": "1 s"} for at in places]


@pytest.mark.parametrize("fast", [False, True])
def test_it_pauses_at_peak_valley_and_zero_up_to_the_last_cycle(tmp_path, fast):
    program = make_program(tmp_path, SINE, pause=pauses("zero", "valley", "peak"))
    seen = []
    run = rigctl.run(program, out=tmp_path / "run", fast=fast, on_pause=seen.append)
    places = [(cycle, at) for cycle in (3, 6) for at in ("peak", "valley", "zero")]
    assert [(pause["cycle"], pause["at"]) for pause in seen] == places
    assert [p["strain"] for p in seen[:2]] == pytest.approx([0.005, -0.005], abs=5e-5)
    assert abs(seen[2]["stress_MPa"]) < 4
    assert (run.summary.outcome, run.summary.blocks, run.summary.shortfalls) == ("completed", 1, ())
    assert run.points()["strain"] == pytest.approx([0.005, -0.005] * 6, abs=5e-5)
    assert (run.cycles()["peak_dwell_s"] > 1).tolist() == [False, False, True] * 2
    assert check_program(program, load_rig(None))[0].duration_s == pytest.approx(3 + 6)


def test_cycles_are_counted_as_in_the_table_and_neuber_control_keeps_its_memory(tmp_path):
    check = {"control": "stress", "wave": "modulus-check", "amplitude": "80 MPa", "rate": "1 GPa/s"}
    steps = check, SINE | {"cycles": 2, "taper": 1}, nested_step("neuber", repeat=2)
    paused, plain = (
        rigctl.run(make_program(tmp_path, *steps, pause=tables), out=tmp_path / name, fast=True)
        for name, tables in (("paused", pauses("peak", "zero", every=5)), ("plain", []))
    )
    cycles = paused.cycles()
    assert cycles["cycle"][cycles["peak_dwell_s"] > 0].tolist() == [5, 10, 15]
    assert cycles["strain_max"] == pytest.approx(plain.cycles()["strain_max"], abs=1e-4)


@pytest.mark.parametrize("seconds", [1.2, 2.9, 3.75])
def test_a_resume_neither_loses_nor_adds_a_cycle(tmp_path, seconds):
    program, console = make_program(tmp_path, SINE, pause=pauses("peak", "zero")), Console()
    rig, seen = meddled(after(seconds, lambda _: console.stop("the test"))), []
    rigctl.run(program, rig, tmp_path / "run", console=console, on_pause=seen.append)
    run = rigctl.resume(tmp_path / "run", on_pause=seen.append)
    assert run.points()["strain"] == pytest.approx([0.005, -0.005] * 6, abs=5e-5)
    assert len({(pause["cycle"], pause["at"]) for pause in seen}) == 4


@pytest.mark.parametrize("operator_holds", [False, True])
def test_a_machine_waits_for_on_pause_which_cannot_end_the_operators_hold(tmp_path, operator_holds):
    program = make_program(tmp_path, SINE, pause={"every": 4, "at": "peak"})
    console, returned = Console(), []

    def replica(_):
        while console.status.phase != "holding":
            time.sleep(0.01)
        if operator_holds:
            console.hold("the operator")
        returned.append(time.monotonic())

    def operator(*_):
        if operator_holds and returned and time.monotonic() > returned[0] + 0.2:
            returned.clear()
            console.proceed("the operator")

    rig = meddled(operator, {"real_time": True})
    run = rigctl.run(program, rig, tmp_path / "run", console=console, on_pause=replica)
    said = [e.message for e in run.events if e.kind in ("pause", "hold", "continue")]
    by = "by the operator" if operator_holds else "by on_pause at cycle 4"
    assert said == ["at the peak of cycle 4", "by the program's pause", by]
    assert run.summary.reversals == 12


@pytest.mark.parametrize(
    "table", [{"every": 0, "at": "peak"}, {"every": 5, "at": "top"}, {"every": 5, "run": "ls"}]
)
def test_a_bad_pause_is_refused(tmp_path, table):
    with pytest.raises(rigctl.InputError, match=r"pause\[1\]"):
        make_program(tmp_path, SINE, pause=[table])
