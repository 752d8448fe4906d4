"""What the live page and MQTT cost the control loop, and 50 rigs on one broker."""

import asyncio
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import rigctl
from rigctl.control.console import Console
from rigctl.rigs.settings import rig_from_document
from rigctl.views.remote import lab
from rigctl.views.remote.bridge import remote_views
from rigctl.views.remote.options import Broker, Listen, Remote
from rigctl.views.remote.publisher import Publisher
from rigctl.views.remote.snapshot import snapshot
from rigsim.rig import Simulator

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from helpers.broker import Mosquitto

_ROUNDS, _RIGS = 4, 50
_TEN_SECONDS = {"step.1.repeat": 1, "step.1.frequency": "10 Hz"}
_BROWSER = """
import sys, time, urllib.request
while True:
    urllib.request.urlopen(sys.argv[1] + "api/rigs").read()
    time.sleep(0.3)
"""


def _lateness(folder: Path, remote: Remote) -> list[float]:
    """Of every turn of a real-time Neuber test, while the page is polled as a browser does."""
    late, exchange, console, notes = [], Simulator.exchange, Console(), []

    async def timed(rig: Simulator, commands: np.ndarray) -> np.ndarray:
        samples = await exchange(rig, commands)
        late.append(time.perf_counter() - rig._deadline)
        return samples

    Simulator.exchange, browser = timed, None
    rig = rig_from_document({"driver": "simulator", "real_time": True}, "benchmark")
    with remote_views(console, remote, notes.append):
        if remote.listen:
            url = notes[0].split()[-1].split("#")[0]
            browser = subprocess.Popen([sys.executable, "-c", _BROWSER, url])
        out = tempfile.mkdtemp(dir=folder)
        rigctl.run("neuber-random", rig, out, settings=_TEN_SECONDS, console=console)
        if browser:
            assert browser.poll() is None
            browser.kill()
    Simulator.exchange = exchange
    return late[100:]


async def _crowd(broker: Broker, folder: Path) -> tuple[int, float]:
    """One simulated test's status, published live under 50 names over 50 connections."""
    console, rig = Console(), rig_from_document({"driver": "simulator", "real_time": True}, "b")
    run = asyncio.create_task(
        asyncio.to_thread(rigctl.run, "neuber-random", rig, folder / "crowd", console=console)
    )
    publishers = [Publisher(broker, frozenset(), print) for _ in range(_RIGS)]

    async def feed() -> None:
        while True:
            for number, publisher in enumerate(publishers if console.status else ()):
                publisher.latest = snapshot(
                    replace(console.status, rig=f"r{number}", run_id=f"r{number}")
                )
            await asyncio.sleep(0.25)

    tasks = [asyncio.create_task(p.run(lambda _: None)) for p in publishers]
    tasks.append(asyncio.create_task(feed()))
    await asyncio.sleep(8)
    rigs = [rig for rig in await lab.look_once(broker) if rig["state"]["phase"] == "running"]
    console.stop("the benchmark")
    await run
    await asyncio.wait(tasks[:-1])
    tasks[-1].cancel()
    return sum(not rig["stale"] for rig in rigs), max(rig["age_s"] for rig in rigs)


def main() -> None:
    """Print the table."""
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name)) as mosquitto:
        broker = Broker.parse(mosquitto.url)
        views = {"off": Remote(), "on": Remote(Listen.parse("0"), broker)}
        late: dict[str, list[float]] = {"off": [], "on": []}
        for key in ["off", "on"] * _ROUNDS:
            late[key] += _lateness(Path(name), views[key])
        print("| Page and MQTT | Lateness p50 | p99 | Worst |\n|---|--:|--:|--:|")
        for key, values in late.items():
            cells = (f"{1e3 * ms:.2f} ms" for ms in np.percentile(values, [50, 99, 100]))
            print(f"| {key} | {' | '.join(cells)} |")
        ratio = np.percentile(late["on"], 99) / np.percentile(late["off"], 99)
        seen, oldest = asyncio.run(_crowd(broker, Path(name)))
        print(f"\nRatio of p99: {ratio:.2f}. `watch` sees {seen} of {_RIGS} rigs running, ", end="")
        print(f"the oldest data being {oldest:.1f} s old.")


if __name__ == "__main__":
    main()
