import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from helpers.bench import KF, STEEL, make_program, nested_step, sine_step
from helpers.pages import Page, report, written
from rigctl import rainflow
from rigctl.jobs.run import run
from rigctl.record.reader import open_run
from rigctl.record.writer import Entry, RunWriter, now
from rigctl.rows import POINT, Event, Outcome, unmeasured
from rigctl.views.measures import SI, US
from rigctl.views.report.digest import Digest
from rigctl.views.report.html import image
from rigctl.views.report.loops import loops_figure
from rigctl.views.report.matrix import Matrix
from rigctl.views.report.page import write_report
from rigctl.views.report.sheet import Sheet
from rigctl.views.style import styled
from rigctl.views.terminal import summary_lines

MODULUS, K, N = 206_000, 1184, 0.187
NAME = "<b>A&B</b> costs $\\frac 1$ 試験\x07"
ALL_FIGURES = {"loops", "peaks", "modulus", "control-error", "rainflow", "damage"}
ALL_FIGURES |= {"first-loading", "criterion"}


def cyclic_strain(stress):
    return stress / MODULUS + (stress / K) ** (1 / N)


def alternating(count):
    points, sign = unmeasured(POINT, count), (-1.0) ** np.arange(count)
    points["time"], points["step"] = np.arange(1, count + 1), 1
    points["strain"], points["stress"], points["target"] = 0.005 * sign, 400 * sign, 0.005 * sign
    points["error"] = 0
    return points


@pytest.fixture(scope="module")
def two_steps(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_steps")
    steps = sine_step(cycles=30), sine_step("stress", "450 MPa", repeat="until failure")
    specimen = {"name": "<i>7</i>", "diameter": "0.25 in", "gauge_length": "14 mm"}
    material = STEEL | {"source": "<u>Our own tests</u>"}
    tables = {"name": NAME, "notes": "</p><hr>", "specimen": specimen, "material": material}
    record = run(make_program(folder, *steps, **tables), out=folder / "run", fast=True)
    write_report(record, folder / "report.html", US)
    return record, Page(folder / "report.html"), folder / "report.html"


def test_the_page_is_whole_and_needs_nothing_else(two_steps):
    record, page, _ = two_steps
    assert set(page.figures) == ALL_FIGURES
    assert all(link.startswith(("data:", "#")) for link in page.links)
    assert record.summary.cause in page.text
    assert f"{record.summary.observed_blocks:,.0f}" in page.text
    assert not re.search(r"\b(nan|inf|None\.)", page.text + " ".join(page.figures.values()))


def test_a_simulation_is_marked_on_the_page_and_in_every_figure(two_steps):
    _, page, _ = two_steps
    assert "The specimen failed (simulated)" in page.text
    assert all("SIMULATED" in text for text in page.figures.values())


def test_names_and_notes_stay_text(two_steps):
    _, page, _ = two_steps
    assert not {"i", "u", "hr"} & set(page.tags)
    assert all(words in page.text for words in (NAME, "<i>7</i>", "<u>Our", "</p><hr>"))
    assert all(NAME[:-1] in text for text in page.figures.values())


def test_us_units(two_steps):
    _, page, _ = two_steps
    assert all(value in page.text for value in ("0.25 in", "0.04909 in²", "29.88 Msi", "130.5 ksi"))
    assert "Stress (ksi)" in page.figures["loops"]
    assert not any("MPa" in text for text in page.figures.values())


def test_half_life_values_lie_on_the_cyclic_curve(two_steps):
    by_strain, by_stress = Digest(two_steps[0]).half_lives
    stress = brentq(lambda s: cyclic_strain(s) - 0.01, 1, 1000)
    assert by_strain.cycle == pytest.approx(15, abs=1)
    assert by_strain.stress_max - by_strain.stress_min == pytest.approx(2 * stress, rel=0.005)
    assert by_stress.plastic_strain_range == pytest.approx(2 * (450 / K) ** (1 / N), rel=0.02)
    assert by_stress.modulus == pytest.approx(MODULUS, rel=0.01)
    assert not by_stress.variable


def test_damage_and_cycles_are_those_of_the_record(two_steps):
    record = two_steps[0]
    digest, life = Digest(record), record.summary.lives[0]
    cells = digest.ledger.matrix.cells()
    assert digest.ledger.history[-1][1] == pytest.approx(life.damage)
    assert sum(digest.ledger.by_step.values()) == pytest.approx(life.damage)
    assert cells.damage.sum() == pytest.approx(life.damage - life.residue_damage)
    assert cells.cycles.sum() == record.summary.reversals / 2


def test_two_stage_damage_in_the_matrix_adds_up(tmp_path):
    steps = sine_step(amplitude="0.45 %", cycles=300), nested_step("strain", repeat=40)
    record = run(make_program(tmp_path, *steps, material="2024-T4"), out=tmp_path / "r", fast=True)
    life = record.summary.lives[0]
    total = Digest(record).ledger.matrix.cells().damage.sum()
    assert total == pytest.approx(life.damage - life.residue_damage)


def test_the_matrix_grows_without_moving_a_loop():
    random, matrix = np.random.default_rng(1), Matrix()
    ranges = np.sort(random.uniform(0, 0.05, 5000))
    means = random.normal(0, 2e4 * ranges)
    for part in np.array_split(np.arange(ranges.size), 20):
        matrix.add(ranges[part], means[part], 1.0, ranges[part])
    cells = matrix.cells()
    edges = cells.range_edges, cells.mean_edges
    assert np.array_equal(cells.cycles, np.histogram2d(ranges, means, edges)[0])
    assert np.allclose(cells.damage, np.histogram2d(ranges, means, edges, weights=ranges)[0])
    assert cells.cycles.sum() == ranges.size


def test_neuber_hyperbolas_pass_through_their_turning_points(tmp_path):
    program = make_program(tmp_path, nested_step("neuber", repeat=12))
    digest = Digest(run(program, out=tmp_path / "run", fast=True))
    for axes in loops_figure(digest, Sheet(SI)).axes:
        curves = [line for line in axes.lines if line.get_label() == "Neuber hyperbola, Kf = 2.4"]
        tips = [line for line in axes.lines if line.get_marker() == "o"]
        assert len(curves) == len(tips) == 4
        for curve, tip in zip(curves, tips, strict=True):
            assert curve.get_xydata()[20] == pytest.approx(tip.get_xydata()[0], abs=0.5)
        strain, stress = curves[0].get_xydata().T
        assert strain / 100 * stress == pytest.approx((KF * 400) ** 2 / MODULUS)

    (trend,), points = digest.trends, digest.run.points()
    (loop,) = digest.half_lives
    assert loop.variable
    largest = np.abs(
        np.subtract(*(getattr(rainflow(points["strain"]), k) for k in ("start", "end")))
    )
    assert loop.strain_max - loop.strain_min == pytest.approx(largest.max(), rel=1e-3)
    assert np.ptp(trend.band("stress_max_MPa").high) < 1  # Each group is whole blocks.


def test_one_bad_peak_in_a_long_test_is_not_averaged_away(tmp_path):
    points = alternating(600_000)
    points["stress"][333_334], points["error"][333_335] = 470, -3e-4
    (trend,) = Digest(written(tmp_path, points)).trends
    peaks, (error,) = trend.band("stress_max_MPa"), trend.errors()
    assert trend.cycles.size < 1000
    assert trend.cycles[peaks.high == 470] == pytest.approx([166_668], abs=400)
    assert (trend.cycles[0], trend.cycles[-1]) == (1, 300_000)
    assert error.overshoot.high.max() == pytest.approx(3e-4, rel=2**-8)  # As errors are stored.
    assert (error.span, error.largest) == pytest.approx((0.01, 3e-4), rel=2**-8)
    assert error.rms == pytest.approx(3e-4 / 600_000**0.5, rel=2**-8)


def test_an_interrupted_run_shows_every_interruption_and_its_damage(tmp_path):
    points = alternating(42)
    points["step"][20:22], points["strain"][20:22] = 0, (0.012, -0.012)
    events = [
        Event(8.0, now(), "hold", "by the terminal"),
        Event(20.0, now(), "tripped", "the load limit"),
        Event(20.0, now(), "resume", "on frame 2"),
    ]
    record = written(tmp_path, points, events)
    page, (trend,) = report(record, tmp_path), Digest(record).trends
    assert all(event.message in page.text for event in events)
    for words in ("Not finished", "Interrupted 2 times", "Excursions at interruptions"):
        assert words in page.text
    assert "imulated" not in page.text
    assert trend.reversals == 40
    assert trend.band("strain_max").high.max() == pytest.approx(0.005)


@pytest.mark.parametrize("count", [0, 1])
def test_a_run_that_tripped_at_once(tmp_path, count):
    record = written(tmp_path, alternating(count), outcome=Outcome.TRIPPED, cause="no signal")
    page = report(record, tmp_path)
    assert "No signal." in page.text
    assert "no whole cycle" in page.text
    assert bool(page.figures) == bool(count)


def test_another_machines_record(tmp_path, cli):
    phase = np.linspace(0, 40, 4001)
    strain = 0.002 * np.sin(2 * np.pi * phase)
    table = np.column_stack([strain, 190_000 * strain])
    np.savetxt(
        tmp_path / "old.csv", table, delimiter=",", header="strain,stress (MPa)", comments=""
    )
    folder = tmp_path / "run"
    assert not cli(
        "analyze", tmp_path / "old.csv", "--material", "SAE 1015", "--out", folder
    ).status
    result = cli("report", folder, "--json", "--figures", tmp_path / "figures").json
    page, (loop,) = Page(folder / "report.html"), result["half_life"]
    assert set(page.figures) == ALL_FIGURES - {"control-error"}
    assert "analysis of old.csv" in page.text
    assert "gauge length" not in page.text
    assert loop["peak_modulus_MPa"] == pytest.approx(190_000, rel=1e-3)
    assert loop["stress_max_MPa"] == pytest.approx(380)
    assert len(result["figures"]) == 2 * len(page.figures)
    assert (tmp_path / "figures" / "loops.png").read_bytes().startswith(b"\x89PNG")


def test_saving_a_figure_twice_leaves_room_for_its_title_and_legend():
    with styled(own_margins=True):
        figure, ((axes,),) = Sheet(SI).panels(1, 1, 2.0)
        margins = axes.get_position().bounds
        image(figure), image(figure)
    assert axes.get_position().bounds == margins


def test_mistakes_are_named_and_overwrite_nothing(tmp_path, cli):
    folder = written(tmp_path, alternating(0)).folder
    before = (folder / "run.sqlite").read_bytes()
    for arguments, words in (
        ([folder, "--out", folder / "run.sqlite"], "must end in .html"),
        ([folder, "--out", tmp_path / "absent" / "r.html"], "cannot write"),
        ([folder, "--figures", folder / "run.sqlite"], "cannot write"),
        ([tmp_path / "absent"], "is not a run"),
    ):
        result = cli("report", *arguments)
        assert (result.status, words in result.err) == (2, True)
    assert (folder / "run.sqlite").read_bytes() == before


def test_a_report_is_of_the_run_as_it_stood_when_opened(tmp_path):
    record = written(tmp_path, alternating(10))
    with RunWriter(record.folder) as writer:
        writer.append(Entry(replace(record.summary, reversals=20), alternating(10)))
        assert (Digest(record).reversals, Digest(open_run(record.folder)).reversals) == (10, 20)


def test_a_browser_saves_the_figures(two_steps):
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser_path:
        pytest.skip("Chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    quiet = "gpu", "quic", "background-networking", "component-update", "sync"
    with playwright.sync_playwright() as driver:
        flags = [f"--disable-{name}" for name in quiet]
        browser = driver.chromium.launch(executable_path=browser_path, args=flags, timeout=180_000)
        page = browser.new_page()
        page.set_default_timeout(180_000)
        page.goto(two_steps[2].as_uri())
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        page.set_viewport_size({"width": 360, "height": 700})
        page.wait_for_function("() => [...document.images].every(one => one.naturalWidth == 384)")
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for kind, mark in (("PNG", b"\x89PNG"), ("SVG", b"<?xml")):
            with page.expect_download() as download:
                page.get_by_text(f"Save {kind}").first.click()
            assert download.value.suggested_filename == f"first-loading.{kind.lower()}"
            content = download.value.path().read_bytes()
            assert content.startswith(mark)
            assert len(content) > 10_000
        browser.close()


def test_the_largest_loop_is_found_when_two_blocks_meet_at_their_smallest(tmp_path):
    amplitudes = np.array([1, 2, 4, 8, 4, 2, 1]) * 1e-3
    peaks = np.column_stack([amplitudes, -amplitudes]).ravel().tolist()
    program = make_program(tmp_path, nested_step("strain", peaks=peaks, repeat=2))
    (loop,) = Digest(run(program, out=tmp_path / "run", fast=True)).half_lives
    assert loop.variable
    assert (loop.strain_max, loop.strain_min) == pytest.approx((0.008, -0.008))


def test_a_short_list_of_peaks_is_drawn_whole(tmp_path):
    step = {"control": "stress", "wave": "peaks", "peaks": [400, -200, 300, -120], "unit": "MPa"}
    program = make_program(tmp_path, step | {"frequency": "5 Hz", "repeat": 200})
    for axes in loops_figure(Digest(run(program, out=tmp_path / "run")), Sheet(SI)).axes:
        (measured,) = [line for line in axes.lines if line.get_label() == "Measured"]
        assert np.ptp(measured.get_ydata()) == pytest.approx(600, rel=0.01)


def test_a_failure_before_the_last_step_is_named(tmp_path, cli):
    program = make_program(tmp_path, sine_step(amplitude="3 %", cycles=10_000), sine_step())
    record = run(program, out=tmp_path / "run", fast=True)
    words = f"failed in step 1, {(record.points().size + 1) // 2:,} cycles into the test"
    assert cli("report", record.folder, "--out", tmp_path / "r.html").status == 0
    assert words in Page(tmp_path / "r.html").text
    assert words in "".join(summary_lines(record))
