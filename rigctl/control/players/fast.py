"""`run --fast`: a player that leaps from turning point to turning point on a virtual rig."""

from typing import Protocol, runtime_checkable

import numpy as np

from rigctl.arrays import Floats, Rows, load_struct, save_struct
from rigctl.control.core import Core
from rigctl.control.loops import FEWEST_AT_THE_ENDS
from rigctl.control.output import Output
from rigctl.control.players.player import Player
from rigctl.control.players.stream import Need
from rigctl.rigs.protocol import Restorable, Rig


@runtime_checkable
class Leaping(Restorable, Protocol):
    """A rig that can play segments on an ideal servo, through the kernels of `core`."""

    def leap(
        self, core: Core, output: Output, segments: Rows, trace_from: int, stop_at: int
    ) -> int:
        """Play segments until a signal, their end, or `stop_at` reversals. Returns the signal.

        From `trace_from` reversals on, branches are followed in small steps for the trace.
        """


class FastPlayer(Player):
    """Shares everything with the player but the servo loop and the transducers."""

    chunk = 2**16
    streamed = False

    def compile(self) -> None:
        """Nothing real moves, so compilation can wait for the first leap."""

    def tare(self, sample: Floats) -> None:
        """The leaps read no transducer, so a noisy sample must not shift their zero."""
        super().tare(np.zeros_like(sample))

    async def advance(self, rig: Rig) -> int:
        """Play some thousand segments. Returns a signal."""
        assert isinstance(rig, Leaping)
        core, output, place = self.core, self.output, self.place
        if place.holding:
            return 0
        if place.cursor >= self.segments.size and not place.ending:
            self.refill()
        if place.cursor >= self.segments.size:
            return Need.NOTHING_MORE
        before = save_struct(core), rig.state(), output.point_count, output.trace_count
        signal = rig.leap(core, output, self.segments, self.loops.start - 2, self.loops.stop + 1)
        too_far = 0 if place.detour else self.sequencer.look()
        ends = signal not in (0, Need.RECORD) or self.sequencer.exhausted or too_far
        if ends and not place.detour:
            # Only now is it known which loops were the last: play them again, in small steps.
            stop_at = place.reversals - too_far if too_far else self.loops.stop + 1
            last = place.reversals - too_far - max(self.loops.span, FEWEST_AT_THE_ENDS) - 2
            saved_core, saved_rig, output.point_count, output.trace_count = before
            load_struct(core, saved_core)
            rig.restore(saved_rig)
            trace_from = int(min(last, self.loops.start - 2))
            signal = rig.leap(core, output, self.segments, trace_from, int(stop_at))
        return signal or (0 if place.detour else Need.RECORD)
