"""The virtual machine behind a real protocol, served from a thread."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from rigctl.rigs.settings import rig_from_document
from rigsim.emulators.server import Server
from rigsim.emulators.station import Station
from rigsim.faults import Kind

PATIENT = {  # So that a loaded computer trips nothing.
    Kind.LABJACK: {"watchdog": "60 s"},
    Kind.MODBUS_RTU: {"watchdog": {"time": "30 s", "writes": [[32, 30000]]}},
    Kind.INSTRON: {"probe": False, "gap": "2 ms"},
}


@contextmanager
def served(kind, program, timeout="10 s", **keys):
    station, place, stop = Station(kind, program), Future(), threading.Event()
    station.rows = []
    station.bench.on_truth = station.rows.append
    work = Server(station).run(place.set_result, stop.is_set)
    thread = threading.Thread(target=asyncio.run, args=(work,))
    thread.start()
    try:
        station.place = place.result(60)
        document = station.rig_document(station.place) | PATIENT.get(kind, {})
        yield station, rig_from_document(document | {"timeout": timeout} | keys, "test")
    finally:
        stop.set()
        thread.join()
