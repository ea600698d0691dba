"""The whole test of one plan, cut into tasks."""

import hashlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.errors import InputError
from geo_shelter.solve.audit import require
from geo_shelter.stress.evacuation import ROUNDING_MINUTES, Evacuation
from geo_shelter.stress.losses import shelter_losses
from geo_shelter.stress.samples import Tally, joined, simulate
from geo_shelter.stress.scenarios import Sample
from geo_shelter.tasks.running import Workers, run_tasks

MOST_ZONE_SAMPLES = 20_000_000
_SITES_A_TASK = 200


@dataclass(frozen=True, eq=False)
class StressSamples:
    """`undamaged` is people inside by each time mark, and `losses` has a row for each shelter."""

    evacuation: Evacuation
    seed: int
    tally: Tally
    undamaged: Floats
    losses: Floats


class _Task(NamedTuple):
    """Samples of a seed or, without one, shelters to lose."""

    seed: int | None
    span: range


def _run(evacuation: Evacuation, task: _Task) -> Tally | Floats:
    if task.seed is None:
        return shelter_losses(evacuation, task.span)
    return simulate(evacuation, task.seed, task.span)


def _spans(count: int, size: int) -> list[range]:
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _check_against_plan(evacuation: Evacuation, clear: Flags) -> None:
    """With nothing to hinder them, those who have a place are inside when the plan says."""
    shelters, on_foot = evacuation.shelters, evacuation.on_foot
    if on_foot is not None:
        parties = on_foot.parties["plan"]
        has_place = parties.course < len(evacuation.routes.site)
        parties = parties._replace(people=parties.people * has_place, pace=np.ones(len(has_place)))
        no_crowds = on_foot.traffic._replace(links=on_foot.traffic.links[:0])
        on_foot = replace(on_foot, traffic=no_crowds, parties={"plan": parties})
    no_queues = shelters._replace(rate=np.full(len(shelters.rate), np.inf))
    unhindered = replace(evacuation, shelters=no_queues, slowdown=1.0, on_foot=on_foot)
    inside = Sample(unhindered, clear).follow_plan().by_zone.sum(axis=0)
    spare = np.array(evacuation.marks)[:, None] - evacuation.start - evacuation.routes.minutes
    least, most = (
        (spare >= sign * ROUNDING_MINUTES) @ evacuation.planned.people for sign in (1, -1)
    )
    agrees = (least - 0.01 <= inside) & (inside <= most + 0.01)
    require(bool(agrees.all()), "it is not what is stress-tested")


def run_trial(
    evacuation: Evacuation,
    samples: int,
    seed: int,
    workers: Workers,
    say: Callable[[str, float], None] = lambda *_: None,
) -> StressSamples:
    """`say` takes a message and the share that is done."""
    if seed < 0:
        raise InputError(f"--seed cannot be {seed}. Give 0 or more.")
    if samples * evacuation.zones > MOST_ZONE_SAMPLES:
        raise InputError(
            f"stress.samples is {samples:,}, too many to hold for {evacuation.zones:,} zones. "
            f"Give at most {MOST_ZONE_SAMPLES // evacuation.zones:,}."
        )
    clear = np.zeros(evacuation.damage.links, bool)
    _check_against_plan(evacuation, clear)
    undamaged = Sample(evacuation, clear).follow_plan().by_zone.sum(axis=0)
    # The cut depends on the settings alone, so sums are taken in one order on any workers.
    tasks = [_Task(seed, span) for span in _spans(samples, min(max(samples // 100, 10), 500))]
    tasks += [_Task(None, span) for span in _spans(len(evacuation.sites), _SITES_A_TASK)]
    finished = kept = 0

    def done(task: _Task, _: object, was_kept: bool) -> None:
        nonlocal finished, kept
        if task.seed is not None:
            finished, kept = finished + len(task.span), kept + len(task.span) * was_kept
            if 10 * finished // samples > 10 * (finished - len(task.span)) // samples:
                earlier = f" ({kept:,} kept from an earlier run)" if kept else ""
                say(f"Sampled {finished:,} of {samples:,}{earlier}", finished / samples)

    key = hashlib.sha256(pickle.dumps(evacuation)).hexdigest()
    outcomes = run_tasks(_run, evacuation, tasks, workers, key=key, done=done)
    tally = joined([outcome for outcome in outcomes if isinstance(outcome, Tally)])
    losses = [outcome for outcome in outcomes if not isinstance(outcome, Tally)]
    return StressSamples(evacuation, seed, tally, undamaged, np.vstack([np.empty((0, 3)), *losses]))
