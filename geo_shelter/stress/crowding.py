"""How crowds slow a street, by the speed-density relation of Weidmann (1993)."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np

from geo_shelter._utils.arrays import Floats
from geo_shelter._utils.jit import kernel
from geo_shelter.city.hazard.frontage import CLASS_WIDTH_M, SETBACK_M
from geo_shelter.city.network.streets import PATH_CLASSES
from geo_shelter.config.stress import Stress

# Weidmann's constants: metres a second, and people a square metre twice.
_FREE_SPEED, _SHAPE, _JAM_DENSITY = 1.34, 1.913, 5.4
_FLOW_LEVELS = 1024
# The flow on a link is averaged over about this long.
MEMORY_MINUTES = 0.5
_NARROWEST_M = 1.0
# The columns of a traffic table, which has a row for each link.
_CAPACITY, _METRES, _FREE_AT, _LAST_ENTRY, _RECENT = range(5)


def _speed_by_flow() -> tuple[float, Floats]:
    """The greatest flow, and the speeds at evenly spaced flows up to it."""
    density = np.linspace(0, _JAM_DENSITY, 20_000)[1:]
    speed = _FREE_SPEED * -np.expm1(-_SHAPE * (1 / density - 1 / _JAM_DENSITY))
    flow = (density * speed)[: np.argmax(density * speed) + 1]
    return flow[-1], np.interp(np.linspace(0, flow[-1], _FLOW_LEVELS + 1), flow, speed[: len(flow)])


# People a second for each metre of width, and metres a second.
MOST_FLOW, SPEED_BY_FLOW = _speed_by_flow()


class Traffic(NamedTuple):
    """The state of each link, and the minutes that a metre takes at each level of flow."""

    links: Floats
    slowness: Floats


def walkable_widths(roads: gpd.GeoDataFrame, settings: Stress) -> Floats:
    """`width_m` is from facade to facade, so it only limits the width that a link's class gives."""
    kind = roads["highway"].str.removesuffix("_link")
    usual = kind.map(CLASS_WIDTH_M).fillna(CLASS_WIDTH_M["residential"]).to_numpy(float)
    between, is_path = roads["width_m"].to_numpy(float), kind.isin(PATH_CLASSES).to_numpy()
    street, path = np.fmin(usual, between), np.fmin(settings.path_width_m, between)
    width = np.where(is_path, path, np.maximum(street * settings.walkable_share, path))
    # People on a sidewalk or a crossing that is mapped as a path can use the street too.
    at_grade = ~(roads["bridge"].to_numpy(bool) | roads["tunnel"].to_numpy(bool))
    streets, paths = np.flatnonzero(at_grade & ~is_path), np.flatnonzero(at_grade & is_path)
    middles = roads.geometry.iloc[paths].interpolate(0.5, normalized=True)
    reach = street[streets] / 2 + SETBACK_M
    beside, sidewalk = middles.sindex.query(roads.geometry.iloc[streets], "dwithin", distance=reach)
    np.maximum.at(width, paths[sidewalk], width[streets[beside]])
    return np.maximum(width, min(_NARROWEST_M, settings.path_width_m))


def empty_streets(metres: Floats, widths: Floats, speed: float) -> Traffic:
    """A study's `speed` above Weidmann's free speed scales his relation up to it."""
    scale, links = max(speed / _FREE_SPEED, 1), np.zeros((len(metres), _RECENT + 1))
    links[:, _CAPACITY], links[:, _METRES] = 60 * MOST_FLOW * scale * widths, metres
    return Traffic(links, 1 / (60 * scale * SPEED_BY_FLOW))


@kernel
def cross(traffic: Traffic, link: int, clock: float, people: int, own_minutes: float) -> float:
    """When a party that comes to a link at `clock` leaves it. Both directions share its width.

    It waits while the link is at capacity, and then walks no faster than the recent flow allows.
    Flow is used in place of density, since one party would seem to jam any very short link.
    """
    links = traffic.links
    entry = max(clock, links[link, _FREE_AT])
    flow = links[link, _RECENT] / (MEMORY_MINUTES + entry - links[link, _LAST_ENTRY])
    links[link, _RECENT], links[link, _LAST_ENTRY] = flow * MEMORY_MINUTES + people, entry
    links[link, _FREE_AT] = entry + people / links[link, _CAPACITY]
    level = min(int(flow / links[link, _CAPACITY] * _FLOW_LEVELS + 0.5), _FLOW_LEVELS)
    # An empty street slows nobody, not even on a slope that is quicker than the free speed.
    crowded = links[link, _METRES] * traffic.slowness[level] if level else 0.0
    return float(entry + max(own_minutes, crowded))
