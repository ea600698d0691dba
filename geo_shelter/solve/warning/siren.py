"""Who is inside in time, when each door admits people in the order that they arrive.

A door takes 1 / rate minutes for each person. Someone who arrives with m minutes left has a slack
of floor(rate × m): the most people, from them onwards, who can still get in. All of a site's
people are in time exactly when, for every k, at most k of them have a slack of k or less.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, row_starts
from geo_shelter.errors import InputError
from geo_shelter.solve.problem import Plan, Problem

_ROUNDING_MINUTES = 1e-9


@dataclass(frozen=True, eq=False)
class Siren:
    """The time that people have, and how fast the doors admit them.

    Parameters
    ----------
    warning_minutes
        The time from the siren until people must be inside.
    start_minutes
        The time that people lose before they set off.
    door_rate
        For each site, the people that it admits in a minute. Infinity means no queue.
    """

    warning_minutes: float
    start_minutes: float
    door_rate: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "door_rate", np.asarray(self.door_rate, float))
        if not 0 <= self.start_minutes < self.warning_minutes:
            raise InputError("start_minutes must be 0 or more, and less than warning_minutes.")
        if not (self.door_rate > 0).all():
            raise InputError("door_rate must be above 0 for every site.")


def slack_of(problem: Problem, siren: Siren, pairs: Ints, minutes: float) -> Ints:
    """The slack on each of these pairs, `minutes` after the siren. It is at most the capacity."""
    if siren.door_rate.shape != problem.capacity.shape:
        raise InputError(f"door_rate must hold a number for each of the {len(problem.cost)} sites.")
    site = problem.pair_site[pairs]
    left = minutes - siren.start_minutes - problem.minutes[pairs] + _ROUNDING_MINUTES
    admitted = np.where(left > 0, left, -1) * siren.door_rate[site]
    return np.clip(admitted, 0, np.minimum(problem.capacity, problem.people.sum())[site]).astype(
        np.int64
    )


def sums_before(group: Ints, values: Ints) -> Ints:
    """For each entry, the sum of the earlier ones in its group. `group` is sorted."""
    before = np.cumsum(values) - values
    return before - before[np.searchsorted(group, group)]


def inside_by(problem: Problem, plan: Plan, siren: Siren, minutes: float) -> Ints:
    """Count the people who have set off, walked, queued and got in by a given time.

    Parameters
    ----------
    problem
        The problem that the plan is for.
    plan
        Who goes to which site.
    siren
        The time lost before setting off, and the doors' rates.
    minutes
        The time since the siren.

    Returns
    -------
    numpy.ndarray
        The whole number of people inside, for each of `plan.pairs`.
    """
    order = np.lexsort((problem.minutes[plan.pairs], problem.pair_site[plan.pairs]))
    pairs, people = plan.pairs[order], plan.people[order]
    site = problem.pair_site[pairs]
    ahead = sums_before(site, people)
    last_in = ahead + slack_of(problem, siren, pairs, minutes)
    # Each site is shifted below those before it, so that one running minimum serves them all.
    shift = site * (last_in.max(initial=0) + 1)
    last_in = np.minimum.accumulate(last_in - shift) + shift
    inside = np.empty_like(people)
    inside[order] = np.clip(last_in - ahead, 0, people)
    return inside


class Reach(NamedTuple):
    """The pairs on which someone can be in time, by site and then by rising slack.

    Site j's entries are first[j] to first[j + 1]. `people` is by point.
    """

    people: Ints
    first: Ints
    pair: Ints
    point: Ints
    site: Ints
    slack: Ints


def reach_of(problem: Problem, siren: Siren, usable: Flags, minutes: float) -> Reach:
    pairs = np.flatnonzero(usable[problem.pair_site] & (problem.people > 0)[problem.pair_demand])
    slack = slack_of(problem, siren, pairs, minutes)
    pairs, slack = pairs[slack > 0], slack[slack > 0]
    site = problem.pair_site[pairs]
    order = np.argsort(site * (slack.max(initial=0) + 1) + slack, kind="stable")
    pairs, first = pairs[order], row_starts(site, len(usable))
    return Reach(
        problem.people, first, pairs, problem.pair_demand[pairs], site[order], slack[order]
    )


def levels_of(reach: Reach) -> tuple[Ints, Ints]:
    """A level is one slack at one site. Returns each entry's level, and where each level begins."""
    begins = (np.diff(reach.site, prepend=-1) != 0) | (np.diff(reach.slack, prepend=-1) != 0)
    return np.cumsum(begins) - 1, np.flatnonzero(begins)
