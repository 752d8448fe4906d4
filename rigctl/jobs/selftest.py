"""The order of the checks, and the way out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from rigctl.control.console import Console
from rigctl.errors import InputError, RigError, Stopped
from rigctl.rigs.analog import PolledDevice
from rigctl.rigs.calibration import AnalogSettings
from rigctl.rigs.settings import RigSettings
from rigctl.running.hosting import claim, signals_to
from rigctl.selftest import timing
from rigctl.selftest.endings import endings
from rigctl.selftest.findings import Finding, Verdict, millivolts
from rigctl.selftest.loopback import LARGEST, TINY, LoopBack, inputs, name
from rigctl.selftest.proof import NotProved, prove
from rigctl.selftest.signals import signals


@dataclass(frozen=True)
class SelfTest:
    """What was found."""

    settings: AnalogSettings
    findings: list[Finding]
    proved: bool
    """Whether the loop-back was, so that the checks could begin."""
    stopped: bool

    @property
    def ok(self) -> bool:
        """Whether every check was made, and none failed."""
        return not self.stopped and all(f.verdict != Verdict.FAIL for f in self.findings)

    @property
    def values(self) -> dict[str, str]:
        """For the rig file."""
        return {key: value for finding in self.findings for key, value in finding.values.items()}


def selftest(
    settings: RigSettings,
    confirm: Callable[[str], bool],
    tell: Callable[[str | Finding], None],
) -> SelfTest:
    """Test a device, if `confirm` agrees to the wiring. `tell` gets requests and each finding."""
    if not isinstance(settings, AnalogSettings):
        virtual = settings.capabilities().address is None
        why = "is a simulator, with no hardware to prove" if virtual else "takes no voltage"
        raise InputError(
            f"{settings.name} {why}: the self-test is for \u00b110 V devices, and did nothing. "
            "rigctl setup shows this rig's readings, and with --probe measures its response"
        )
    console, findings, stopped = Console(), [], False
    loop = LoopBack(settings, lambda: bool(console.requests))

    def note(finding: Finding) -> None:
        findings.append(finding)
        tell(finding)

    with claim(settings.address):
        if not confirm(_wiring(loop)):
            raise InputError("not confirmed, so nothing was put out; answer yes, or give --yes")
        with signals_to(console):
            try:
                for finding in _checks(loop, tell):
                    note(finding)
            except Stopped:
                stopped = True
            except NotProved as error:
                note(Finding("loop-back", Verdict.FAIL, str(error)))
            except RigError as error:
                note(Finding("link", Verdict.FAIL, f"The checks were cut short: {error}."))
            finally:
                try:
                    _leave(loop)
                except RigError as error:
                    words = f"The output may not be at 0 V, nor the interlock open: {error}."
                    note(Finding("end", Verdict.FAIL, f"{words} Switch the device off and on."))
    return SelfTest(settings, findings, loop.proved, stopped)


def _wiring(loop: LoopBack) -> str:
    source = "the interlock line (10 V at most)" if loop.settings.has_interlock else "ground"
    return "\n".join(
        [
            f"The self-test of {loop.settings.name} puts out \u00b1{LARGEST:g} V in steps, which "
            "would wreck a specimen or a machine. First:",
            "  1. Disconnect the device from the machine: command, readouts and interlock.",
            f"  2. Wire the output to the {inputs(loop.followers)}.",
            f"  3. Wire {source} to the {name(loop.witness)} input.",
            "  4. Switch the device off and on.",
            f"It stays within {millivolts(TINY)} until it has proved that wiring.",
        ]
    )


def _checks(loop: LoopBack, tell: Callable[[str], None]) -> Iterator[Finding]:
    """None yields while the device is armed, as a blocked terminal would set off its watchdog."""
    yield from prove(loop, tell)
    with loop.driving(0.0, armed=True):
        found = [timing.pace(loop), timing.delay(loop)]
    yield from found
    yield from signals(loop)
    yield from endings(loop)
    if isinstance(loop.device, PolledDevice):
        faults, latest = loop.device.monitor.faults, loop.device.monitor.latest
        words = f"Transient faults: {faults}. The last: {latest}." if faults else "It had no fault."
        yield Finding("link", Verdict.NOTE if faults else Verdict.PASS, words, {"faults": faults})
    if remarks := loop.device.remarks():
        yield Finding("driver", Verdict.NOTE, " ".join(remarks))


def _leave(loop: LoopBack) -> None:
    """At 0 V and with the interlock open, as a machine expects to find its device."""
    if loop.proved:
        with loop.driving(0.0, armed=True):
            pass
