"""What happens in one sample of damage, and the tally of many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.network.dijkstra import (
    Network,
)
from geo_shelter.config.time_marks import PLAN_MINUTES
from geo_shelter.solve.audit import require
from geo_shelter.stress.detours import Detours, detours
from geo_shelter.stress.evacuation import Evacuation
from geo_shelter.stress.nearest import Arrivals, Crowd, to_nearest
from geo_shelter.stress.queues import inside_by_zone

LATE_MINUTES = PLAN_MINUTES[-1]
# The best case for having no plan, without which `nearest` would flatter the plan.
WITH_ROOM = "nearest_with_room"
FATES = ("route_open", "detour", "other_shelter", "no_room", "cut_off")


@dataclass(frozen=True, eq=False)
class Tally:
    """The first three have a row for each sample. The last two are sums, for each used link.

    `inside` is people by scenario and by each of STRESS_MINUTES, and `by_zone` splits the scenario
    `plan` by zone. `fates` splits the people who have a place in the plan by FATES.
    """

    inside: dict[str, Floats]
    by_zone: Floats
    fates: Ints
    blocked: Ints
    lost: Floats


def follow_plan(
    evacuation: Evacuation, streets: Network, blocked: Flags
) -> tuple[Arrivals, Detours]:
    """Those who can reach their own shelter keep their places, and the others share the rest."""
    shelters, routes, crowd = evacuation.shelters, evacuation.routes, evacuation.planned
    walks = detours(streets, shelters, routes, blocked, evacuation.limit)
    reached = np.isfinite(walks.minutes)
    group = np.flatnonzero(reached)
    own = Arrivals(group, routes.site[group], crowd.people[group], walks.minutes[group])
    room = shelters.capacity - totals(own.site, own.people, len(shelters.node)).astype(np.int64)
    waiting = crowd.people * ~(reached | walks.cut_off)
    others = to_nearest(streets, shelters, crowd, waiting, room, evacuation.limit)
    return Arrivals._make(map(np.concatenate, zip(own, others, strict=True))), walks


def _inside(evacuation: Evacuation, arrivals: Arrivals, crowd: Crowd) -> Floats:
    shelters = evacuation.shelters
    load = totals(arrivals.site, arrivals.people, len(shelters.node))
    placed = totals(arrivals.group, arrivals.people, len(crowd.people))
    require(bool((load <= shelters.capacity).all()), "a sample puts a site over its capacity")
    require(bool((placed <= crowd.people).all()), "a sample shelters someone twice")
    return inside_by_zone(arrivals, crowd, evacuation.slowdown, shelters.rate, evacuation.zones)


def _unplanned(evacuation: Evacuation, streets: Network, crowd: Crowd, knows_room: bool) -> Floats:
    shelters, limit = evacuation.shelters, evacuation.limit
    arrivals = to_nearest(
        streets, shelters, crowd, crowd.people, shelters.capacity, limit, knows_room=knows_room
    )
    return _inside(evacuation, arrivals, crowd).sum(axis=0)


def _lost_by_link(evacuation: Evacuation, arrivals: Arrivals, blame: Floats) -> Floats:
    routes, people = evacuation.routes, evacuation.planned.people
    late = (arrivals.minutes > LATE_MINUTES) & (routes.minutes[arrivals.group] <= LATE_MINUTES)
    lost = people - totals(arrivals.group, arrivals.people * ~late, len(people))
    steps = np.flatnonzero(blame > 0)
    route = np.searchsorted(routes.first, steps, side="right") - 1
    return totals(routes.link[steps], blame[steps] * lost[route], evacuation.damage.links)


def _fates(people: Ints, arrivals: Arrivals, walks: Detours) -> list[int]:
    kept, own = people[walks.intact].sum(), people[np.isfinite(walks.minutes)].sum()
    placed, cut_off = arrivals.people.sum(), people[walks.cut_off].sum()
    return [kept, own - kept, placed - own, people.sum() - placed - cut_off, cut_off]


def evacuate(evacuation: Evacuation, blocked: Flags) -> Tally:
    """Every scenario with these links blocked, as a tally of one sample."""
    streets, used = evacuation.streets(blocked), evacuation.used_links
    arrivals, walks = follow_plan(evacuation, streets, blocked)
    by_zone = _inside(evacuation, arrivals, evacuation.planned)
    inside = {
        "plan": by_zone.sum(axis=0),
        "nearest": _unplanned(evacuation, streets, evacuation.residents, knows_room=False),
        WITH_ROOM: _unplanned(evacuation, streets, evacuation.residents, knows_room=True),
    }
    if evacuation.daytime is not None:
        inside["daytime"] = _unplanned(evacuation, streets, evacuation.daytime, knows_room=True)
    return Tally(
        inside={name: people[None] for name, people in inside.items()},
        by_zone=by_zone[None],
        fates=np.array([_fates(evacuation.planned.people, arrivals, walks)]),
        blocked=blocked[used].astype(np.int64),
        lost=_lost_by_link(evacuation, arrivals, walks.blame)[used],
    )


def joined(tallies: Sequence[Tally]) -> Tally:
    return Tally(
        inside={name: np.vstack([t.inside[name] for t in tallies]) for name in tallies[0].inside},
        by_zone=np.vstack([t.by_zone for t in tallies]),
        fates=np.vstack([t.fates for t in tallies]),
        blocked=np.sum([t.blocked for t in tallies], axis=0),
        lost=np.sum([t.lost for t in tallies], axis=0),
    )


def simulate(evacuation: Evacuation, seed: int, samples: range) -> Tally:
    tallies: list[Tally] = []
    for sample in samples:
        # Joined as they come, since each holds two numbers for every link.
        tallies = [
            joined([*tallies, evacuate(evacuation, evacuation.damage.blocked(seed, sample))])
        ]
    return tallies[0]
