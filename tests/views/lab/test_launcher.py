"""The question before a start, with a stand-in for `rigctl run` that only asks."""

import subprocess
import sys
from pathlib import Path

import pytest

from helpers.broker import until
from rigctl.errors import InputError
from rigctl.views.lab import commands, launcher

RUN = Path("runs", "a")
ASKS = """
import sys
print("Live page: http://127.0.0.1:1/#t\\nExpect 5 kN. Go ahead? [y/N] ", end="", file=sys.stderr)
sys.stderr.flush()
sys.exit(f"error: the answer was {sys.stdin.readline().strip()!r}")
"""


@pytest.fixture
def asking(tmp_path, monkeypatch):
    def start(_, output, errors):
        command = [sys.executable, "-c", ASKS]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=errors)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(commands, "start", start)
    made = launcher.Launcher()
    made.start(RUN, ["run"], "A", None)
    until(lambda: made.tests()[0]["state"] == "waiting")
    return made


def result(made):
    until(lambda: made.tests()[0].get("ended"))
    return made.tests()[0]["result"]


def test_only_the_question_that_was_read_can_be_answered(asking):
    for refused in (
        lambda: asking.answer(RUN, "Expect 1 kN. Go ahead?", yes=True),
        lambda: asking.start(RUN, ["run"], "A", None),
        lambda: asking.clear(RUN),
    ):
        with pytest.raises(InputError):
            refused()
    asking.withdraw_old_questions()
    asking.answer(RUN, "Expect 5 kN. Go ahead?", yes=True)
    assert result(asking) == "the answer was 'y'"
    asking.clear(RUN)
    assert asking.tests() == []


def test_an_old_question_is_answered_with_no(asking, monkeypatch):
    monkeypatch.setattr(launcher, "PATIENCE", -1.0)
    asking.withdraw_old_questions()
    with pytest.raises(InputError, match="no longer stands"):
        asking.answer(RUN, "Expect 5 kN. Go ahead?", yes=True)
    assert result(asking) == "the answer was 'n'"
