import gzip

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from geo_shelter import countries
from geo_shelter.config.loading import load_study, study_from_text, study_text
from geo_shelter.config.population import Addresses, Facilities
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.addresses import read_addresses
from geo_shelter.inputs.population.facilities import read_facilities
from geo_shelter.readers.formats import delimited
from geo_shelter.readers.log import ReadLog
from tests.inputs.cases import CASES, case_inputs
from tests.readers.samples import METRIC_ZONES, as_text, save_table, zones_in

X, Y = 301_000.5, 2_769_700.5
PLATES = [
    ["鄉鎮市區代碼", "村里", "鄰", "街路段", "巷", "弄", "號", "橫座標", "縱座標"],
    ["050", "東里", "001", "和平路", "５巷", "2", "１２號十二樓之３", X, Y],
    ["050", "東里", "1", "和平路", "", "", "7之1號地下一層", X + 10, Y],
    ["050", "西里", "001", "公園路", "", "", "9號(第一層為市場)", X + 20, Y],
]
SPOT = [121.505, 25.035]


def addresses_in(path, log=None, zones=METRIC_ZONES, reach_m=0, unit=None, **settings):
    spec = Addresses(file=path.name, **settings)
    return read_addresses(spec, zones, reach_m, lambda *_: path, log or ReadLog(), unit)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "addresses.csv"


def test_whole_numbers_written_with_a_point_lose_it(path):
    path.write_text(f"street,number,lane,x,y\nElm Road,12.0,3.0,{X},{Y}\n")
    found = addresses_in(path, unit="lane", crs="EPSG:3826")
    assert found[["label", "unit"]].to_numpy().tolist() == [["12 Elm Road", "3"]]


@pytest.mark.parametrize("encoding", ["utf-8", "cp950"])
def test_door_plates_give_floors_labels_and_units(path, encoding):
    found = addresses_in(save_table(path, [*PLATES, PLATES[1]], encoding))
    assert found["x"].tolist() == [X, X + 10, X + 20]
    np.testing.assert_equal(found["floor"].tolist(), [12, -1, np.nan])
    assert found["street"].tolist() == ["和平路5巷2弄", "和平路", "公園路"]
    assert found["label"].tolist() == ["和平路5巷2弄12號", "和平路7之1號", "公園路9號"]
    assert found["unit"].tolist() == ["050 東里 1", "050 東里 1", "050 西里 1"]


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("3號二十一樓", ("", "3號", 21)),
        ("3號一百零一樓", ("", "3號", 101)),
        ("3號之2", ("", "3號之2", np.nan)),
        ("臨3號地下室之2", ("", "臨3號", -1)),
        ("3號B2", ("", "3號", -2)),
        ("3號屋頂突出一層", ("", "3號", np.nan)),
        ("臺北市中正區東門里5鄰仁愛路一段2巷3號4樓", ("仁愛路一段2巷", "3號", 4)),
        ("4 Reed Lane", ("", "4 Reed Lane", np.nan)),
    ],
)
def test_an_address_is_split_into_street_number_and_floor(text, parts):
    np.testing.assert_equal(countries.split_address(text), parts)


def test_another_column_can_be_the_unit(path):
    units = addresses_in(save_table(path, PLATES), unit="村里")["unit"]
    assert units.tolist() == ["050 東里", "050 東里", "050 西里"]


def test_addresses_are_cut_to_the_reach_of_the_zones(path):
    save_table(path, [["lon", "lat"], SPOT, [121.505, 25.042], [121.505, 25.06]])
    assert [len(addresses_in(path, reach_m=metres)) for metres in (0, 500)] == [1, 2]


def test_floors_that_count_from_zero_and_weights(path):
    rows = [["street", "housenumber", "floor", "flats", "lon", "lat"]]
    rows += [["Reed Lane", 4, 0, 2, *SPOT], ["Długa", "7a", 1, 3, *SPOT], ["", "", -1, "", *SPOT]]
    found = addresses_in(save_table(path, rows), weight_column="flats")
    assert found["floor"].tolist() == [1, 2, -1]
    assert found["weight"].tolist() == [2, 3, 0]
    assert found["label"].tolist() == ["4 Reed Lane", "Długa 7a", ""]


def test_a_polygon_counts_as_its_centre(path):
    path = path.with_suffix(".gpkg")
    gpd.GeoDataFrame(geometry=[shapely.box(X, Y, X + 10, Y + 20)], crs=3826).to_file(path)
    assert addresses_in(path)[["x", "y", "weight"]].to_numpy().tolist() == [[X + 5, Y + 10, 1]]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8-sig", ","), ("cp950", ";")])
def test_a_long_register_reads_the_same_by_both_paths(path, monkeypatch, encoding, separator):
    rows = [[*PLATES[1][:6], f" {i}號二樓", X + 5 * i, Y] for i in range(1500)]
    rows[700][7], rows[800] = "", []
    path.write_bytes(gzip.compress(as_text([PLATES[0], *rows], separator).encode(encoding)))
    plain = addresses_in(path)
    monkeypatch.setattr(delimited, "_BULK_LINES", 10)
    monkeypatch.setattr("geo_shelter.readers.reader.read_delimited", None)
    log = ReadLog()
    pd.testing.assert_frame_equal(addresses_in(path, log), plain)
    assert 400 < len(plain) < 600
    assert "row 702: its coordinates cannot be read" in log.warnings[-1]


def test_addresses_of_another_place_are_an_error(path):
    with pytest.raises(InputError, match="no address lies in the area"):
        addresses_in(save_table(path, [["lon", "lat"], [24.6, 60.4]]))


def test_only_an_optional_file_may_be_absent():
    absent = {"population.addresses.file": "absent.csv"}
    inputs = case_inputs("daily_log", absent | {"population.addresses.optional": True})
    assert inputs.addresses is None
    assert "There is no absent.csv" in inputs.log.warnings[-1]
    with pytest.raises(InputError, match=r"absent\.csv"):
        case_inputs("daily_log", absent)


@pytest.mark.slow
def test_zhongzhengs_door_plates(real_data):
    zones = zones_in(real_data / "taipei/villages.zip")
    zones = zones[zones["district"].str.contains("中正")]
    found = addresses_in(real_data / "taipei/door_plates.csv.gz", zones=zones, reach_m=500)
    own = found[found["unit"].str.startswith("63000050")]
    assert own["unit"].nunique() == 581
    assert len(own) == pytest.approx(71_833, abs=50)
    assert (own["floor"] < 0).sum() == pytest.approx(1_612, abs=10)


def test_facilities_inside_the_zones_are_kept_and_the_others_listed(path):
    rows = [["name", "beds", "lon", "lat"], ["Home", 40, *SPOT], ["Home", 40, *SPOT]]
    rows += [["Far", 9, 121.6, 25.035], ["Vague", "many", *SPOT]]
    specs = [Facilities(file="a", elderly_share=0.5), Facilities(file="b", value=7)]
    log = ReadLog()
    found = read_facilities(specs, METRIC_ZONES, lambda *_: save_table(path, rows), log)
    values = found[["name", "people", "elderly"]].to_numpy().tolist()
    assert values == [["Home", 40, 20], ["Home", 7, 0], ["Vague", 7, 0]]
    listed = [(row.row, row.status) for row in log.rejections[:3]]
    assert listed == [(3, "repeated"), (4, "dropped"), (5, "dropped")]
    assert found.crs == METRIC_ZONES.crs


def test_facilities_can_be_set_and_are_stored_with_the_study():
    setting = 'population.facilities=[{file="schools.csv", value=300}]'
    study = load_study(CASES / "daily_log/study.toml", [setting])
    stored = study_from_text(study_text(study), "")
    assert stored.population.facilities == [Facilities(file="schools.csv", value=300)]
