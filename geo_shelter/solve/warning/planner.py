"""The steps from a problem and a siren to a plan, an order of building and their bounds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.errors import InputError
from geo_shelter.solve.audit import checked_bound, require
from geo_shelter.solve.flow.max_flow import max_flow
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.settings import Solver
from geo_shelter.solve.solver import Solution, limits_of
from geo_shelter.solve.stopping import Stop, interruptibly
from geo_shelter.solve.warning import exact
from geo_shelter.solve.warning.assignment import Assignment, with_value_bound
from geo_shelter.solve.warning.bound import Relaxation, relax
from geo_shelter.solve.warning.network import EXACT, Network
from geo_shelter.solve.warning.search import Annealing, add_greedily, drop_idle, nearby_nodes
from geo_shelter.solve.warning.selection import Choice, Selection
from geo_shelter.solve.warning.siren import Siren, inside_by, reach_of

# With no limit and no share, a new shelter must add more people than this share of its places.
LEAST_USEFUL_SHARE = 0.05
_MOST_LATE_PAIRS, _LATE_SITES = 100_000, 12


@dataclass(frozen=True, eq=False)
class WarningSolution:
    """A plan against a siren. Its bounds hold for the sites and pairs of the problem.

    Attributes
    ----------
    solution
        Holds the one plan.
    in_time
        The people who are inside when the warning runs out.
    in_time_bound
        No plan within the limits gets more in time. If a share was met, or no limit was set, this
        holds for the plans that cost no more than this one.
    least_sites, least_cost
        No plan meets the share with fewer sites, or for less, on top of the must-open sites. With
        no proposed sites, this is among plans that shelter as many. None if no share was asked
        for, or the plan misses it.
    build_order, added
        The open sites that are not must-open, and the people in time that each adds in that order.
    in_time_before
        The people in time with none of `build_order`.
    """

    solution: Solution
    in_time: int
    in_time_bound: int
    least_sites: int | None
    least_cost: float | None
    build_order: Ints
    added: Ints
    in_time_before: int


def _choice(problem: Problem, settings: Solver, proposed: Flags) -> Choice:
    fixed, limits = problem.must_open, limits_of(problem, settings, 0)
    free = ~problem.barred & ~fixed & (problem.capacity > 0)
    if settings.score_only:
        fixed, free = fixed if fixed.any() else ~problem.barred & ~proposed, np.zeros_like(free)
    budget = limits.budget - problem.cost[fixed].sum()
    return Choice(fixed, free, problem.cost, budget, limits.max_sites - fixed.sum())


def _sampled(problem: Problem) -> Problem:
    """Enough pairs to judge whether the late have room: some for each point, by capacity."""
    if len(problem.minutes) <= _MOST_LATE_PAIRS:
        return problem
    places = (problem.capacity * ~problem.barred)[problem.pair_site]
    in_reach = totals(problem.pair_demand, places, len(problem.people))[problem.pair_demand]
    kept = np.random.default_rng(0).random(len(places)) * in_reach < _LATE_SITES * places
    by_pair = ("pair_demand", "pair_site", "minutes", "utility", "passability")
    return replace(problem, **{name: getattr(problem, name)[kept] for name in by_pair})


class _Planner:
    """One call of `plan_for_warning`."""

    def __init__(
        self, problem: Problem, siren: Siren, settings: Solver, proposed: Flags, stop: Stop
    ) -> None:
        self.problem, self.siren, self.settings, self.stop = problem, siren, settings, stop
        self.choice = choice = _choice(problem, settings, proposed)
        self.usable, self.builds = choice.fixed | choice.free, bool(proposed.any())
        self.reach = reach_of(problem, siren, self.usable, siren.warning_minutes)
        # Listed sites are also opened for the late, but nothing is built for them.
        self.opens_for_late = not self.builds and bool(choice.free.any())
        self.reaches = [self.reach]
        if self.opens_for_late:
            self.reaches.append(reach_of(_sampled(problem), siren, self.usable, math.inf))
        self.selection = Selection(choice, [Network(reach) for reach in self.reaches])
        # No site adds more people than it has places.
        self.relaxations = [
            Relaxation(self.selection.in_time, 1.0 * problem.capacity * choice.free)
        ]
        self.selection.reset(self.usable)
        self.most = [network.served for network in self.selection.networks]
        share = settings.within_share
        self.wanted = math.ceil(share * problem.people.sum() - 1e-9) if share else None
        self.target = min(self.wanted or EXACT, self.most[0])
        self.selection.targets = [self.target, *self.most[1:]]
        self.ones = np.ones(len(problem.cost))
        self.places_first = False
        self.open_ended = self.builds and not choice.is_limited and self.wanted is None
        self.small = sum(len(reach.pair) for reach in self.reaches) <= exact.MOST_PAIRS

    def _relax(self, size: Floats, room: float) -> Relaxation:
        found = relax(self.reach, self.choice, size, room, self.settings.effort, self.stop)
        self.relaxations.append(found)
        return found

    def _least(self, size: Floats) -> float:
        """A lower bound on the free sites' total size, in any set that meets the target."""
        least = max(found.least(size, self.target) for found in self.relaxations)
        sizes = size[self.choice.free]
        if len(sizes) and np.ptp(sizes) == 0 and sizes[0] > 0:
            return float(math.ceil(least / sizes[0] - 1e-9) * sizes[0])
        return least

    def _fix_essential(self) -> None:
        """A site whose loss all the others together cannot make up for needs no search."""
        selection, essential = self.selection, np.zeros_like(self.usable)
        for site in selection.chosen.tolist():
            if not self.stop:
                selection.place(selection.vacate(site))
                essential[site] = selection.lacking is not None
                selection.undo()
        fixed, free = self.choice.fixed | essential, self.choice.free & ~essential
        selection.choice = self.choice._replace(fixed=fixed, free=free)

    def search(self) -> None:
        selection, choice, nothing = self.selection, self.choice, 0 * self.ones
        open_ended = self.open_ended
        least_gain = self.problem.capacity * LEAST_USEFUL_SHARE * open_ended
        if not self.builds and not choice.is_limited:
            self._fix_essential()
        selection.reset(selection.choice.fixed)
        sites, price = np.flatnonzero(selection.choice.free), selection.price
        by_count = choice.max_sites < math.inf and choice.budget == math.inf
        add_greedily(
            selection, sites, self.ones if by_count else price, least_gain, nearby_nodes(selection)
        )
        selection.reset(selection.is_open.copy())
        if not choice.is_limited and not open_ended:
            add_greedily(selection, sites[~selection.is_open[sites]], price, nothing)
        drop_idle(selection, least_gain)
        if open_ended:
            selection.choice = choice._replace(max_sites=selection.count)
        promise, least_price = nothing, 0.0
        if self.builds or choice.is_limited or self.wanted:
            spent = price[selection.is_open & choice.free].sum()
            promise = self._relax(price, spent).gain / price
            least_price = self._least(price) - (spent - selection.spent)
        if len(sites):
            annealing = Annealing(selection, promise, self.settings.seed)
            selection.reset(annealing.run(self.settings.effort, least_price, self.stop))
            drop_idle(selection, least_gain)
        selection.choice = choice
        selection.reset(selection.is_open.copy())
        if self.small and not open_ended and not self.stop:
            self._solve_exactly()

    def _solve_exactly(self) -> None:
        selection, programme = self.selection, exact.Programme(self.choice, self.reaches)
        programme.maximise(programme.in_time, self.target)
        if self.opens_for_late:
            programme.maximise(programme.sheltered)
        programme.maximise(-programme.on_sites(selection.price))
        programme.maximise(programme.in_time)
        if programme.is_open is not None and self.choice.allows(programme.is_open):
            before, rank = selection.is_open.copy(), (selection.score, -selection.spent)
            selection.reset(programme.is_open)
            if selection.score < rank[0] or (
                selection.score == rank[0]
                and not self.opens_for_late
                and selection.spent > 1e-6 - rank[1]
            ):
                selection.reset(before)

    def _in_time(self, plan: Plan) -> int:
        return int(inside_by(self.problem, plan, self.siren, self.siren.warning_minutes).sum())

    def assign(self) -> Plan:
        is_open, plan = self.selection.is_open, None
        start = np.flatnonzero(self.selection.networks[0].people_on_entries)
        offered = self.usable if self.opens_for_late else is_open
        given = self.problem, self.reach, offered, self.settings.weight, start
        # Beyond the share that was asked for, getting more in time must not cost anyone a place.
        if self.opens_for_late and self.wanted and self.selection.in_time > self.wanted:
            assignment = Assignment(*given, places_first=True)
            plan = assignment.solve_with_more_sites(is_open, self.choice, self.stop)
            self.places_first = self._in_time(plan) >= self.wanted
        if plan is None or not self.places_first:
            plan = Assignment(*given).solve_with_more_sites(is_open, self.choice, self.stop)
        # Scored sites stay open, even those that nobody uses.
        is_open = plan.open | self.choice.fixed
        plan = replace(plan, open=is_open, z3=float(self.problem.cost[is_open].sum()))
        return with_value_bound(self.problem, plan)

    def in_time_bound(self, plan: Plan, in_time: int) -> int:
        choice, chosen = self.choice, plan.open & self.choice.free
        if in_time == self.most[0]:
            return in_time
        if not choice.is_limited or in_time >= self.target:
            cost = choice.cost[chosen].sum() * (1 + 1e-12)
            sites = choice.max_sites if choice.cost[choice.free].any() else chosen.sum()
            choice = choice._replace(budget=cost, max_sites=sites)
        limits = [(choice.cost, choice.budget), (self.ones, choice.max_sites)]
        limits = [(size, room) for size, room in limits if room < math.inf]
        for size, room in limits:
            if len(self.relaxations) == 1 or (
                self.choice.is_limited and np.ptp(choice.cost[choice.free])
            ):
                self._relax(size, room)
        bounds = [found.most_people(*limit) for found in self.relaxations for limit in limits]
        if self.small and not self.stop:
            programme = exact.Programme(choice, [self.reach])
            bounds.append(math.floor(min(programme.maximise(programme.in_time), self.most[0])))
        return int(checked_bound(min([self.most[0], *bounds]), in_time, 0))

    def least(self, size: Floats, plan: Plan) -> float:
        least, reached = self._least(size), size[plan.open & self.choice.free].sum()
        if self.opens_for_late:
            least = max(least, self._places().least(size, plan.sheltered))
        if least < reached and self.small and not self.stop:
            programme = exact.Programme(self.choice, [self.reach])
            programme.maximise(programme.in_time, self.target)
            unit = size.max()
            least = max(least, -programme.maximise(-programme.on_sites(size / unit)) * unit)
            least = reached if least > reached - 1e-4 * unit else least
        return -checked_bound(-least, -reached, 1e-9 * reached)

    def build_order(self, plan: Plan) -> tuple[int, Ints, Ints]:
        choice = self.choice._replace(budget=math.inf, max_sites=math.inf)
        selection = Selection(choice, [Network(self.reach)])
        before, sites = selection.in_time, np.flatnonzero(plan.open & choice.free)
        steps = add_greedily(selection, sites, selection.price, -self.ones)
        order, added = np.array(steps, np.int64).reshape(-1, 2).T
        return before, order, added

    def _places(self) -> Relaxation:
        """No set shelters more people than it has places."""
        places = self.problem.capacity.astype(float)
        return Relaxation(places[self.choice.fixed].sum(), places * self.choice.free)

    def _tight_limits(self, plan: Plan) -> dict[str, Any]:
        problem, choice = self.problem, self.choice
        possible = int(max_flow(problem).used.sum())
        if plan.sheltered == possible or max_flow(problem, plan.open).used.sum() == possible:
            return {}
        least = self._places().least(problem.cost, possible) + float(
            problem.cost[choice.fixed].sum()
        )
        figures = {"sheltered": plan.sheltered, "possible": possible, "least_cost": least}
        return {"limits_too_tight": figures}

    def findings(self, plan: Plan, in_time: int, least_cost: float | None) -> dict[str, Any]:
        problem, findings = self.problem, dict[str, Any]()
        if self.settings.score_only:
            possible = int(max_flow(problem).used.sum())
            findings["scored"] = {"sites": int(self.choice.fixed.sum()), "possible": possible}
        if self.choice.is_limited and self.opens_for_late:
            findings |= self._tight_limits(plan)
        if self.wanted is None:
            return findings
        figures = {"minutes": self.siren.warning_minutes, "wanted": self.wanted, "reached": in_time}
        if least_cost is not None:
            spent = float(problem.cost[self.choice.fixed].sum())
            findings["quick_enough"] = figures | {"least_cost": least_cost + spent}
        elif self.most[0] >= self.wanted:
            findings["quick_limited"] = figures
        else:
            near = int(problem.people[np.unique(self.reach.point)].sum())
            causes = {"too_far": int(problem.people.sum()) - near, "no_room": near - self.most[0]}
            findings["quick_impossible"] = figures | causes
        return findings

    def run(self, say: Callable[[str], None]) -> WarningSolution:
        if self.choice.free.any():
            say("Choosing the sites that get the most people inside in time")
            self.search()
        say("Sending people to their shelters")
        in_time = self._in_time(plan := self.assign())
        say("Checking how close the plan is to the best possible")
        before, order, added = self.build_order(plan)
        counted, cut_short = before + int(added.sum()), self.places_first or bool(self.stop)
        require(
            in_time <= counted if cut_short else in_time == counted,
            f"{in_time} people are in time, but its sites can take {counted}",
        )
        curve = np.minimum(np.cumsum([before, *added]), in_time)
        before, added = int(curve[0]), np.diff(curve)
        bound, least_sites, least_cost = self.in_time_bound(plan, in_time), None, None
        if self.wanted is not None and in_time >= self.wanted:
            least_sites = math.ceil(self.least(self.ones, plan) - 1e-9)
            least_cost = self.least(self.problem.cost, plan)
        findings = self.findings(plan, in_time, least_cost)
        met = in_time >= (self.wanted or 0) and "limits_too_tight" not in findings
        solution = Solution([plan], 0, bool(self.stop), met, findings)
        return WarningSolution(
            solution, in_time, bound, least_sites, least_cost, order, added, before
        )


def plan_for_warning(
    problem: Problem,
    siren: Siren,
    settings: Solver | None = None,
    *,
    proposed: Flags | None = None,
    stop: Stop | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> WarningSolution:
    """Choose sites and send people to them, so that as many as possible are inside in time.

    For the chosen sites the plan is exact: it has the most people in time, then the most with a
    place, then the highest value. docs/warning.md says how the sites are chosen.

    Parameters
    ----------
    problem
        The people, the sites and the pairs.
    siren
        The time that people have, and how fast the doors admit them.
    settings
        The limits, `within_share` or `score_only`, and the `weight`, `effort`, `seed` and
        `time_limit_s`. The share counts the people in time; `within_minutes` is not read.
    proposed
        For each site, whether it is a place where a shelter could be built. By default, none is.
    stop
        A flag that another thread may set to end the search early.
    say
        Called with a line of text as each step begins.

    Returns
    -------
    WarningSolution
        If the share cannot be met, it holds the nearest plan and `request_met` is false.

    Raises
    ------
    InputError
        If the arrays do not fit each other, or the must-open sites alone break a limit.
    """
    checked, flag = Solver(**dict(settings or {})), Stop() if stop is None else stop
    new = np.zeros(len(problem.cost), bool) if proposed is None else np.asarray(proposed, bool)
    if new.shape != problem.cost.shape:
        raise InputError(
            f"proposed must hold one true or false for each of the {len(problem.cost)} sites."
        )
    return interruptibly(
        lambda: _Planner(problem, siren, checked, new, flag).run(say), flag, checked.time_limit_s
    )
