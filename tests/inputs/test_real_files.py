"""Published files, read to figures that were worked out apart from these readers."""

import json
from collections import Counter

import pytest
import shapely

from geo_shelter.config.loading import load_study
from geo_shelter.config.reading import Overlay
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.inputs.area import read_zones, zones_from_polygon
from geo_shelter.inputs.inspection import inspect_file
from geo_shelter.inputs.overlays import read_overlay
from geo_shelter.inputs.population.residents import read_daytime
from geo_shelter.inputs.sites.candidates import read_sites
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import residents_in, sites_in, zones_in

pytestmark = pytest.mark.slow

VILLAGES = {"松山區": 33, "信義區": 41, "大安區": 53, "中山區": 42, "中正區": 31, "大同區": 25}
VILLAGES |= {"萬華區": 36, "文山區": 43, "南港區": 20, "內湖區": 39, "士林區": 51, "北投區": 42}


@pytest.fixture(scope="module")
def find(real_data):
    return lambda name, key="": real_data / "taipei" / name


@pytest.fixture(scope="module")
def wild(real_data):
    return real_data / "wild"


@pytest.fixture(scope="module")
def city(find):
    return zones_in(find("villages.zip"))


@pytest.fixture(scope="module")
def zhongzheng(find):
    return read_zones(load_study("zhongzheng").area, find("villages.zip"), ReadLog())


def reasons(report):
    return Counter(item["reason"] for item in report["rejected"])


def test_zhongzheng_has_its_villages_and_residents(find, zhongzheng):
    residents = residents_in(find("population.csv"), zones=zhongzheng)
    assert (len(zhongzheng), zhongzheng.crs.to_epsg()) == (31, 3826)
    assert zhongzheng.area.sum() / 1e6 == pytest.approx(7.54, abs=0.005)
    assert (residents.people.sum(), residents.elderly.sum()) == (144_109, 34_235)


def test_the_city_and_its_twelve_districts_agree(find, city):
    people = residents_in(find("population.csv"), zones=city).people
    assert (len(city), people.sum()) == (456, 2_439_507)
    for district, villages in VILLAGES.items():
        zones = zones_in(find("villages.zip"), where={"TNAME": district})
        own = residents_in(find("population.csv"), zones=zones).people
        assert len(zones) == villages
        assert own.tolist() == people[city["zone_id"].isin(zones["zone_id"])].tolist()


def test_the_ministrys_layout_joins_by_district_and_village_name(find, city):
    people = residents_in(find("population_ministry_layout.csv"), zones=city).people
    assert people[city["district"] == "臺北市中正區"].sum() == 163_446
    assert people.sum() == 2_705_921


@pytest.mark.parametrize(
    ("column", "people"), [("DAY_WORK", 333_549), ("平日夜間停留人數", 183_571)]
)
def test_day_and_night_counts_answer_to_either_heading(find, zhongzheng, column, people):
    spec = Overlay(file="day_night_population.csv", column=column)
    assert read_daytime(spec, zhongzheng, find, ReadLog()) == {"臺北市中正區": people}


def test_the_air_raid_list_by_address(find):
    report = inspect_file(find("air_raid_shelters.csv"), Sites(where={"地址": "*中正區*"}))
    assert (report["rows"], report["sites"], report["capacity"]) == (2005, 2005, 879_011)


def test_the_zhongzheng_study_takes_the_sites_that_are_not_housing(find, zhongzheng):
    sites = read_sites(load_study("zhongzheng").sites, zhongzheng, find, ReadLog())
    assert (len(sites), sites["capacity"].sum()) == (152, 231_415)


def test_the_whole_air_raid_list_loses_only_its_repeats(find, city):
    log = ReadLog()
    sites = sites_in(find("air_raid_shelters.csv"), log, city)
    assert len(sites) == sites["site_id"].nunique() == 24_728 - 40
    assert sum(row.status == "repeated" for row in log.rejections) == 40
    assert sum("no decimal point" in row.reason for row in log.rejections) == 2


def test_the_national_list_as_published(find):
    path = find("national_disaster_shelters.csv")
    report = inspect_file(path)
    assert report["rows"] == 5973
    assert sum("share its position" in row["reason"] for row in report["rejected"]) >= 36
    report = inspect_file(path, Sites(where={"縣市及鄉鎮市區": "台北市中正區"}))
    assert (report["rows"], report["capacity"]) == (20, 9829)


def test_misplaced_national_rows_are_listed_and_keelung_is_left_alone(find, zhongzheng):
    study, log = load_study("zhongzheng", ["sites.file=national_disaster_shelters.csv"]), ReadLog()
    sites = read_sites(study.sites, zhongzheng, find, log)
    assert (len(sites), sites["capacity"].sum()) == (19, 9672)
    assert not sites["address"].str.contains("基隆|高雄").any()
    far, stranger = log.rejections
    assert (far.row, far.name, far.status) == (195, "北市大附小", "dropped")
    assert "287 km outside" in far.reason
    assert (stranger.row, stranger.status) == (5335, "dropped")
    assert "it says it is in 高雄市" in stranger.reason


def test_road_widths_are_read_with_their_unit(find):
    spec = Overlay(file="planned_road_widths.zip")
    widths = read_overlay(spec, "damage.road_widths", 3826, find, ReadLog())["value"]
    assert (len(widths), widths.min(), widths.median()) == (22_676, 2, 8)


def test_hazard_polygons_are_repaired_and_given_values(find):
    log = ReadLog()
    spec = Overlay(file="soil_liquefaction.geojson", values={"高潛勢": 3, "中潛勢": 2, "低潛勢": 1})
    layer = read_overlay(spec, "damage.zones", 3826, find, log)
    assert (len(layer), set(layer["value"]), layer.is_valid.all()) == (136, {1, 2, 3}, True)
    assert "soil_liquefaction.geojson: 2 invalid shapes were repaired." in log.notes


def test_hsinchu_has_latitude_first(wild):
    report = json.loads(json.dumps(inspect_file(wild / "tw_hsinchu_airraid.csv"), allow_nan=False))
    assert (report["sites"], report["capacity"]) == (2112, 1_193_241)
    assert report["columns"]["capacity"] == "新計算容量"
    assert report["bounds"] == pytest.approx([120.90, 24.71, 121.03, 24.85], abs=0.01)


def test_hualien_is_in_metres_with_gaps(wild):
    report = inspect_file(wild / "tw_hualien_shelters.csv")
    assert (report["crs"], report["blank_rows"], report["capacity"]) == ("EPSG:3826", 18, None)
    assert (report["rows"], report["sites"]) == (164, 152)
    assert report["bounds"] == pytest.approx([121.24, 23.14, 121.75, 24.31], abs=0.01)
    assert reasons(report) == {
        "it has no coordinates": 10,
        "its two coordinates are the same number": 2,
    }


def test_a_study_of_hualien_asks_for_capacities(wild):
    zones = zones_from_polygon(shapely.box(121.5, 23.9, 121.7, 24.1), "Hualien")
    with pytest.raises(InputError, match=r"no capacities.*收容人數 is empty.*capacity_column"):
        sites_in(wild / "tw_hualien_shelters.csv", zones=zones)


def test_fire_stations_are_big5_degrees_under_grid_headings(wild):
    report = inspect_file(wild / "tw_fire_stations_big5.csv")
    assert (report["encoding"], report["crs"], report["rows"]) == ("cp950", "EPSG:4326", 770)
    assert (report["sites"], report["capacity"]) == (764, None)
    assert reasons(report) == {"its coordinates are out of range": 6}


def test_seoul_has_floor_area_and_two_pairs_of_coordinates(wild):
    path = wild / "kr_seoul_outdoor_shelters.csv"
    report = inspect_file(path)
    assert (report["encoding"], report["sites"], report["capacity"]) == ("cp949", 1585, None)
    assert (report["columns"]["x"], report["columns"]["floor_area"]) == ("경도", "시설면적")
    projected = inspect_file(path, Sites(crs="EPSG:5186"))
    assert projected["columns"]["x"] == "X좌표"
    assert projected["bounds"] == pytest.approx(report["bounds"], abs=1e-3)


def test_japanese_capacities_carry_a_counter_word(wild):
    report = inspect_file(wild / "jp_hinanbasyo.csv")
    assert (report["rows"], report["sites"], report["capacity"]) == (145, 145, 1_731_462)


def test_the_township_workbook_needs_its_sheet_named(wild, city):
    path = wild / "tw_township_population_11502.xls"
    districts = city.dissolve("district", as_index=False)[["district", "geometry"]]
    districts["zone_id"] = districts["name"] = districts["district"].str[3:]
    with pytest.raises(InputError, match=r"23 sheets. Set population.layer to one of: .*臺北市"):
        residents_in(path, zones=districts)
    people = residents_in(path, zones=districts, layer="台北市").people
    assert people[districts["name"] == "中正區"].tolist() == [143_821]
    report = inspect_file(path, Sites(layer="臺北市"))
    assert (report["rows"], report["people"]) == (12, people.sum())
