"""The main job: an irregular history under Neuber control to fracture, on a frame with flaws."""

import numpy as np
import pytest

import rigctl
from benchmarks.draws.judge import nominal_stresses, tip_stresses
from helpers.bench import witnessed
from rigctl.fatigue.turning import turning_indices
from rigctl.program.load import load_program
from rigctl.program.profiles import find_profile
from rigctl.rigs.settings import load_rig

TO_FRACTURE = {"failure.load_drop": "99 %", "failure.stiffness_drop": "99 %"}


@pytest.fixture
def own_history(tmp_path):
    """As the SAE's: from its peak of 999, about a tensile mean, with no range under 200."""
    random, levels = np.random.default_rng(0), [999.0]
    while len(levels) < 300:
        valley = random.uniform(-495, levels[-1] - 200)
        levels += [valley, random.uniform(valley + 200, 990)]
    np.savetxt(tmp_path / "history.txt", levels[:300], "%.0f")
    return tmp_path / "history.txt"


@pytest.fixture
def transmission(shared_data):
    return shared_data / "sae-transmission.txt"


@pytest.mark.parametrize("history", ["own_history", "transmission"])
def test_every_true_reversal_after_the_first_block_is_within_one_percent(
    history, request, tmp_path, monkeypatch
):
    truth = witnessed(monkeypatch)
    settings = {"history": str(request.getfixturevalue(history)), "step.1.frequency": "4 Hz"}
    program = load_program("keyhole/transmission", settings | TO_FRACTURE)
    run = rigctl.run(program, load_rig(find_profile("simulators/worn")), tmp_path / "run")
    assert (run.summary.outcome, "separated" in run.summary.cause) == ("failed", True)

    (strain, stress), block = np.concatenate(truth).T, program.steps[0].block
    start = np.argmax(stress > 300)
    ticks = start + turning_indices(strain[start:], gate=1e-3)[1:-1]
    assert ticks.size == pytest.approx(run.summary.reversals, abs=2)
    assert ticks.size > 3 * block.size
    levels, arriving = block.take(0, ticks.size)["level"], tip_stresses(ticks, strain, stress)[0]
    reached = nominal_stresses(3 * levels, strain[ticks], arriving, 203e3) / 3
    assert np.abs(reached - levels)[block.size :].max() < 0.01 * np.ptp(levels)
    assert ((reached - levels) * (-1) ** np.arange(levels.size)).max() < 0.02 * np.ptp(levels)
