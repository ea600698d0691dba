"""The optional inputs reach the plan: addresses, terrain, areas, new shelters, an earlier plan."""

import json
import tomllib
from contextlib import closing

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

from geo_shelter.export.geopackage import read_result
from tests.download.servers import Servers
from tests.inputs import grid_town
from tests.qgis_plugin.harness import shell_script

pytestmark = pytest.mark.slow

RUN_EACH = """
    def outcome(name, parameters):
        try:
            return processing.run("geoshelter:" + name, parameters)["OUTPUT"]
        except QgsProcessingException as error:
            return str(error)
    answer([outcome(*call) for call in json.loads(arguments[0])])
"""


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Parameters for a town of 400 by 400 m, on a slope, with one small shelter."""
    folder = tmp_path_factory.mktemp("town")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        grid_town.write_town()
    spots = [(x, y) for x in range(20, 400, 100) for y in range(30, 400, 100)]
    wards = [grid_town.WEST_WARD, grid_town.EAST_WARD]
    layers = {
        "ZONES": grid_town.layer(wards, label=["West", "East"], souls=[160, 160]),
        "SITES": grid_town.layer([shapely.Point(5, 5)], places=[100]),
        "ADDRESSES": grid_town.layer(
            list(shapely.points(spots)),
            text=[f"{x} Row {y}" for x, y in spots],
            group=[f"g{x}-{y // 200}" for x, y in spots],
        ),
        "NEW_LAND": grid_town.layer([shapely.box(210, 110, 390, 390)]),
    }
    for name, layer in layers.items():
        layer.to_file(folder / f"{name}.gpkg")
    west, _, _, north = layers["ZONES"].total_bounds
    grid = rasterio.Affine(20, 0, west - 200, 0, -20, north + 200)
    heights = np.tile(np.arange(40, dtype="float32"), (40, 1))
    with rasterio.open(
        folder / "dem.tif", "w", "GTiff", 40, 40, 1, layers["ZONES"].crs, grid, "float32"
    ) as file:
        file.write(heights, 1)
    return {
        **{name: str(folder / f"{name}.gpkg") for name in layers},
        **{"POPULATION": "souls", "ZONE_NAME": "label", "CAPACITY": "places"},
        **{"ADDRESS_TEXT": "text", "AREA_FIELD": "group", "FILL_PERCENT": 95},
        **{"ELEVATION": str(folder / "dem.tif"), "AVOID_STEPS": True, "LANGUAGE": 2},
        **{"WARNING_MINUTES": 3, "START_MINUTES": 0.5, "NEW_CAPACITY": 150, "NEW_COUNT": 2},
        **{"NEW_COST": 7000, "OSM": str(next(folder.glob("*.osm*")))},
        **{"SETTINGS": "solver.effort=0.05"},
    }


@pytest.fixture(scope="module")
def results(qgis, town, tmp_path_factory):
    first, second = (str(tmp_path_factory.mktemp("options")) for _ in range(2))
    calls = [
        ("planarea", {**town, "OUTPUT": first}),
        ("plan", {**town, "KEEP": first, "OUTPUT": second}),
    ]
    assert qgis.script(RUN_EACH, json.dumps(calls), plugin=True) == [first, second]
    return read_result(first), read_result(second)


@pytest.mark.parametrize("algorithm", [0, 1], ids=["planarea", "plan"])
def test_every_option_reaches_the_plan(results, town, algorithm):
    result = results[algorithm]
    summary, layers = result.summary, result.layers
    assert (summary["people"], summary["language"], summary["fill"]) == (320, "uk", 0.95)
    assert (summary["warning"]["minutes"], summary["warning"]["start_minutes"]) == (3, 0.5)
    assert set(layers["zones"]["name"]) == {"West", "East"}
    assert "20 Row 30" in set(layers["addresses"]["address"])
    assert layers["demand"]["unit_id"].nunique() == 8
    assert layers["roads"]["slope"].abs().max() == pytest.approx(0.05, abs=0.01)
    assert tomllib.loads((result.folder / "study.toml").read_text())["walking"]["avoid_steps"]
    new = layers["shelters"].query("open and status == 'proposed'")
    land = gpd.read_file(town["NEW_LAND"]).to_crs(new.crs).union_all()
    assert new["capacity"].tolist() == [150, 150]
    assert new.within(land.buffer(1)).all()
    assert (summary["z3"], summary["currency"]) == (14_000, "")


def test_an_earlier_plan_is_kept(results):
    assert results[1].summary["changes"]["moved"] == 0


def test_a_value_that_would_be_ignored_stops_the_run(qgis, town, tmp_path):
    changes = {
        '"How many to build", so give "Places in each new shelter"': {"NEW_CAPACITY": None},
        'so give "Capacity field': {"CAPACITY": None},
        'so give "Warning time': {"WARNING_MINUTES": None},
        "Give one of: a place name": {"PLACE": "Gridley"},
        "a population field or a total": {"PEOPLE": 5},
        "polygons or a field": {"AREA_POLYGONS": town["ZONES"]},
    }
    calls = [("planarea", {**town, **one, "OUTPUT": str(tmp_path)}) for one in changes.values()]
    engine = shell_script(tmp_path / "engine", "echo ran >&2; exit 1")
    faults = qgis.script(RUN_EACH, json.dumps(calls), plugin=True, GEO_SHELTER_ENGINE=engine)
    for fault, words in zip(faults, changes, strict=True):
        assert words in fault


def test_a_place_name_needs_no_file_of_the_users_but_a_shelter(qgis, town, tmp_path):
    asked = {name: town[name] for name in ("SITES", "CAPACITY", "WARNING_MINUTES")}
    with closing(Servers()) as servers:
        servers.elements = grid_town.elements()
        (area,) = grid_town.layer([shapely.box(-2, -2, 402, 402)]).to_crs(4326).geometry
        place = {"osm_type": "relation", "osm_id": 7, "display_name": "Gridley"}
        place |= {"class": "boundary", "type": "administrative"}
        servers.places = [{**place, "geojson": shapely.geometry.mapping(area)}]
        settings = "\n".join([*servers.settings, town["SETTINGS"]])
        asked |= {"PLACE": "-Gridley", "SETTINGS": settings, "OUTPUT": str(tmp_path)}
        done = qgis.script(RUN_EACH, json.dumps([("planarea", asked)]), plugin=True)
    assert done == [str(tmp_path)]
    assert servers.asked("nominatim")[0]["q"] == "-Gridley"
    summary = read_result(tmp_path).summary
    assert (summary["scored"], summary["sheltered"]) == (True, 100)
