"""What a stress test assumes. The texts are `stress_assumption.KEY` in locales/."""

from functools import partial
from typing import Any

from geo_shelter._utils.translation import statements_from
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import mark_key
from geo_shelter.stress.evacuation import Evacuation

statements = partial(statements_from, "stress_assumption")


def assumptions(
    study: Study, evacuation: Evacuation, with_room: dict[str, Any], marks: list[float]
) -> list[dict[str, str]]:
    settings, residents, daytime = study.stress, evacuation.residents, evacuation.daytime
    people = residents.people.sum()
    slow = (residents.people * residents.slow).sum() / people
    unserved = people - evacuation.planned.people.sum()
    applies = {
        "independent": not settings.clustering,
        "clustered": settings.clustering,
        "known_damage": True,
        "own_shelter": True,
        "unserved": unserved,
        "queues": settings.queues,
        "no_queues": not settings.queues,
        "elderly": slow,
        "one_pace": not slow,
        "nearest": True,
        "daytime": daytime is not None,
        "no_daytime": daytime is None,
        "streets": True,
        "losses": True,
    }
    return statements(
        applies,
        stress=settings,
        walking=study.walking,
        slow=slow,
        unserved=unserved,
        marks=" / ".join(f"{mark:.3g}" for mark in marks),
        with_room=" / ".join(f"{with_room[f'mean_{mark_key(t)}']:.1%}" for t in marks),
        late=f"{evacuation.late:g}",
        by_day=daytime.people.sum() if daytime else 0,
        places=evacuation.shelters.capacity.sum(),
    )
