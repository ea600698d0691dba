"""A stress test as the layers and figures that docs/results.md describes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geo_shelter._utils.arrays import Floats, totals
from geo_shelter.city.assemble import City
from geo_shelter.config.study import Study
from geo_shelter.config.time_marks import STRESS_MINUTES, mark_key, time_bands
from geo_shelter.stress.monte_carlo import StressSamples
from geo_shelter.stress.samples import FATES, WITH_ROOM
from geo_shelter.stress.statements import assumptions

_WORST_ONE_IN = 20


def spread(inside: Floats, people: Any, marks: Sequence[float]) -> dict[str, Any]:
    """mean_T, sd_T and worst_T of the share inside. Samples are the first axis, T the last."""
    whole = np.where(people > 0, people, np.nan)[..., None]
    shares = np.sort(np.minimum(inside / whole, 1), axis=0)
    figures = {
        "mean": shares.mean(axis=0),
        "sd": shares.std(axis=0, ddof=int(len(shares) > 1)),
        "worst": shares[: math.ceil(len(shares) / _WORST_ONE_IN)].mean(axis=0),
    }
    # Rounded, since sums of fractions of people would leave "everyone" a hair under 1.
    return {
        f"{name}_{mark_key(minutes)}": values[..., t].round(10).tolist()
        for t, minutes in enumerate(marks)
        for name, values in figures.items()
    }


def _scenarios(sampled: StressSamples) -> dict[str, dict[str, Any]]:
    evacuation, rows = sampled.evacuation, {}
    for name, inside in {"undamaged": sampled.undamaged[None], **sampled.tally.inside}.items():
        crowd = (name == "daytime" and evacuation.daytime) or evacuation.residents
        people = int(crowd.people.sum())
        rows[name] = {
            "scenario": name,
            "people": people,
            **spread(inside, people, evacuation.marks),
        }
    return rows


def stress_layers(city: City, sampled: StressSamples) -> dict[str, pd.DataFrame]:
    evacuation, tally = sampled.evacuation, sampled.tally
    residents, routes, used = evacuation.residents, evacuation.routes, evacuation.used_links
    people = totals(residents.zone, residents.people, evacuation.zones).astype(np.int64)
    walkers = np.repeat(evacuation.planned.people, np.diff(routes.first))
    samples, (assigned, unsheltered, extra) = len(tally.fates), sampled.losses.T
    zones = city.zones[["zone_id", "name", "geometry"]].assign(
        people=people, **spread(tally.by_zone, people, evacuation.marks)
    )
    roads = city.roads.iloc[used][["name", "geometry"]].assign(
        flow=totals(routes.link, walkers, len(city.roads))[used].astype(np.int64),
        blockage=city.roads["blockage"].to_numpy()[used],
        sampled_blockage=tally.blocked / samples,
        people_lost=tally.lost / samples,
    )
    roads.insert(0, "link_id", used)
    shelters = city.sites.iloc[evacuation.sites][["site_id", "name", "geometry"]].assign(
        assigned=assigned.astype(np.int64),
        loss_unsheltered=unsheltered.astype(np.int64),
        loss_extra_minutes=extra,
    )
    scenarios = [row for name, row in _scenarios(sampled).items() if name != WITH_ROOM]
    return {
        "stress_zones": zones,
        "stress_roads": roads.reset_index(drop=True),
        "stress_shelters": shelters.sort_index().reset_index(drop=True),
        "stress_scenarios": pd.DataFrame(scenarios),
    }


def stress_summary(study: Study, sampled: StressSamples) -> dict[str, Any]:
    fates, people = sampled.tally.fates.mean(axis=0), sampled.evacuation.residents.people.sum()
    unplanned = people - sampled.evacuation.planned.people.sum()
    scenarios = _scenarios(sampled)
    with_room = scenarios.pop(WITH_ROOM)
    bands = time_bands(study.walking.warning_minutes, STRESS_MINUTES)
    return {
        "samples": len(sampled.tally.fates),
        "seed": sampled.seed,
        "clustering": study.stress.clustering,
        "queues": study.stress.queues,
        "settings": study.stress.model_dump(exclude={"daytime"}),
        "time_bands": [mark_key(mark) for mark in bands],
        "late_mark": mark_key(sampled.evacuation.late),
        "scenarios": scenarios,
        WITH_ROOM: with_room,
        "fates": dict(zip(FATES, (fates / people).tolist(), strict=True))
        | {"unserved": float(unplanned / people)},
        "assumptions": assumptions(study, sampled.evacuation, with_room, bands),
    }
