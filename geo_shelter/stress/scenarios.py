"""People choose shelters, walk there and queue, with a plan or without, in one sample of damage."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.solve.audit import require
from geo_shelter.stress.detours import Detours, detours
from geo_shelter.stress.evacuation import ROUNDING_MINUTES, Evacuation, OnFoot
from geo_shelter.stress.nearest import Arrivals, Crowd, to_nearest
from geo_shelter.stress.parties import form_parties
from geo_shelter.stress.queues import inside_by_zone
from geo_shelter.stress.walkers import Outcome, Parties, walk
from geo_shelter.stress.wayfinding import NO_COURSE, Wayfinder, new_wayfinder

_FIRST_COURSES = 30_000


class PlanFollowed(NamedTuple):
    """People inside by zone and time mark, by FATES, and delayed or cut off by each link."""

    by_zone: Floats
    fates: list[int]
    lost: Floats


class Sample:
    """Informed people choose before they set off. The others find out on the way."""

    def __init__(self, evacuation: Evacuation, damaged: Flags) -> None:
        self.evacuation, links = evacuation, len(evacuation.network.ends)
        self.blocked, self.hit = damaged[:links], damaged[links + evacuation.sites]
        self.streets = evacuation.streets(self.blocked)
        self.room = evacuation.shelters.capacity * ~self.hit
        self._space = _FIRST_COURSES

    def follow_plan(self) -> PlanFollowed:
        return self._plan_informed() if self.evacuation.informed else self._plan_uninformed()

    def without_plan(self, who: Literal["residents", "daytime"], go_on: bool = True) -> Floats:
        """People inside by each mark. Informed people who do not `go_on` try one shelter only."""
        evacuation = self.evacuation
        crowd: Crowd = getattr(evacuation, who)
        if evacuation.informed:
            state = self.streets, evacuation.shelters, crowd, crowd.people, self.room
            chosen = to_nearest(*state, evacuation.limit, knows_room=go_on)
            return self._go(crowd, chosen, np.full(len(chosen.group), NO_COURSE)).sum(axis=0)
        parties = self._on_foot.parties[who]
        return self._admit_parties(crowd, parties, self.walk(parties)).sum(axis=0)

    def informed_choices(self) -> tuple[Arrivals, Detours]:
        """Those who can reach their own shelter keep their places. The others share the rest."""
        evacuation = self.evacuation
        shelters, routes, crowd = evacuation.shelters, evacuation.routes, evacuation.planned
        walks = detours(self.streets, shelters, routes, self.blocked, evacuation.limit)
        walks.minutes[self.hit[routes.site]] = np.inf
        reached = np.isfinite(walks.minutes)
        group = np.flatnonzero(reached)
        own = Arrivals(group, routes.site[group], crowd.people[group], walks.minutes[group])
        room = self.room - totals(own.site, own.people, len(shelters.node)).astype(np.int64)
        waiting = crowd.people * ~(reached | walks.cut_off)
        others = to_nearest(self.streets, shelters, crowd, waiting, room, evacuation.limit)
        return Arrivals._make(map(np.concatenate, zip(own, others, strict=True))), walks

    def walk(self, parties: Parties) -> Outcome:
        evacuation, on_foot = self.evacuation, self._on_foot
        limit = evacuation.limit + ROUNDING_MINUTES
        while True:
            setting = on_foot.street_map, evacuation.shelters, self._finder, on_foot.traffic
            if outcome := walk(*setting, parties, self.room, on_foot.on_a_route, limit):
                return outcome
            self._space *= 4
            del self._finder

    @property
    def _on_foot(self) -> OnFoot:
        assert self.evacuation.on_foot is not None
        return self.evacuation.on_foot

    @cached_property
    def _finder(self) -> Wayfinder:
        shelters, informed = self.evacuation.shelters, self.evacuation.informed
        given = self._on_foot.courses
        return new_wayfinder(given, self.streets, shelters, self.blocked, informed, self._space)

    def _plan_informed(self) -> PlanFollowed:
        evacuation, (chosen, walks) = self.evacuation, self.informed_choices()
        routes, people = evacuation.routes, evacuation.planned.people
        own = chosen.site == routes.site[chosen.group]
        kept = own & walks.intact[chosen.group]
        by_zone = self._go(evacuation.planned, chosen, np.where(kept, chosen.group, NO_COURSE))
        fates = _fates(people.sum(), chosen.people, kept, own, people[walks.cut_off].sum())
        lost = self._lost(chosen.group, chosen.people, chosen.minutes, people, routes.minutes)
        lost[self.hit[routes.site]] = 0
        steps = np.flatnonzero(walks.blame > 0)
        route = np.searchsorted(routes.first, steps, side="right") - 1
        by_link = totals(routes.link[steps], walks.blame[steps] * lost[route], len(self.blocked))
        return PlanFollowed(by_zone, fates, by_link)

    def _plan_uninformed(self) -> PlanFollowed:
        evacuation, parties = self.evacuation, self._on_foot.parties["plan"]
        outcome = self.walk(parties)
        came, has_place = outcome.arrivals, parties.course < len(evacuation.routes.site)
        own = came.site == parties.site[came.group]
        kept = own & ~outcome.turned_back[came.group]
        cut_off = parties.people[has_place & (self._finder.island[parties.node] < 0)].sum()
        placed = came.people * has_place[came.group]
        fates = _fates(parties.people[has_place].sum(), placed, kept, own, cut_off)
        planned = parties.access + self._on_foot.courses.minutes[parties.course]
        lost = self._lost(came.group, came.people, outcome.walked_to, parties.people, planned)
        blamed = has_place & (outcome.worst_link >= 0) & ~self.hit[parties.site]
        return PlanFollowed(
            self._admit_parties(evacuation.residents, parties, outcome),
            fates,
            totals(outcome.worst_link[blamed], lost[blamed], len(self.blocked)),
        )

    def _lost(
        self, group: Ints, came: Ints, minutes: Floats, people: Ints, planned: Floats
    ) -> Floats:
        """By group: those who have no place, or who are late although their planned walk is not."""
        in_time = self.evacuation.late - self.evacuation.start
        late = (minutes > in_time) & (planned[group] <= in_time)
        return people - totals(group, came * ~late, len(people))

    def _go(self, crowd: Crowd, chosen: Arrivals, course: Ints) -> Floats:
        """Informed people already know how long their walks take, unless crowds slow them."""
        evacuation = self.evacuation
        if evacuation.on_foot is None:
            return self._admit(crowd, chosen, evacuation.slowdown)
        rows = chosen.group, chosen.people, chosen.site, course, np.full(len(course), -1)
        parties = form_parties(crowd, evacuation.slowdown, *rows)
        return self._admit_parties(crowd, parties, self.walk(parties))

    def _admit_parties(self, crowd: Crowd, parties: Parties, outcome: Outcome) -> Floats:
        came = outcome.arrivals
        return self._admit(crowd, came._replace(group=parties.group[came.group]), 1.0)

    def _admit(self, crowd: Crowd, arrivals: Arrivals, slowdown: float) -> Floats:
        evacuation = self.evacuation
        load = totals(arrivals.site, arrivals.people, len(self.room))
        placed = totals(arrivals.group, arrivals.people, len(crowd.people))
        require(bool((load <= self.room).all()), "a sample puts a site over its capacity")
        require(bool((placed <= crowd.people).all()), "a sample shelters someone twice")
        marks = np.array(evacuation.marks, float) - evacuation.start
        rate = evacuation.shelters.rate
        return inside_by_zone(arrivals, crowd, slowdown, rate, marks, evacuation.zones)


def _fates(people: int, placed: Ints, kept: Flags, own: Flags, cut_off: int) -> list[int]:
    ways = [placed[chosen].sum() for chosen in (kept, own & ~kept, ~own)]
    return [*ways, people - placed.sum() - cut_off, cut_off]
