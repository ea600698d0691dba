"""People on the streets, link by link in order of time, until they have a place or give up."""

from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter._utils.jit import kernel
from geo_shelter.stress.crowding import Traffic, cross
from geo_shelter.stress.nearest import Arrivals, Shelters
from geo_shelter.stress.wayfinding import (
    MOST_TRIES,
    NO_COURSE,
    NO_SPACE,
    StreetMap,
    Wayfinder,
    add_course,
    inlined,
    known_course,
    least_minutes,
)

# Events are taken second by second, which spares a heap. Those after the last share its list.
_SECONDS = 6 * 3600


class Parties(NamedTuple):
    """People of one `group` who walk together, and take `pace` times the study's minutes.

    They walk `access` minutes to their `node`, and head for `site` by `course`, or by the
    quickest way if that is NO_COURSE. `second` is their next shelter, or -1.
    """

    group: Ints
    people: Ints
    pace: Floats
    node: Ints
    access: Floats
    site: Ints
    course: Ints
    second: Ints


class Outcome(NamedTuple):
    """The groups of `arrivals` are parties, and its minutes include pace and crowds.

    By party: `walked` minutes at the study's speed; those who are still `outside`; whether it
    `turned_back`; and the `worst_link`, of those that may be blamed, that cost it the most time.
    `walked_to` is `walked` at each arrival.
    """

    arrivals: Arrivals
    walked_to: Floats
    walked: Floats
    outside: Ints
    turned_back: Flags
    worst_link: Ints


class _State(NamedTuple):
    """By party. It is at, or comes to, `step` of its `course` at `clock`.

    The parties that are due in one second are chained by `behind`, from its `first` to its `last`.
    """

    clock: Floats
    course: Ints
    step: Ints
    end: Ints
    tried: Ints
    tries: Ints
    worst_delay: Floats
    behind: Ints
    first: Ints
    last: Ints


@inlined
def _next_site(city: StreetMap, state: _State, party: int, second: int, node: int) -> int:
    """The second shelter, and then the nearest that is untried; -1 if there is none."""
    tries = state.tries[party]
    for rank in range(-1, MOST_TRIES if tries < MOST_TRIES else -1):
        site = second if rank < 0 else city.nearest[node, rank]
        untried = site >= 0
        for k in range(MOST_TRIES):
            untried &= state.tried[party, k] != site
        if untried:
            state.tried[party, tries], state.tries[party] = site, tries + 1
            return int(site)
    return -1


@inlined
def _choose_course(
    city: StreetMap,
    shelters: Shelters,
    finder: Wayfinder,
    state: _State,
    party: int,
    second: int,
    node: int,
    site: int,
    avoided: int,
    earlier: int,
    walked: float,
    limit: float,
) -> int:
    """To `site` or, if that seems out of reach, to the next that does not."""
    wanted = site
    while site >= 0:
        if walked + least_minutes(city, shelters, node, site) <= limit:
            course = known_course(finder, node, site, avoided, earlier)
            if course == NO_COURSE:
                course = add_course(city, shelters, finder, node, site, avoided, earlier, limit)
            if course == NO_SPACE or walked + finder.courses.minutes[course] <= limit:
                return course
        elif site != wanted and site != second:
            break  # The rest are farther still.
        site = _next_site(city, state, party, second, node)
    return NO_COURSE


@kernel
def _schedule(first: Ints, last: Ints, behind: Ints, party: int, clock: float) -> None:
    second = int(min(clock * 60, _SECONDS - 1))
    if first[second] < 0:
        first[second] = party
    else:
        behind[last[second]] = party
    last[second], behind[party] = party, -1


@kernel
def _walk(
    city: StreetMap,
    shelters: Shelters,
    finder: Wayfinder,
    traffic: Traffic,
    parties: Parties,
    room: Ints,
    may_blame: Flags,
    limit: float,
    state: _State,
    found: Outcome,
) -> int:
    """Returns the number of arrivals, or NO_SPACE."""
    courses, ends, link_minutes = finder.courses, city.network.ends, city.network.link_minutes
    first, last, behind, worst_delay = state.first, state.last, state.behind, state.worst_delay
    for party in range(len(behind)):
        _schedule(first, last, behind, party, state.clock[party])
    count = now = 0
    while now < _SECONDS:
        party = first[now]
        if party < 0:
            now += 1
            continue
        first[now] = behind[party]
        step, course, pace = state.step[party], state.course[party], parties.pace[party]
        node, site, avoided, earlier, expected = -1, -1, -1, -1, 0.0

        if step < state.end[party]:
            link, backwards = courses.steps[step] >> 1, courses.steps[step] & 1
            minutes = link_minutes[link, backwards]
            if finder.blocked[link]:
                # Halfway there, and back.
                minutes = (link_minutes[link, 0] + link_minutes[link, 1]) / 2
                node, site, avoided = ends[link, backwards], courses.site[course], link
                earlier = course if courses.avoided[course] >= 0 else -1
                expected = found.walked[party] + shelters.last_leg[site]
                for k in range(step, state.end[party]):
                    expected += link_minutes[courses.steps[k] >> 1, courses.steps[k] & 1]
            if len(traffic.links):
                clock, people = state.clock[party], found.outside[party]
                state.clock[party] = cross(traffic, link, clock, people, minutes * pace)
            else:
                state.clock[party] += minutes * pace
            found.walked[party] += minutes
            state.step[party] += 1
        elif course == NO_COURSE:
            node, site, course = parties.node[party], parties.site[party], parties.course[party]
            if course != NO_COURSE and found.walked[party] + courses.minutes[course] <= limit:
                node, state.course[party] = -1, course
                state.step[party], state.end[party] = courses.start[course], courses.end[course]
        else:
            door = courses.site[course]
            people = min(found.outside[party], room[door])
            if people > 0:
                found.arrivals.group[count], found.arrivals.site[count] = party, door
                found.arrivals.people[count] = people
                found.arrivals.minutes[count] = state.clock[party]
                found.walked_to[count] = found.walked[party]
                found.outside[party] -= people
                room[door] -= people
                count += 1
            if found.outside[party] == 0:
                continue
            state.clock[party] += shelters.last_leg[door] * pace
            found.walked[party] += shelters.last_leg[door]
            node = shelters.node[door]
            site = _next_site(city, state, party, parties.second[party], node)

        if node >= 0:
            second, walked = parties.second[party], found.walked[party]
            course = _choose_course(
                city, shelters, finder, state, party, second,
                node, site, avoided, earlier, walked, limit,
            )  # fmt: skip
            if course == NO_SPACE:
                return NO_SPACE
            if avoided >= 0:
                found.turned_back[party] = True
                kept_on = course != NO_COURSE and courses.site[course] == site
                delay = max(walked + courses.minutes[course] - expected, 0) if kept_on else np.inf
                if may_blame[avoided] and delay > worst_delay[party]:
                    worst_delay[party], found.worst_link[party] = delay, avoided
            if course == NO_COURSE:
                continue
            state.course[party] = course
            state.step[party], state.end[party] = courses.start[course], courses.end[course]

        if state.step[party] == state.end[party]:
            state.clock[party] += shelters.last_leg[courses.site[course]] * pace
            found.walked[party] += shelters.last_leg[courses.site[course]]
        _schedule(first, last, behind, party, state.clock[party])
    return count


def walk(
    city: StreetMap,
    shelters: Shelters,
    finder: Wayfinder,
    traffic: Traffic,
    parties: Parties,
    room: Ints,
    may_blame: Flags,
    limit: float,
) -> Outcome | None:
    """None if the `finder` needs more space. A `traffic` table with no rows slows nobody.

    People forget the blockages at each door, so that all who leave it can share their searches.
    """
    count = len(parties.people)
    # Each arrival uses up a party or a site.
    group, site, people = np.empty((3, count + len(room)), np.int64)
    minutes, walked_to = np.empty((2, len(group)))
    found = Outcome(
        arrivals=Arrivals(group, site, people, minutes),
        walked_to=walked_to,
        walked=parties.access.copy(),
        outside=parties.people.copy(),
        turned_back=np.zeros(count, bool),
        worst_link=np.full(count, -1, np.int64),
    )
    state = _State(
        clock=parties.access * parties.pace,
        course=np.full(count, NO_COURSE, np.int64),
        step=np.zeros(count, np.int64),
        end=np.zeros(count, np.int64),
        tried=np.repeat(parties.site[:, None], MOST_TRIES, axis=1),
        tries=np.ones(count, np.int64),
        worst_delay=np.full(count, -1.0),
        behind=np.empty(count, np.int64),
        first=np.full(_SECONDS, -1, np.int64),
        last=np.empty(_SECONDS, np.int64),
    )
    traffic = traffic._replace(links=traffic.links.copy())
    n = _walk(city, shelters, finder, traffic, parties, room.copy(), may_blame, limit, state, found)
    if n == NO_SPACE:
        return None
    arrivals = Arrivals(group[:n], site[:n], people[:n], minutes[:n])
    return found._replace(arrivals=arrivals, walked_to=walked_to[:n])
