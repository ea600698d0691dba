"""The main job on real data. The totals are those of the publishers' files."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from geo_shelter import load_study, read_result, run
from geo_shelter.city.assemble import city_from_inputs, mapped_area
from geo_shelter.inputs.osm.map_file import read_osm
from geo_shelter.inputs.study_inputs import read_inputs
from geo_shelter.solve import Problem
from geo_shelter.storage.data_folder import DataFolder
from tests.checks import assert_layers_match_summary, command, layer

POORLY_MAPPED = [f"{name}里" for name in ("永昌", "廈安", "永功", "螢圃", "河堤", "龍興")]


def test_everyone_is_accounted_for_and_the_plan_is_certified(zhongzheng_result):
    summary = assert_layers_match_summary(zhongzheng_result)
    assert (summary["people"], summary["unserved"]) == (144_109, 0)
    assert (summary["sites_total"], summary["capacity_total"]) == (152, 231_415)
    assert len(layer(zhongzheng_result, "zones")) == 31
    assert layer(zhongzheng_result, "demand")["elderly"].sum() == 34_235
    # The bound also covers plans whose areas come in many pieces, and those score higher.
    assert summary["gap"] <= 0.05
    doubted = layer(zhongzheng_result, "shelters").query("doubtful")
    assert set(doubted["name"]) == {"水源市場", "國立台灣大學醫學院附設醫院"}
    said = {finding["key"]: finding["en"] for finding in summary["findings"]}
    assert said["doubtful_sites"].startswith(f"{doubted['assigned'].sum():,} people")
    assert [w for w in summary["warnings"] if "忠孝東路" in w and "中山北路" in w]
    assert {"cost", "debris", "imputed_streets"} <= {a["key"] for a in summary["assumptions"]}


def test_a_resident_can_follow_the_plan(zhongzheng_result):
    from benchmarks.areas import overflow  # it needs the real data as soon as it is imported

    result = read_result(zhongzheng_result)
    routes, areas = result.layers["routes"], result.layers["catchments"]
    assert len(areas.explode()) <= 1.25 * routes["site_id"].nunique()
    assert routes["demand_id"].is_unique
    assert routes.groupby("zone_id")["site_id"].nunique().mean() <= 6.5
    assert overflow(result) <= 0.02


def test_a_kept_plan_moves_few_when_people_grow(zhongzheng_result, real_data):
    grown = {"solver.seed": 7, "population.share": 1.01, "solver.effort": 0.1}
    result = run("zhongzheng", data=real_data / "taipei", overrides=grown, keep=zhongzheng_result)
    assert result.summary["unserved"] == 0
    assert result.summary["changes"]["moved_share"] <= 0.03


def test_routes_run_along_the_streets_from_home_to_shelter(zhongzheng_result):
    routes, roads = (layer(zhongzheng_result, name) for name in ("routes", "roads"))
    sites = layer(zhongzheng_result, "shelters").set_index("site_id").loc[routes["site_id"]]
    homes = layer(zhongzheng_result, "demand").set_index("demand_id").loc[routes["demand_id"]]
    for end, places in ((0, homes), (-1, sites)):
        tips = shapely.get_point(routes.geometry.to_numpy(), end)
        assert shapely.distance(tips, places.geometry.to_numpy()).max() < 0.01
    over_steps = routes.intersects(roads[roads["steps"]].union_all())
    assert (routes.length / 60 <= routes["minutes"] + 1e-6).all()
    assert np.allclose((routes.length / 60)[~over_steps], routes["minutes"][~over_steps])
    at_doors = sites["snap_m"].to_numpy() + homes["access_m"].to_numpy()
    on_streets = routes["people"] @ (routes.length - at_doors)
    assert roads["flow"] @ roads.length == pytest.approx(on_streets)


def test_the_exported_problem_holds_the_plans_routes(zhongzheng_result):
    problem = Problem.load(zhongzheng_result / "problem.npz")
    routes, sites = (layer(zhongzheng_result, name) for name in ("routes", "shelters"))
    ids = sites["site_id"].to_numpy()[problem.pair_site]
    minutes = dict(zip(zip(problem.pair_demand, ids, strict=True), problem.minutes, strict=True))
    assert [minutes[r.demand_id, r.site_id] for r in routes.itertuples()] == list(routes["minutes"])
    assert problem.people.sum() == 144_109


def test_poorly_mapped_villages_are_not_the_safest(zhongzheng_result):
    risk = layer(zhongzheng_result, "zones").set_index("name")["mean_blockage"]
    assert risk[POORLY_MAPPED].mean() >= risk.drop(POORLY_MAPPED).mean()
    assert not set(risk.nsmallest(3).index) & set(POORLY_MAPPED)


def test_door_plates_alone_rank_streets_better_than_their_length_does(real_data):
    from benchmarks.inputs import by_length, fully_mapped_roads, zhongzheng

    mapped = fully_mapped_roads(zhongzheng({"damage.footprints_complete": True}))
    hidden = fully_mapped_roads(zhongzheng({}, "all"))
    assert by_length(hidden, "blockage") == pytest.approx(by_length(mapped, "blockage"), rel=0.3)
    ours, length = (
        mapped["blockage"].corr(hidden[k], "spearman") for k in ("blockage", "length_m")
    )
    assert ours > length + 0.03


@pytest.mark.parametrize("village", ["幸市里", "文祥里"])
def test_deleting_a_villages_footprints_changes_it_little(real_data, village):
    study = load_study(
        "zhongzheng",
        {"area.where.VNAME": village, "sites.margin_m": 100, "population.addresses": None},
    )
    inputs = read_inputs(study, DataFolder(real_data / "taipei", study))
    path = real_data / "taipei" / "zhongzheng.osm.pbf"
    whole = read_osm(path, mapped_area(inputs, study), inputs.zones.crs)
    inside = whole.buildings.representative_point().within(inputs.zones.union_all())
    assert inside.sum() > 100
    bare = replace(whole, buildings=whole.buildings[~inside].reset_index(drop=True))

    def describe(osm):
        city = city_from_inputs(inputs, osm, study, None)
        roads, people = city.roads[city.roads["zone_id"].notna()], city.demand["people"]
        xy = city.demand.get_coordinates().to_numpy()
        centre = np.average(xy, 0, people)
        spread = np.sqrt(np.average(((xy - centre) ** 2).sum(axis=1), weights=people))
        return np.average(roads["blockage"], weights=roads["length_m"]), spread, centre

    (risk, spread, centre), (risk_after, spread_after, centre_after) = map(describe, (whole, bare))
    assert risk_after == pytest.approx(risk, rel=0.3)
    assert spread_after == pytest.approx(spread, rel=0.15)
    assert np.hypot(*(centre_after - centre)) < 0.3 * spread


def test_the_national_list_gives_a_shortfall_and_its_misplaced_rows(real_data, tmp_path):
    settings = [
        "--set=sites.file=national_disaster_shelters.csv",
        "--set=solver.effort=0.2",
        "--set=population.addresses=",
    ]
    done = command(
        "run", "zhongzheng", "--data", real_data / "taipei", "--out", tmp_path, *settings
    )
    assert done.returncode == 0, done.stderr
    summary = assert_layers_match_summary(tmp_path)
    assert summary["sheltered"] == summary["capacity_total"] == 9_672
    assert summary["shortfall"] == summary["unserved"] == 144_109 - 9_672
    assert "134,437 fewer" in done.stdout
    assert "北市大附小" in done.stdout
    rejected = layer(tmp_path, "rejected")
    assert "北市大附小" in " ".join(rejected["name"])
    assert "高雄" in " ".join(rejected["reason"])
