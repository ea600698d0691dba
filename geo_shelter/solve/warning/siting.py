"""The sites that get the most people inside in time, their order of building, and its bounds."""

import math
from collections.abc import Callable

import numpy as np

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.solve.assessment import Proof
from geo_shelter.solve.audit import checked_bound, require
from geo_shelter.solve.problem import Plan, Problem
from geo_shelter.solve.request import Request
from geo_shelter.solve.stopping import Stop
from geo_shelter.solve.warning import exact
from geo_shelter.solve.warning.assignment import timely_allocation
from geo_shelter.solve.warning.bound import CoverBound, relax
from geo_shelter.solve.warning.network import EXACT, TimelyFlow
from geo_shelter.solve.warning.search import Annealing, add_greedily, drop_idle, nearby_nodes
from geo_shelter.solve.warning.selection import Selection, SiteRules
from geo_shelter.solve.warning.siren import reach_of

# With no limit and no share, a new shelter must add more people than this share of its places.
LEAST_USEFUL_SHARE = 0.05
_MOST_LATE_PAIRS, _LATE_SITES = 100_000, 12


def _sampled(problem: Problem) -> Problem:
    """Enough pairs to judge whether the late have room: some for each point, by capacity."""
    if len(problem.minutes) <= _MOST_LATE_PAIRS:
        return problem
    places = (problem.capacity * ~problem.barred)[problem.pair_site]
    in_reach = totals(problem.pair_demand, places, len(problem.people))[problem.pair_demand]
    kept = np.random.default_rng(0).random(len(places)) * in_reach < _LATE_SITES * places
    return problem.with_pairs(kept)


class Siting:
    """For a request that puts being in time first. docs/warning.md gives the method."""

    def __init__(self, request: Request, stop: Stop) -> None:
        problem, siren, fixed = request.offered, request.siren, request.fixed
        self.request, self.problem, self.stop = request, problem, stop
        self.settings, limits = request.settings, request.limits
        free = ~problem.barred & ~fixed & (problem.capacity > 0)
        room = limits.budget - problem.cost[fixed].sum(), limits.max_sites - fixed.sum()
        self.rules = rules = SiteRules(fixed, free, problem.cost, *room)
        self.usable, self.builds, self.wanted = fixed | free, request.builds, request.wanted
        self.reach = reach_of(problem, siren, self.usable, siren.warning_minutes)
        # Listed sites are also opened for the late, but nothing is built for them.
        self.opens_for_late = not self.builds and bool(rules.free.any())
        self.reaches = [self.reach]
        if self.opens_for_late:
            self.reaches.append(reach_of(_sampled(problem), siren, self.usable, math.inf))
        self.selection = Selection(rules, [TimelyFlow(reach) for reach in self.reaches])
        # No site adds more people than it has places.
        self.relaxations = [CoverBound(self.selection.in_time, 1.0 * problem.capacity * rules.free)]
        self.selection.reset(self.usable)
        self.most = [network.served for network in self.selection.networks]
        self.target = min(self.wanted or EXACT, self.most[0])
        self.selection.targets = [self.target, *self.most[1:]]
        self.ones = np.ones(len(problem.cost))
        self.open_ended = self.builds and not rules.is_limited and not self.wanted
        self.small = sum(len(reach.pair) for reach in self.reaches) <= exact.MOST_PAIRS

    def _relax(self, size: Floats, room: float) -> CoverBound:
        found = relax(self.reach, self.rules, size, room, self.settings.effort, self.stop)
        self.relaxations.append(found)
        return found

    def _least(self, size: Floats) -> float:
        """A lower bound on the free sites' total size, in any set that meets the target."""
        least = max(found.least(size, self.target) for found in self.relaxations)
        sizes = size[self.rules.free]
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
        fixed, free = self.rules.fixed | essential, self.rules.free & ~essential
        selection.rules = self.rules._replace(fixed=fixed, free=free)

    def _search(self) -> None:
        selection, rules, nothing = self.selection, self.rules, 0 * self.ones
        open_ended = self.open_ended
        least_gain = self.problem.capacity * LEAST_USEFUL_SHARE * open_ended
        if not self.builds and not rules.is_limited:
            self._fix_essential()
        selection.reset(selection.rules.fixed)
        sites, price = np.flatnonzero(selection.rules.free), selection.price
        by_count = rules.max_sites < math.inf and rules.budget == math.inf
        add_greedily(
            selection, sites, self.ones if by_count else price, least_gain, nearby_nodes(selection)
        )
        selection.reset(selection.is_open.copy())
        if not rules.is_limited and not open_ended:
            add_greedily(selection, sites[~selection.is_open[sites]], price, nothing)
        drop_idle(selection, least_gain)
        if open_ended:
            selection.rules = rules._replace(max_sites=selection.count)
        promise, least_price = nothing, 0.0
        if self.builds or rules.is_limited or self.wanted:
            spent = price[selection.is_open & rules.free].sum()
            promise = self._relax(price, spent).gain / price
            least_price = self._least(price) - (spent - selection.spent)
        if len(sites):
            annealing = Annealing(selection, promise, self.settings.seed)
            selection.reset(annealing.run(self.settings.effort, least_price, self.stop))
            drop_idle(selection, least_gain)
        selection.rules = rules
        selection.reset(selection.is_open.copy())
        if self.small and not open_ended and not self.stop:
            self._solve_exactly()

    def _solve_exactly(self) -> None:
        selection, programme = self.selection, exact.Programme(self.rules, self.reaches)
        programme.maximise(programme.in_time, self.target)
        if self.opens_for_late:
            programme.maximise(programme.sheltered)
        programme.maximise(-programme.on_sites(selection.price))
        programme.maximise(programme.in_time)
        if programme.is_open is not None and self.rules.allows(programme.is_open):
            before, rank = selection.is_open.copy(), (selection.score, -selection.spent)
            selection.reset(programme.is_open)
            if selection.score < rank[0] or (
                selection.score == rank[0]
                and not self.opens_for_late
                and selection.spent > 1e-6 - rank[1]
            ):
                selection.reset(before)

    def best_plan(self, say: Callable[[str], None]) -> Plan:
        """For the sites that it chooses, the plan has the best rank and then the highest value."""
        request, selection = self.request, self.selection
        if self.rules.free.any():
            say("Choosing the sites that get the most people inside in time")
            self._search()
        say("Sending people to their shelters")
        start = self.reach.pair[selection.networks[0].people_on_entries > 0]
        values, more = self.problem.values(self.settings.weight), self.opens_for_late and self.rules
        given = self.problem, values / (np.ptp(values) if len(start) and np.ptp(values) else 1)
        plan = timely_allocation(request, *given, selection.is_open, start, more or None, self.stop)
        enough = min(selection.in_time, self.wanted or EXACT)
        require(request.in_time(plan).sum() >= enough, "fewer are in time than the sites can take")
        return plan

    def _in_time_bound(self, plan: Plan, in_time: int) -> int:
        rules, chosen = self.rules, plan.open & self.rules.free
        if in_time == self.most[0] or not rules.free.any():
            return self.most[0]
        if not rules.is_limited or in_time >= self.target:
            cost = rules.cost[chosen].sum() * (1 + 1e-12)
            sites = rules.max_sites if rules.cost[rules.free].any() else chosen.sum()
            rules = rules._replace(budget=cost, max_sites=sites)
        limits = [(rules.cost, rules.budget), (self.ones, rules.max_sites)]
        limits = [(size, room) for size, room in limits if room < math.inf]
        for size, room in limits:
            if len(self.relaxations) == 1 or (
                self.rules.is_limited and np.ptp(rules.cost[rules.free])
            ):
                self._relax(size, room)
        bounds = [found.most_people(*limit) for found in self.relaxations for limit in limits]
        if self.small and not self.stop:
            programme = exact.Programme(rules, [self.reach])
            bounds.append(math.floor(min(programme.maximise(programme.in_time), self.most[0])))
        return int(checked_bound(min([self.most[0], *bounds]), in_time, 0))

    def _least_of(self, size: Floats, plan: Plan) -> float:
        least, reached = self._least(size), size[plan.open & self.rules.free].sum()
        if self.opens_for_late:
            # No set shelters more people than it has places.
            places, rules = 1.0 * self.problem.capacity, self.rules
            by_places = CoverBound(places[rules.fixed].sum(), places * rules.free)
            least = max(least, by_places.least(size, plan.sheltered))
        if least < reached and self.small and not self.stop:
            programme = exact.Programme(self.rules, [self.reach])
            programme.maximise(programme.in_time, self.target)
            unit = size.max()
            least = max(least, -programme.maximise(-programme.on_sites(size / unit)) * unit)
            least = reached if least > reached - 1e-4 * unit else least
        return -checked_bound(-least, -reached, 1e-9 * reached)

    def proof(self, plan: Plan) -> Proof:
        """The bounds that show how good a published plan is."""
        in_time, price = int(self.request.in_time(plan).sum()), self.selection.price
        if not 0 < self.wanted <= in_time:
            near = int(self.problem.people[np.unique(self.reach.point)].sum())
            return Proof(self._in_time_bound(plan, in_time), near=near, most_in_time=self.most[0])
        self._relax(price, price[plan.open & self.rules.free].sum())
        sites = math.ceil(self._least_of(self.ones, plan) - 1e-9)
        cost = self._least_of(self.problem.cost, plan)
        return Proof(self._in_time_bound(plan, in_time), sites, cost)


def build_order(request: Request, plan: Plan) -> tuple[Ints, Ints]:
    """The plan's optional sites, best for the money first, and the running total in time.

    The total starts with none of them, and ends at the plan's own. Where whole homes or places
    for the late cost the plan some people in time, each site's gain is lowered in proportion.
    """
    problem, siren = request.problem, request.siren
    standing = plan.open & (problem.must_open if request.builds or request.searches else True)
    flow = TimelyFlow(reach_of(problem, siren, plan.open, siren.warning_minutes))
    selection = Selection(SiteRules(standing, plan.open & ~standing, problem.cost), [flow])
    in_time, sites = int(request.in_time(plan).sum()), np.flatnonzero(plan.open & ~standing)
    before = min(selection.in_time, in_time)
    steps = add_greedily(selection, sites, selection.price, -np.ones(len(standing)))
    order, added = np.array(steps, np.int64).reshape(-1, 2).T
    gained = np.cumsum([0, *added])
    return order, before + gained * (in_time - before) // max(gained[-1], 1)
