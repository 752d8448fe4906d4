import math

import pytest

from helpers.bench import make_program, sine_step
from rigctl.errors import InputError
from rigctl.program.amendment import amend, changeable

AREA = 9 * math.pi


def sine(**keys):
    return {"control": "load", "wave": "sine", "unit": "kN", "frequency": "5 Hz"} | keys


@pytest.mark.parametrize(
    ("written", "change", "kilonewtons"),
    [
        ({"amplitude": 4}, {"amplitude": "5"}, [5, -5]),
        ({"amplitude": 4}, {"mean": "1 kN"}, [5, -3]),
        ({"amplitude": 4, "mean": 1}, {"amplitude": "2000 N"}, [3, -1]),
        ({"amplitude": 4, "mean": 1}, {"max": "6 kN"}, [6, -3]),
        ({"amplitude": 4, "mean": 1}, {"min": "0"}, [5, 0]),
        ({"max": 5, "min": 1}, {"amplitude": "1 kN"}, [4, 2]),
        ({"max": 5, "min": 1}, {"mean": "0"}, [2, -2]),
        ({"max": 5, "min": 1}, {"ratio": "-1"}, [5, -5]),
        ({"max": 5, "ratio": 0.1}, {"max": "6 kN"}, [6, 0.6]),
        ({"max": 5, "ratio": 0.1}, {"amplitude": "4.5 kN"}, [10, 1]),
        ({"max": 5, "ratio": 0.2}, {"mean": "4 kN"}, [6, 2]),
        ({"max": 5, "ratio": 0.1}, {"ratio": "0.5"}, [5, 2.5]),
        ({"max": 5, "ratio": 0.1}, {"amplitude": "1 kN", "mean": "2 kN"}, [3, 1]),
    ],
)
def test_one_level_changes_and_its_partner_stays(tmp_path, written, change, kilonewtons):
    amended = amend(make_program(tmp_path, sine(**written)), 1, change).program
    assert amended.steps[0].block.take(0, 2)["level"] * AREA / 1e3 == pytest.approx(kilonewtons)


def test_pace_runout_and_limits_change_and_are_put_in_words(tmp_path):
    skipped = sine(amplitude=1, when=False)
    last = sine_step(repeat="until failure", runout=100)
    program = make_program(tmp_path, skipped, sine(amplitude=2), last)
    changes = {"rate": "9 kN/s", "step.2.runout": "2e6", "limits.load": "8 kN"}
    amendment = amend(program, 1, changes | {"limits.inputs.furnace.high": "700 degC"})
    first, second = amendment.program.steps
    assert first.block.take(0, 1)["rate"] == pytest.approx(9000 / AREA)
    assert (second.blocks, amendment.program.limits.load) == (2_000_000, 8000)
    assert amendment.changes == (
        "limits.load none -> 8 kN; limits.inputs.furnace.high none -> 700 degC; "
        "step 1: frequency 5 Hz -> rate 9 kN/s; step 2: runout 100 -> 2,000,000"
    )
    assert (program.steps[1].blocks, program.limits.load) == (100, None)
    assert ("runout" in changeable(program, 1), "runout" in changeable(program, 2)) == (False, True)


def test_a_dwell_changes_and_an_old_limit_is_told_in_the_new_unit(tmp_path):
    program = make_program(tmp_path, sine_step(dwell_min="2 s"), limits={"strain": "2 %"})
    amendment = amend(program, 1, {"dwell_min": "1 min", "limits.strain": "1.5 %"})
    assert amendment.program.steps[0].block.take(2, 1)["duration"] == 60
    assert amendment.changes == "limits.strain 2 % -> 1.5 %; step 1: dwell_min 2 s -> 1 min"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"amplitud": "1 %"}, "did you mean 'amplitude'"),
        ({"runout": "9"}, "did you mean 'repeat'"),
        ({"dwell_max": "1 s"}, "cannot be changed"),
        ({"amplitude": "1"}, "bare strain"),
        ({"amplitude": "1 %"}, "already"),
        ({"amplitude": "= 2 * x"}, "not formulas"),
        ({"frequency": "-1 Hz"}, "greater than zero"),
        ({"control": "load"}, "cannot be changed"),
        ({"specimen.diameter": "5 mm"}, "cannot be changed"),
        ({"step.1.amplitude": "1 kN"}, "steps 2 to 3"),
        ({"step.3.max": "5 kN"}, "give two"),
        ({"limits.load": "5"}, "no unit"),
    ],
)
def test_refusals(tmp_path, change, message):
    steps = sine(amplitude=1), sine_step(repeat=5), sine(levels="measured")
    with pytest.raises(InputError, match=message):
        amend(make_program(tmp_path, *steps), 2, change)


def test_a_spectrum_is_scaled_with_its_omission_level(tmp_path):
    table = {"wave": "spectrum", "amplitudes": [1, 2, 4], "exceedances": [9, 3, 1], "mean": 1}
    whole = make_program(tmp_path, sine(**table, omit=0))
    assert whole.steps[0].block.cycles == 9
    amended = amend(make_program(tmp_path, sine(**table, omit=2.5)), 1, {"scale": "150 %"})
    levels = amended.program.steps[0].block.take(0, 6)["level"] * AREA / 1e3
    assert levels == pytest.approx([4.5, -1.5, 7.5, -4.5, 4.5, -1.5])
    assert "omit 2.5 -> 3.75" in amended.changes
