"""What the loss of each shelter would cost, with no other damage."""

import numpy as np

from geo_shelter._utils.arrays import Floats, totals
from geo_shelter.stress.evacuation import Evacuation
from geo_shelter.stress.nearest import to_nearest


def shelter_losses(evacuation: Evacuation, lost_sites: range) -> Floats:
    """Each site is lost with its whole campus.

    For the site's own people: their number, those who find no other place, and the mean extra
    minutes of those who do.
    """
    shelters, routes, crowd = evacuation.shelters, evacuation.routes, evacuation.planned
    streets, limit, xy = evacuation.streets(), evacuation.limit, evacuation.node_xy
    spare = shelters.capacity - totals(routes.site, crowd.people, len(shelters.node)).astype(int)
    rows = []
    for site in lost_sites:
        lost = evacuation.campus == evacuation.campus[site]
        displaced = lost[routes.site]
        # No walk beats a straight line, so farther sites need not be searched from.
        centre = xy[shelters.node[site]]
        radius = np.hypot(*(xy[routes.origin[displaced]] - centre).T).max(initial=0)
        near = np.hypot(*(xy[shelters.node] - centre).T) <= radius + 61 * evacuation.speed * limit
        room = spare * (near & ~lost)
        moved = to_nearest(streets, shelters, crowd, crowd.people * displaced, room, limit)
        placed = moved.people * (routes.site[moved.group] == site)
        extra = (placed * np.maximum(moved.minutes - routes.minutes[moved.group], 0)).sum()
        people, count = crowd.people[routes.site == site].sum(), placed.sum()
        rows.append((people, people - count, extra / count if count else np.nan))
    return np.array(rows, float).reshape(-1, 3)
