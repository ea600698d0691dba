"""Who is inside by when, after slower walkers and the queue at each door."""

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.config.stress import Stress
from geo_shelter.stress.nearest import Arrivals, Crowd


def door_rates(capacity: Ints, settings: Stress) -> Floats:
    """People a minute. No list gives door widths, so they follow from the number of places."""
    width = np.maximum(settings.door_min_m, capacity / settings.places_per_door_m)
    return width * (60 * settings.door_flow if settings.queues else np.inf)


@kernel
def _admit(
    arrivals: Arrivals,
    order: Ints,
    crowd: Crowd,
    slowdown: float,
    rate: Floats,
    marks: Floats,
    free_at: Floats,
    inside: Floats,
) -> None:
    # Both paces arrive in `order`, so merging the two gives the order at the doors.
    brisk = slow = 0
    while slow < len(order):
        k = order[slow]
        minutes = arrivals.minutes[k] * slowdown
        if brisk < len(order) and arrivals.minutes[order[brisk]] <= minutes:
            k = order[brisk]
            minutes, share = arrivals.minutes[k], 1 - crowd.slow[arrivals.group[k]]
            brisk += 1
        else:
            share = crowd.slow[arrivals.group[k]]
            slow += 1
        site, people = arrivals.site[k], arrivals.people[k] * share
        start = max(minutes, free_at[site])
        free_at[site] = start + people / rate[site]
        zone = crowd.zone[arrivals.group[k]]
        for t in range(len(marks)):
            if free_at[site] <= marks[t]:
                inside[zone, t] += people
            elif start < marks[t]:
                inside[zone, t] += (marks[t] - start) * rate[site]


def inside_by_zone(
    arrivals: Arrivals, crowd: Crowd, slowdown: float, rate: Floats, marks: Floats, zones: int
) -> Floats:
    """The people of each zone who are inside at each time mark. Doors take them as they come."""
    inside = np.zeros((zones, len(marks)))
    order = np.argsort(arrivals.minutes, kind="stable")
    _admit(arrivals, order, crowd, slowdown, rate, marks, np.zeros(len(rate)), inside)
    return inside
