"""Which sites belong to the area, weighing their coordinates against what they say."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from geo_shelter import countries
from geo_shelter.readers.address_check import Place
from geo_shelter.readers.cells import fold
from geo_shelter.readers.table import Mask

# Published points are this far off often enough to fall over a border.
BORDER_M = 100
_FAR_M = 50_000


@dataclass
class Placement:
    """`concerned` rows may belong to the area. `faults` and `doubts` are by position."""

    concerned: Mask
    faults: dict[int, str]
    doubts: dict[int, str]


def place_sites(
    points: gpd.GeoSeries, stated: list[Place], zones: gpd.GeoDataFrame, margin_m: float
) -> Placement:
    area = zones.union_all()
    shapely.prepare(area)
    shapes = points.to_numpy()
    inside = shapely.intersects(area, shapes)
    wanted = inside | shapely.dwithin(area, shapes, margin_m) if margin_m else inside
    result = Placement(wanted.copy(), {}, {})

    places = {name: countries.stated_place(fold(name)) for name in set(zones["district"])}
    counties = {county for county, _ in places.values() if county}
    certain = bool(counties)
    if not certain:  # go by what most of the sites inside say
        said = Counter(stated[i][0] for i in np.flatnonzero(inside) if stated[i][0])
        counties = {county for county, n in said.items() if n >= 3 and n >= 0.2 * said.total()}
    districts = {place for place in places.values() if place[1]}
    if not certain:
        districts = {(county, name) for county in counties for _, name in districts}

    for i in np.flatnonzero(wanted).tolist():
        county = stated[i][0]
        if county and counties and county not in counties:
            reason = f"it says it is in {county}, but its coordinates are in or by the area"
            deep = certain and inside[i] and shapely.distance(area.boundary, shapes[i]) > BORDER_M
            if deep or not countries.borders(county, counties):
                result.faults[i] = reason
            elif certain and inside[i]:
                result.doubts[i] = reason

    if certain:
        result.doubts |= _in_other_districts(shapes, inside, stated, zones, places)

    unplaced = shapely.is_missing(shapes)
    names = {name for _, name in districts}
    for i in np.flatnonzero(unplaced).tolist():
        county, district = stated[i]
        other_county = county and counties and county not in counties
        result.concerned[i] = not (other_county or (district and names and district not in names))

    partial = {places[name][1] for name in zones["district"][~_whole(zones)]}
    for claim in districts:
        claims = np.array([place == claim for place in stated], np.bool_) & ~unplaced
        outside = np.flatnonzero(claims & ~wanted)
        metres = shapely.distance(area, shapes[outside])
        # Many such rows mean that the zones are only a part of the district.
        strays = (metres > BORDER_M).sum()
        whole = claim[1] not in partial and strays <= max(2, 0.2 * claims.sum())
        for i, distance in zip(outside.tolist(), metres, strict=True):
            if whole or distance > _FAR_M:
                far = f"{distance:,.0f} m" if distance < 2000 else f"{distance / 1000:,.0f} km"
                verdicts = result.doubts if distance <= BORDER_M else result.faults
                verdicts[i] = f"it says it is in {''.join(claim)}, but lies {far} outside"
                result.concerned[i] = True
    return result


def _in_other_districts(
    shapes: Any,
    inside: Mask,
    stated: list[Place],
    zones: gpd.GeoDataFrame,
    places: dict[str, Place],
) -> dict[int, str]:
    """Rows of the right county that lie well within a district other than the one they state."""
    doubts = {}
    for name, (county, district) in places.items():
        others = [
            i
            for i in np.flatnonzero(inside).tolist()
            if district and stated[i][0] == county and stated[i][1] not in ("", district)
        ]
        if others:
            core = zones[zones["district"] == name].union_all().buffer(-BORDER_M)
            shapely.prepare(core)
            for i in np.array(others)[shapely.intersects(core, shapes[others])].tolist():
                doubts[i] = f"it says it is in {stated[i][1]}, but lies in {district}"
    return doubts


def _whole(zones: gpd.GeoDataFrame) -> Mask:
    return np.broadcast_to(np.asarray(zones.get("_whole_district", True), bool), len(zones))
