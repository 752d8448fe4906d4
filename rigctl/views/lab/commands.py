"""Running rigctl's own commands, so that the page cannot disagree with the one that it shows."""

import json
import os
import shlex
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import IO, Any

from rigctl import system
from rigctl.errors import InputError


def argument(path: str | Path) -> str:
    """A path, in a form that cannot be taken for an option."""
    text = Path(path).as_posix()
    return f"./{text}" if text.startswith("-") else text


def set_options(settings: Mapping[str, str]) -> list[str]:
    """`--set` for each."""
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


def as_typed(arguments: list[str]) -> str:
    """The command for this computer's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["rigctl", *arguments])


def start(
    arguments: list[str], output: int | IO[bytes], errors: int | IO[bytes]
) -> subprocess.Popen[bytes]:
    """Start a command that outlives this process, and the terminal."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "rigctl", *arguments],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=errors,
        env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        **system.DETACHED,
    )


def answer_of(arguments: list[str]) -> dict[str, Any]:
    """What a command prints with `--json`, and as `command` the command itself."""
    process = start([*arguments, "--json"], subprocess.PIPE, subprocess.PIPE)
    output, errors = process.communicate()
    if process.returncode:
        raise InputError(last_error(errors.decode(errors="replace")))
    return dict(json.loads(output), command=as_typed(arguments))


def last_error(log: str) -> str:
    """What a command said as it gave up."""
    _, found, error = f"\n{log}".replace("[y/N] ", "\n").rpartition("\nerror: ")
    return error.strip() if found else log.strip().rpartition("\n")[2]
