"""An Instron controller's ramps and waveforms. Calls block, and come from one thread."""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum, auto
from functools import partial

from rigctl.arrays import Floats
from rigctl.errors import RigError
from rigctl.rigs import pacing
from rigctl.rigs.generators import BLIND, Motion
from rigctl.rigs.instron_port import NUMBERS, InstronPort
from rigctl.rigs.instron_readout import InstronReadout
from rigctl.rigs.protocol import TIME, Channel, Limits

_STOPPED, _RUNNING, _HOLDING, _FINISHING, _ABORTED = range(5)
_RELATIVE, _ABSOLUTE = "0", "3"  # kinds of ramp
_ARMING_TIME = 1.0  # s, from setting up a waveform to starting it
_KEEP_ALIVE = 1.0
_PATIENCE = 3.0
_RESOLUTION = 1e-6  # of full scale, in a ramp's target


class _Doing(Enum):
    NOTHING = auto()
    RAMPING = auto()
    ARMING = auto()
    CYCLING = auto()


class InstronFrame:
    """Levels are in the units of the channel that is engaged."""

    def __init__(
        self, port: InstronPort, readout: InstronReadout, limits: Limits, wave_gap: float
    ) -> None:
        self._port, self._readout, self._limits, self._wave_gap = port, readout, limits, wave_gap
        self._channel, self._engaged = Channel.LOAD, False
        self.level = 0.0
        """Where the last move ends."""
        self._doing, self._due = _Doing.NOTHING, 0.0
        self._distance = self._progressed = 0.0  # of a ramp that is overdue
        self._load = self._sampled = self._frequency = 0.0
        self._quarters = self._all_quarters = 0
        self._spared = False
        self._arming: Iterator[float] = iter(())
        self._chores: Iterator[Callable[[], None]] = iter(())
        self._rest()

    def engage(self, channel: Channel, level: float) -> None:
        """Stop the generators, and transfer control to `channel`."""
        port, number = self._port, NUMBERS[channel]
        port.forget()
        if not port.actuator_is_on():
            port.command("C23,1")  # An earlier panic stop has locked the button.
            if not port.actuator_is_on():
                raise RigError("the actuator is off; switch it on at the console, and start again")
        if port.state("Q200") in (_RUNNING, _FINISHING):
            raise RigError("the waveform generator is running; stop it at the console")
        self._readout.check_transducer(channel)
        self._channel, self._engaged, self.level = channel, True, level
        self._readout.follow(channel)
        self._stop_ramp()
        # The target takes the place of whatever an earlier user left.
        port.set({"300": str(number), f"2,{number}": _ABSOLUTE, f"4,{number}": self._target()})

    def _target(self) -> str:
        fraction = round(self.level / self._readout.scales[self._channel], 6)
        return f"{fraction + 0.0:.6f}"  # never -0.000000

    def _check_ready(self) -> None:
        if not self._engaged or self._doing != _Doing.NOTHING:
            raise RigError("a move was refused: the rig is not engaged, or is still moving")

    def start_ramp(self, level: float, duration: float) -> None:
        """An absolute ramp."""
        self._check_ready()
        if not math.isfinite(level + duration):
            raise RigError("a command was refused: it is not a number")
        port, number = self._port, NUMBERS[self._channel]
        low, high = self._limits.span(self._channel)
        level = min(max(level, low), high)
        duration = max(duration, abs(level - self.level) / self._limits.rate(self._channel))
        way = abs(level - self.level) / self._readout.scales[self._channel]
        self._doing, self.level = _Doing.RAMPING, level
        port.set({f"86,{number}": f"{duration:.6f}", f"4,{number}": self._target()})
        # A generator that holds may be left from the last ramp, so that is doubted once.
        near = itertools.chain([max(way / 2, 100 * _RESOLUTION)], itertools.repeat(math.inf))
        start = partial(port.command, "C1,0", "C1,1")
        port.achieve("the start of a ramp", start, lambda: self._has_set_off(next(near)))
        self._due = self._progressed = port.commanded + duration
        self._distance = math.inf

    def _has_set_off(self, near: float) -> bool:
        if (state := self._port.ask("Q1")) == _RUNNING:
            return True
        return self._way_to_go() <= (near if state == _HOLDING else _RESOLUTION)

    def _way_to_go(self) -> float:
        readout, channel = self._readout, self._channel
        return abs(readout.read(channel) - self.level) / readout.scales[channel]

    def _stop_ramp(self) -> None:
        port, stop = self._port, partial(self._port.command, "C1,0")
        port.achieve("the stop of a ramp", stop, lambda: port.ask("Q1") != _RUNNING)

    def start_cycles(self, amplitude: float, frequency: float, cycles: int) -> None:
        """A sine wave, which the controller itself holds at the count even if the host dies."""
        self._check_ready()
        (low, high), rate = self._limits.span(self._channel), self._limits.rate(self._channel)
        room = min(high - self.level, self.level - low)
        if not (amplitude <= room and math.tau * frequency * amplitude <= rate):
            raise RigError("a waveform was refused: it would pass the limit on level or rate")
        self._doing, self._quarters, self._all_quarters = _Doing.ARMING, 0, 4 * cycles
        self._frequency, self._due = frequency, pacing.now()
        self._arming = self._arm(amplitude, frequency)

    def _arm(self, amplitude: float, frequency: float) -> Iterator[float]:
        """Set a waveform up and start it, a command at a time. Yields the pause after each."""
        port, number = self._port, NUMBERS[self._channel]
        wave = {
            f"201,{number}": "0",
            f"202,{number}": f"{frequency:.6f}",
            f"203,{number}": f"{amplitude / self._readout.scales[self._channel]:.10f}",
            "209": str(self._all_quarters),
        }
        self._stop_ramp()
        for key, text in wave.items():
            yield self._wave_gap if port.set({key: text}) else 0.0
        for each in NUMBERS.values():
            port.set({f"2,{each}": _RELATIVE})
            yield 0.0
        for command in ("C200,0", "C212,0", "C213,3", "C214,0", "C212,2"):
            port.command(command)
            yield 0.0
        port.set(wave)  # A damaged command may have changed another.
        yield _ARMING_TIME
        self._doing, count = _Doing.CYCLING, self._count
        port.achieve("the start of a waveform", self._start_wave, self._wave_has_begun)
        stroke = self._readout.read_stroke
        chores = (count, stroke, count, self._check_frame, count, self._check_wave)
        self._chores = itertools.cycle(chores)

    def _start_wave(self) -> None:
        if self._port.state("Q300") != NUMBERS[self._channel]:
            raise RigError(f"the controller is no longer in {self._channel.name.lower()} control")
        self._port.command_once("C200,1")

    def _wave_has_begun(self) -> bool:
        """Asked twice before it is denied, as a second start would play cycles again."""
        return any(self._port.ask("Q200") in (_RUNNING, _HOLDING) for _ in range(2))

    def halt(self) -> None:
        """See `Generating.halt`."""
        port = self._port
        if self._doing == _Doing.RAMPING:
            self._stop_ramp()
            self._rest()
            self.level = float(self._readout.sample()[self._channel])
        elif self._doing == _Doing.ARMING:
            self._end_cycling()
        elif self._doing == _Doing.CYCLING:
            finish = partial(port.command, "C200,4")
            port.achieve("the end of a waveform", finish, lambda: port.ask("Q200") != _RUNNING)
            self._chores = itertools.cycle((self._read_count, self._check_wave, self._check_frame))

    def watch(self) -> Motion:
        """A sample every time; one other thing in turn, as queries are slow."""
        quarters = self._quarters
        # A waveform's peak would be missed between the samples on either side of a spare one.
        spare = self._readout.spare if self._doing == _Doing.CYCLING and not self._spared else None
        self._spared = spare is not None
        if spare is None:
            self._attend()
        sample, before = self._readout.sample(spare), self._load
        if (
            self._doing == _Doing.CYCLING
            and (sample[TIME] - self._sampled) * self._frequency > BLIND
        ):
            sample = self._catch_up(quarters)
        self._load, self._sampled = abs(sample[Channel.LOAD]), sample[TIME]
        if self._load < 0.9 * before - 0.005 * self._limits.load:
            self._check_frame()  # Or lost pressure could pass for a fracture.
        return Motion(sample, self._doing != _Doing.NOTHING, self._quarters)

    def _attend(self) -> None:
        port, now = self._port, pacing.now()
        if self._doing == _Doing.ARMING and now >= self._due:
            self._due = next(self._arming, 0.0) + pacing.now()
        elif self._doing == _Doing.RAMPING and now >= self._due:
            self._check_ramp()
        elif now > port.written + _KEEP_ALIVE and self._doing != _Doing.CYCLING:
            port.keep_alive()
        else:
            next(self._chores)()

    def _catch_up(self, quarters: int) -> Floats:
        """The waveform goes on while the link hangs or the host stalls."""
        for _ in range(3):
            self._read_count()
            counted, sample = pacing.now(), self._readout.sample()
            if (sample[TIME] - counted) * self._frequency < BLIND:
                break
        gap = sample[TIME] - self._sampled
        peaks = (self._quarters + 1) // 2 - (quarters + 1) // 2
        if peaks and gap * self._frequency > 2 * BLIND:
            message = (
                f"no reading came for {gap:.2f} s, in which the waveform passed {peaks} peaks; any "
                "that went unmeasured is counted, and recorded like the last of its kind"
            )
            self._port.monitor.warn("blind", message, again=60)
        return sample

    def _check_ramp(self) -> None:
        """A ramp may take longer than it was told to, as long as it gets on."""
        port = self._port
        if port.state("Q1") != _RUNNING or (distance := self._way_to_go()) <= _RESOLUTION:
            return self._rest()
        if distance < self._distance - 100 * _RESOLUTION:
            self._distance, self._progressed = distance, pacing.now()
        if pacing.now() > self._progressed + _PATIENCE:
            raise RigError("the controller's ramp did not end")
        if pacing.now() > port.written + _KEEP_ALIVE:
            return port.keep_alive()
        return self._check_frame()

    def _count(self) -> None:
        before = self._quarters
        self._read_count()
        quiet = pacing.now() - self._port.written
        just_crossed = self._quarters != before and self._quarters % 2 == 0
        if before >= self._all_quarters - 1:
            self.halt()  # The count detector should stop it too, but need not be trusted.
        elif quiet > (0.5 if just_crossed else 2) * _KEEP_ALIVE:  # Best while no peak is near.
            self._port.keep_alive()

    def _check_wave(self) -> None:
        state = self._port.state("Q200")
        if state == _ABORTED:  # The set point is no longer known.
            raise RigError("the waveform was aborted")
        if state not in (_RUNNING, _FINISHING):
            self._read_count()
            self._end_cycling()

    def _read_count(self) -> None:
        self._quarters = int(self._port.state("Q210"))

    def _end_cycling(self) -> None:
        self._port.command("C200,4")
        self._port.set({f"2,{each}": _ABSOLUTE for each in NUMBERS.values()})
        self._rest()

    def _rest(self) -> None:
        self._doing = _Doing.NOTHING
        self._readout.expect_calm()
        self._chores = itertools.cycle((self._check_frame, self._readout.read_stroke))

    def _check_frame(self) -> None:
        if not self._port.actuator_is_on():
            raise RigError("the actuator has been switched off")

    def make_safe(self, separated: bool) -> None:
        """Hold the actuator in position control; or, if that will not do, take the pressure off.

        Where an aborted waveform leaves the set point is not documented, so it is not relied on.
        """
        if not self._engaged:
            return
        position = NUMBERS[Channel.STROKE]
        hold = ("C1,0", f"C300,{position}"), "Q300", position
        panic = ("C23,0", "C1,0", "C200,0"), "Q23", 0
        can_hold = not separated and self._doing != _Doing.CYCLING
        for commands, query, answer in (*[hold] * can_hold, panic, panic, panic):
            with suppress(RigError):
                if self._port.insist(commands, query) == answer:
                    self._engaged = False
                    return
        raise RigError("the controller did not confirm a stop; press the emergency stop")
