"""The analyst's layers of street width, blockage and closure, matched to the streets.

Widths and blockage are matched to whole segments and read at stations, so that cutting a street
into more links changes neither.
"""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts, totals
from geo_shelter.city.hazard.strokes import Stations
from geo_shelter.city.network.pavements import with_pavements
from geo_shelter.city.network.streets import StreetLayout, cut, segments
from geo_shelter.city.overlay import ALONG_TOLERANCE_M, highest, links_under
from geo_shelter.readers.log import ReadLog

_BLOCK_MARGIN_M = 0.5


def _matched(
    lines: gpd.GeoSeries, layer: gpd.GeoDataFrame, key: str, log: ReadLog
) -> tuple[Ints, Ints, Flags]:
    feature, line, across = links_under(lines, layer)
    if missed := len(layer) - len(np.unique(feature)):
        serious = key != "road_widths" or missed == len(layer)
        (log.warnings if serious else log.notes).append(
            f"damage.{key}: {missed:,} of {len(layer):,} features lie on no street of the area."
        )
    return feature, line, across


def _stations_under(
    streets: StreetLayout, stations: Stations, layer: gpd.GeoDataFrame, key: str, log: ReadLog
) -> tuple[Ints, Ints, Ints]:
    """Every (feature, station, segment). A point or a crossing line means its whole segment."""
    segment_of = segments(streets)
    order = np.argsort(segment_of, kind="stable")
    pieces = shapely.multilinestrings(
        streets.links.geometry.to_numpy()[order], indices=segment_of[order]
    )
    lines = gpd.GeoSeries(shapely.line_merge(pieces))
    feature, segment, across = _matched(lines, layer, key, log)
    own = segment_of[stations.link]
    first = row_starts(own, len(lines))
    count = np.diff(first)[segment]
    match = np.repeat(np.arange(len(segment)), count)
    rank = np.arange(len(match)) - (np.cumsum(count) - count)[match]
    station = np.argsort(own, kind="stable")[first[segment[match]] + rank]
    shapes = layer.geometry.to_numpy()
    reach = np.where(shapely.get_dimensions(shapes) == 1, ALONG_TOLERANCE_M, 0)[feature[match]]
    shapely.prepare(shapes)
    near = shapely.dwithin(shapes[feature[match]], shapely.points(stations.xy[station]), reach)
    match, station = match[near | across[match]], station[near | across[match]]
    # A feature that slips between two stations takes the nearer.
    missed = np.flatnonzero(~np.isin(feature, feature[match]))
    touch = shapely.shortest_line(lines.to_numpy()[segment[missed]], shapes[feature[missed]])
    nearest = KDTree(stations.xy).query(shapely.get_coordinates(touch)[::2])[1]
    match, station = np.append(match, missed), np.append(station, nearest)
    return feature[match], station, segment[match]


def given_widths(
    streets: StreetLayout, stations: Stations, layers: dict[str, gpd.GeoDataFrame], log: ReadLog
) -> Floats:
    """By station: the narrowest width that the analyst gives it; NaN where there is none."""
    if (layer := layers.get("road_widths")) is None:
        return np.full(len(stations.xy), np.nan)
    feature, station, _ = _stations_under(streets, stations, layer, "road_widths", log)
    return -highest(len(stations.xy), station, -layer["value"].to_numpy()[feature])


def given_blockage(
    streets: StreetLayout, stations: Stations, layers: dict[str, gpd.GeoDataFrame], log: ReadLog
) -> Floats:
    """By station: its share of the analyst's chance of blockage; NaN where there is none.

    A line's chance is for its whole length. A polygon's is for each segment under it.
    """
    if (layer := layers.get("blockage")) is None:
        return np.full(len(stations.xy), np.nan)
    feature, station, segment = _stations_under(streets, stations, layer, "blockage", log)
    in_polygon = layer.area.to_numpy()[feature] > 0
    stretches = np.column_stack([feature, np.where(in_polygon, segment, -1)])
    stretch = np.unique(stretches, axis=0, return_inverse=True)[1].ravel()
    length = stations.spacing[station]
    share = length / totals(stretch, length, 1)[stretch]
    return highest(len(stations.xy), station, 1 - (1 - layer["value"].to_numpy()[feature]) ** share)


def closed_links(streets: StreetLayout, layers: dict[str, gpd.GeoDataFrame], log: ReadLog) -> Flags:
    closed = np.zeros(len(streets.links), bool)
    if (layer := layers.get("closed_roads")) is not None:
        feature, link, across = _matched(streets.links.geometry, layer, "closed_roads", log)
        # A line along a street means the whole street. A polygon shows its own extent.
        closed[link[~across & (layer.area.to_numpy()[feature] == 0)]] = True
        closed = with_pavements(streets.links, closed)
        closed[link] = True
    return closed


def cut_at_closures(streets: StreetLayout, layers: dict[str, gpd.GeoDataFrame]) -> StreetLayout:
    """Give each road block a short link of its own, so that homes beside it leave on their side."""
    if (layer := layers.get("closed_roads")) is None:
        return streets
    feature, link, across = links_under(streets.links.geometry, layer)
    shapes, lines = layer.geometry.to_numpy()[feature], streets.links.geometry.to_numpy()[link]
    blocks = across | (shapely.area(shapes) > 0)
    shapes, lines, link = shapes[blocks], lines[blocks], link[blocks]
    reach = shapely.buffer(shapes, shapely.distance(shapes, lines) + _BLOCK_MARGIN_M)
    pieces, match = shapely.get_parts(shapely.intersection(lines, reach), return_index=True)
    tips = shapely.get_point(pieces[:, None], [0, -1])
    along = shapely.line_locate_point(lines[match, None], tips).round(1)
    inner = (along > _BLOCK_MARGIN_M) & (
        along < shapely.length(lines[match, None]) - _BLOCK_MARGIN_M
    )
    cuts = np.unique(
        np.column_stack([np.repeat(link[match], 2), along.ravel()])[inner.ravel()], axis=0
    )
    return cut(streets, cuts[:, 0].astype(np.int64), cuts[:, 1])
