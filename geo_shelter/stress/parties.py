"""Who sets off together, for which shelter, and by what course."""

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints, row_starts, totals
from geo_shelter.city.network.dijkstra import Network
from geo_shelter.city.network.routing import RouteSteps
from geo_shelter.stress.nearest import Crowd, Shelters
from geo_shelter.stress.walkers import Parties
from geo_shelter.stress.wayfinding import Courses

# Larger parties would pass a narrow link as one, without holding each other up.
LARGEST_PARTY = 50


def given_courses(network: Network, shelters: Shelters, paths: RouteSteps, site: Ints) -> Courses:
    """A course for each route of `paths`, known before there is any damage."""
    first = row_starts(paths.route, len(site))
    minutes = totals(paths.route, paths.minutes(network), len(site)) + shelters.last_leg[site]
    nothing, steps = np.full(len(site), -1, np.int64), 2 * paths.link + paths.backwards
    return Courses(first[:-1], first[1:], minutes, site, nothing, nothing, steps)


def _whole(people: Floats) -> Ints:
    """Rounded so that the errors do not add up."""
    return np.diff(np.floor(np.cumsum(people) + 0.5), prepend=0).astype(np.int64)


def form_parties(
    crowd: Crowd, slowdown: float, group: Ints, people: Ints, site: Ints, course: Ints, second: Ints
) -> Parties:
    """Split each row's `people`, of a `group` of the crowd, by pace and into small parties."""
    slow = np.minimum(_whole(people * crowd.slow[group]), people)
    by_pace = np.column_stack([people - slow, slow]).ravel()
    pieces = -(-by_pace // LARGEST_PARTY)
    part = np.repeat(np.arange(len(pieces)), pieces)
    rank, row = np.arange(len(part)) - np.searchsorted(part, part), part // 2
    return Parties(
        group=group[row],
        people=(by_pace[part] + rank) // pieces[part],
        pace=np.where(part % 2, slowdown, 1.0),
        node=np.searchsorted(crowd.first, group, side="right")[row] - 1,
        access=crowd.access[group[row]],
        site=site[row],
        course=course[row],
        second=second[row],
    )
