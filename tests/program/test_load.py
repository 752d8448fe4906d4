import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from helpers.bench import make_program, sine_step, write_program
from rigctl.errors import InputError
from rigctl.program.load import load_program, program_from_resolved
from rigctl.program.parameters import evaluate
from rigctl.program.steps import WAVES

SINE = {"wave": "sine", "amplitude": 100}
STRAIN = {"control": "strain", "unit": None}
SUM = {"wave": "sum", "frequency": None}


def nested(depth):
    return {"wave": "sequence", "part": [nested(depth - 1)]} if depth else SINE


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (SINE | {"unit": None}, ["step[1].amplitude", "no unit", '"100 MPa"']),
        (SINE | {"unit": "kN"}, ["step[1].unit", "a stress"]),
        (SINE | {"amplitude": "1 %"}, ["amplitude", "a stress"]),
        (SINE | {"amplitude": "300 GPa"}, ["amplitude", "beyond any metal"]),
        (SINE | {"amplitude": float("nan")}, ["amplitude", "finite"]),
        (SINE | {"amplitude": -5}, ["amplitude", "greater than zero"]),
        (SINE | STRAIN | {"amplitude": 0.2}, ["amplitude", "percent"]),
        (SINE | STRAIN | {"amplitude": 0.01, "mean": -1}, ["mean", "percent"]),
        ({"wave": "peaks", "peaks": [0.01, -0.5], **STRAIN}, ["peaks", "percent"]),
        ({"wave": "peaks", "peaks": [1, float("inf")]}, ["peaks", "entry 2"]),
        ({"wave": "peaks", "peaks": [250, -50], "unit": None}, ["peaks", 'unit = "MPa"']),
        ({"wave": "peaks", "peaks": []}, ["peaks", "empty"]),
        ({"wave": "peaks", "peaks": [5, 5], "repeat": "until failure"}, ["never reverses"]),
        ({"wave": "peaks", "peaks": [5, -5], "omit": 20}, ["omit", "no reversal"]),
        ({"wave": "peaks", "peaks": [5, -5], "cycles": 3}, ["cycles", "does not apply"]),
        ({"wave": "sine", "amplitdue": 1}, ["step[1].amplitdue", "'amplitude'"]),
        ({"wave": "sine"}, ["amplitude", "missing"]),
        (SINE | {"wave": "sinus"}, ["step[1].wave", "'sine'"]),
        (SINE | {"control": None}, ["step[1].control", "strain, stress, neuber"]),
        (SINE | {"max": 5, "min": 0}, ["max", "or else amplitude"]),
        (SINE | {"frequency": "0 Hz"}, ["frequency", "greater than zero"]),
        (SINE | {"frequency": 5}, ["frequency", '"5 Hz"']),
        (SINE | {"frequency": None}, ["frequency", "missing"]),
        (SINE | {"rate": "5 MPa/s"}, ["rate", "remove one"]),
        (SINE | STRAIN | {"amplitude": 0.01, "frequency": None, "rate": "1 Hz"}, ["rate", "%/s"]),
        (SINE | {"cycles": 2.5}, ["cycles", "whole number"]),
        (SINE | {"cycles": True}, ["cycles", "whole number"]),
        (SINE | {"repeat": 0}, ["repeat", "from 1"]),
        (SINE | {"repeat": "forever"}, ["repeat", "until failure"]),
        (SINE | {"repeat": 10**9, "cycles": 10**9}, ["reversals"]),
        (SINE | {"runout": 10}, ["runout", "until failure"]),
        (SINE | {"kf": 2}, ["kf", "neuber"]),
        (SINE | {"control": "neuber"}, ["kf", "missing"]),
        (SINE | {"control": "neuber", "kf": 0.5}, ["kf", "1"]),
        (SINE | {"control": "neuber", "kf": 2, "line_slope": 1}, ["line_slope", "sliding-line"]),
        (nested(9), ["nest 8 deep"]),
        ({"wave": "sequence", "part": [SINE | {"repeat": "until failure"}]}, ["part[1]", "step"]),
        ({"wave": "spectrum", "amplitudes": [9, 5], "exceedances": [9, 1]}, ["cumulative"]),
        (
            {"wave": "spectrum", "amplitudes": [9], "exceedances": [1e9], "order": "random"},
            ["order", "limit"],
        ),
        (
            SUM | {"component": [{"amplitude": 1, "frequency": f"{f} Hz"} for f in (1, np.pi)]},
            ["component", "does not repeat"],
        ),
        (
            SUM
            | {"component": [{"amplitude": 1, "frequency": "1 Hz", "phase": p} for p in (0, 180)]},
            ["component", "cancel"],
        ),
    ],
)
def test_a_bad_step_is_refused_with_file_key_and_remedy(step, keys, words):
    with pytest.raises(InputError) as refusal:
        step(**keys)
    for word in ["program.toml", *words]:
        assert word in str(refusal.value)


def test_a_step_can_follow_until_failure_only_with_a_runout(tmp_path):
    endless = sine_step(repeat="until failure")
    with pytest.raises(InputError, match=r"step\[2\].*never be reached.*runout"):
        make_program(tmp_path, endless, sine_step())
    assert make_program(tmp_path, endless | {"runout": 5}, sine_step()).steps[0].blocks == 5


_VALUES = st.sampled_from(
    [
        0,
        -1,
        3,
        0.004,
        10**400,
        1e308,
        float("nan"),
        True,
        "",
        "5 MPa",
        "2 Hz",
        "1 s",
        "= 1/0",
        [],
        [1, 2],
        [[1]],
        ["1 %", {}],
        {},
        {"kt": 2},
        [{}],
        [SINE],
        "sine",
        "until failure",
        "\0",
    ]
)
_VALID = {
    "amplitude": 9,
    "frequency": "1 Hz",
    "to": 1,
    "peaks": [1, -1],
    "rms": 1,
    "cycles": 30,
    "amplitudes": [2, 1],
    "exceedances": [1, 5],
    "part": [SINE],
    "component": [{"amplitude": 1, "frequency": "1 Hz"}],
    "file": "absent.csv",
}


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(list(WAVES)), st.data())
def test_any_value_of_any_key_plays_or_is_refused(step, wave, data):
    keys = list(WAVES[wave].model_fields)
    table = {"wave": wave, "frequency": None} | {k: v for k, v in _VALID.items() if k in keys}
    table |= {"duration": "1 s"} if wave == "hold" else {}
    with suppress(InputError):
        block = step(**table | {data.draw(st.sampled_from(keys)): data.draw(_VALUES)}).block
        segments = block.take(0, min(block.size, 100))
        assert np.isfinite(segments["level"]).all()
        assert (segments["duration"] + segments["rate"] > 0).all()


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("10 ksi + x / 2", "20 ksi"),
        ("-(x - 1000 psi) * 2", "-38 ksi"),
        ("50 % * x", "10 ksi"),
        ("x / 5 ksi", 4),
        ("1e-2 * n", 0.4),
        ("0.1 + 0.2", 0.3),
        ("10 Hz / n", "0.25 Hz"),
        ("x > 100 MPa", True),
        ("word == '1 a'", True),
    ],
)
def test_formulas(formula, value):
    assert evaluate(formula, {"x": "20 ksi", "n": 40, "word": "1 a"}) == value


@pytest.mark.parametrize(
    "formula",
    ["x + 1", "x * x", "1 / x", "x + 1 mm", "2 ** 3", "abs(x)", "x.a", "y", "1/0", "(", ""],
)
def test_a_formula_is_arithmetic_with_consistent_units_and_no_more(formula):
    with pytest.raises(ValueError, match=r"unit|formula|parameter|zero|cannot read"):
        evaluate(formula, {"x": "20 ksi"})


@given(st.text("x12.e+-*/() %ksiMPa'<=,\\", max_size=12))
def test_any_formula_has_a_value_or_is_refused(formula):
    with suppress(ValueError):
        assert isinstance(evaluate(formula, {"x": "20 ksi"}), str | int | float)


@pytest.fixture
def with_parameters(tmp_path):
    parameters = {"x": "1 %", "half": "= x / 2", "load": "5 kN"}
    return write_program(tmp_path, sine_step(amplitude="= half"), parameters=parameters)


def test_set_changes_parameters_and_plain_keys(with_parameters):
    changes = {
        "x": "0.004",
        "step.1.repeat": "1e3",
        "step[1].mean": "0.1 %",
        "limits.load": "= 2 * load",
        "life.mean_stress": "morrow",
        "material": "Man-Ten",
        "material.cyclic.n": "0.2",
    }
    program = load_program(with_parameters, changes)
    assert program.steps[0].block.take(0, 2)["level"] == pytest.approx([0.003, -0.001])
    assert (program.steps[0].blocks, program.limits.load) == (1000, 10_000)
    assert program.life.mean_stress == ("morrow",)
    assert (program.material.name, program.material.cyclic.n) == ("Man-Ten", 0.2)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("x", "0.3", "percent"),  # Halved, it would pass for a strain of 15 %.
        ("load", "7", "no unit"),
        ("load", "7 MPa", "cannot be converted"),
        ("laod", "7 kN", "'load'"),
        ("step.2.cycles", "1", "from 1 to 1"),
        ("step.1.cycels", "1", "'cycles'"),
        ("name.first", "1", "one value"),
    ],
)
def test_a_bad_setting_is_refused(with_parameters, name, value, words):
    with pytest.raises(InputError, match=words):
        load_program(with_parameters, {name: value})


@pytest.fixture
def history(tmp_path):
    (tmp_path / "h.csv").write_text("time,Stress (ksi),raw\n0,0,0\n1,5,1\n2,9,2\n3,9,-4\n4,-3,1\n")
    return {"wave": "file", "file": "h.csv"}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"column": "raw", "scale": 10}, [0, 20, -40, 10]),
        ({"column": 3, "scale": "-1 GPa", "unit": None}, [0, -2000, 4000, -1000]),
        ({"column": "raw", "scale": 0.001, **STRAIN}, [0, 0.002, -0.004, 0.001]),
        ({"column": "stress", "unit": None}, [0, 62.0528, -20.6843]),
    ],
)
def test_a_file_gives_its_scaled_turning_points(block, history, keys, expected):
    assert block(**history, **keys)["level"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"column": "raw", "scale": 0.1, **STRAIN}, "percent"),
        ({"column": "raw", "unit": None}, "no unit"),
        ({"column": "stress"}, "the file says 'ksi'"),
        ({"column": "force"}, r"step\[1\].column"),
        ({"file": "absent.csv"}, r"step\[1\].file.*absent.csv"),
    ],
)
def test_a_bad_history_is_refused(step, history, keys, words):
    with pytest.raises(InputError, match=words):
        step(**history | keys)


def test_a_path_that_is_set_is_relative_to_the_shell(tmp_path, monkeypatch):
    (tmp_path / "mine.txt").write_text("999\n-333\n")
    monkeypatch.chdir(tmp_path)
    program = load_program("keyhole/transmission", {"history": "mine.txt", "load": "30 kN"})
    assert program.steps[0].block.take(0, 2)["level"] == pytest.approx([336, -112])


def test_a_resolved_program_needs_no_file(tmp_path, history):
    table = history | {"control": "stress", "column": "stress", "frequency": "1 Hz"}
    program = make_program(tmp_path, sine_step(taper=2), table, failure={"load_drop": "20 %"})
    document, arrays = program.resolved()
    for file in tmp_path.iterdir():
        file.unlink()
    again = program_from_resolved(json.loads(json.dumps(document)), arrays)
    assert (again.material, again.failure) == (program.material, program.failure)
    for ours, theirs in zip(again.steps, program.steps, strict=True):
        assert np.array_equal(ours.block.take(0, 9), theirs.block.take(0, 9))


REFERENCE = (Path(__file__).parents[2] / "docs" / "programs.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(.*?)```", REFERENCE, re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_the_examples_of_the_reference_load(tmp_path, example):
    head = "" if "[specimen]" in example else EXAMPLES[0].partition("[[step]]")[0]
    (tmp_path / "example.toml").write_text(head + example)
    assert len(load_program(tmp_path / "example.toml").steps) == example.count("[[step]]")


def test_the_reference_names_every_wave_and_key():
    names = {*WAVES, *(key for schema in WAVES.values() for key in schema.model_fields)}
    assert {name for name in names if f"`{name}`" not in REFERENCE} == set()
