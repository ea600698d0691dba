"""The places where a new shelter could stand, as candidate sites."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.city.assemble import City
from geo_shelter.city.network.access import Obstacles, nearest_links
from geo_shelter.city.network.lines import LinearReference
from geo_shelter.city.network.streets import PATH_CLASSES, StreetLayout, nearer_end
from geo_shelter.city.network.walking import link_passable
from geo_shelter.city.overlay import zone_at
from geo_shelter.city.prices import site_costs
from geo_shelter.config.sites import Sites
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.errors import InputError
from geo_shelter.inputs.osm.map_file import OsmMap

MOST_PLACES = 20_000
# Places are at least this far apart, and further when people have longer to walk.
LEAST_SPACING_M = 15.0
_PLACES_ALONG_A_WALK = 8
# Our own estimates of the distance from a line on the map to the first ground beside it.
_HALF_WIDTH_M = {
    **dict.fromkeys((*PATH_CLASSES, "pedestrian"), 1.5),
    **dict.fromkeys(("service", "alley", "living_street"), 2.5),
    **{"tertiary": 5.0, "secondary": 7.0, "primary": 9.0, "trunk": 10.0},
}
_USUAL_HALF_WIDTH_M = 4.0
_OBSTACLE_HALF_WIDTH_M = {"motorway": 15.0, "railway": 10.0, "river": 10.0, "coastline": 10.0}
_VERGE_M = 1.0
# More places than this are not tried in the polygons of open land or of the analyst.
_MOST_GRID_POINTS = 200_000


def walk_metres(study: Study) -> float:
    """How far someone can walk and still count."""
    minutes = min(walking_deadline(study) or np.inf, study.walking.max_minutes)
    return minutes * 60 * study.walking.speed


def _half_widths(roads: gpd.GeoDataFrame) -> Floats:
    kind = roads["highway"].astype(str).str.removesuffix("_link")
    return kind.map(_HALF_WIDTH_M).fillna(_USUAL_HALF_WIDTH_M).to_numpy(float)


def _beside_streets(roads: gpd.GeoDataFrame) -> Floats:
    """On both sides of each link, near both its ends, where the walk from a node is shortest."""
    roads = roads[roads.length > 0.1]
    reference, length = LinearReference(roads.geometry.to_numpy()), roads.length.to_numpy()
    offset, found = (_half_widths(roads) + _VERGE_M)[:, None], []
    for from_end in (0.01, 6.0, 12.0):
        inset = np.minimum(from_end, length / 2)
        for along in (inset, length - inset):
            _, xy, direction = reference.at(reference.start + along)
            found += [xy + side * offset * direction[:, ::-1] * (1, -1) for side in (1, -1)]
    return np.vstack(found)


def _within(polygons: np.ndarray, spacing: float) -> Floats:
    """A point in each polygon, however small, and a grid over the larger ones."""
    spacing = max(spacing, np.sqrt(shapely.area(polygons).sum() / _MOST_GRID_POINTS))
    found = [shapely.get_coordinates(shapely.point_on_surface(polygons))]
    for polygon in polygons[shapely.area(polygons) > spacing**2]:
        west, south, east, north = np.ceil(np.array(polygon.bounds) / spacing)
        x, y = np.meshgrid(np.arange(west, east) * spacing, np.arange(south, north) * spacing)
        inside = shapely.contains_xy(polygon, x, y)
        found.append(np.column_stack([x[inside], y[inside]]))
    return np.vstack(found)


def _near(points: np.ndarray, shapes: np.ndarray, metres: Floats | float = 0.0) -> Flags:
    found = np.zeros(len(points), bool)
    found[shapely.STRtree(points).query(shapes, "dwithin", metres)[1]] = True
    return found


def _buildable(points: np.ndarray, city: City, osm: OsmMap) -> Flags:
    roads = city.roads[~city.roads["tunnel"].to_numpy(bool)]
    clearance = osm.obstacles["kind"].map(_OBSTACLE_HALF_WIDTH_M).fillna(_USUAL_HALF_WIDTH_M)
    return ~(
        _near(points, roads.geometry.to_numpy(), _half_widths(roads))
        | _near(points, osm.obstacles.geometry.to_numpy(), clearance.to_numpy(float))
        | _near(points, osm.land.geometry[osm.land["kind"] == "water"].to_numpy())
        | _near(points, city.buildings.geometry.to_numpy())
        | _near(points, city.sites.geometry.to_numpy(), LEAST_SPACING_M / 2)
    )


def _thinned(xy: Floats, spacing: float) -> Ints:
    """Keep each place that no earlier kept one is too near."""
    tree, blocked, kept = KDTree(xy), np.zeros(len(xy), bool), []
    for place in range(len(xy)):
        if not blocked[place]:
            kept.append(place)
            blocked[tree.query_ball_point(xy[place], spacing)] = True
    return np.array(kept, np.int64)


def _spacing(city: City, study: Study, capacity: int) -> float:
    """Close enough for short walks, and for several times the shelters that the people need."""
    homes = city.demand[city.demand["people"] > 0]
    cell = (homes.get_coordinates() // 200).assign(people=homes["people"])
    people = cell.groupby(["x", "y"])["people"].sum().to_numpy()
    crowded = (people**2).sum() / people.sum() / 200**2
    by_need = np.sqrt(capacity / crowded) / 3
    return float(max(min(walk_metres(study) / _PLACES_ALONG_A_WALK, by_need), LEAST_SPACING_M))


def _places(
    city: City, osm: OsmMap, allowed: np.ndarray | None, study: Study, spacing: float
) -> pd.DataFrame:
    """Each place's x, y, link, node and snap_m, the handiest for the people nearby first."""
    streets, walk = StreetLayout(city.roads, city.node_xy), walk_metres(study)
    usable = streets.at_doors & link_passable(city.roads, study.walking)
    land = city.open_land.geometry[city.open_land["kind"] == "green"].to_numpy()
    ground = shapely.get_parts(land if allowed is None else allowed)
    ground = shapely.clip_by_rect(ground, *(city.roads.total_bounds + np.repeat([-walk, walk], 2)))
    xy = np.vstack([_beside_streets(city.roads[usable]), _within(ground, spacing)])
    homes = city.demand[(city.demand["people"] > 0) & (city.demand["node"] >= 0)]
    to_home = KDTree(city.node_xy[homes["node"]]).query(xy)[0]
    xy, to_home = xy[to_home < walk], to_home[to_home < walk]
    points = shapely.points(xy)
    restricted = osm.restricted.geometry.to_numpy()
    on_restricted = _near(points, restricted, _VERGE_M)
    if allowed is not None and on_restricted.any():
        # A plot that the analyst drew on such land is meant, as on a former rail yard.
        inside = shapely.area(shapely.intersection(ground, shapely.union_all(restricted)))
        on_restricted &= ~_near(points, ground[inside > 0.9 * shapely.area(ground)])
    fit = _buildable(points, city, osm) & ~on_restricted
    if allowed is not None:
        fit &= _near(points, ground)
    # Joining is the slow step, so the places are first thinned to a finer spacing.
    kept = np.flatnonzero(fit)[np.argsort(to_home[fit], kind="stable")]
    kept = kept[np.sort(np.unique(xy[kept] // (spacing / 2), axis=0, return_index=True)[1])]
    xy, limit = xy[kept], min(study.sites.snap_limit_m, walk)
    link, along = nearest_links(streets, xy, usable, limit, Obstacles(osm.land, osm.obstacles))
    xy, link, along = xy[link >= 0], link[link >= 0], along[link >= 0]
    node, lines = nearer_end(streets, link, along), city.roads.geometry.to_numpy()[link]
    # The walk from the node follows the street, and then crosses to the door.
    snap = np.minimum(along, shapely.length(lines) - along)
    snap += shapely.distance(lines, shapely.points(xy))
    places = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "link": link, "node": node, "snap_m": snap}
    )
    places["walk"] = snap + KDTree(city.node_xy[homes["node"]]).query(city.node_xy[node])[0]
    return places[places["walk"] < walk].sort_values("walk", kind="stable")


def _street_names(city: City, points: np.ndarray, metres: float = 100) -> np.ndarray:
    """The nearest street that has a name, or nothing."""
    named = city.roads[city.roads["name"].fillna("") != ""]
    names = np.full(len(points), "", object)
    place, street = named.sindex.nearest(points, return_all=False, max_distance=metres)
    names[place] = named["name"].to_numpy()[street]
    return names


def _ids(count: int, taken: pd.Series) -> list[str]:
    prefix = "N"
    while taken.astype(str).str.fullmatch(rf"{prefix}\d+").any():
        prefix += "N"
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def _usual_cost(listed: gpd.GeoDataFrame, capacity: int, spec: Sites) -> float:
    """What a listed site of this size would be given if its cost were blank."""
    priced = listed[~listed["cost_estimated"].astype(bool)]
    costs, capacities = [*priced["cost"], np.nan], [*priced["capacity"], capacity]
    return float(site_costs(pd.Series(costs), pd.Series(capacities), spec).iloc[-1])


def with_proposed_sites(
    city: City, osm: OsmMap, allowed: gpd.GeoDataFrame | gpd.GeoSeries | None, study: Study
) -> City:
    """Add the places of `sites.new`. The sites that the city has then stay open and cost nothing.

    `allowed` holds the analyst's polygons. With none, places are on open land and beside streets.
    """
    new, spec, crs = study.sites.new, study.sites, city.roads.crs
    if new is None:
        return city
    polygons = None if allowed is None else allowed.geometry.to_crs(crs).make_valid().to_numpy()
    spacing = _spacing(city, study, new.capacity)
    places = _places(city, osm, polygons, study, spacing)
    if places.empty:
        where = "the area" if allowed is None else f"{new.file} (sites.new.file)"
        raise InputError(
            f"There is no place for a new shelter in {where}. A place must be clear of water, "
            "streets, railways, buildings, cemeteries and military land, and within "
            f"{walk_metres(study):,.0f} m of a home. "
            "Give other polygons as sites.new.file, or allow a longer walk."
        )
    while len(kept := _thinned(places[["x", "y"]].to_numpy(), spacing)) > MOST_PLACES:
        spacing *= max(np.sqrt(len(kept) / MOST_PLACES), 1.1)
    places = places.iloc[kept].sort_values(["y", "x"], ascending=[False, True])
    xy = places[["x", "y"]].to_numpy()
    points, ids = shapely.points(xy), _ids(len(xy), city.sites["site_id"])
    streets = _street_names(city, points)
    proposed = gpd.GeoDataFrame(
        {
            "site_id": ids,
            "name": [
                f"Proposed: {street or id_}" for street, id_ in zip(streets, ids, strict=True)
            ],
            "address": streets,
            "capacity": new.capacity,
            "capacity_estimated": False,
            "cost": _usual_cost(city.sites, new.capacity, spec) if new.cost is None else new.cost,
            "cost_estimated": new.cost is None,
            "must_open": False,
            "barred": False,
            "doubtful": False,
            "row": 0,
            "node": places["node"].to_numpy(),
            "snap_m": places["snap_m"].to_numpy(),
            "zone_id": np.array([*city.zones["zone_id"], None], object)[zone_at(xy, city.zones)],
            "campus": city.sites["campus"].to_numpy(np.int64).max(initial=-1)
            + 1
            + np.arange(len(xy)),
            "status": "proposed",
        },
        geometry=points,
        crs=crs,
    )
    if "kind" in city.sites:
        proposed["kind"] = "proposed"
    listed = city.sites.assign(
        must_open=~city.sites["barred"].astype(bool), cost=0.0, cost_estimated=False
    )
    note = (
        f"Considered {len(proposed):,} places for new shelters, at least {spacing:.0f} m apart. "
        "Their ground is judged from the map alone, so check each proposed place on site."
    )
    log = replace(city.log, notes=[*city.log.notes, note], warnings=[*city.log.warnings])
    if (own := city.sites["cost"][~city.sites["cost_estimated"].astype(bool)]).any():
        log.warnings.append(
            f"With [sites.new], the listed shelters are taken as built and paid for. The cost that "
            f"the list gives for {(own > 0).sum():,} of them, {own.sum():,.0f} in all, is shown as "
            "0 and does not count against a budget."
        )
    sites = pd.concat([listed, proposed], ignore_index=True) if len(listed) else proposed
    return replace(city, sites=sites, log=log)
