"""Looking at a real specimen after an interruption, before anything moves."""

import numpy as np

from rigctl.arrays import Floats
from rigctl.control.loops import LONGEST_SPAN
from rigctl.control.players.player import Player
from rigctl.errors import InputError
from rigctl.record.reader import Run
from rigctl.rigs.protocol import LOAD, STRAIN
from rigctl.rows import POINT

_SLACK = 5e-4


def inspect_specimen(sample: Floats, player: Player, record: Run, reach: float) -> str:
    """Where the specimen stands against where it was left, in words.

    Raises InputError if this test cannot have left it so. `reach` is the step's largest strain.
    """
    core, place = player.core, player.place
    if not (core.setup.extensometer and player.capabilities.extensometer):
        stress = sample[LOAD] / core.setup.area
        return f"It was left at {core.trusted[LOAD]:z.0f} MPa, and stands at {stress:z.0f} MPa."
    modulus, (_, left_strain, left_stress, _) = core.setup.stiffness[STRAIN], core.trusted
    _, strain, stress, _ = (sample[:4] - core.setup.zero) * core.setup.scale
    # The test ran on for a moment after its checkpoint, so any recent loop may be where it ended.
    recent = np.empty(0, POINT)
    for chunk in record.point_chunks():
        recent = np.append(recent, chunk)[-LONGEST_SPAN:]
    plastic = [
        left_strain - left_stress / modulus,
        *(recent["strain"] - recent["stress"] / modulus),
    ]
    period = player.program.steps[place.step - 1].block.period
    if record.summary.outcome is None and (place.position <= period or period > LONGEST_SPAN):
        plastic += [-reach, reach]  # Or a loop of a size that the record does not have yet.
    slack = _SLACK + 0.3 * core.supervisor.slack.largest_stress / modulus
    found = (
        f"It was left at {left_strain:.3%} and {left_stress:z.0f} MPa, "
        f"and stands at {strain:.3%} and {stress:z.0f} MPa."
    )
    if not min(plastic) - slack <= strain - stress / modulus <= max(plastic) + slack:
        raise InputError(
            f"{record.folder}: the specimen is not as the test left it. {found} If only the "
            "extensometer was moved or zeroed, set it so that the unloaded specimen reads "
            f"{plastic[0] + core.setup.zero[STRAIN]:.3%}"
        )
    return f"{found} That excursion counts as a cycle."
