"""Changing a test that has begun: checked as a new program is, and only then handed over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from rigctl.checks.check import Check
from rigctl.control.console import Proposal
from rigctl.errors import InputError
from rigctl.program.amendment import amend
from rigctl.program.program import Program
from rigctl.rows import Summary

Checker = Callable[[Program, Summary], Check]
"""Sets a program against the test's rig, from where the test stands."""


@dataclass(frozen=True)
class Change:
    """An amendment that the rig can run."""

    program: Program
    words: str
    check: Check

    @property
    def description(self) -> str:
        """For the operator to confirm."""
        return f"Change {self.words}. The present segment still ends at its old level."


def checked_change(
    program: Program, settings: Mapping[str, object], summary: Summary, checker: Checker
) -> Change:
    """Raises InputError if the test cannot go on so."""
    amendment = amend(program, summary.step, settings)
    check = checker(amendment.program, summary)
    if not check.ok:
        raise InputError("\n".join(check.problems))
    # The present segment still ends at its old level.
    old_levels = replace(program, limits=amendment.program.limits)
    here = f"step[{summary.step}]: the "
    if amendment.program.limits != program.limits and any(
        here in problem and "would reach" in problem
        for problem in checker(old_levels, summary).problems
    ):
        raise InputError(
            "the present segment would pass that limit; change the level first, go on for a "
            "cycle, and then narrow the limit"
        )
    return Change(amendment.program, amendment.changes, check)


class Amender:
    """The terminal's side of a change to a held test. It runs on the terminal's thread."""

    def __init__(
        self,
        program: Program,
        checker: Checker,
        summary: Callable[[], Summary],
        hand_over: Callable[[Change, str], None],
    ) -> None:
        self._program, self._checker = program, checker
        self._summary, self._hand_over = summary, hand_over

    def propose(self, settings: Mapping[str, str]) -> Proposal:
        """Check a change, or raise InputError. Nothing happens until it is accepted."""
        program, summary = self._program, self._summary()
        change = checked_change(program, settings, summary, self._checker)
        known = self._checker(program, summary).warnings

        def accept(source: str) -> None:
            if self._program is not program or self._summary().step != summary.step:
                raise InputError("the test has moved on since that was checked; type it again")
            self._program = change.program
            self._hand_over(change, source)

        lines = [
            change.description,
            change.check.expectation(summary.step),
            *(f"Warning: {warning}." for warning in change.check.warnings if warning not in known),
        ]
        return Proposal("\n".join(lines), accept)
