"""How well people and street risk are placed, against Taipei's door plates and 3D model.

The model of map gaps was fitted in the districts of FITTED. Every check is in another.
"""

import os
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import geo_shelter
from benchmarks.common import data_folder, print_table, timed
from geo_shelter import City
from geo_shelter.city.assemble import city_from_inputs, mapped_area
from geo_shelter.inputs.osm.map_file import read_osm
from geo_shelter.inputs.study_inputs import read_inputs
from geo_shelter.storage.data_folder import DataFolder

DATA = data_folder()
TAIPEI = DATA / "taipei"
FITTED = ("士林區", "大安區", "內湖區", "萬華區", "松山區", "文山區")
FULLY_MAPPED = ("黎明里", "幸市里", "新營里")
PLATES: dict[str, object] = {}
NO_PLATES = {"population.addresses": None}
FAR_M, GRID_M = 75, 200


@cache
def plates() -> gpd.GeoDataFrame:
    """Read here with pandas alone, so that a fault in our reader cannot flatter the result."""
    rows = pd.read_csv(TAIPEI / "door_plates.csv.gz", dtype={"鄰": str}).drop_duplicates()
    rows = rows[~rows["號"].str.contains("地下", na=False)]
    spots = rows.value_counts(["橫座標", "縱座標", "鄰"]).reset_index()
    points = gpd.points_from_xy(spots["橫座標"], spots["縱座標"], crs=3826)
    return gpd.GeoDataFrame(spots[["count", "鄰"]], geometry=points)


def placement(city: City) -> pd.DataFrame:
    """By district: the share of people far from any plate, and the share misplaced on a grid."""
    zones, demand = city.zones.to_crs(3826), city.demand.to_crs(3826)
    people, district = (
        demand.groupby("zone_id")["people"].sum(),
        zones.set_index("zone_id")["district"],
    )
    true = plates().sjoin(zones[["zone_id", "geometry"]])
    true["people"] = true["count"] / true.groupby("zone_id")["count"].transform("sum")
    true["people"] *= -true["zone_id"].map(people).fillna(0)
    both = pd.concat([demand, true], ignore_index=True)
    cell = both.get_coordinates() // GRID_M
    surplus = both.groupby([both["zone_id"].map(district), cell["x"], cell["y"]])["people"].sum()
    far = KDTree(plates().get_coordinates()).query(demand.get_coordinates())[0] > FAR_M
    by_district = demand["zone_id"].map(district)
    total = demand.groupby(by_district)["people"].sum()
    return pd.DataFrame(
        {
            "far": (demand["people"] * far).groupby(by_district).sum() / total,
            "misplaced": surplus.abs().groupby(level=0).sum() / 2 / total,
        }
    )


def zhongzheng(overrides: dict[str, object], hidden: str = "") -> City:
    """`hidden` takes away "all" footprints, or those of the fully mapped "villages"."""
    study = geo_shelter.load_study("zhongzheng", overrides)
    if not hidden:
        return geo_shelter.build_city(study, TAIPEI)
    inputs = read_inputs(study, DataFolder(TAIPEI, study))
    osm = read_osm(TAIPEI / "zhongzheng.osm.pbf", mapped_area(inputs, study), inputs.zones.crs)
    villages = inputs.zones[inputs.zones["name"].isin(FULLY_MAPPED)].union_all()
    kept = ~osm.buildings.representative_point().within(villages) & (hidden != "all")
    buildings = osm.buildings[kept].reset_index(drop=True)
    return city_from_inputs(inputs, replace(osm, buildings=buildings), study, None)


def fully_mapped_roads(city: City) -> gpd.GeoDataFrame:
    zones = city.zones["zone_id"][city.zones["name"].isin(FULLY_MAPPED)]
    return city.roads[city.roads["zone_id"].isin(zones)]


def by_length(roads: gpd.GeoDataFrame, column: str) -> float:
    return float(np.average(roads[column], weights=roads["length_m"]))


def height_errors(city: City) -> tuple[float, float]:
    """The mean error of our estimates in the area, and that of the best constant."""
    estimated = city.buildings[city.buildings["height_imputed"]].to_crs(3826)
    estimated = estimated.set_geometry(estimated.representative_point())
    estimated = estimated[estimated.within(city.zones.to_crs(3826).union_all())]
    model = gpd.read_file(TAIPEI / "buildings_3d.zip", bbox=tuple(estimated.total_bounds))
    both = estimated.sjoin(model).drop_duplicates("building_id")
    true = both["height"]
    return (both["height_m"] - true).abs().mean(), (true - true.median()).abs().mean()


def street_risk() -> None:
    """Each is compared with the mapped buildings alone, at the heights that it knows of."""
    cases = {
        "The map alone": (NO_PLATES, ""),
        "The map and plates": (PLATES, ""),
        "Plates, with all footprints hidden": (PLATES, "all"),
        "The map, with the villages' footprints hidden": (NO_PLATES, "villages"),
    }
    rows, cities = [], {}
    for name, (overrides, hidden) in cases.items():
        cities[name] = zhongzheng(overrides, hidden)
        roads = fully_mapped_roads(cities[name])
        mapped = fully_mapped_roads(zhongzheng(overrides | {"damage.footprints_complete": True}))
        figures = [by_length(table, "blockage") for table in (roads, mapped)]
        ranks = [mapped["blockage"].corr(roads[by], "spearman") for by in ("blockage", "length_m")]
        flagged = f"{by_length(roads, 'imputed'):.0%}"
        rows.append([name, flagged, *(f"{r:.3f}" for r in figures), *(f"{r:.2f}" for r in ranks)])
    header = ["Flagged", "Mean R", "Mapped buildings' R", "Rank correlation", "Length's"]
    print_table(["Three fully mapped villages", *header], rows)
    rows = [[name, *(f"{e:.1f}" for e in height_errors(cities[name]))] for name in list(cities)[:2]]
    print_table(["Estimated heights in Zhongzheng", "Error, m", "The best constant's"], rows)


def people() -> None:
    alone, listed = (
        placement(geo_shelter.build_city(geo_shelter.load_study("taipei", overrides), TAIPEI))
        for overrides in (NO_PLATES, PLATES)
    )
    rows = [
        [
            name + " (fitted)" * (name.endswith(FITTED)),
            *(f"{share:.1%}" for share in (*row, *listed.loc[name])),
        ]
        for name, row in alone.iterrows()
    ]
    print_table(
        ["District", "Map: far", "Map: misplaced", "Plates: far", "Plates: misplaced"], rows
    )


def plate_seconds() -> None:
    """From the files to the city, with an empty stage cache."""

    def seconds(name: str, overrides: dict[str, object]) -> str:
        with (
            tempfile.TemporaryDirectory() as empty,
            patch.dict(os.environ, GEO_SHELTER_CACHE=empty),
        ):
            _, spent = timed(lambda: geo_shelter.build_city(name, TAIPEI, overrides=overrides))
        return f"{spent:.1f}"

    rows = [
        [name, seconds(name, NO_PLATES), seconds(name, PLATES)] for name in ("zhongzheng", "taipei")
    ]
    print_table(["Seconds to build the city", "No plates", "Plates"], rows)


def other_places() -> None:
    with tempfile.TemporaryDirectory() as folder:
        roads = geo_shelter.build_city("sample", folder).roads.dropna(subset="zone_id")
    print(f"The sample's imputed street length: {by_length(roads, 'imputed'):.0%}")
    home = DATA / "other_cities" / "monaco"
    demand = geo_shelter.build_city(home / "study.toml", home).demand
    print(
        f"Monaco's people on quays and pontoons: {demand['people'][on_quays(demand, home)].sum()}"
    )


def on_quays(demand: gpd.GeoDataFrame, home: Path) -> pd.Series:
    """Within 5 m of a pier, a quay or a breakwater, as GDAL reads the map, and in no building."""
    path, kinds = home / "monaco.osm.pbf", "man_made IN ('pier', 'quay', 'breakwater', 'groyne')"
    shapes = [gpd.read_file(path, layer=name, where=kinds) for name in ("lines", "multipolygons")]
    quays = pd.concat(shapes).to_crs(demand.crs).buffer(5).union_all()
    houses = gpd.read_file(path, layer="multipolygons", where="building IS NOT NULL")
    return demand.within(quays) & ~demand.index.isin(demand.sjoin(houses.to_crs(demand.crs)).index)


if __name__ == "__main__":
    for check in (street_risk, other_places, people, plate_seconds):
        if check.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            check()
