"""What a stress test assumes. The texts are `stress_assumption.KEY` in locales/."""

from functools import partial
from typing import Any

from geo_shelter._utils.translation import statements_from
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import mark_key
from geo_shelter.stress.crowding import MOST_FLOW
from geo_shelter.stress.evacuation import Evacuation
from geo_shelter.stress.wayfinding import MOST_TRIES

statements = partial(statements_from, "stress_assumption")


def assumptions(
    study: Study, evacuation: Evacuation, with_room: dict[str, Any], marks: list[float]
) -> list[dict[str, str]]:
    settings, residents, daytime = study.stress, evacuation.residents, evacuation.daytime
    people, informed = residents.people.sum(), settings.informed
    slow = (residents.people * residents.slow).sum() / people
    unserved = people - evacuation.planned.people.sum()
    applies = {
        "independent": not settings.clustering,
        "clustered": settings.clustering,
        "after_strike": True,
        "start_at_once": not evacuation.start,
        "start_later": evacuation.start,
        "known_damage": informed,
        "own_shelter": informed,
        "unserved": informed and unserved,
        "unknown_damage": not informed,
        "next_shelter": not informed,
        "unserved_walk": not informed and unserved,
        "hits": settings.shelter_hit,
        "no_hits": not settings.shelter_hit,
        "crowding": settings.crowding,
        "no_crowding": not settings.crowding,
        "queues": settings.queues,
        "no_queues": not settings.queues,
        "elderly": slow,
        "one_pace": not slow,
        "nearest": informed,
        "nearest_first": not informed,
        "daytime": daytime is not None,
        "no_daytime": daytime is None,
        "streets": informed,
        "streets_met": not informed,
        "losses": True,
    }
    return statements(
        applies,
        stress=settings,
        walking=study.walking,
        most_tries=MOST_TRIES,
        most_flow=MOST_FLOW,
        slow=slow,
        unserved=unserved,
        marks=" / ".join(f"{mark:.3g}" for mark in marks),
        with_room=" / ".join(f"{with_room[f'mean_{mark_key(t)}']:.1%}" for t in marks),
        late=f"{evacuation.late:g}",
        by_day=daytime.people.sum() if daytime else 0,
        places=evacuation.shelters.capacity.sum(),
    )
