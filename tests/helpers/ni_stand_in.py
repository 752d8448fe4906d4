"""An NI device on a bench, with the classes and signatures of the real package."""

from collections import deque
from types import MethodType
from unittest.mock import NonCallableMock, create_autospec

import nidaqmx
import numpy as np
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.system import watchdog
from nidaqmx.task import OutStream, Task, Timing, collections, triggering

PARTS = {
    "ai_channels": collections.AIChannelCollection,
    "ao_channels": collections.AOChannelCollection,
    "do_channels": collections.DOChannelCollection,
    "timing": Timing,
    "out_stream": OutStream,
    "triggers": triggering.Triggers,
}


def specified(kind):
    """As `create_autospec`, but it mocks a method only when that is used. There are hundreds."""

    class Instance(NonCallableMock):
        def _get_child_mock(self, name, **_):
            member = getattr(kind, name)
            return (
                create_autospec(MethodType(member, self)) if callable(member) else NonCallableMock()
            )

    return Instance(spec_set=kind)


class Card:
    """A sample clock of 1 kHz that stops when the output's buffer is empty."""

    underflow = DAQmxErrors.GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES
    no_route = ()
    """The signals that cannot reach the inputs."""

    def __init__(self, monkeypatch, clock, bench):
        self.clock, self.bench, self.tasks = clock, bench, []
        self.queued, self.taken = deque(), deque()
        self.next_tick, self.starved, self.listening, self.starts = None, False, False, 0
        self.dog = create_autospec(watchdog.WatchdogTask, spec_set=True)
        self.dog.return_value.expired = False
        monkeypatch.setattr(nidaqmx, "Task", self.task)
        monkeypatch.setattr(watchdog, "WatchdogTask", self.dog)

    def task(self):
        task = specified(Task)
        for name, kind in PARTS.items():
            setattr(task, name, specified(kind))
        task.triggers.start_trigger = specified(triggering.StartTrigger)
        for name in ("start", "stop", "write", "read"):
            action = getattr(self, name)
            getattr(task, name).side_effect = lambda *a, action=action, **_: action(task, *a)
        self.tasks.append(task)
        return task

    def tick(self):
        while self.next_tick is not None and self.next_tick <= self.clock.now + 1e-9:
            if not self.queued:
                self.next_tick, self.starved = None, True
                return
            self.bench.run_until(self.next_tick)
            self.taken.append(self.bench.volts())
            self.bench.put_out(self.queued.popleft(), bits=16)
            self.next_tick += 1e-3

    def start(self, task):
        if task.ai_channels.add_ai_voltage_chan.called:
            trigger = task.triggers.start_trigger.cfg_dig_edge_start_trig
            calls = task.timing.cfg_samp_clk_timing.call_args, trigger.call_args
            if any(signal in call.args for call in calls if call for signal in self.no_route):
                code = DAQmxErrors.ROUTE_NOT_SUPPORTED_BY_HW_ROUTING
                raise nidaqmx.DaqError("Specified route cannot be satisfied.", code)
            self.listening = True
        else:
            assert self.listening
            self.next_tick, self.starts = self.clock.now, self.starts + 1

    def stop(self, task):
        self.tick()
        if task.ai_channels.add_ai_voltage_chan.called:
            self.listening, self.taken = False, deque()
        else:
            self.next_tick, self.starved, self.queued = None, False, deque()

    def write(self, task, data):
        self.tick()
        if task.do_channels.add_do_chan.called:
            self.bench.interlock_closed = data
        elif not task.timing.cfg_samp_clk_timing.called:
            self.bench.put_out(data, bits=16)
        elif self.starved:
            raise nidaqmx.DaqWriteError("The generation has stopped.", self.underflow, 0)
        else:
            self.queued.extend(data)
            assert len(self.queued) <= task.out_stream.output_buf_size

    def read(self, task, count=None):
        if count is None:
            return self.bench.volts()
        while len(self.taken) < count:
            self.clock.now = self.next_tick
            self.tick()
        return np.transpose([self.taken.popleft() for _ in range(count)]).tolist()
