import json

import pytest

from geo_shelter.inputs.inspection import inspect_file
from tests.readers.samples import SITE_VALUES, as_kml, site_layer, site_values

RING = "<LinearRing><coordinates>1, 1 2, 1 2, 2</coordinates></LinearRing>"
POINT = "<Point><coordinates>1.5,1.2</coordinates></Point>"


def test_a_kml_link_is_not_followed(tmp_path):
    other = tmp_path / "other.kml"
    other.write_text(as_kml(site_layer()), "utf-8")
    link = f"<NetworkLink><Link><href>{other}</href></Link></NetworkLink></Document>"
    path = tmp_path / "sites.kml"
    path.write_text(as_kml(site_layer()[:1]).replace("</Document>", link), "utf-8")
    assert site_values(path) == SITE_VALUES[:1]


def test_a_geojson_link_is_not_followed(tmp_path):
    other = tmp_path / "other.wkt"
    other.write_text(site_layer().to_crs(4269).crs.to_wkt(), "utf-8")
    content = json.loads(site_layer().to_json())
    content["crs"] = {"type": "link", "properties": {"href": other.as_uri(), "type": "ogcwkt"}}
    path = tmp_path / "sites.geojson"
    path.write_text(json.dumps(content))
    report = inspect_file(path)
    assert report["crs"] == "EPSG:4326"
    assert "crs member" in report["warnings"][0]


@pytest.mark.parametrize(
    ("drawn", "geometry"),
    [
        (f"<open>0</open><styleUrl>#a</styleUrl>{POINT}", {"Point": 1}),
        (POINT.replace("Point", "k:Point"), {"Point": 1}),
        (f"<MultiGeometry>{POINT * 2}</MultiGeometry>", {"MultiPoint": 1}),
        (
            f"<MultiGeometry>{POINT}<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"
            "</MultiGeometry>",
            {"Polygon": 1},
        ),
        (POINT.replace("1.5", "east"), {}),
    ],
)
def test_a_placemark_gives_one_row_and_its_main_shape(tmp_path, drawn, geometry):
    path = tmp_path / "sites.kml"
    path.write_text(f'<kml xmlns:k="k"><Placemark><name>A</name>{drawn}</Placemark></kml>')
    report = inspect_file(path)
    assert (report["rows"], report["all_columns"]) == (1, ["folder", "name"])
    assert report["geometry"] == geometry
