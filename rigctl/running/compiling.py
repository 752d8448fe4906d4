"""A first run compiles on two cores: the commanding half of the control loop in another process."""

import subprocess
import sys
import weakref
from contextlib import suppress

import numpy as np

from rigctl import jit, system
from rigctl.arrays import boxed
from rigctl.control.players import stream
from rigctl.control.players.player import Player
from rigctl.program.load import load_program
from rigctl.rigs.settings import load_rig


class SecondCore:
    """A process that fills the kernels' cache. Whatever it fails to do is done in ours."""

    def __init__(self, *, wanted: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if not wanted or system.cores() < 2 or jit.is_ready(stream.plan):
            return
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            weakref.finalize(self, _end, self._process)

    def wait(self) -> None:
        """Compile the observing half, and wait for the other to be in the cache."""
        if self._process:
            jit.compile_for(stream.observe, boxed(stream.Loop.new()), np.zeros((1, 4)))
            self._process.wait()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()


if __name__ == "__main__":
    stream.observe = lambda *_: 0  # The first process compiles this.
    # The kernels are the same for every program and rig.
    Player(load_program("first-run"), load_rig(None).capabilities()).compile()
