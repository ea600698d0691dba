"""The ground that goes to each shelter: the layers `units`, `catchments` and `coverage_gaps`."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Ints
from geo_shelter.city.assemble import City
from geo_shelter.city.units.faces import dissolved, voronoi_cells
from geo_shelter.city.units.units import dry_ground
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


def _nearest_ground(xy: np.ndarray, group: Ints, within: shapely.Geometry) -> pd.Series:
    """For each group of points, the part of `within` that is nearest to them."""
    spots, first = np.unique(xy.round(1), axis=0, return_index=True)
    names, number = np.unique(group[first], return_inverse=True)
    shapes = shapely.make_valid(dissolved(voronoi_cells(spots, within), number))
    shapely.prepare(within)
    crossing = ~shapely.contains_properly(within, shapes)
    shapes[crossing] = shapely.intersection(shapes[crossing], within)
    return pd.Series(_polygons(shapes), names)


def _homes_by_unit(city: City) -> pd.DataFrame:
    """x, y and point. The demand points come first, so that each lies in its own part."""
    points = city.demand.get_coordinates().assign(point=np.arange(len(city.demand)))
    homes = pd.concat([points, None if city.homes is None else city.homes[["x", "y", "point"]]])
    return homes.assign(unit=city.demand["unit"].to_numpy()[homes["point"]])


def unit_parts(city: City, demand: gpd.GeoDataFrame, first: Ints) -> gpd.GeoDataFrame:
    """A row for each unit, or for each part of a divided one. `first` is each point's site."""
    assert city.units is not None
    points = demand.assign(unit=city.demand["unit"], site=first)
    parts = points.groupby(["unit", "site"], as_index=False).agg(
        {"people": "sum", "unserved": "sum"}
        | dict.fromkeys(("unit_id", "site_id", "backup_site_id"), "first")
    )
    divided = parts["unit"].duplicated(keep=False)
    shapes = city.units.geometry.to_numpy()[parts["unit"]]
    homes, rows_of = _homes_by_unit(city), parts[divided].groupby("unit").groups
    for unit, own in homes[homes["unit"].isin(list(rows_of))].groupby("unit"):
        rows = rows_of[unit]
        ground = _nearest_ground(own[["x", "y"]].to_numpy(), first[own["point"]], shapes[rows[0]])
        shapes[rows] = [ground.get(site, shapely.MultiPolygon()) for site in parts["site"][rows]]
    columns = ["unit_id", "site_id", "backup_site_id", "people", "unserved"]
    return gpd.GeoDataFrame(parts[columns].assign(divided=divided), geometry=shapes, crs=demand.crs)


def _united(parts: gpd.GeoDataFrame) -> pd.Series:
    number, ids = pd.factorize(parts["site_id"])
    shapes = dissolved(parts.geometry.to_numpy()[number >= 0], number[number >= 0])
    for site in np.unique(number[parts["divided"] & (number >= 0)]):
        shapes[site] = shapely.union_all(
            parts.geometry.to_numpy()[number == site], grid_size=_GRID_M
        )
    return pd.Series(_polygons(shapes), ids)


def catchments(city: City, layers: dict[str, pd.DataFrame], first: Ints) -> gpd.GeoDataFrame:
    """Whole units with service areas; else the ground nearest to the points that use each site."""
    demand, routes, sites = layers["demand"], layers["routes"], layers["shelters"]
    if "units" in layers:
        shapes = _united(layers["units"])
    else:
        xy = demand.get_coordinates().to_numpy()
        ground = dry_ground(city.zones, city.open_land, xy)
        shapes = _nearest_ground(xy, first, ground).drop(-1, errors="ignore")
        shapes.index = sites["site_id"].to_numpy()[shapes.index]
    table = sites.loc[sites["assigned"] > 0, ["site_id", "name", "assigned"]]
    geometry = table["site_id"].map(shapes[~shapely.is_empty(shapes.to_numpy())])
    if "units" in layers:
        # A shelter that only takes the overflow of one building shows that building's surroundings.
        busiest = routes.sort_values("people").drop_duplicates("site_id", keep="last")
        home = busiest.set_index("site_id")["demand_id"][table["site_id"][geometry.isna()]]
        geometry[geometry.isna()] = shapely.buffer(demand.geometry.to_numpy()[home], 10)
    votes = demand.groupby(["site_id", "backup_site_id"], as_index=False)["people"].sum()
    backup = votes.sort_values("people").groupby("site_id")["backup_site_id"].last()
    table = table.rename(columns={"assigned": "people"}).assign(
        pieces=shapely.get_num_geometries(geometry.where(geometry.notna(), None).to_numpy()),
        backup_site_id=table["site_id"].map(backup).astype(object),
    )
    kept = geometry.notna()
    table = gpd.GeoDataFrame(table[kept], geometry=geometry[kept].to_numpy(), crs=demand.crs)
    return table.sort_values("site_id", ignore_index=True)


def audit_areas(layers: dict[str, pd.DataFrame]) -> None:
    """The drawn units and areas against the routes, from the layers alone."""
    demand, routes, units = layers["demand"], layers["routes"], layers["units"]
    routes = routes.assign(unit_id=demand["unit_id"].to_numpy()[routes["demand_id"]])
    shared = routes["demand_id"].duplicated(keep=False)
    drawn = pd.MultiIndex.from_frame(units[["unit_id", "site_id"]].dropna())
    walked = pd.MultiIndex.from_frame(routes.loc[~shared, ["unit_id", "site_id"]])
    require(walked.isin(drawn).all(), "a route leaves its unit for a shelter that is not drawn")
    require(units["people"].sum() == demand["people"].sum(), "the units miss some people")
    whole = units.loc[~units["divided"], "unit_id"]
    require(not whole.duplicated().any(), "a unit has two shelters, but is not marked as divided")
    homes = demand[
        demand["site_id"].notna() & ~demand.geometry.normalize().to_wkb().duplicated(keep=False)
    ]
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
