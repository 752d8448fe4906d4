"""The lab's page without a browser: its form, its folder's bounds, and who may use it."""

import asyncio
import math
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
import pytest

from helpers.bench import sine_step, write_program
from rigctl.errors import InputError
from rigctl.program.profiles import bundled_profiles
from rigctl.views.lab import commands
from rigctl.views.lab.actions import Actions, Choice
from rigctl.views.lab.server import serving

RUN = Path(__file__).parents[2] / "fixtures" / "run-v2"


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    """Its parent holds a program, a material and a run, which are none of its business."""
    write_program(tmp_path, sine_step())
    shutil.copytree(RUN, tmp_path / "run")
    (tmp_path / "lab").mkdir()
    monkeypatch.chdir(tmp_path / "lab")
    monkeypatch.setattr(commands, "start", lambda *_: pytest.fail("a command was started"))
    return tmp_path / "lab"


def errors(program, settings, rig=""):
    return Actions().check(Choice(program=program, rig=rig, settings=settings))["errors"]


def test_the_form_has_parameters_specimen_and_details_with_their_units():
    fields = {field["key"]: field for field in Actions().form("stress-life")["fields"]}
    assert [(fields[key]["value"], fields[key]["unit"]) for key in ("max", "specimen.name")] == [
        ("13", "kN"),
        ("SN-01", ""),
    ]
    assert fields["max"]["hint"].startswith("for levels in MPa")
    assert {"material", "specimen.diameter", "details.calibration"} < fields.keys()


@pytest.mark.parametrize(
    ("settings", "places"),
    [
        ({"max": "13"}, ["max"]),
        ({"max": "1,5 kN", "step.7.ratio": "0"}, ["max", "further"]),
        ({"specimen.diameter": "6 kN"}, ["specimen.diameter"]),
        ({"material": "cheese"}, ["material"]),
        ({"max": "150 kN", "specimen.diameter": "30 mm", "step.1.frequency": "1 Hz"}, ["max"]),
        ({"specimen.name": "007", "details.batch": "= 1"}, []),
    ],
)
def test_an_error_stands_beside_its_field(settings, places):
    assert [place for place, _ in errors("stress-life", settings)] == places


def test_the_preview_agrees_with_the_closed_form():
    choice = Choice(program="stress-life", settings={"max": "10 kN"})
    preview = Actions().check(choice)["preview"]
    load, stress = preview["peaks"][:2]
    assert load["used"] == pytest.approx(10 / 11.5)
    assert stress["reach"].split() == ["0", "to", f"{10_000 / (math.pi * 9):.1f}", "MPa"]
    assert preview["duration"][0] == f"{1e7 / 20 / 86400:.1f} days"


def test_a_staircases_level_becomes_the_parameter_for_this_specimen():
    choice = Choice(program="stress-life", settings={"specimen.diameter": "5 mm"})
    maximum = 2 * 200 / (1 - 0.1) * math.pi * 2.5**2 / 1000
    assert Actions().check(choice, 200)["level"] == ("max", f"{maximum:.4g} kN")
    assert Actions().check(Choice(program="strain-life"), 200)["level"] is None


def test_a_broken_program_is_offered_and_says_what_is_wrong(lab):
    (lab / "mine.toml").write_text("[[step]]\namplitude = 1 %")
    assert {"name": "mine.toml", "kind": "program", "title": "", "own": True} in (
        Actions().offers()["offers"]
    )
    with pytest.raises(InputError, match="not valid TOML"):
        Actions().form("mine.toml")


def test_no_file_outside_the_folder_is_used(lab):
    actions = Actions()
    (lab / "linked.toml").symlink_to(lab.parent / "program.toml")
    (lab / "reports").symlink_to(lab.parent)
    (lab / "dry-runs").symlink_to(lab.parent)
    (lab / "half").mkdir()
    (lab / "half" / "run.sqlite").symlink_to(lab.parent / "run" / "run.sqlite")
    (lab / "rig.toml").write_text('driver = "simulator"\nmaterial = "../material.toml"')
    shutil.copytree(RUN, lab / "own")
    write_program(lab, sine_step(), material="../material.toml")
    assert "linked.toml" not in [offer["name"] for offer in actions.offers()["offers"]]
    assert [run["run"] for run in actions.runs()["runs"]] == ["own"]
    for program, settings, rig in (
        ("program.toml", {}, ""),
        ("strain-life", {"material": "../material.toml"}, ""),
        ("keyhole/transmission", {"history": str(lab.parent / "program.toml")}, ""),
        ("strain-life", {}, "rig.toml"),
    ):
        assert "outside the lab's folder" in errors(program, settings, rig)[0][1]
    for refused in (
        lambda: actions.form("../program.toml"),
        lambda: actions.form("linked.toml"),
        lambda: actions.report("../run"),
        lambda: actions.annotate("half", {"remark": "x"}),
        lambda: actions.resume("own", "../rig.toml", {}),
        lambda: actions.series(["own"], "x", {}),
        lambda: actions.series(["own"], "../x", {}),
        lambda: actions.series(["own"], "x", {"figures": ".."}),
        lambda: actions.start(Choice(program="first-run"), dry=True),
    ):
        with pytest.raises(InputError):
            refused()


def test_a_dry_run_is_refused_on_a_machine(lab):
    shutil.copy(bundled_profiles()["rigs/labjack"], lab / "frame.toml")
    with pytest.raises(InputError, match="needs a simulator"):
        Actions().start(Choice(program="first-run", rig="frame.toml"), dry=True)


def test_nothing_is_done_or_read_without_the_token(lab):
    (lab / "in.html").write_text("inside")
    (lab.parent / "out.html").write_text("outside")
    (lab / "link.html").symlink_to(lab.parent / "out.html")

    async def visit():
        async with serving(0, Actions()) as link, aiohttp.ClientSession() as session:
            address = urlsplit(link)
            origin = f"http://{address.netloc}"
            good = {"Origin": origin, "Authorization": f"Bearer {address.fragment}"}
            assert address.hostname == "127.0.0.1"

            async def post(action, request, **changes):
                headers = {name: value for name, value in (good | changes).items() if value}
                reply = await session.post(f"{origin}/api/{action}", json=request, headers=headers)
                return await reply.json() if reply.ok else reply.status

            async def get(path):
                async with session.get(f"{origin}/{path}") as reply:
                    return reply.status, reply.headers.get("Content-Security-Policy", "")[:7]

            start = {"choice": {"program": "first-run"}, "dry": True}
            for changes in (
                {"Authorization": None},
                {"Authorization": "Bearer wrong"},
                {"Origin": "http://elsewhere.example"},
                {"Host": "elsewhere.example", "Origin": "http://elsewhere.example"},
            ):
                assert await post("start", start, **changes) == 403
            assert await post("start", start | {"dry": "no"}) == 400
            assert await post("answer", {"run": "x", "question": "", "yes": True}) == 400
            assert [await post("runs", 3), await post("__init__", {})] == [400, 404]
            prefix = (await post("results", {}))["prefix"]
            assert await get(f"{prefix}in.html") == (200, "sandbox")
            for path, status in ((f"{prefix}link.html", 404), ("results/guess/in.html", 403)):
                assert (await get(path))[0] == status

    asyncio.run(visit())
