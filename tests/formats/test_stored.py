"""Files that were stored with a released format must go on opening. Never rewrite a fixture.

Each zip holds a generated grid of streets: its study, its data with a snapshot, and its result.
"""

import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

import geo_shelter
from geo_shelter.solve import Problem, allocate
from tests.agreement import assert_outputs_agree


class Stored(NamedTuple):
    plan_id: int
    figures: dict
    rows: dict


VERSIONS = {
    "version-1.zip": Stored(
        1,
        {"z1": 600, "z2": 325.2384981850933, "z3": 650},
        {"routes": 30, "roads": 36, "stress_roads": 30, "plans": 5},
    ),
    "version-2.zip": Stored(
        2,
        {"z1": 598.6172451284941, "z2": 367.72465739258513, "z3": 650},
        {"routes": 72, "roads": 36, "stress_roads": 35, "plans": 5, "units": 10},
    ),
}


@pytest.fixture(params=VERSIONS, autouse=True)
def stored(request, tmp_path, monkeypatch):
    shutil.unpack_archive(Path(__file__).with_name(request.param), tmp_path)
    monkeypatch.chdir(tmp_path)
    return VERSIONS[request.param]


def test_the_result_opens_whole(stored):
    result = geo_shelter.read_result("result")
    assert {key: result.summary[key] for key in stored.figures} == stored.figures
    assert {name: len(result.layers[name]) for name in stored.rows} == stored.rows


@pytest.mark.slow
def test_its_plans_can_be_exported_and_stressed(stored):
    summary = geo_shelter.export_plan("result", stored.plan_id, out="again").summary
    assert {key: summary[key] for key in stored.figures} == stored.figures
    assert geo_shelter.export_plan("result", 5).summary["z3"] == 1150
    assert geo_shelter.stress_test("result", samples=5).summary["stress"]["samples"] == 5


@pytest.mark.slow
def test_it_can_be_adjusted_and_kept(stored):
    sites = geo_shelter.read_result("result").layers["shelters"]
    same = geo_shelter.adjust("result", open=[sites.query("open")["site_id"].iloc[0]], out="same")
    kept = geo_shelter.run("grid.toml", data="data", keep="result")
    assert same.summary["changes"]["moved"] == kept.summary["changes"]["moved"] == 0
    more = geo_shelter.adjust("same", open=sites["site_id"].tolist(), out="more")
    assert assert_outputs_agree(more.folder).summary["sheltered"] == 600


def test_its_problem_loads():
    plan = allocate(Problem.load("result/problem.npz"), [True, True, True])
    assert (plan.sheltered, plan.z3) == (600, 1150)


@pytest.mark.parametrize("study", ["grid.toml", "result/study.toml", "result/plan.gpkg"])
@pytest.mark.slow
def test_its_study_runs_from_its_snapshot(study):
    result = geo_shelter.run(study, data="data")
    assert result.summary["sheltered"] == 600
    assert result.layers["provenance"].set_index("key")["value"]["snapshot"] == "2026-12-21T111941Z"
