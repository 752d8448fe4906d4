"""The NI driver against a stand-in whose classes and signatures are the real package's."""

import asyncio

import nidaqmx
import numpy as np
import pytest
from nidaqmx import constants
from nidaqmx.error_codes import DAQmxErrors
from nidaqmx.system import watchdog

from helpers import masing
from helpers.bench import KF, NESTED, SCALES, make_program, nested_step, sine_step
from helpers.ni_stand_in import Card
from helpers.wiring import ANALOG, MOUNTED, Lab, true_peaks
from rigctl.errors import RigError
from rigctl.rigs.settings import rig_from_document


@pytest.fixture
def lab(monkeypatch, tmp_path):
    def make(step):
        lab = Lab(monkeypatch, "labjack", make_program(tmp_path, step))
        for key in ("host", "port"):
            del lab.document[key]
        lab.document |= {"driver": "nidaqmx", "device": "Dev1", "period": "1 ms"}
        lab.document["wiring"] = {"interlock": "port0/line0"}
        lab.card = Card(monkeypatch, lab.clock, lab.bench)
        return lab

    return make


def test_neuber_control_through_the_buffers(lab, tmp_path):
    lab = lab(nested_step("neuber", frequency="2 Hz"))
    assert lab.run(tmp_path).summary.outcome == "completed"
    levels = NESTED * SCALES["neuber"]
    errors = masing.nominal_errors(levels, *true_peaks(lab.truth, 14), KF)
    assert np.abs(errors).max() < 0.01 * np.ptp(levels)

    _, inputs, output, interlock = lab.card.tasks  # The first looked at the specimen.
    assert inputs.timing.cfg_samp_clk_timing.call_args.args == (1000, "/Dev1/ao/SampleClock")
    assert output.out_stream.regen_mode == constants.RegenerationMode.DONT_ALLOW_REGENERATION
    assert [call.args for call in interlock.write.call_args_list] == [(True,), (False,)]
    dog = lab.card.dog.return_value
    dog.cfg_watchdog_do_expir_states.assert_called_once_with(
        [watchdog.DOExpirationState("Dev1/port0/line0", constants.Level.LOW)]
    )
    assert dog.reset_timer.call_count == inputs.read.call_count - 4  # before it is armed
    assert all(task.close.call_count == 1 for task in (*lab.card.tasks, dog))


@pytest.mark.parametrize(
    "code", [code for code in DAQmxErrors if code.name.startswith("GEN_STOPPED_TO_PREVENT")]
)
def test_a_stall_empties_the_buffer_and_the_test_waits(lab, tmp_path, code):
    lab = lab(sine_step(amplitude="0.5 %", frequency="2 Hz", cycles=2))
    lab.card.underflow = code
    stalls = [1.6]

    def stall():
        if stalls and lab.clock.now > stalls[0]:
            lab.clock.sleep(0.2 * bool(stalls.pop()))

    lab.card.dog.return_value.reset_timer.side_effect = stall
    assert lab.run(tmp_path).summary.outcome == "completed"
    assert lab.card.starts == 3  # The first proves the clocks.
    assert true_peaks(lab.truth, 4)[0] == pytest.approx([0.005, -0.005] * 2, abs=1e-4)


def test_inputs_that_cannot_take_the_outputs_clock_start_with_it(lab):
    lab = lab(sine_step())
    lab.card.no_route, device = ["/Dev1/ao/SampleClock"], lab.settings.create(MOUNTED).device
    device.connect()
    device.arm(0.0)
    trigger = lab.card.tasks[0].triggers.start_trigger.cfg_dig_edge_start_trig
    trigger.assert_called_once_with("/Dev1/ao/StartTrigger")
    assert [device.play([1.0] * 10) for _ in range(8)][-1][-1, 1] == pytest.approx(1, abs=0.01)


def test_the_interlock_stays_open_until_the_clocks_are_proven(lab):
    lab = lab(sine_step())
    lab.card.no_route = ["/Dev1/ao/SampleClock", "/Dev1/ao/StartTrigger"]
    lab.bench.interlock_closed, device = False, lab.settings.create(MOUNTED).device
    device.connect()
    with pytest.raises(RigError, match="route cannot be satisfied"):
        device.arm(0.0)
    assert not lab.bench.interlock_closed


def test_a_missing_driver_is_a_rig_error(monkeypatch):
    def task():
        raise nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(nidaqmx, "Task", task)
    rig = rig_from_document(ANALOG | {"driver": "nidaqmx", "device": "Dev1"}, "-").create(MOUNTED)
    with pytest.raises(RigError, match="Dev1: Could not find"):
        asyncio.run(rig.open())
    asyncio.run(rig.make_safe(separated=False))
    asyncio.run(rig.close())
