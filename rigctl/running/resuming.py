"""Whether a stored run may go on, and with what change."""

from collections.abc import Mapping

from rigctl.errors import InputError
from rigctl.record.reader import Run
from rigctl.rows import Outcome
from rigctl.running.amendments import Change, checked_change
from rigctl.running.prepared import PreparedTest


def require_unfinished(record: Run, *, amended: bool) -> None:
    """Raise InputError if the test has ended for good."""
    outcome, cause = record.summary.outcome, record.summary.cause
    if record.about.analysed:
        raise InputError(
            f"{record.folder} cannot be resumed: it was made by `rigctl analyze`, not by a test"
        )
    if outcome == Outcome.FAILED or (outcome == Outcome.COMPLETED and not amended):
        remedy = "; to go on, give a later one with --set" * (cause == "run-out")
        raise InputError(f"{record.folder} cannot be resumed: it has ended ({cause}){remedy}")


def amend_on_resume(test: PreparedTest, record: Run, settings: Mapping[str, object]) -> Change:
    """Check a change of the program, and have the test follow it."""
    change = checked_change(record.latest_program, settings, record.summary, test.checked)
    test.keeper.follow(change)
    if record.summary.outcome == Outcome.COMPLETED and test.player.sequencer.exhausted:
        raise InputError(
            f"{record.folder} cannot be resumed: it has ended ({record.summary.cause}), and that "
            "change leaves nothing more to play; raise runout, repeat or failure.runout_cycles"
        )
    return change
