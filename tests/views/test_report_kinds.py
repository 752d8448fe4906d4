"""The report of each kind of test, on records whose results are known in closed form."""

import re

import numpy as np
import pytest
import tomli_w

import rigctl
from helpers.bench import STEEL, make_program, nested_step, sine_step
from helpers.pages import report, written
from helpers.tips import MODULUS, tips, without
from rigctl.program.load import load_program
from rigctl.program.wave import Control
from rigctl.record.writer import now
from rigctl.rows import POINT, TRACE, Event, MethodLife, Outcome, Trace, input_rows, unmeasured
from rigctl.views.measures import SI
from rigctl.views.report import headline, tables
from rigctl.views.report.digest import Digest
from rigctl.views.report.dwells import dwells_figure
from rigctl.views.report.sheet import Sheet
from rigctl.views.report.time_figures import inputs_figure
from rigctl.views.terminal import summary_document, summary_lines

FOREVER = {"repeat": "until failure"}
SEPARATED = {"outcome": Outcome.FAILED, "cause": "the specimen separated"}


def is_whole(page):
    return not re.search(r"\b(nan|inf|None\.)", page.text + " ".join(page.figures.values()))


def test_an_s_n_test_with_no_extensometer_and_no_material(tmp_path):
    step = {"control": "load", "wave": "sine", "max": "12 kN", "ratio": 0.1, "frequency": "2 Hz"}
    document = {"name": "S-N", "specimen": {"area": "30 mm^2"}, "step": [step | FOREVER]}
    document["details"] = {"operator": "<K>", "batch": "7"}
    (tmp_path / "p.toml").write_text(tomli_w.dumps(document))
    points = without(tips(500, Control.STRESS, (0.002, 0.0002), (400, 40)), "strain", "stiffness")
    heat = input_rows(["temperature"], np.column_stack([np.arange(500), np.full(500, 650)]))
    record = written(
        tmp_path,
        points,
        [Event(100.0, now(), "amendment", "runout 1e6 -> 1e7, by the terminal")],
        load_program(tmp_path / "p.toml"),
        {"inputs": heat},
        {"inputs": {"temperature": "degC"}},
        observed_blocks=500,
        **SEPARATED,
    )
    page = report(record, tmp_path)
    assert is_whole(page)
    assert set(page.figures) == {"peaks", "criterion", "modulus", "control-error", "inputs"}
    assert all(label in page.figures["peaks"] for label in ("Load (kN)", "Stroke (mm)", "Amended"))
    assert "temperature (degC)" in page.figures["inputs"]
    for words in (
        "the program names no material",
        "<K>",
        "Amended once",
        "runout 1e6 -> 1e7",
        "12 kN",
        "the test runs at 1 Hz, short of the 2 Hz programmed",
    ):
        assert words in page.text
    assert "Observed    500 cycles" in summary_lines(record)


def test_load_drops_are_chosen_again_and_the_criterion_is_plotted(tmp_path, cli):
    left = np.minimum(1, 1 - (np.arange(1, 1054) - 1000) / 100)  # 1 % a cycle after 1,000
    points = tips(left.size, Control.STRAIN, (0.01, -0.01), (500 * left, -500), MODULUS * left**0.5)
    program = make_program(tmp_path, sine_step(**FOREVER), failure={"load_drop": ["10 %", "50 %"]})
    ended = {"outcome": Outcome.FAILED, "cause": "the tensile load fell by 50% of its stable value"}
    record = written(tmp_path, points, program=program, observed_blocks=1053, **ended)
    result = cli(
        "report", record.folder, "--load-drop", "15 %, 20%", "--load-drop", "0.9", "--json"
    )
    drops = {row["drop"]: row["cycles"] for row in result.json["load_drops"]}
    assert drops == {0.15: pytest.approx(1015, abs=3), 0.2: pytest.approx(1020, abs=3), 0.9: None}
    figure = report(record, tmp_path).figures["criterion"]
    assert re.search(r"Stable: 500 MPa.*Failed: 250 MPa.*10 %: 1,01[0-3]", figure, re.S)
    assert re.search(r"10 %: 1,01\d cycles; 50 %: 1,05\d", "".join(summary_lines(record)))
    for bad in ("25", "0 %", "100 %", "a quarter", ""):
        assert cli("report", record.folder, "--load-drop", bad).status == 2


def test_a_modulus_check_is_shown_and_not_counted(tmp_path):
    check = {"control": "stress", "wave": "modulus-check", "amplitude": "100 MPa"}
    steps = check | {"frequency": "1 Hz"}, sine_step(cycles=10), sine_step(**FOREVER)
    points = tips(45, Control.STRAIN, (0.01, -0.01), (500, -500))
    points["step"] = np.repeat([1, 2, 3], [10, 20, 60])
    program = make_program(tmp_path, *steps)
    record = written(tmp_path, points, (), program, observed_blocks=30, modulus=198e3, **SEPARATED)
    digest = Digest(record)
    tiles = {label: value for label, value, _ in headline.tiles(digest, SI)}
    shown = [tiles[label] for label in ("Total life", "Observed life", "Modulus check")]
    assert shown == ["40", "30", "198 GPa"]
    assert [(trend.cycles[0], trend.cycles[-1]) for trend in digest.trends] == [(1, 10), (11, 40)]


@pytest.mark.parametrize(
    ("observed", "ends", "words"),
    [
        (169, None, "longer than predicted"),
        (50, None, "shorter than predicted"),
        (169, (30.0, 300.0), "within the 90 % interval"),
        (20, (30.0, 300.0), "below the 90 % interval"),
    ],
)
def test_the_remark_under_the_ratio_is_about_this_test(tmp_path, observed, ends, words):
    lives = (MethodLife("swt", 1.0, 0.0, 100.0, 100.0, ends),)
    points = tips(4, Control.STRAIN, (0.01, -0.01), (500, -500))
    record = written(tmp_path, points, lives=lives, observed_blocks=observed, **SEPARATED)
    tiles = headline.tiles(Digest(record), SI)
    assert ("Observed / predicted", f"{observed / 100:.2f}", words) in tiles
    assert any("90 %: 30 to 300" in remark for *_, remark in tiles) == bool(ends)


def test_the_relaxation_of_each_dwell(tmp_path):
    points = tips(20, Control.STRAIN, (0.01, -0.01), (500, -500))
    points["time"] = np.cumsum(np.resize([61, 1], 40))
    peaks = points[::2]
    peaks["dwell"], peaks["dwell_start_strain"] = 60, 0.01
    peaks["dwell_end_stress"] = 500 - np.linspace(60, 41, 20)
    samples = unmeasured(TRACE, 124)
    samples["time"] = np.arange(124) / 2
    samples["stress"] = 500 - 60 * np.sqrt(np.clip(samples["time"] - 1, 0, 60) / 60)
    program = make_program(tmp_path, sine_step(frequency="0.5 Hz", dwell_max="60 s", cycles=20))
    traces = [Trace(0, np.append(samples, samples[-1:]))]
    traces[0].samples["time"][-1] = 62
    digest = Digest(written(tmp_path, points, (), program, {"traces": traces}))
    each, course = dwells_figure(digest, Sheet(SI)).axes
    assert each.lines[0].get_ydata() == pytest.approx(np.linspace(60, 41, 20))
    time, relaxed = course.lines[0].get_xydata().T
    assert relaxed == pytest.approx(60 * np.sqrt(time / 60), abs=1e-3)
    assert tables.dwells(digest, SI)[1] == ["Step 1, at the peak", "60 s", "51 MPa"]


def test_the_report_of_a_creep_fatigue_test_has_the_materials_modulus(tmp_path):
    settings = {"dwell": "60 s", "step.1.runout": 3}
    digest = Digest(rigctl.run("creep-fatigue", out=tmp_path / "run", settings=settings))
    (loop,) = digest.half_lives
    assert (loop.peak_modulus, loop.valley_modulus) == pytest.approx((160e3, 160e3), rel=0.01)
    assert np.isnan(digest.tension.ultimate_strength)


def test_a_tension_test(tmp_path):
    samples, stress = unmeasured(TRACE, 1000), np.linspace(0, 600, 1000)
    samples["time"], samples["stress"] = np.arange(1000), stress
    samples["strain"] = stress / MODULUS + 0.002 * (stress / 450) ** 12
    step = {"control": "strain", "wave": "tension", "rate": "0.1 %/s", "to": "9 %"}
    points = unmeasured(POINT, 0)
    program, entry = make_program(tmp_path, step), {"traces": [Trace(0, samples, last=True)]}
    record = written(tmp_path, points, (), program, entry, observed_blocks=0.7, **SEPARATED)
    page, found = report(record, tmp_path), summary_document(record)["tension"]
    assert is_whole(page)
    assert set(page.figures) == {"first-loading"}
    for shown in (page.text, page.figures["first-loading"], "".join(summary_lines(record))):
        assert all(value in shown for value in ("200 GPa", "450 MPa", "600 MPa"))
        assert not re.search("Predicted|Observed|simulated life", shown)
    assert found["yield_strength_MPa"] == pytest.approx(450, rel=1e-3)


def test_the_life_of_the_part_follows_from_the_observed_one(tmp_path):
    part = {
        "kt": 3,
        "root_radius": "5 mm",
        "width": "60 mm",
        "thickness": "5 mm",
        "crack_size": "2.5 mm",
    }
    program = make_program(tmp_path, nested_step("neuber", **FOREVER), material=STEEL, part=part)
    points, lives = tips(4, Control.NEUBER, (0.01, -0.01), (500, -500)), []
    for observed in (10, 20):
        (folder := tmp_path / str(observed)).mkdir()
        record = written(folder, points, (), program, observed_blocks=observed, **SEPARATED)
        digest = Digest(record)
        lives.append(digest.part.blocks)
        assert f"implies that the part lasts {lives[-1]:.3g} blocks (90 %" in headline.part(
            digest, SI
        )
    assert lives[1] == pytest.approx(2 * lives[0])


@pytest.mark.parametrize("count", [3, 50])
def test_the_half_life_loop_of_a_short_test_has_its_own_area(tmp_path, count):
    points = tips(count, Control.STRAIN, (0.01, -0.01), (500, -500))
    points["work"] = 7.5
    (loop,) = Digest(written(tmp_path, points)).half_lives
    assert loop.energy == pytest.approx(15)


def test_the_peak_that_ended_the_test_is_plotted(tmp_path):
    points = tips(21, Control.STRAIN, (0.01, -0.01), (np.linspace(500, 300, 21), -500))[:-1]
    (trend,) = Digest(written(tmp_path, points)).trends
    assert (trend.cycles[-1], trend.band("stress_max_MPa").high[-1]) == (21, 300)


def test_an_input_is_drawn_apart_from_the_wait_for_it(tmp_path):
    time = np.arange(500.0)
    heat = input_rows(["temperature"], np.column_stack([time, np.minimum(20 + 6.3 * time, 650)]))
    points, waited = (
        tips(4, Control.STRAIN, (0.01, -0.01), (500, -500)),
        Event(100, now(), "wait", ""),
    )
    record = written(
        tmp_path, points, [waited], None, {"inputs": heat}, {"inputs": {"temperature": "degC"}}
    )
    heating, test = inputs_figure(Digest(record), Sheet(SI)).axes
    assert (heating.lines[0].get_ydata().min(), test.lines[0].get_ydata().min()) == (20, 650)
