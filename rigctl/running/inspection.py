"""Looking at a real specimen before anything moves: a new one, or after an interruption."""

import numpy as np

from rigctl.arrays import Floats
from rigctl.checks.readings import preload_warnings, readings_in_words
from rigctl.control.loops import LONGEST_SPAN
from rigctl.control.players.player import Player
from rigctl.errors import InputError, RigError
from rigctl.record.reader import Run
from rigctl.rigs.protocol import LOAD, STRAIN, Channel, Restorable
from rigctl.rows import POINT
from rigctl.running.prepared import PreparedTest

_SLACK = 5e-4


def look_at_new_specimen(test: PreparedTest) -> str:
    """The present readings in words. What is doubtful in them joins the test's warnings."""
    rig, section = test.capabilities, test.player.program.specimen.section
    try:
        sample = test.read()
    except RigError as error:  # If it lasts, the start will end with it, and on record.
        test.warnings.append(f"the machine could not be read beforehand: {error}")
        return ""
    test.warnings += preload_warnings(sample, rig, section, test.check.span(Channel.LOAD).peak)
    return readings_in_words(sample, rig, section)


def look_at_old_specimen(test: PreparedTest, record: Run, begun: bool) -> str:
    """Likewise after an interruption. Raises InputError if it is not as the test left it."""
    if not begun:
        return look_at_new_specimen(test)
    if isinstance(test.rig, Restorable):
        return ""
    sample, reach = test.read(), test.check.demands[record.summary.step - 1].peak(Channel.STRAIN)
    now = readings_in_words(sample, test.capabilities, record.program.specimen.section)
    return f"{now} {_where_it_stands(sample, test.player, record, reach)}"


def _where_it_stands(sample: Floats, player: Player, record: Run, reach: float) -> str:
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
    slack = _SLACK + 0.3 * core.supervisor.largest_stress / modulus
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
