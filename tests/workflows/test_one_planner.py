"""Features that must hold together, on the sample town and on real data."""

import shutil
import time

import pandas as pd
import pytest

import geo_shelter
from geo_shelter import InputError, adjust, read_result
from tests.agreement import assert_outputs_agree, table

pytestmark = pytest.mark.slow
SIREN = {"walking.warning_minutes": 5}
BUILD = SIREN | {"sites.new.capacity": 300, "solver.add_sites": 4}


@pytest.fixture(scope="module")
def sample(sample_result):
    def run(settings, **options):
        data = sample_result.parent / "data"
        return geo_shelter.run("sample", data=data, overrides=settings, **options)

    return run


@pytest.fixture(scope="module")
def siren(sample, tmp_path_factory):
    return sample(SIREN, out=tmp_path_factory.mktemp("siren"))


def findings(result):
    return {finding["key"]: finding["en"] for finding in result.summary["findings"]}


def assert_nobody_moves(before, after):
    assert after.summary["changes"]["moved"] == 0
    assert after.summary["warning"]["in_time"] == before.summary["warning"]["in_time"]


def test_under_a_siren_opening_an_open_shelter_moves_nobody(siren):
    site = siren.layers["shelters"].query("open")["site_id"].iloc[-1]
    assert_nobody_moves(siren, adjust(siren.folder, open=[site]))


def test_under_a_siren_keeping_an_unchanged_study_moves_nobody(sample, siren):
    assert_nobody_moves(siren, sample(SIREN, keep=siren.folder))


def test_under_a_siren_every_address_has_one_shelter_and_the_outputs_agree(siren):
    layers = assert_outputs_agree(siren.folder).layers
    assert not any(layers[key]["shared"].any() for key in layers.keys() & {"addresses", "homes"})


def test_a_kept_plan_builds_as_a_fresh_one_does(sample, tmp_path):
    fresh = sample(BUILD, out=tmp_path)
    kept = sample(BUILD, keep=tmp_path)
    assert_nobody_moves(fresh, kept)
    pd.testing.assert_frame_equal(kept.layers["build_order"], fresh.layers["build_order"])
    assert kept.summary["warning"]["in_time_before"] < kept.summary["warning"]["in_time"]


def test_one_dollar_less_closes_one_shelter(sample, sample_result):
    budget = read_result(sample_result).summary["z3"] - 1
    changes = sample({"solver.budget": budget}, keep=sample_result).summary["changes"]
    assert (len(changes["closed"]), changes["opened"]) == (1, [])
    assert changes["moved"] < 600


def test_a_budget_that_leaves_people_out_does_not_meet_the_request(sample):
    result = sample(SIREN | {"solver.budget": 8e6})
    assert result.summary["unserved"] > 0
    assert not result.summary["request_met"]
    assert "limits_too_tight" in findings(result)


@pytest.mark.parametrize(
    ("key", "value"), [("within_minutes", 10), ("refine", False), ("algorithm", "exact")]
)
def test_a_setting_that_a_warning_cannot_honour_is_refused(sample, key, value):
    with pytest.raises(InputError, match=f"solver.{key}.*warning_minutes"):
        sample(SIREN | {f"solver.{key}": value, "solver.within_share": 0.5})


def test_new_shelters_need_no_other_setting(sample, tmp_path):
    sample({"sites.new.capacity": 200}, out=tmp_path)
    assert assert_outputs_agree(tmp_path).summary["unserved"] == 0


def test_scoring_with_no_list_is_refused(blocks):
    with pytest.raises(InputError, match=r"score_only.*none is listed"):
        blocks().run(BUILD | {"sites.file": None, "solver.score_only": True})


def test_a_listed_cost_is_not_set_aside_in_silence(blocks):
    result = blocks().run(BUILD | {"sites.overrides.A.cost": 5000})
    assert any("cost" in text and "[sites.new]" in text for text in result.summary["warnings"])


def test_the_warnings_count_every_dropped_site(blocks):
    far = [(200, 205, 0), (-300, 200, 500), (700, 200, 500)]
    result = blocks([(50, 5, 2000), *far]).run({"sites.margin_m": 500})
    said = " ".join(result.summary["warnings"])
    assert len(result.layers["rejected"]) == 3
    assert "1 dropped" in said and "from a street (sites.snap_limit_m): 2." in said


def test_a_sweep_of_an_adjusted_plan_is_refused(siren, tmp_path):
    adjust(siren.folder, capacity={"S01": 100}, out=tmp_path)
    with pytest.raises(InputError, match="was adjusted"):
        geo_shelter.stress_test(tmp_path, samples=2, sweep=True)


def test_proposed_shelters_are_matched_by_place_and_not_by_id(blocks):
    from geo_shelter.workflows.earlier_plan import same_sites

    sites = blocks().run(BUILD).layers["shelters"].query("status == 'proposed'")
    turned = sites.assign(**{key: sites[key].to_numpy()[::-1] for key in ("site_id", "name")})
    assert len(sites) > 1
    assert same_sites(turned, sites).tolist() == list(range(len(sites)))


def test_the_time_limit_also_holds_for_the_areas(blocks):
    def run_out_of_time(message, _):
        time.sleep(3 * ("service areas" in message))

    result = blocks().run({"solver.time_limit_s": 2}, listener=run_out_of_time)
    assert result.summary["stopped_early"]
    assert result.summary["unserved"] == 0


def test_zhongzhengs_front_is_of_finished_plans_and_none_beats_another(zhongzheng_result):
    result = assert_outputs_agree(zhongzheng_result)
    plans = result.layers["plans"]
    assert len(plans) >= 7
    assert plans["whole_areas"].all()
    value = plans["weight"] * plans["z1"] + (1 - plans["weight"]) * plans["z2"]
    assert (plans["z3"].diff().dropna() > 0).all() and (value.diff().dropna() > 0).all()
    assert "recommended_balance" in findings(result)
    exported = geo_shelter.export_plan(zhongzheng_result, 1).summary
    assert (exported["z3"], exported["within"]["10"]) == tuple(plans.loc[0, ["z3", "within_10"]])


def test_closing_a_street_in_zhongzheng_closes_its_pavements(zhongzheng_result):
    roads = adjust(zhongzheng_result, close_streets=["南海路"]).layers["roads"]
    street = roads.query("name == '南海路'").union_all().buffer(15, cap_style="flat")
    pavements = roads[roads.within(street) & (roads["length_m"] > 50) & ~roads["tunnel"]]
    assert (pavements["highway"] == "footway").any()
    assert pavements["flow"].sum() == 0


@pytest.fixture
def scored_zhongzheng(real_data, tmp_path):
    def scored(settings, study="zhongzheng-all"):
        settings = settings | {"solver.score_only": True, "solver.effort": 0.1}
        geo_shelter.run(study, data=real_data / "taipei", overrides=settings, out=tmp_path)
        return tmp_path

    return scored


def test_no_shelter_overfills_if_everybody_follows_the_table(scored_zhongzheng):
    folder = scored_zhongzheng(SIREN)
    sites = assert_outputs_agree(folder).layers["shelters"].set_index("site_id")
    told = table(folder, "addresses").query("`A place is held` == 'yes'")
    coming = told.groupby("Site id")["People"].sum()
    assert coming.sum() > 100_000
    assert (coming <= sites["capacity"][coming.index]).all()


def test_schools_by_day_pass_the_audit(scored_zhongzheng, real_data, tmp_path_factory):
    listed = pd.read_csv(real_data / "taipei" / "air_raid_shelters.csv")
    here = listed["地址"].str.contains("中正區") & listed["建築物名稱"].str.contains(
        "國小|國中|高中|女中"
    )
    schools = tmp_path_factory.mktemp("schools") / "schools.csv"
    listed[here].drop_duplicates("地址")[["建築物名稱", "緯經度"]].to_csv(schools, index=False)
    by_day = {
        "population.file": None,
        "population.total": 318_249,
        "population.facilities": [{"file": str(schools), "value": 2000}],
        "walking.warning_minutes": 10,
    }
    result = assert_outputs_agree(scored_zhongzheng(by_day, "zhongzheng"))
    assert result.summary["people"] > 330_000


def test_closing_a_small_shelter_in_tel_aviv_moves_few(real_data, tmp_path):
    folder = real_data / "other_cities" / "tel_aviv"
    for settings in ({}, {"format_version": 2, "walking.warning_minutes": 1.5}):
        geo_shelter.run(folder / "study.toml", data=folder, overrides=settings, out=tmp_path)
        assert adjust(tmp_path, close=["48014"]).summary["changes"]["moved"] <= 50
        shutil.rmtree(tmp_path)
