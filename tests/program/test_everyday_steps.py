import math

import numpy as np
import pytest

from helpers.bench import make_program, sine_step
from rigctl.errors import InputError
from rigctl.program.load import load_program, program_from_resolved
from rigctl.program.rules import ModulusCheck, UntilStable
from rigctl.program.wave import Control, Shape

AREA = 9 * math.pi
MEASURED = {"control": "load", "wave": "sine", "levels": "measured", "frequency": "5 Hz"}
CHECK = {"control": "stress", "wave": "modulus-check", "amplitude": "80 MPa", "frequency": "1 Hz"}
PULL = {"control": "stroke", "wave": "tension", "to": "3 mm", "rate": "1 mm/min"}
WAIT = {
    "control": "load",
    "wave": "wait",
    "input": "furnace",
    "target": "650 °C",
    "within": "9 degF",
}


def bare(*steps, **tables):
    document = {"name": "Bare", "specimen": {"diameter": "6 mm"}, "step": list(steps)}
    return program_from_resolved(document | tables, {})


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({"max": 200, "ratio": 0.1}, [200, 20]),
        ({"amplitude": 90, "ratio": 0.1}, [200, 20]),
        ({"amplitude": 90, "ratio": -1}, [90, -90]),
        ({"max": 200, "ratio": 0}, [200, 0]),
        ({"amplitude": 90, "ratio": 10}, [-20, -200]),
        ({"min": -200, "ratio": 10}, [-20, -200]),
    ],
)
def test_a_ratio_sets_the_other_level(block, keys, levels):
    assert block(wave="sine", **keys)["level"] == pytest.approx(levels)


def test_loads_become_stresses_and_need_no_material():
    step = {"control": "load", "wave": "triangle", "max": "5 kN", "ratio": 0.1, "rate": "2 kN/s"}
    program = bare(step)
    segments = program.steps[0].block.take(0, 2)
    assert segments["level"] == pytest.approx([5000 / AREA, 500 / AREA])
    assert segments["rate"] == pytest.approx(2000 / AREA)
    assert (segments["control"] == Control.STRESS).all()
    assert (program.material, program.specimen.gauge_length) == (None, None)


def test_a_sequence_converts_only_its_loads_and_only_once():
    parts = [{"wave": "ramp", "to": "1 kN"}, {"control": "stroke", "wave": "ramp", "to": "0.1 in"}]
    program = bare({"control": "load", "wave": "sequence", "frequency": "1 Hz", "part": parts})
    assert program.steps[0].block.take(0, 2)["level"] == pytest.approx([1000 / AREA, 2.54])


def test_dwells_follow_their_tips_and_leave_a_cycle_one_cycle(step):
    wave = step(wave="triangle", amplitude=9, first="down", dwell_max="1 min", cycles=7).block
    segments = wave.take(0, 3)
    assert segments["shape"].tolist() == [Shape.LINEAR, Shape.LINEAR, Shape.HOLD]
    assert segments["level"][:2].tolist() == [-9, 9]
    assert (segments["duration"].tolist(), wave.cycles) == ([0.5, 0.5, 60], 7)


@pytest.mark.parametrize(
    ("keys", "cycles"),
    [
        ({"wave": "ramp", "to": 5}, 0),
        ({"wave": "peaks", "peaks": [1, 2, 3, -1, -1, 2, 0]}, 2),
        ({"wave": "sine", "amplitude": 5, "mean": [0, 1], "cycles": 10**9}, 2 * 10**9),
        ({"wave": "incremental", "amplitude": 5, "increments": 4}, 7),
    ],
)
def test_cycles_in_a_block(step, keys, cycles):
    assert step(**keys).block.cycles == cycles


def test_measured_levels_are_planned_on_the_cyclic_curve(tmp_path):
    strain = 400 / 206e3 + (400 / 1184) ** (1 / 0.187)
    stable = sine_step(amplitude=strain, repeat="until stable", stable_over=5)
    first, second = make_program(tmp_path, stable, MEASURED | {"dwell_min": "1 s"}).steps
    assert (first.rule, first.blocks) == (UntilStable(0.01, 5, None), 6)
    assert second.block.take(0, 2)["level"] == pytest.approx([400, -400])


def test_checks_and_waits_are_not_counted(tmp_path):
    program = make_program(tmp_path, WAIT, CHECK | {"adopt": True}, PULL)
    assert (program.uncounted_steps, program.is_tension_test) == ((1, 2), True)
    assert program.steps[0].rule.band("K") == pytest.approx((918.15, 928.15))
    assert program.steps[1].rule == ModulusCheck(None, 0.1, True)


def test_limits_differ_in_compression():
    limits = {"load": "9 kN", "stress_compression": "100 MPa", "stroke": "1 mm"}
    limits["inputs"] = {"furnace": {"high": "212 degF"}}
    own = bare(PULL, limits=limits).limits
    assert own.span("load", 10) == (-1000, 9000)
    assert (own.span("stroke", 10), own.span("strain", 10)) == ((-1, 1), (-np.inf, np.inf))
    assert own.input_span("furnace", "degC") == pytest.approx((-np.inf, 100))


def test_the_new_tables_survive_being_stored(tmp_path):
    tables = {
        "details": {"operator": "=A1", "batch": 7},
        "failure": {"load_drop": ["50 %", "10 %"], "runout_cycles": 1e7},
        "record": {"loops_every": 100},
        "limits": {"inputs": {"furnace": {"low": "640 degC"}}},
    }
    make_program(tmp_path, sine_step(), **tables)
    program = load_program(tmp_path / "program.toml", {"details.heat": "1.50"})
    again = program_from_resolved(*program.resolved())
    assert again.details == {"operator": "=A1", "batch": "7", "heat": "1.50"}
    assert (again.failure.load_drops, again.failure.load_drop) == ((0.1, 0.5), 0.5)
    assert (again.failure.runout_cycles, again.record.loops_every) == (10**7, 100)
    assert again.limits == program.limits


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([sine_step("load", 5)], '"5 kN"'),
        ([sine_step("load", "5 MPa")], 'control = "stress"'),
        ([sine_step("stroke", "5 kN")], "a length"),
        ([sine_step("load", "5 kN", ratio=1)], "nothing moves"),
        ([sine_step("load", "5 kN", ratio=0.1, mean="1 kN")], "no mean"),
        ([sine_step("load", "5 kN", ratio=0.1, max="9 kN")], "one of max, min and amplitude"),
        ([sine_step("load", None, ratio=10, max="9 kN")], "min below max"),
        ([sine_step()], "needs a material"),
        ([sine_step("load", "5 kN", stable_over=5)], "until stable"),
        ([sine_step("load", "5 kN", repeat="until stable", cycles=10**6)], "10,000 cycles"),
        ([sine_step("load", "5 kN", dwell_max=60)], "no unit"),
        ([MEASURED], "step before"),
        ([sine_step("load", "5 kN"), MEASURED], "in strain control"),
        ([MEASURED | {"ratio": 0.1}], "does not go with"),
        ([CHECK], "modulus: missing"),
        ([CHECK | {"modulus": "200 MPa"}], "no metal has 0.2 GPa"),
        ([CHECK | {"tolerance": 5}], 'write "5 %"'),
        ([sine_step("load", "5 kN", R=0.1)], "did you mean 'ratio'"),
        ([sine_step("displacement", "1 mm")], "did you mean 'stroke'"),
        ([CHECK | {"modulus": "200 GPa"}], "gauge_length"),
        ([PULL | {"control": "load", "to": "1 kN", "rate": "1 N/s"}], "strain or stroke"),
        ([PULL | {"repeat": 2}], "played once"),
        ([PULL, sine_step("load", "5 kN")], "can follow"),
        ([WAIT | {"control": "stroke"}], "load or stress"),
        ([WAIT | {"within": 2}], "no unit"),
        ([WAIT | {"within": "2 kN"}], "cannot be converted"),
        ([WAIT | {"duration": "1 h", "timeout": "5 min"}], "must be longer"),
        ([{"control": "stroke", "wave": "sequence", "part": [PULL]}], "make it a step"),
    ],
)
def test_refusals(steps, message):
    with pytest.raises(InputError, match=message):
        bare(*steps)


def test_a_load_drop_without_its_percent_sign_gets_one_line():
    with pytest.raises(InputError, match=r'^[^\n]*write "10 %"$'):
        bare(PULL, failure={"load_drop": 10})
