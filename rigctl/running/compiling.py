"""A first run compiles the control loop on a second core, while it compiles the rest itself."""

import subprocess
import sys
import weakref
from contextlib import suppress

from rigctl import jit, system
from rigctl.control.players import stream
from rigctl.control.players.player import Player
from rigctl.program.load import load_program
from rigctl.rigs.settings import load_rig


class SecondCore:
    """A process that fills the kernels' cache. Whatever it fails to do is done in ours."""

    def __init__(self, *, wanted: bool) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        if not wanted or system.cores() < 2 or jit.is_ready(stream.observe):
            return
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            command = [sys.executable, "-P", "-m", __name__]
            self._process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
            weakref.finalize(self, _end, self._process)

    def wait(self) -> None:
        """Until the cache is filled."""
        if self._process:
            self._process.wait()


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()


if __name__ == "__main__":
    # The kernels are the same for every program and rig.
    Player(load_program("first-run"), load_rig(None).capabilities()).compile()
