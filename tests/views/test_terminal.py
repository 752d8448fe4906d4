import io
import re
from dataclasses import replace

import numpy as np
import pytest

from helpers.bench import make_program, simulator, sine_step
from helpers.tips import tips, without
from rigctl.control.console import Console, Proposal, Readings
from rigctl.control.states import Phase, Trigger
from rigctl.errors import InputError
from rigctl.program.wave import Control
from rigctl.rigs.protocol import Input
from rigctl.rows import TRACE, MethodLife, Summary, Trace, unmeasured
from rigctl.running.status import StatusKeeper
from rigctl.views.remote.documents import encode
from rigctl.views.remote.snapshot import snapshot
from rigctl.views.terminal.commands import Commands
from rigctl.views.terminal.panel import panel, progress_line
from rigctl.views.terminal.screen import Screen
from rigctl.views.words import interval

SPECIMEN = {"name": "A\x1b[2J17", "area": "30 mm^2", "gauge_length": "20 mm"}
LIFE = MethodLife("swt", 0.25, 0.0, 900.0, 800.0, (300.0, 2700.0), (412.0, 2310.0))


def loop(reversal):
    samples, angles = unmeasured(TRACE, 300), np.linspace(0, 6 * np.pi, 300)
    samples["stress"], samples["strain"] = 400 * np.sin(angles), 0.005 * np.sin(angles - 0.3)
    samples["stroke"] = 20 * samples["strain"]
    return Trace(reversal, samples)


def status_of(folder, *, extensometer=True, lives=(LIFE,)):
    """200 cycles at 1 Hz for 10, of which the last 20 have lost a tenth of their stiffness."""
    program = make_program(folder, sine_step(repeat="until failure"), specimen=SPECIMEN)
    rig = replace(simulator(real_time=True).capabilities(), extensometer=extensometer)
    keeper = StatusKeeper(program, rig, fast=False)
    keeper.attach("id", "frame 1", [0.1])
    modulus = np.where(np.arange(200) < 180, 200e3, 180e3)
    points = tips(200, Control.STRAIN, (0.005, -0.005), (410, -420), modulus)
    points = points if extensometer else without(points, "strain", "stiffness")
    for begin in range(0, 400, 40):
        keeper.meters.feed(points[begin : begin + 40], [loop(begin)])
    summary = Summary(simulated=True, cycles=200, blocks=200, lives=lives)
    return keeper.status(
        Phase.RUNNING,
        summary,
        control=None,
        now=Readings(30.0, 1.0, 0.001 if extensometer else np.nan, 0.02),
        limits=rig.limits,
        trace=loop(398).samples,
        inputs=[(Input("temperature", "degC"), 650.2)],
    )


def plain(lines):
    return [re.sub(r"\x1b\[[\d;]*m", "", line) for line in lines]


def test_the_panel_shows_the_meters(tmp_path):
    text = "\n".join(plain(panel(status_of(tmp_path), 79, 22)))
    assert re.search(r"Peak +12.300 +410.0 +0.500 +0.141", text)
    assert re.search(r"Valley +-12.600 +-420.0 +-0.500 +-0.142", text)
    for words in (
        "A [2J17",
        "SIMULATED",
        "cycle 200, 1 Hz of 10",
        "! the test runs at 1 Hz, short of the 10 Hz programmed",
        "180 GPa, 90.0 % of cycle 101",
        "████▁",
        "loop now, cycle 101",
        "temperature 650.2 degC",
        "800 cycles (90 %: 410 to 2,400)",
    ):
        assert words in text


def test_the_reference_is_one_closed_loop_from_half_way(tmp_path):
    meters = status_of(tmp_path).meters
    x, y = meters.reference["strain"], meters.reference["stress"]
    area = np.sum((y[1:] + y[:-1]) / 2 * np.diff(x))
    assert abs(area) == pytest.approx(np.pi * 400 * 0.005 * np.sin(0.3), rel=0.02)
    assert meters.reference_cycle == 101


@pytest.mark.parametrize(("width", "height"), [(79, 22), (40, 22), (200, 4)])
def test_the_panel_fits_the_terminal(tmp_path, width, height):
    lines = plain(panel(status_of(tmp_path), width, height))
    assert max(map(len, lines)) <= width
    assert len(lines) <= height


def test_a_test_with_no_extensometer_and_no_life_says_so_everywhere(tmp_path):
    status = status_of(tmp_path, extensometer=False, lives=())
    text = "\n".join([*panel(status, 79, 22), progress_line(status)])
    assert "not predicted: the program names no material" in text
    assert "Stiffness 142.1 kN/mm" in text  # 20 mm of 30 mm^2 at 180 GPa, and 300 kN/mm
    assert not re.search(r"nan|strain", text)
    assert '"no_prediction":"the program names no material"' in encode(snapshot(status))


def test_the_expected_end_goes_by_the_frequency_reached(tmp_path):
    assert status_of(tmp_path).remaining_s == pytest.approx(600)


def test_an_interval_is_rounded_outwards():
    ends = [(412, 2310), (0.0456, 1.2), (0, np.inf), (np.inf, np.inf)]
    assert [interval(*pair) for pair in ends] == [
        "410 to 2,400",
        "0.045 to 1.2",
        "0 or more",
        "endless",
    ]


@pytest.fixture
def held(tmp_path):
    console, accepted = Console(), []
    console.status = replace(status_of(tmp_path), phase=Phase.HOLDING)

    def propose(changes):
        if "colour" in changes:
            raise InputError("colour cannot be changed")
        return Proposal(f"to {changes}", lambda source: accepted.append((changes, source)))

    console.propose, console.changeable = propose, ("amplitude", "frequency")
    return console, Commands(console), accepted


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("halt", "'halt' is not understood"),
        ("stop please", "not understood"),
        ("H", "already held"),
        ("?", "NAME is one of amplitude, frequency"),
        ("set", "Write set NAME=VALUE"),
        ("set amplitude 1 %", "Write set NAME=VALUE"),
        ("set mean=1 % mean=2 %", "given twice"),
        ("set colour=red", "colour cannot be changed"),
    ],
)
def test_a_line_that_does_nothing_gets_an_answer(held, line, words):
    console, commands, accepted = held
    assert words in commands.answer(line)
    assert not any((console.requests, accepted, commands.asking))


def test_a_change_needs_a_held_test_and_a_yes(held):
    console, commands, accepted = held
    line, changes = (
        "set amplitude = 0.5 %, frequency=2 Hz",
        {"amplitude": "0.5 %", "frequency": "2 Hz"},
    )
    for answer in ("", "n", "c", "yes?"):
        assert commands.answer(line) == f"to {changes}"
        assert commands.answer(answer) == "Nothing has changed."
    commands.answer(line)
    commands.answer("y")
    assert (accepted, list(console.requests)) == ([(changes, "the terminal")], [])

    commands.answer(line)
    console.status = replace(console.status, phase=Phase.RUNNING)  # From the live page.
    assert "no longer held" in commands.answer("y")
    assert "Only a held test" in commands.answer(line)
    assert len(accepted) == 1


def test_stop_is_obeyed_in_the_middle_of_a_question(held):
    console, commands, accepted = held
    commands.answer("set amplitude=1 %")
    commands.answer("s")
    assert (accepted, list(console.requests)) == ([], [(Trigger.STOP, "the terminal")])


def test_redrawing_leaves_the_typed_line_alone_and_printing_clears_the_panel():
    screen = Screen(terminal := io.StringIO())
    screen.show(["a", "b"], "> ")
    screen.show(["c", "d"], "> ")
    print("note", file=screen)
    drawn, redrawn = "a\x1b[K\nb\x1b[K\n> ", "\x1b7\r\x1b[2Ac\x1b[K\nd\x1b[K\n\x1b8"
    assert terminal.getvalue() == f"{drawn}{redrawn}\r\x1b[2A\x1b[Jnote\n"


def test_a_pull_has_a_peak_and_commands_of_another_control_are_not_shown(tmp_path):
    rig = simulator().capabilities()
    keeper = StatusKeeper(make_program(tmp_path, sine_step()), rig, fast=False)
    keeper.attach("id", "frame 1", [0.1])
    for second, control in enumerate((Control.STRESS, Control.STRAIN, Control.STRAIN, None, None)):
        trace = unmeasured(TRACE, second + 1)
        trace["time"], trace["command"], trace["load"] = np.arange(second + 1), 1, 100 - second
        summary, now = Summary(simulated=True, test_time_s=second), Readings()
        status = keeper.status(
            Phase.RUNNING, summary, control=control, now=now, limits=rig.limits, trace=trace
        )
    assert np.isfinite(status.trace["command"]).tolist() == [False, True, True, True, False]
    assert status.meters.peak.load == 100


def test_a_status_keeps_the_names_of_the_first_release(tmp_path):
    status = status_of(tmp_path)
    assert (status.program, status.steps, status.step_blocks) == (status.definition.name, 1, None)
    assert (status.load, status.stress, status.strain, status.stroke) == (30.0, 1.0, 0.001, 0.02)
    assert status.trend[-1] == pytest.approx([200, 410, -420, 0.005, -0.005])
