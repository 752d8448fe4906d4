import asyncio
import gc
import io
import json
import shutil
import subprocess
import sys
import time

import pytest
import rich.console

from helpers.bench import sine_step, write_program
from helpers.broker import Mosquitto, running, until
from rigctl.views.remote import connection, lab, watcher
from rigctl.views.remote.board import Board
from rigctl.views.remote.gate import CommandGate
from rigctl.views.remote.options import Broker, Remote

HOLD_AND_STOP = frozenset(["hold", "stop"])


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as started:
        yield started


def command(word, run="r", **changes):
    return {"version": 1, "run": run, "id": word, "time": time.time(), "command": word} | changes


def state_of(broker):
    return broker.retained("rigctl/frame-1/state")


def test_a_rig_is_published_watched_and_deaf_to_commands_by_default(broker, tmp_path, cli):
    with running(tmp_path, Remote(broker=Broker.parse(broker.url)), rig="frame/#+1") as test:
        run = until(lambda: state_of(broker).get("run"))
        broker.publish("rigctl/frame-1/command", command("stop", run))
        (rig,) = cli("watch", "--mqtt", broker.url, "--json").json["rigs"]
        assert (rig["state"]["rig"], rig["state"]["simulated"]) == ("frame/#+1", True)
        assert test.phase == "running"
    assert (state_of(broker)["phase"], state_of(broker)["outcome"]) == ("ended", "stopped")
    assert broker.retained("rigctl/frame-1/progress")["reversals"] == test.run.summary.reversals
    assert broker.retained("rigctl/frame-1/life")["methods"][0]["damage"] == test.run.summary.damage


def test_commands_and_state_survive_a_restart_of_the_broker(tmp_path):
    broker, topic = Mosquitto(tmp_path), "rigctl/frame-1/command"
    with running(tmp_path, Remote(None, Broker.parse(broker.url), HOLD_AND_STOP)) as test:
        until(lambda: test.notes)  # It is not there at first.
        with broker:
            run = until(lambda: state_of(broker).get("run"))
            broker.publish(topic, command("stop", run, id="kept"), retain=True)
            broker.publish(topic, command("hold", run))
            until(lambda: state_of(broker)["phase"] == "holding")
        with broker:
            assert until(lambda: state_of(broker))["phase"] == "holding"
            broker.publish(topic, command("continue", run))
            broker.publish(topic, command("stop", run))
            until(lambda: state_of(broker)["phase"] == "ended")
    assert [
        (event.kind, event.message) for event in test.run.events if "MQTT" in event.message
    ] == [
        ("hold", "by MQTT"),
        ("stopped", "stopped by MQTT"),
    ]


def test_the_last_will_tells_of_a_killed_controller(broker, tmp_path):
    (tmp_path / "frame-1.toml").write_text('driver = "simulator"\nreal_time = true')
    program = write_program(tmp_path, sine_step(repeat="until failure"))
    options = ["--rig", "frame-1.toml", "--mqtt", broker.url]
    arguments = [sys.executable, "-m", "rigctl", "run", program, *options]
    with subprocess.Popen(arguments, cwd=tmp_path, stderr=subprocess.DEVNULL) as controller:
        try:
            until(lambda: state_of(broker).get("phase") == "running", 120)
        finally:
            controller.kill()
    assert until(lambda: state_of(broker)["phase"] == "offline")


@pytest.mark.parametrize(
    "changes",
    [
        {"time": 0},
        {"time": 1e12},
        {"time": float("nan")},
        {"time": "now"},
        {"run": "another"},
        {"version": 2},
        {"command": "continue"},
        {"command": "start"},
        {"command": ["stop"]},
        {"id": None},
        {"level": 5},
        {"id": "x" * 2000},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_stale_foreign_or_malformed_command_is_ignored(changes):
    gate = CommandGate("r", HOLD_AND_STOP)
    assert gate.admit(json.dumps(command("stop") | changes).encode(), retained=False) is None


def test_a_command_is_taken_once_and_never_if_retained():
    gate = CommandGate("r", HOLD_AND_STOP)
    payload = json.dumps(command("stop")).encode()
    assert [gate.admit(payload, retained=r) for r in (True, False, False)] == [None, "stop", None]
    assert all(gate.admit(junk, retained=False) is None for junk in (b"stop", b"\xff", b"[" * 999))


def test_a_broker_that_never_answers_is_tried_again_with_back_off(monkeypatch):
    monkeypatch.setattr(connection, "TIMEOUT", 0.05)
    waits, sleep = [], asyncio.sleep

    async def note_wait(seconds):
        if sys._getframe(1).f_code.co_name != "stay_connected":
            return await sleep(seconds)
        waits.append(seconds)
        if len(waits) == 8:
            raise EOFError
        return None

    async def scene():
        hung_up = []

        async def stay_silent(reader, writer):
            await reader.read()
            hung_up.append(writer.close())

        async with await asyncio.start_server(stay_silent, "127.0.0.1", 0) as server:
            silent = Broker("127.0.0.1", server.sockets[0].getsockname()[1], False, "rigctl")
            with pytest.raises(EOFError):
                await watcher.follow(silent, Board(5))
            await sleep(0.1)
        return len(hung_up)

    monkeypatch.setattr(asyncio, "sleep", note_wait)
    assert asyncio.run(scene()) == 8
    assert waits == [0.5, 1, 2, 4, 8, 16, 30, 30]


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_tls_and_credentials_come_from_the_environment(tmp_path, monkeypatch, cli):
    if not (shutil.which("openssl") and shutil.which("mosquitto_passwd")):
        pytest.skip("needs openssl and Mosquitto; .ci/run installs them")
    key, certificate, users = tmp_path / "key.pem", tmp_path / "ca.pem", tmp_path / "users"
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([*request.split(), *names], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", users, "rig", "s3cret"], check=True)
    monkeypatch.setattr(lab, "_PATIENCE", 3)
    with Mosquitto(
        tmp_path, f"certfile {certificate}\nkeyfile {key}\npassword_file {users}"
    ) as tls:
        url = tls.url.replace("mqtt:", "mqtts:")
        monkeypatch.setenv("RIGCTL_MQTT_USERNAME", "rig")
        monkeypatch.setenv("RIGCTL_MQTT_PASSWORD", "s3cret")
        untrusted = cli("watch", "--mqtt", url, "--json")
        assert (untrusted.status, "CERTIFICATE_VERIFY_FAILED" in untrusted.err) == (1, True)
        assert "s3cret" not in untrusted.err
        monkeypatch.setenv("RIGCTL_MQTT_CA", str(certificate))
        assert cli("watch", "--mqtt", url, "--json").json == {"rigs": []}
    gc.collect()


def test_watch_shows_old_data_as_stale_and_other_peoples_text_as_text():
    board, stamp = Board(5), {"version": 1, "run": "r", "time": time.time() - 600}
    state = {"rig": "a", "program": "[red]x\x1b[2J", "phase": "running", "outcome": None}
    progress = dict.fromkeys(
        ["step", "steps", "blocks", "reversals", "test_time_s", "remaining_s"], 1
    )
    for topic, document in (
        ("a/state", stamp | state | {"cause": "", "simulated": False, "limits": {}}),
        ("a/progress", stamp | progress),
        ("a/life", stamp | {"methods": "none"}),
        ("b/state", [1, 2]),
    ):
        watcher.take(board, f"rigctl/{topic}", json.dumps(document).encode(), retained=True)
    screen = io.StringIO()
    rich.console.Console(file=screen, width=120).print(lab.table(board))
    assert "[red]x [2J  STALE, 10 min" in screen.getvalue()
    watcher.take(board, "rigctl/a/state", b"", retained=False)
    assert board.view() == []
