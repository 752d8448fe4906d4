import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from helpers.bench import STEEL, simulator, sine_step
from rigctl.checks.check import check
from rigctl.jobs.convert import block_drive, sampled
from rigctl.program.load import program_from_resolved
from rigctl.rigs.protocol import Channel, Input

S_N = {"control": "load", "wave": "sine", "max": "8 kN", "ratio": -0.5, "frequency": "5 Hz"}
CHECK = {"control": "stress", "wave": "modulus-check", "amplitude": "80 MPa", "frequency": "1 Hz"}
PULL = {"control": "stroke", "wave": "tension", "to": "3 mm", "rate": "1 mm/min"}
WAIT = {"control": "load", "wave": "wait", "input": "heat", "target": "650 degC", "within": "2 K"}
FULL = {"material": STEEL, "specimen": {"diameter": "6 mm", "gauge_length": "14 mm"}}
HOT = {"inputs": (Input("heat", "degC", high=700),)}


def program(*steps, **tables):
    document = {"name": "P", "specimen": {"diameter": "6 mm"}, "step": list(steps)}
    return program_from_resolved(document | tables, {})


def checked(*steps, rig=None, **tables):
    capabilities = replace(
        simulator().capabilities(), **({"channels": frozenset(Channel)} | (rig or {}))
    )
    return check(program(*steps, **tables), capabilities, math.inf)


def only(channel):
    return {"channels": frozenset([channel])}


def test_an_s_n_test_needs_neither_material_nor_extensometer():
    step = S_N | {"repeat": "until failure", "runout": 1e6}
    result = checked(step, rig=only(Channel.LOAD) | {"extensometer": False})
    assert (result.problems, result.warnings) == ([], [])
    span = result.span(Channel.LOAD)
    assert (span.low, span.high, result.duration_s) == pytest.approx((-4000, 8000, 2e5))
    assert result.rate(Channel.LOAD) == pytest.approx(2 * math.pi * 5 * 6000)
    assert result.expectation(1) == "Expect load from -4 to 8 kN (-141.5 to 282.9 MPa)."


def test_the_total_runout_leaves_out_the_modulus_check_and_counts_dwells_in_time():
    last = sine_step(dwell_max="2 s", repeat="until failure")
    result = checked(CHECK, sine_step(repeat=40), last, failure={"runout_cycles": 100}, **FULL)
    assert result.duration_s == pytest.approx(3.5 + 40 * 0.1 + 60 * 2.1)


def test_every_sample_takes_disk():
    plain, full = (
        checked(S_N | {"repeat": 10**5}, record={"every_sample": s}) for s in (False, True)
    )
    assert full.disk_bytes - plain.disk_bytes > 2e4 * 1000 * 8


@pytest.mark.parametrize(
    ("steps", "keys", "message"),
    [
        ([S_N], {"limits": {"load_compression": "3 kN"}}, "-4 kN, and its limit in compression"),
        ([S_N], {"limits": {"load": "8 kN"}}, "8 kN, and its limit is 8 kN"),
        ([S_N], {"limits": {"strain": "1 %"}}, "could never trip"),
        ([S_N], {"rig": only(Channel.STRAIN)}, "give specimen.gauge_length"),
        ([PULL], {"rig": only(Channel.LOAD)}, "in stroke control"),
        ([PULL | {"to": "60 mm"}], {}, "stroke would reach 60 mm"),
        ([PULL | {"rate": "10 m/s"}], {}, "the rate is"),
        ([CHECK | {"amplitude": "300 MPa"}], FULL, "must be elastic"),
        ([CHECK], FULL | {"rig": {"extensometer": False}}, "needs an extensometer"),
        ([WAIT], {}, "no input 'heat'"),
        ([WAIT | {"input": "haet"}], {"rig": HOT}, "did you mean 'heat'"),
        ([WAIT | {"target": "699 degC"}], {"rig": HOT}, "697 to 701 degC"),
        ([WAIT | {"target": "6 kN", "within": "1 N"}], {"rig": HOT}, "cannot be converted"),
        ([S_N], {"rig": HOT, "limits": {"inputs": {"heat": {"high": 9}}}}, "no unit"),
    ],
)
def test_what_cannot_be_done_is_refused(steps, keys, message):
    assert message in "\n".join(checked(*steps, **keys).problems)


@pytest.mark.parametrize(
    ("steps", "keys", "message"),
    [
        ([sine_step("stroke", "0.1 mm")], {}, "give limits.load"),
        ([S_N | {"max": "80 kN"}], {}, "few metals can carry 2,829 MPa"),
        ([S_N], {"limits": {"load": "8.02 kN"}}, "so near its limit"),
        ([S_N], {"limits": {"load": "500 kN"}}, "wider than the rig's"),
        ([S_N | {"dwell_max": "5 s"}], {}, "creep of each dwell is not measured"),
        ([S_N], {"rig": {"address": "a frame"}}, "the extensometer will not be read"),
        ([CHECK | {"amplitude": "1 MPa"}], FULL, "barely above"),
        ([CHECK | {"amplitude": "220 MPa"}], FULL, "will read 10 % low"),
        ([S_N | {"frequency": "80 Hz"}], {}, "a cycle has only 12 commands"),
        ([PULL], {}, "neither modulus nor yield"),
        ([PULL], FULL | {"limits": {"load": "10 kN"}}, "about 17 kN"),
        ([S_N, PULL], {"rig": only(Channel.LOAD)}, "step 2, which needs stroke control"),
    ],
)
def test_what_may_disappoint_is_a_warning(steps, keys, message):
    result = checked(*steps, **keys)
    assert result.ok
    assert message in "\n".join(result.warnings)


def test_drive_files_of_load_and_of_stroke_with_a_dwell():
    assert block_drive(program(S_N), None).levels == pytest.approx([8, -4])
    drive = block_drive(program(sine_step("stroke", "0.2 mm", dwell_max="1 s")), None)
    samples, rate = sampled(drive, 100)
    assert (drive.unit, np.count_nonzero(samples == 0.2) / rate) == ("mm", 1.01)


def test_a_viscous_metal_is_expected_to_peak_above_its_curve():
    """In steady flow the overstress is 15 MPa / ln 10 * asinh(plastic strain rate / 1e-6 /s)."""
    curve = {"modulus": "160 GPa", "cyclic": {"K": "900 MPa", "n": 0.17}}
    viscous = {"viscosity": {"stress_per_decade": "15 MPa", "rate": "1e-6 /s"}}
    ramp = {"control": "strain", "wave": "triangle", "amplitude": "1 %", "rate": "0.5 %/s"}
    tables = FULL | {"material": STEEL | curve | viscous}
    over = 15 / math.log(10) * math.asinh(0.005 / 1e-6)
    stress = brentq(lambda s: (s + over) / 160e3 + (s / 900) ** (1 / 0.17) - 0.01, 0, 900) + over
    assert checked(ramp, **tables).span(Channel.LOAD).high / (9 * math.pi) == pytest.approx(
        stress, rel=0.01
    )
    limit = {"stress": f"{stress - over / 2} MPa"}
    assert "load would reach" in checked(ramp, limits=limit, **tables).problems[0]
