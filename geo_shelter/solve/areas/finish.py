"""From the split-demand plan to the one that is published."""

from dataclasses import replace

import numpy as np

from geo_shelter._utils.arrays import Flags, Ints, totals
from geo_shelter.solve.areas.groups import NOWHERE, Earlier, Task, main_site, make_groups
from geo_shelter.solve.areas.units import Units
from geo_shelter.solve.areas.whole_units import AreaSearch, within_limits
from geo_shelter.solve.flow.max_flow import max_flow, open_enough
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import build_model
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.stopping import Stop


def _on_time(task: Task, plan: Plan) -> Ints:
    """How many of each point's people the plan gets in on time."""
    problem, known = task.problem, plan.pairs < len(task.problem.minutes)
    pairs = plan.pairs[known]
    people = plan.people[known] * (plan.open[problem.pair_site[pairs]] & ~task.is_late(pairs))
    on_time = totals(problem.pair_demand[pairs], people, len(problem.people)).astype(np.int64)
    return np.minimum(on_time, problem.people)


def _with_enough_sites(problem: Problem, is_open: Flags, sheltered: int) -> Flags:
    if max_flow(problem, is_open).used.sum() >= sheltered:
        return is_open
    model = build_model(problem, problem.utility)
    site_cost = problem.cost + 1e-9 * (problem.cost.max() or 1)
    return open_enough(model, is_open, ~problem.barred, model.people.sum() - sheltered, site_cost)


def _kept_sites(task: Task, plan: Plan, was_open: Flags, on_time: Ints, limits: Goal) -> Flags:
    """The earlier sites and the few more that are needed; the plan's if those pass the limits."""
    problem = task.problem
    is_open = (was_open & ~problem.barred) | problem.must_open
    if on_time.any():
        quick = problem.minutes <= task.on_time_minutes
        by_pair = ("pair_demand", "pair_site", "minutes", "utility", "passability")
        pairs = {name: getattr(problem, name)[quick] for name in by_pair}
        in_time = replace(problem, people=on_time, **pairs)
        is_open = _with_enough_sites(in_time, is_open, int(on_time.sum()))
    is_open = _with_enough_sites(problem, is_open, int(max_flow(problem, plan.open).used.sum()))
    return is_open if within_limits(problem, is_open, limits) else plan.open


def finish_plan(
    problem: Problem,
    plan: Plan,
    *,
    usable: Ints,
    units: Units | None = None,
    limits: Goal,
    earlier: Earlier | None = None,
    may_open: bool = True,
    on_time_minutes: float | None = None,
    stop: Stop | None = None,
    effort: float = 1.0,
) -> Plan:
    """Make a split-demand plan into one of whole units, or one that is close to an earlier plan.

    Each aim gives way to those before it:

    1. Shelter as many as the plan's sites can hold at their true capacities.
    2. Keep on time those whom the plan gets in within `on_time_minutes`.
    3. Keep units whole. Those that the earlier plan divided may stay divided.
    4. Move few people from their earlier sites.
    5. Keep to the `usable` capacities.
    6. Add little cost, form few pieces, and lose little value.

    Parameters
    ----------
    problem
        The problem, with the true capacities.
    plan
        The plan to start from.
    usable
        The places of each site that are not in reserve; see `usable_capacity`.
    units
        What goes whole to one site. With None, the people of a point may split freely.
    limits
        The budget and the number of sites within which further sites may open.
    earlier
        The plan to stay close to. Its sites are kept, and others open only when they are needed.
    may_open
        Whether sites other than the plan's may open. With False and `earlier`, exactly the plan's
        sites are open, and one that is new takes the people whom it saves over a minute.
    on_time_minutes
        The longest walk that is on time.
    stop
        A flag that another thread may set to end the search early. The plan is still valid.
    effort
        Scales the work of the search.

    Returns
    -------
    Plan
        It has no bound; see `certify`.
    """
    is_open = (plan.open & ~problem.barred) | problem.must_open
    plan, adjusting = replace(plan, open=is_open, bound=None), earlier is not None and not may_open
    attracting = is_open & ~earlier.was_open if earlier and adjusting else np.zeros_like(is_open)
    usable = np.minimum(usable, problem.capacity)
    deadline = np.inf if on_time_minutes is None else on_time_minutes
    task = Task(problem, plan.weight, usable, deadline, attracting)
    on_time = _on_time(task, plan) * (on_time_minutes is not None)
    if earlier and may_open:
        is_open = _kept_sites(task, plan, earlier.was_open, on_time, limits)
    reach, pairs, people = max_flow(problem, is_open), plan.pairs, plan.people
    if not reach.used.any():
        pairs = people = np.zeros(0, np.int64)
    elif units or earlier or plan.sheltered < reach.used.sum():
        groups = make_groups(task, earlier, is_open, on_time)
        if earlier or plan.sheltered < reach.used.sum():
            groups = task.allocate(groups, is_open)
            # Sheltering more people may have made some late.
            groups = groups._replace(protected=groups.protected & task.may_go(groups, groups.site))
        else:
            routes = problem.pair_demand[pairs], problem.pair_site[pairs], people
            groups = groups._replace(site=main_site(*routes, len(problem.people))[groups.point])
        if units:
            settings = limits, may_open, earlier is not None, Stop() if stop is None else stop
            groups = AreaSearch(task, units, is_open, reach, *settings, effort).run(groups)
        groups = groups.take(groups.site != NOWHERE)
        pairs, which = np.unique(task.pair(groups.point, groups.site), return_inverse=True)
        people = totals(which, groups.people, len(pairs)).astype(np.int64)
    finished = plan_from_allocation(problem, pairs, people, plan.weight)
    if adjusting:
        return replace(finished, open=is_open, z3=float(problem.cost[is_open].sum()))
    return finished
