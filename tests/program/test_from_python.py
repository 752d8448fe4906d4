from pathlib import Path

import numpy as np
import pint
import pytest

import rigctl
from helpers.bench import NESTED, STEEL, after, meddled, nested_step, write_program
from rigctl.control.console import Console


def program(**keys):
    step = nested_step("stress") | {"peaks": NESTED * 450} | keys
    specimen = {"diameter": "6 mm", "gauge_length": "14 mm"}
    return {"material": STEEL, "specimen": specimen, "life": {"mean_stress": "swt"}, "step": [step]}


def test_a_dict_predicts_as_its_file_does_and_is_left_as_it_was(tmp_path):
    given = program(repeat=np.int64(2), omit=None)
    from_file = rigctl.predict(write_program(tmp_path, nested_step("stress")))
    assert rigctl.predict(given, {"step.1.repeat": np.int64(3)}) == from_file
    assert isinstance(given["step"][0]["peaks"], np.ndarray)
    assert given["step"][0]["repeat"] == 2


def test_its_run_resumes_without_the_script(tmp_path, cli):
    console = Console()
    rig = meddled(after(1.0, lambda _: console.stop("the test")))
    stopped = rigctl.run(program(), rig, tmp_path / "run", console=console)
    assert 0 < stopped.summary.reversals < NESTED.size
    assert cli("resume", tmp_path / "run", "--json").json["outcome"] == "completed"
    assert rigctl.open_run(tmp_path / "run").points()["target"] == pytest.approx(NESTED * 450)


def test_its_files_are_relative_to_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("h.txt", NESTED * 450)
    from_file = program(wave="file", peaks=None, file=Path("h.txt"))
    assert rigctl.predict(from_file) == rigctl.predict(program())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"peaks": np.array([100, np.nan])}, r"step\[1\].peaks: entry 2"),
        ({"peaks": np.ma.array([100, 5], mask=[0, 1])}, "entry 2"),
        ({"peaks": np.array([1j, 2])}, "cannot hold a complex"),
        ({"peaks": np.array([True, False])}, "entry 1"),
        ({"peaks": np.ones((3, 2))}, "several dimensions"),
        ({"peaks": np.empty(0)}, "empty"),
        ({"peaks": pint.Quantity(np.ones(2), "ksi")}, "as text"),
        ({"peaks": len}, "cannot hold"),
        ({"unit": None}, "has no unit"),
        ({"frequncy": 1}, "did you mean 'frequency'"),
        ({1: 2}, "must be text"),
    ],
)
def test_a_bad_one_is_refused_before_anything_is_made(tmp_path, keys, words):
    given = program()
    given["step"][0] |= keys
    with pytest.raises(rigctl.InputError, match=words):
        rigctl.run(given, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
