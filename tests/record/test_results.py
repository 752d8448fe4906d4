import pytest

import rigctl
from helpers.bench import make_program
from rigctl.record import results


def test_the_stiffness_that_was_judged_ends_below_its_threshold(tmp_path):
    step = {"control": "strain", "wave": "incremental", "amplitude": "3 %", "increments": 5}
    step |= {"frequency": "2 Hz", "repeat": "until failure"}
    program = make_program(tmp_path, step, failure={"stiffness_drop": "15 %"})
    run = rigctl.run(program, out=tmp_path / "run", fast=True)
    cycles, stiffness = results.judged_stiffness(run, results.criterion(run))
    assert stiffness[-1] <= 0.85 * stiffness[cycles < cycles[-1] / 2][-1] < stiffness[-3]
    assert cycles[-1] == pytest.approx(run.summary.cycles, abs=1)
