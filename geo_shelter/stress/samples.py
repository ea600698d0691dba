"""What happens in one sample of damage, and the tally of many."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.stress.evacuation import Evacuation
from geo_shelter.stress.scenarios import Sample

# The best case for having no plan, without which `nearest` would flatter the plan.
WITH_ROOM = "nearest_with_room"
FATES = ("route_open", "detour", "other_shelter", "no_room", "cut_off")


@dataclass(frozen=True, eq=False)
class Tally:
    """The first three have a row for each sample. The last two are sums, for each used link.

    `inside` is people by scenario and by time mark, and `by_zone` splits the scenario `plan` by
    zone. `fates` splits the people who have a place in the plan by FATES.
    """

    inside: dict[str, Floats]
    by_zone: Floats
    fates: Ints
    blocked: Ints
    lost: Floats


def evacuate(evacuation: Evacuation, damaged: Flags) -> Tally:
    """Every scenario, as a tally of one sample. `damaged` is by link, and then by city site."""
    sample, used = Sample(evacuation, damaged), evacuation.used_links
    plan = sample.follow_plan()
    inside = {"plan": plan.by_zone.sum(axis=0), WITH_ROOM: sample.without_plan("residents")}
    # Those who learn only at the door that it is full go on to the next in either scenario.
    inside["nearest"] = (
        sample.without_plan("residents", go_on=False) if evacuation.informed else inside[WITH_ROOM]
    )
    if evacuation.daytime is not None:
        inside["daytime"] = sample.without_plan("daytime")
    return Tally(
        inside={name: people[None] for name, people in inside.items()},
        by_zone=plan.by_zone[None],
        fates=np.array([plan.fates], np.int64),
        blocked=damaged[used].astype(np.int64),
        lost=plan.lost[used],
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
