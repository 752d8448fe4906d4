"""Real sockets, pseudo-terminals and processes. Nothing here asserts how long anything takes."""

import asyncio
import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from helpers.bench import make_program, sine_step, write_program
from helpers.served import served
from helpers.wiring import MOUNTED
from rigctl.errors import RigError
from rigctl.jobs.run import run
from rigsim.cli import main
from rigsim.faults import Fault, Kind

CYCLE = sine_step(amplitude="0.4 %", frequency="3 Hz")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.parametrize("kind", Kind)
def test_a_test_over_the_real_link(tmp_path, kind):
    program = make_program(tmp_path, CYCLE)
    with served(kind, program) as (station, settings):
        summary = run(program, settings, tmp_path / "run", confirm=lambda _: True).summary
    assert summary.outcome == "completed", summary.cause
    strain = np.concatenate(station.rows)[:, 1]
    assert [strain.max(), strain.min()] == pytest.approx([0.004, -0.004], abs=8e-5)


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        *((kind, Fault.DROP) for kind in (Kind.LABJACK, Kind.SCPI, Kind.SCPI_SERIAL)),
        *((kind, Fault.TRICKLE) for kind in (Kind.SCPI, Kind.SCPI_SERIAL)),
    ],
)
def test_a_pulled_cable_or_a_trickle_ends_the_read(tmp_path, kind, fault):
    async def work(rig):
        try:
            await rig.open()
        finally:
            await rig.close()

    with served(kind, make_program(tmp_path, CYCLE), "0.2 s", patience="0 s") as (
        station,
        settings,
    ):
        station.line.inject(fault)
        with pytest.raises(RigError, match="link is lost"):
            asyncio.run(work(settings.create(MOUNTED)))


def test_an_independent_modbus_client_understands_the_labjack(tmp_path):
    with (
        served(Kind.LABJACK, make_program(tmp_path, CYCLE)) as (station, _),
        ModbusTcpClient("127.0.0.1", port=station.place, timeout=30) as client,
    ):
        float32 = client.DATATYPE.FLOAT32

        def read(address):
            registers = client.read_holding_registers(address, count=2).registers
            return client.convert_from_registers(registers, float32)

        assert read(60000) == 7
        assert not client.write_registers(
            30000, client.convert_to_registers(1.0, float32)
        ).isError()
        wait_for(lambda: abs(read(0) - 1) < 0.01)
        assert client.read_holding_registers(12345, count=1).exception_code == 2


def test_when_the_host_is_killed_the_watchdog_opens_the_interlock(tmp_path):
    path = write_program(tmp_path, sine_step(amplitude="0.4 %", frequency="0.01 Hz"))
    script = (
        "import asyncio, os, sys, numpy\n"
        "from rigctl.rigs.settings import load_rig\n"
        "async def work(rig):\n"
        "    await rig.open(); await rig.engage(1, 0.0); await rig.exchange(numpy.full(1, 1e-3))\n"
        "    os.kill(os.getpid(), 9)\n"
        "asyncio.run(work(load_rig('rig.toml').create(None)))"
    )
    command = f"serve labjack --program {path.name} --write-rig rig.toml --truth truth.csv --json"
    arguments = [sys.executable, "-m", "rigsim", *command.split()]
    with subprocess.Popen(arguments, cwd=tmp_path, stdout=subprocess.PIPE) as server:
        try:
            assert json.loads(server.stdout.readline())["rig"] == "rig.toml"
            host = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=False)
            time.sleep(2)  # At least so long; the machine catches up with the clock.
        finally:
            server.send_signal(signal.SIGINT)
    assert (host.returncode, server.returncode) == (-signal.SIGKILL, 0)
    truth = np.genfromtxt(tmp_path / "truth.csv", delimiter=",", names=True)
    assert truth.dtype.names == ("time_s", "strain", "stress_MPa")
    assert np.diff(truth["time_s"]) == pytest.approx(1e-3)
    assert truth["stress_MPa"].max() > 150
    assert abs(truth["stress_MPa"][-1]) < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--write-rig program.toml", "rigsim did not write it"),
        ("--write-rig r.toml --truth material.toml", "rigsim did not write it"),
        ("--write-rig r.toml --truth r.toml", "a name each"),
        ("--write-rig nowhere/r.toml", "there is no folder"),
        ("--write-rig r.toml --fault slipp@2", "did you mean 'slip'"),
        ("--write-rig r.toml --fault slip@soon", "time in seconds"),
        ("--write-rig r.toml --latency nan", "milliseconds from 0"),
        ("--write-rig r.toml --latency 200 --jitter 200", "too slow to serve"),
    ],
)
def test_bad_arguments_are_refused_and_no_file_is_lost(
    monkeypatch, capsys, tmp_path, arguments, message
):
    write_program(tmp_path, CYCLE)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", f"- serve labjack --program program.toml {arguments}".split())
    with pytest.raises(SystemExit, match="2"):
        main()
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
