"""The ground that goes to each shelter: the layers `units`, `catchments` and `coverage_gaps`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter.city.advice import Advice
from geo_shelter.city.assemble import City
from geo_shelter.city.units.faces import dissolved, voronoi_cells
from geo_shelter.city.units.units import dry_ground
from geo_shelter.results.instructions import every_instruction
from geo_shelter.results.planning import site_ids
from geo_shelter.solve.audit import require

# Borders are snapped to this grid where parts of divided units must meet their neighbours.
_GRID_M = 0.001
_SMALLEST_PIECE_M2 = 1.0
# A gap in coverage reaches this far from the homes in it.
_GAP_RADIUS_M = 20


def _polygons(shapes: np.ndarray) -> np.ndarray:
    """Without the lines and specks that an intersection leaves behind."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    kept = (shapely.get_type_id(parts) == 3) & (shapely.area(parts) >= _SMALLEST_PIECE_M2)
    empty = np.full(len(shapes), shapely.MultiPolygon(), object)
    return (
        shapely.multipolygons(parts[kept], indices=owner[kept], out=empty) if kept.any() else empty
    )


def _nearest_ground(homes: pd.DataFrame, within: shapely.Geometry) -> pd.Series:
    """By `site`, the part of `within` that is nearest to its homes."""
    # A spot belongs to its largest home.
    homes = homes.sort_values("people", ascending=False, kind="stable")
    spots, first = np.unique(homes[["x", "y"]].to_numpy().round(1), axis=0, return_index=True)
    names, number = np.unique(homes["site"].to_numpy()[first], return_inverse=True)
    shapes = shapely.make_valid(dissolved(voronoi_cells(spots, within), number))
    shapely.prepare(within)
    crossing = ~shapely.contains_properly(within, shapes)
    shapes[crossing] = shapely.intersection(shapes[crossing], within)
    return pd.Series(_polygons(shapes), names)


def unit_parts(city: City, homes: pd.DataFrame, advice: Advice) -> gpd.GeoDataFrame:
    """A row for each unit, or for each part of a divided one. `homes` are from `housed`."""
    assert city.units is not None
    homes = homes.assign(unit=city.demand["unit"].to_numpy()[homes["point"]])
    parts = homes.groupby(["unit", "site"], as_index=False).agg(
        {"people": "sum", "unserved": "sum", "point": "first"}
    )
    divided = parts["unit"].duplicated(keep=False)
    shapes = city.units.geometry.to_numpy()[parts["unit"]]
    rows_of = parts[divided].groupby("unit").groups
    for unit, own in homes[homes["unit"].isin(list(rows_of))].groupby("unit"):
        rows = rows_of[unit]
        ground = _nearest_ground(own, shapes[rows[0]])
        shapes[rows] = [ground.get(site, shapely.MultiPolygon()) for site in parts["site"][rows]]
    ids, point, site = site_ids(city), parts["point"].to_numpy(), parts["site"].to_numpy()
    columns = {
        "unit_id": city.units["unit_id"].to_numpy()[parts["unit"]],
        "site_id": ids[site],
        "backup_site_id": ids[advice.second(point, site)],
        "people": parts["people"],
        "unserved": parts["unserved"],
        "divided": divided,
    }
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=city.demand.crs)


def _united(parts: gpd.GeoDataFrame) -> pd.Series:
    number, ids = pd.factorize(parts["site_id"])
    shapes = dissolved(parts.geometry.to_numpy()[number >= 0], number[number >= 0])
    for site in np.unique(number[parts["divided"] & (number >= 0)]):
        shapes[site] = shapely.union_all(
            parts.geometry.to_numpy()[number == site], grid_size=_GRID_M
        )
    return pd.Series(_polygons(shapes), ids)


def catchments(
    city: City, layers: dict[str, pd.DataFrame], homes: pd.DataFrame
) -> gpd.GeoDataFrame:
    """Whole units with service areas; else the ground nearest to the homes that use each site."""
    routes, sites = layers["routes"], layers["shelters"]
    if "units" in layers:
        shapes = _united(layers["units"])
    else:
        ground = dry_ground(city.zones, city.open_land, homes[["x", "y"]].to_numpy())
        shapes = _nearest_ground(homes, ground).drop(-1, errors="ignore")
        shapes.index = sites["site_id"].to_numpy()[shapes.index]
    table = sites.loc[sites["assigned"] > 0, ["site_id", "name", "assigned"]]
    geometry = table["site_id"].map(shapes[~shapely.is_empty(shapes.to_numpy())]).astype(object)
    if "units" in layers:
        # A shelter that only takes the overflow of one building shows that building's surroundings.
        told = every_instruction(layers).sort_values("places", kind="stable")
        largest = told.drop_duplicates("site_id", keep="last").set_index("site_id").geometry
        buildings = largest[table["site_id"][geometry.isna()]].to_numpy()
        geometry[geometry.isna()] = shapely.buffer(buildings, 10)
    votes = routes.groupby(["site_id", "backup_site_id"], as_index=False)["people"].sum()
    backup = votes.sort_values("people").groupby("site_id")["backup_site_id"].last()
    table = table.rename(columns={"assigned": "people"}).assign(
        pieces=shapely.get_num_geometries(geometry.where(geometry.notna(), None).to_numpy()),
        backup_site_id=table["site_id"].map(backup).astype(object),
        number=sites["number"][table.index],
    )
    kept = geometry.notna()
    table = gpd.GeoDataFrame(table[kept], geometry=geometry[kept].to_numpy(), crs=sites.crs)
    return table.sort_values("site_id", ignore_index=True)


def audit_areas(layers: dict[str, pd.DataFrame]) -> None:
    """The drawn units and areas against what the homes are told, from the layers alone."""
    units, homes = layers["units"], every_instruction(layers)
    require(units["people"].sum() == homes["people"].sum(), "the units miss some people")
    whole = units.loc[~units["divided"], "unit_id"]
    require(not whole.duplicated().any(), "a unit has two shelters, but is not marked as divided")
    alone = ~homes.get_coordinates().round(1).duplicated(keep=False)
    homes = homes[alone & homes["site_id"].notna() & ~homes["home_id"].duplicated(keep=False)]
    drawn = pd.MultiIndex.from_frame(units[["unit_id", "site_id"]].dropna())
    told = pd.MultiIndex.from_frame(homes[["unit_id", "site_id"]])
    require(told.isin(drawn).all(), "a home is sent to a shelter that its unit does not show")
    areas = layers["catchments"].set_index("site_id").geometry.reindex(homes["site_id"]).to_numpy()
    shapely.prepare(areas)
    astray = homes[~shapely.intersects(areas, homes.geometry.to_numpy())]
    # A home may lie just outside the study area, or on a border; but not deep in another area.
    found = (
        astray.sjoin(units.set_geometry(units.buffer(-0.5)), predicate="within")
        if len(astray)
        else None
    )
    require(
        found is None or (found["site_id_left"] == found["site_id_right"]).all(),
        "a home is drawn in the area of another shelter",
    )


def coverage_gaps(demand: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Patches of homes where most people are not inside in time, the most populous first."""
    missed = demand.assign(people=demand["late"] + demand["unserved"])
    missed = missed[2 * missed["people"] > demand["people"]]
    patches = shapely.get_parts(
        shapely.union_all(shapely.buffer(missed.geometry.to_numpy(), _GAP_RADIUS_M, quad_segs=4))
    )
    patch, point = missed.sindex.query(patches, "intersects")
    sums = missed.iloc[point][["people", "late", "unserved"]].groupby(patch).sum()
    gaps = gpd.GeoDataFrame(sums, geometry=shapely.simplify(patches[sums.index], 2), crs=demand.crs)
    return gaps.sort_values("people", ascending=False, kind="stable", ignore_index=True)
