"""What the loss of each shelter would cost, with no other damage."""

import numpy as np

from geo_shelter._utils.arrays import Floats, totals
from geo_shelter.stress.evacuation import Evacuation
from geo_shelter.stress.nearest import to_nearest


def shelter_losses(evacuation: Evacuation, lost_sites: range) -> Floats:
    """For each: its people, those who find no other place, and the others' mean extra minutes."""
    shelters, routes, crowd = evacuation.shelters, evacuation.routes, evacuation.planned
    streets, limit, xy = evacuation.streets(), evacuation.limit, evacuation.node_xy
    spare = shelters.capacity - totals(routes.site, crowd.people, len(shelters.node)).astype(int)
    rows = []
    for site in lost_sites:
        own = routes.site == site
        # No walk beats a straight line, so farther sites need not be searched from.
        centre = xy[shelters.node[site]]
        radius = np.hypot(*(xy[routes.origin[own]] - centre).T).max(initial=0)
        near = np.hypot(*(xy[shelters.node] - centre).T) <= radius + 61 * evacuation.speed * limit
        near[site] = False
        moved = to_nearest(streets, shelters, crowd, crowd.people * own, spare * near, limit)
        people, placed = crowd.people[own].sum(), moved.people.sum()
        extra = (moved.people * np.maximum(moved.minutes - routes.minutes[moved.group], 0)).sum()
        rows.append((people, people - placed, extra / placed if placed else np.nan))
    return np.array(rows, float).reshape(-1, 3)
