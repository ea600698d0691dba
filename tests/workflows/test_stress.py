import json
import shutil
import sys
from itertools import combinations

import geopandas as gpd
import numpy as np
import pytest

import geo_shelter
from benchmarks.rivals import rival_plans
from geo_shelter import InputError, cli, read_result, stress_test
from geo_shelter.cli.robustness import stress
from geo_shelter.config.loading import load_study
from geo_shelter.config.study import Study
from geo_shelter.workflows.run import reopen
from geo_shelter.workflows.sweep import EFFORT, sweep_cases

pytestmark = pytest.mark.slow
UNHINDERED = [
    f"stress.{change}"
    for change in ("queues=false", "elderly_speed=1", "crowding=false", "shelter_hit=0")
]


@pytest.fixture
def folder(small_result, tmp_path):
    return shutil.copytree(small_result, tmp_path / "out")


@pytest.fixture(scope="module")
def swept(small_result, tmp_path_factory):
    """A sweep that was interrupted and resumed, and what it said the second time."""
    folder, said = shutil.copytree(small_result, tmp_path_factory.mktemp("swept") / "out"), []

    def interrupt(message, _):
        if message.startswith("Case 3 "):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stress_test(folder, samples=5, sweep=True, listener=interrupt)
    assert "stress" not in read_result(folder).summary
    stress_test(folder, samples=5, sweep=True, listener=lambda message, _: said.append(message))
    return read_result(folder), said


def test_with_no_damage_and_no_queues_the_result_is_the_plan(small_study, small_result, tmp_path):
    calm = [
        f"damage.{key}=0" for key in ("collapse_probability", "bridge_failure", "tunnel_failure")
    ]
    plan = geo_shelter.run(
        small_study, data=small_result.parent / "data", out=tmp_path, overrides=calm
    )
    layers, zones = (
        stress_test(tmp_path, samples=3, overrides=UNHINDERED).layers,
        plan.layers["zones"],
    )
    for minutes in (5, 10, 15):
        expected = (zones[f"within_{minutes}"] / zones["people"]).tolist()
        for figure in ("mean", "worst"):
            assert layers["stress_zones"][f"{figure}_{minutes}"].tolist() == pytest.approx(expected)
    assert layers["stress_roads"]["people_lost"].sum() == 0


def test_zhongzheng_adds_up(zhongzheng_result, tmp_path):
    folder = shutil.copytree(zhongzheng_result, tmp_path / "out")
    stress_test(folder, samples=20, overrides=UNHINDERED)
    result = read_result(folder)
    layers, summary, found = result.layers, result.summary, result.summary["stress"]
    scenarios, zones = found["scenarios"], layers["stress_zones"]
    assert (len(zones), zones["people"].sum()) == (31, 144_109)
    assert scenarios["daytime"]["people"] == 333_549
    assert scenarios["daytime"]["mean_30"] <= summary["capacity_open"] / 333_549
    for minutes, people in summary["within"].items():
        key = f"mean_{minutes}"
        assert scenarios["undamaged"][key] == pytest.approx(people / 144_109)
        assert scenarios["plan"][key] == pytest.approx(zones[key] @ zones["people"] / 144_109)
        assert scenarios["plan"][key] < scenarios["undamaged"][key]
    assert sum(found["fates"].values()) == pytest.approx(1)
    for added, own, columns in (
        ("stress_roads", layers["roads"].query("flow > 0"), ["link_id", "flow", "geometry"]),
        ("stress_shelters", layers["shelters"].query("open"), ["site_id", "assigned", "geometry"]),
    ):
        assert layers[added][columns].to_numpy().tolist() == own[columns].to_numpy().tolist()
    assert (folder / "problem.npz").is_file()


def test_the_command_prints_what_it_wrote(folder, monkeypatch, capsys):
    arguments = ["--samples=30", "--seed=4", "--set=stress.daytime_total=50000"]
    monkeypatch.setattr(sys, "argv", ["geo-shelter", "stress", str(folder), *arguments])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    found, printed = read_result(folder).summary["stress"], capsys.readouterr().out
    assert (found["samples"], found["seed"]) == (30, 4)
    assert list(found["scenarios"]) == ["undamaged", "plan", "nearest", "daytime"]
    row = next(line for line in printed.splitlines() if "following the plan" in line)
    assert row.split()[-4] == f"{found['scenarios']['plan']['mean_5']:.1%}"
    daytime = next(entry for entry in found["assumptions"] if entry["key"] == "daytime")
    assert "50,000" in daytime["en"] and "50,000" in daytime["zh-TW"]
    assert printed.endswith(f"Written to {folder}\n")


@pytest.mark.parametrize(
    ("version", "stated", "unstated"),
    [
        (1, {"known_damage", "no_crowding", "no_hits"}, {"unknown_damage", "crowding", "hits"}),
        (2, {"unknown_damage", "crowding", "hits"}, {"known_damage", "no_crowding", "no_hits"}),
    ],
)
def test_each_format_has_its_walkers_and_says_so(folder, version, stated, unstated):
    settings = Study(format_version=version, streets={"osm": "map.osm"}).stress
    overrides = {f"stress.{k}": v for k, v in settings.model_dump(exclude_none=True).items()}
    found = stress_test(folder, samples=3, overrides=overrides).summary["stress"]
    keys = {entry["key"] for entry in found["assumptions"]}
    assert stated <= keys and not unstated & keys
    assert found["time_bands"] == ["5", "10", "15", "30"]


def test_a_warning_time_is_shown_in_seconds(small_study, small_result, tmp_path, capsys):
    siren = {"walking.warning_minutes": 1.5, "walking.start_minutes": 0.25}
    geo_shelter.run(small_study, data=small_result.parent / "data", out=tmp_path, overrides=siren)
    stress(tmp_path, samples=3, settings=["stress.informed=false"])
    result, printed = read_result(tmp_path), capsys.readouterr().out
    assert result.summary["stress"]["time_bands"] == ["1", "90s", "3", "6"]
    assert {"mean_90s", "worst_6", "mean_5", "sd_30"} <= set(result.layers["stress_zones"])
    assert "Fewest inside by 90 s" in printed


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "stress.samples cannot be 0"),
        ({"seed": -1}, "--seed cannot be -1"),
        ({"workers": 0}, "--workers cannot be 0"),
        ({"overrides": ["stress.clustering=1"]}, "stress.clustering cannot be 1"),
        ({"overrides": ["damage.collapse_probability=0.5"]}, "damage was fixed"),
        ({"overrides": ["stress.daytime.file=day.csv"]}, "stress.daytime was fixed"),
    ],
)
def test_bad_input_changes_nothing(folder, options, message):
    before = (folder / "plan.gpkg").read_bytes()
    with pytest.raises(InputError, match=message):
        stress_test(folder, **options)
    assert (folder / "plan.gpkg").read_bytes() == before


def test_a_folder_with_no_result_is_left_empty(tmp_path):
    with pytest.raises(InputError, match="has no summary"):
        stress_test(tmp_path)
    assert not list(tmp_path.iterdir())


def test_findings_are_not_added_to_a_plan_that_replaced_theirs(folder):
    def replace_plan(message, _):
        if message.startswith("Writing"):
            summary = json.loads((folder / "summary.json").read_bytes())
            summary["plan_id"] += 1
            (folder / "summary.json").write_text(json.dumps(summary))

    with pytest.raises(geo_shelter.GeoShelterError, match="replaced the plan"):
        stress_test(folder, samples=2, listener=replace_plan)
    assert "stress_zones" not in read_result(folder).layers


def test_a_new_test_keeps_the_sweep_and_the_users_things(swept, tmp_path):
    folder = shutil.copytree(swept[0].folder, tmp_path / "out")
    notes = gpd.GeoDataFrame({"note": ["井"]}, geometry=gpd.points_from_xy([1], [2]), crs=3826)
    notes.to_file(folder / "plan.gpkg", layer="notes")
    (folder / "sheets").mkdir()
    (folder / "sheets" / "overview.pdf").write_bytes(b"drawn")
    stress_test(folder, samples=7)
    result = read_result(folder)
    assert result.summary["stress"]["samples"] == 7
    assert result.summary["sweep"] == swept[0].summary["sweep"]
    assert result.layers["robust_sites"].equals(swept[0].layers["robust_sites"])
    assert result.layers["notes"]["note"].tolist() == ["井"]
    assert (folder / "sheets" / "overview.pdf").read_bytes() == b"drawn"


def test_the_sweep_resumes_and_counts_each_choice(swept):
    result, said = swept
    assert sum("kept" in message for message in said if message.startswith("Case")) == 2
    cases, sites = result.summary["sweep"]["cases"], result.layers["robust_sites"]
    assert cases[0]["z3"] == result.summary["z3"]
    assert sites["chosen"].sum() == sum(case["sites_open"] for case in cases)
    costs = result.layers["shelters"]["cost"]
    assert sites["chosen"] @ costs == pytest.approx(sum(case["z3"] for case in cases))
    always = sites["site_id"][sites["share"] == 1].tolist()
    assert result.summary["sweep"]["always"] == always
    assert set(always) < set(result.layers["shelters"].query("open")["site_id"])


def test_a_case_is_the_run_that_its_settings_give(swept, small_result):
    changes = {
        "damage.collapse_probability": 0.2,
        "population.share": 1.2,
        "walking.sensitivity": 1.5,
        "solver.effort": 0.05 * EFFORT,
    }
    alone, case = (
        geo_shelter.run(small_result, overrides=changes),
        swept[0].summary["sweep"]["cases"][8],
    )
    for key in ("people", "z3", "mean_minutes", "mean_passability"):
        assert case[key] == alone.summary[key]


@pytest.mark.parametrize(
    ("own", "values"),
    [(0.1, {0.05, 0.1, 0.2}), (0, {0, 0.05, 0.1}), (0.8, {0.4, 0.8, 1}), (1, {0.25, 0.5, 1})],
)
def test_the_cases_hold_every_pair_of_values(own, values):
    cases = sweep_cases(load_study("sample", {"damage.collapse_probability": own}))
    assert cases[0] == (own, 1, 3)
    assert {case.collapse_probability for case in cases} == values
    for a, b in combinations(range(3), 2):
        assert len({(case[a], case[b]) for case in cases}) == 9


def test_a_sweep_refuses_changed_data(folder, small_result, tmp_path):
    data = shutil.copytree(small_result.parent / "data", tmp_path / "data")
    with (data / "sites.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match="changed after the recorded run"):
        stress_test(folder, sweep=True, data=data)


def test_rivals_cost_no_more_and_distance_walks_least(small_result):
    planning, _ = reopen(small_result)
    ours = planning.plan
    rivals = rival_plans(planning.study, planning.city, planning.problem, ours)
    walked = {
        name: np.average(problem.minutes[plan.pairs], weights=plan.people)
        for name, (problem, plan, _) in rivals.items()
    }
    assert all(rival.plan.z3 <= ours.z3 for rival in rivals.values())
    assert rivals["distance"].plan.sheltered == ours.sheltered
    assert walked["distance"] < min(walked["recommended"], walked["greedy"])
    assert rivals["distance"].plan.z2 < ours.z2
