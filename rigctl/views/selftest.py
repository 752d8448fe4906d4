"""The report of a self-test, as text."""

import platform
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

from rigctl import __version__
from rigctl.jobs.selftest import SelfTest
from rigctl.selftest.findings import Finding, Verdict
from rigctl.views.words import printable

_UNSETTLED = (
    "A loop-back cannot show an error that output and input share, the scale of an input that the "
    "output did not reach, a glitch between two readings, or the lines while the device starts up. "
    "Those need a voltmeter and an oscilloscope."
)


def finding_text(finding: Finding) -> str:
    """One check."""
    verdict = finding.verdict.upper() if finding.verdict == Verdict.FAIL else finding.verdict
    head = f"{verdict:<6}{finding.check:<20}"
    words = printable(finding.words)
    return textwrap.fill(words, 100, initial_indent=head, subsequent_indent=" " * len(head))


def conclusion(test: SelfTest) -> Iterator[str]:
    """The lines after the checks."""
    failed = [finding.check for finding in test.findings if finding.verdict == Verdict.FAIL]
    if test.stopped:
        yield "STOPPED before every check was made."
    elif not test.proved:
        yield "FAILED: the loop-back was not proved, so no further check was made."
    else:
        yield f"FAILED: {'; '.join(failed)}." if failed else "Every check passed."
    if test.settings.simulated:
        yield "The device was simulated, so this says nothing about hardware."
    if test.values:
        yield from ("", "Values for the rig file:", "")
        yield from (f'    {key} = "{value}"' for key, value in test.values.items())
    if test.proved:
        yield from ("", textwrap.fill(_UNSETTLED, 100))


def report(test: SelfTest, began: datetime) -> str:
    """The whole report."""
    settings = test.settings
    lines = [
        printable(f"Self-test of {settings.name}: {settings.driver} at {settings.address}"),
        f"{began:%Y-%m-%d %H:%M}, rigctl {__version__} on {platform.platform(terse=True)}",
        "",
        *map(finding_text, test.findings),
        "",
        *conclusion(test),
    ]
    return "\n".join(lines) + "\n"


def document(test: SelfTest) -> dict[str, Any]:
    """The same for `--json`."""
    verdict = {"ok": test.ok, "proved": test.proved, "stopped": test.stopped}
    found = {"findings": [asdict(finding) for finding in test.findings], "values": test.values}
    return verdict | {"simulated": test.settings.simulated} | found
