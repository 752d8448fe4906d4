"""A broker on loopback, and tests that run in the background, for the remote views."""

import asyncio
import json
import os
import secrets
import shutil
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

import aiomqtt
import pytest

import rigctl
from helpers.bench import make_program, simulator, sine_step
from rigctl.control.console import Console
from rigctl.views.remote.bridge import remote_views


def until(condition, patience=30):
    """The first true value of a condition."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


def free_port():
    """Below those that the system hands out, so that no other test gets it in the meantime."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not self._program:
            pytest.skip("Mosquitto is not installed; .ci/run installs it")
        self.port, self._file = free_port(), folder / "mosquitto.conf"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._file.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def __enter__(self):
        log = self._file.with_suffix(".log")
        with log.open("wb") as errors:
            self._process = subprocess.Popen([self._program, "-c", self._file], stderr=errors)
        until(lambda: self._process.poll() is not None or self._listens())
        assert self._process.poll() is None, log.read_text()
        return self

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def publish(self, topic, document, retain=False):
        async def send():
            async with aiomqtt.Client("127.0.0.1", self.port) as client:
                await client.publish(topic, json.dumps(document), qos=1, retain=retain)

        asyncio.run(send())

    def retained(self, topic):
        async def fetch():
            async with aiomqtt.Client("127.0.0.1", self.port) as client:
                await client.subscribe([(topic, 0), ("nothing-else", 0)])
                await client.publish("nothing-else", "{}")  # It comes after what is retained.
                return json.loads((await asyncio.wait_for(anext(client.messages), 30)).payload)

        return asyncio.run(fetch())


class Running:
    """What a test in the background has shown and left."""

    def __init__(self):
        self.console, self.notes, self.server, self.run = Console(), [], None, None

    @property
    def phase(self):
        return self.console.status and self.console.status.phase

    @property
    def url(self):
        return self.notes[0].removeprefix("Live page: ")


@contextmanager
def running(folder, remote, name="Test", rig="frame 1"):
    """A real-time test with remote views, which is stopped at the end if it still runs."""
    test = Running()
    step = sine_step(amplitude="0.4 %", frequency="4 Hz", repeat="until failure")
    program, settings = make_program(folder, step, name=name), simulator(real_time=True, name=rig)

    def conduct():
        with remote_views(test.console, remote, test.notes.append) as test.server:
            test.run = rigctl.run(program, settings, folder / "run", console=test.console)

    thread = threading.Thread(target=conduct)
    thread.start()
    try:
        until(lambda: test.phase == "running" or not thread.is_alive(), 120)
        yield test
    finally:
        test.console.abort("the end of the test")
        thread.join()
