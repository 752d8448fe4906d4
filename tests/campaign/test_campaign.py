import math
import os
from pathlib import Path

import pytest
import tomli_w

import rigctl
from helpers.bench import STEEL, sine_step, write_program
from rigctl.campaign.plan import load_campaign
from rigctl.campaign.workers import Workers
from rigctl.errors import RigError
from rigctl.jobs import campaign as campaigns


def amplitude_for(cycles):
    """Of the test steel, by the strain-life equation."""
    curve = STEEL["strain_life"]
    return (
        1089 / 206_000 * (2 * cycles) ** curve["b"]
        + curve["epsilon_f"] * (2 * cycles) ** curve["c"]
    )


def lasting(cycles, **keys):
    return {"set": {"x": amplitude_for(cycles)}, **keys}


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    step = sine_step(amplitude="= x", repeat="until failure")
    write_program(tmp_path, step, parameters={"x": 0.02}, life={"mean_stress": "none"})

    def write_campaign(**group):
        path = tmp_path / "campaign.toml"
        path.write_text(tomli_w.dumps({"group": [{"program": "program.toml"} | group]}))
        return path

    return write_campaign


def test_predicted_against_observed(cli, write, tmp_path):
    rows = [lasting(100, observed=n) for n in (100, 250, 25)]
    file = write(specimens=[*rows, lasting(1000, per_block=10)])
    result = cli("campaign", file, "--json", "--workers", 1, "--plot", "plot.svg").json
    assert [row["predicted"] for row in result["specimens"]] == pytest.approx(
        [100, 100, 100, 10_000], rel=0.01
    )
    rms = math.sqrt((math.log10(2.5) ** 2 + math.log10(4) ** 2) / 3)
    expected = {"count": 3, "within_2": 1, "within_3": 2, "rms_log10": rms, "median_ratio": 1}
    assert result["agreement"]["none"] == pytest.approx(expected, rel=0.01)
    assert not result["simulated"]
    assert "within a factor of 3" in (tmp_path / "plot.svg").read_text()
    assert "1 are within a factor of 2 and 2 within 3" in cli("campaign", file, "--workers", 1).out


def test_a_runout_is_a_lower_bound_and_no_failure(cli, write, tmp_path):
    stopped = [lasting(100, observed=n, runout=True) for n in (10, 300)]
    file = write(specimens=[lasting(100, observed=100), *stopped])
    result = cli("campaign", file, "--json", "--workers", 1, "--plot", "plot.svg").json
    assert result["agreement"]["none"]["count"] == result["agreement"]["none"]["within_2"] == 1
    assert result["runouts"] == {"none": {"count": 2, "beyond_2": 1}}
    assert "run-out" in (tmp_path / "plot.svg").read_text()
    assert ">300" in cli("campaign", write(specimens=stopped), "--workers", 1).out
    assert "needs `observed`" in cli("campaign", write(specimens=[{"runout": True}])).err


def test_a_life_that_can_only_be_observed_is_listed(cli, write, tmp_path):
    step = {"control": "load", "wave": "sine", "amplitude": "5 kN", "frequency": "5 Hz"}
    (tmp_path / "load.toml").write_text(
        tomli_w.dumps({"specimen": {"area": "30 mm^2"}, "step": [step]})
    )
    file = write(program="load.toml", specimens=[{"observed": 5000}])
    result = cli("campaign", file, "--json", "--workers", 1).json
    assert (result["specimens"][0]["predicted"], result["agreement"]) == (None, {})
    assert "5,000" in cli("campaign", file, "--workers", 1).out


@pytest.mark.parametrize(("life", "level"), [(500, amplitude_for(500)), (5000, None)])
def test_the_level_for_a_wanted_life(cli, write, life, level):
    file = write(wanted_life=life, specimens=[lasting(n) for n in (1000, 100, 300)])
    (found,) = cli("campaign", file, "--json", "--workers", 1).json["levels"]
    assert (found["setting"], found["value"]) == ("x", level and pytest.approx(level, rel=0.01))


def test_each_virtual_specimen_is_the_run_of_its_seed(cli, write, tmp_path):
    result = cli("campaign", write(seeds=3), "--fast", "--json", "--workers", 1).json
    (row,) = result["specimens"]
    runs = [rigctl.run("program.toml", seed=seed, fast=True).summary for seed in range(3)]
    lives = [summary.observed_blocks for summary in runs]
    assert [trial["life"] for trial in row["trials"]] == lives
    assert [row["scatter"][key] for key in ("shortest", "median", "longest")] == sorted(lives)
    assert row["scatter"]["log10_deviation"] > 0
    assert result["machine_time_s"] == pytest.approx(sum(lives) / 10, rel=0.05)
    assert (result["simulated"], result["agreement"]) == (True, {})


def test_trips_are_counted_in_the_table(cli, write, tmp_path):
    weak = STEEL | {"cyclic": {"K": "600 MPa", "n": 0.187}}
    (tmp_path / "weak.toml").write_text(tomli_w.dumps(weak))
    (tmp_path / "rig.toml").write_text('driver = "simulator"\nmaterial = "weak.toml"\n')
    step = {"control": "stress", "amplitude": "400 MPa"}
    file = write(seeds=2, set={"step": {"1": step}, "limits": {"strain": "2 %"}})
    result = cli("campaign", file, "--fast", "--workers", 1, "--rig", "rig.toml")
    assert (result.status, "tripped" in result.out, "2/2" in result.out) == (1, True, True)


def test_a_runout_is_no_life(cli, write):
    file = write(seeds=2, set={"step": {"1": {"runout": 5}}})
    result = cli("campaign", file, "--fast", "--workers", 1)
    assert "run-out" in result.out
    assert "0/2" in result.out


def test_an_interrupted_campaign_continues(cli, write, monkeypatch, tmp_path):
    command = ("campaign", write(seeds=4), "--fast", "--json", "--workers", 1)
    whole = cli(*command, "--out", "whole").json
    seeds, work = [], campaigns._work

    def interrupted(task):
        seeds.extend([task.seed] if task.rig else [])
        if task.rig and seeds == [0, 1, 2]:
            raise KeyboardInterrupt
        return work(task)

    monkeypatch.setattr(campaigns, "_work", interrupted)
    assert cli(*command).status == 130
    assert cli(*command).json == whole
    assert seeds == [0, 1, 2, 2, 3]
    next((tmp_path / "runs").glob("*/*.json")).write_text('{"outc')  # as after a power cut
    assert cli(*command).json == whole
    assert len(seeds) == 6
    assert cli(*command, "--set", "x=0.03").json["machine_time_s"] < whole["machine_time_s"]


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    keys = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, processes=False, **keys
    ) as local:
        yield local


def test_results_are_the_same_on_one_core_on_two_and_on_a_cluster(cli, write, cluster):
    command = ("campaign", write(seeds=4), "--fast", "--json")
    alone = cli(*command, "--workers", 1, "--out", "a").json
    assert cli(*command, "--workers", 2, "--out", "b").json == alone
    assert cli(*command, "--scheduler", cluster.scheduler_address, "--out", "c").json == alone
    assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 5


@pytest.fixture
def deadly(monkeypatch):
    from helpers.deadly_task import die_once

    return die_once


def test_a_lost_process_loses_no_task(deadly, tmp_path):
    tasks = {name: tmp_path / name for name in ("a", "die", "b", "c")}
    assert sorted(Workers(2).map(deadly, tasks)) == [(name, name) for name in sorted(tasks)]
    assert (tmp_path / "die").exists()


def test_a_lost_dask_worker_loses_no_task(deadly, tmp_path):
    distributed = pytest.importorskip("distributed")
    tasks = {name: tmp_path / name for name in ("a", "die", "b", "c")}
    keys = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **keys) as local:
        results = sorted(Workers(scheduler=local.scheduler_address).map(deadly, tasks))
    assert results == [(name, name) for name in sorted(tasks)]
    assert (tmp_path / "die").exists()


def test_workers_that_always_die_are_given_up():
    with pytest.raises(RigError, match="lost 3 times"):
        list(Workers(2).map(os._exit, {"a": 1, "b": 1}))


@pytest.mark.parametrize(
    ("group", "options", "words"),
    [
        ({"program": "absent.toml"}, [], "absent.toml"),
        ({"specimens": [{"observd": 5}]}, [], "'observed'"),
        ({"specimens": [{"observed": 0}]}, [], "specimens[1].observed"),
        ({"specimens": [{}, {"set": {"x": 2}}]}, [], "specimens[2]"),
        ({"wanted_life": 100}, [], "differ in one setting"),
        ({"set": {"x": 1e-9}}, ["--fast"], "runout"),
        ({"set": {"x": 0.15}}, ["--simulate"], "limit"),
        ({}, ["--workers", 0], "--workers"),
        ({}, ["--plot", "plot.png"], "nothing to plot"),
        ({"specimens": [{"observed": 5}]}, ["--plot", "campaign.toml"], ".png"),
    ],
)
def test_bad_campaigns(cli, write, group, options, words):
    result = cli("campaign", write(**group), *options)
    assert result.status == 2
    assert words in result.err


def test_the_example_of_the_manual_loads(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "campaigns.md").read_text(encoding="utf-8")
    (tmp_path / "example.toml").write_text(page.split("```toml\n")[1].split("```")[0])
    assert [len(entry.seeds) for entry in load_campaign(tmp_path / "example.toml").entries] == [
        8
    ] * 3
