import pytest
import shapely

from geo_shelter.errors import InputError
from geo_shelter.inputs.area import zones_from_polygon
from geo_shelter.readers.log import ReadLog
from tests.readers.samples import LAYER_FORMATS, METRIC_ZONES, ZONES, save_layer, zones_in

BOW_TIE = shapely.Polygon([(121.5, 25.03), (121.51, 25.04), (121.51, 25.03), (121.5, 25.04)])
ZONE_M2 = METRIC_ZONES.area[0]


@pytest.mark.parametrize("suffix", [*LAYER_FORMATS, "csv"])
def test_formats_with_an_invalid_polygon_and_a_fid(tmp_path, suffix):
    path, log = tmp_path / f"zones.{suffix}", ReadLog()
    layer = ZONES.assign(
        fid=[7, 8, 9], phone="0900-000-111", geometry=[BOW_TIE, *ZONES.geometry[1:]]
    )
    layer.to_csv(path, index=False) if suffix == "csv" else save_layer(path, layer)
    zones = zones_in(path, log).sort_values("zone_id")
    assert zones[["zone_id", "name"]].equals(ZONES[["zone_id", "name"]].set_axis(zones.index))
    assert zones.area.tolist() == pytest.approx([ZONE_M2 / 2, ZONE_M2, ZONE_M2], rel=1e-3)
    assert "1 invalid shapes were repaired" in " ".join(log.notes)
    assert "0900" not in zones.drop(columns="geometry").to_csv()


@pytest.mark.parametrize(("saved", "used"), [(3826, 3826), (3857, 32651), (4326, 32651)])
def test_a_metre_is_a_metre_on_the_ground(tmp_path, saved, used):
    zones = zones_in(save_layer(tmp_path / "zones.gpkg", ZONES.to_crs(saved)))
    assert zones.crs.to_epsg() == used


def test_filters_overlook_case_spaces_and_variant_characters(tmp_path):
    path = save_layer(tmp_path / "zones.gpkg", ZONES)
    assert zones_in(path, where={"NAME": ["台 東里", "南*"]})["zone_id"].tolist() == [
        "0101",
        "0103",
    ]
    with pytest.raises(InputError, match=r'no row has name = "西和里". name holds: 西河里'):
        zones_in(path, where={"name": "西和里"})
    with pytest.raises(InputError, match=r'no column "nmae".*Did you mean name'):
        zones_in(path, where={"nmae": "西河里"})


def test_districts_that_only_share_a_name_are_not_merged(tmp_path):
    layer = ZONES.assign(COUNTYNAME=["臺北市", "臺北市", "基隆市"], TOWNNAME="中正區")
    with pytest.raises(InputError, match="臺北市中正區, 基隆市中正區, which only share a name"):
        zones_in(save_layer(tmp_path / "zones.gpkg", layer), where={"TOWNNAME": "中正區"})


def test_the_parts_of_a_zone_are_joined(tmp_path):
    layer = ZONES.assign(zone_id=["a", "b", "a"], name=["Isles", "Port", "Isles"])
    zones = zones_in(save_layer(tmp_path / "zones.gpkg", layer))
    assert dict(zip(zones["name"], (zones.area / ZONE_M2).round(), strict=True)) == {
        "Isles": 2,
        "Port": 1,
    }


def test_points_are_no_zones(tmp_path):
    layer = ZONES.set_geometry(ZONES.representative_point())
    with pytest.raises(InputError, match="row 1: it is not a polygon"):
        zones_in(save_layer(tmp_path / "zones.gpkg", layer))


def test_a_polygon_becomes_one_zone():
    zones = zones_from_polygon(BOW_TIE, "Town")
    assert zones["name"].tolist() == ["Town"]
    assert zones.area[0] == pytest.approx(ZONE_M2 / 2, rel=1e-3)
    with pytest.raises(InputError, match="not a polygon"):
        zones_from_polygon(shapely.Point(121, 25), "Town")
