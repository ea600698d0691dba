"""Who goes to which open site: most in time, then most with a place, then the highest value.

This is a linear programme with a column for each pair's people in time, and one for its late
people. Its rows are the points, the capacities and the doors' limits. A site's rows are nested, so
every basic solution is whole. Few columns and few door rows matter, so both are added as needed.
"""

import numpy as np
from scipy import sparse

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.solve.audit import require
from geo_shelter.solve.problem import Plan, Problem, plan_from_allocation
from geo_shelter.solve.request import Request
from geo_shelter.solve.stopping import Stop
from geo_shelter.solve.warning.selection import SiteRules
from geo_shelter.solve.warning.siren import inside_by, reach_of, sums_before

# A column must gain this share of the values' range for each person.
_LEAST_GAIN = 1e-6
_COLUMNS_PER_POINT = 2
_PLACES_FIRST = 32
# What a place of the reserve costs, where values run from 0 to 1.
RESERVE_PENALTY = 2.0**4


def _best_in_groups(group: Ints, score: Floats, count: int) -> Ints:
    """The positions of the `count` highest scores in each group."""
    found, score = [], score.astype(float)
    for _ in range(count):
        top = np.full(group.max(initial=0) + 1, -np.inf)
        np.maximum.at(top, group, score)
        tied = np.flatnonzero((score == top[group]) & (score > -np.inf))
        found.append(tied[np.unique(group[tied], return_index=True)[1]])
        score[found[-1]] = -np.inf
    return np.concatenate(found)


class Assignment:
    """The programme for the `usable` sites. `start` lists the pairs to begin with.

    With `places_first`, one more person with a place outweighs many more in time.
    """

    def __init__(
        self,
        request: Request,
        problem: Problem,
        values: Floats,
        usable: Flags,
        start: Ints,
        *,
        places_first: bool = False,
    ) -> None:
        import highspy

        self.problem, self.weight = problem, request.settings.weight
        reach = reach_of(problem, request.siren, usable, request.siren.warning_minutes)
        late = np.flatnonzero(usable[problem.pair_site] & (problem.people > 0)[problem.pair_demand])
        self.pair = np.concatenate([reach.pair, late])
        self.point, self.site = problem.pair_demand[self.pair], problem.pair_site[self.pair]
        # A column counts in the rows of its site whose key is the same or higher.
        self.span = int(problem.people.sum()) + 2
        self.key = self.site * self.span + np.append(reach.slack, np.full(len(late), self.span - 1))
        reserve, value = (problem.capacity - request.usable) * usable, values[self.pair]
        scale = (np.ptp(value) if len(value) else 0) + RESERVE_PENALTY * reserve.any() or 1
        value = (value - value.min(initial=np.inf)) / scale
        # A chain of moves passes each point once, and changes those with a place by one at most.
        chain = 2.0 * len(problem.people) + 2
        self.place_bonus = chain * (_PLACES_FIRST if places_first else 1)
        self.gain = value + self.place_bonus + 2 * chain * (np.arange(len(value)) < len(reach.pair))
        self.columns, self.row_key = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self.people, self.reduced = np.zeros(0, np.int64), self.gain
        self.highs = highspy.Highs()
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("solver", "simplex")
        self.highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._add_rows(problem.people, sparse.csr_array((len(problem.people), 0)))
        # The first columns are the places that each site takes from its reserve.
        self.tiers = np.flatnonzero(reserve)
        count, rows = len(self.tiers), len(problem.people) + self.tiers
        self._add_rows(request.usable, sparse.csr_array((len(usable), 0)))
        self.row_key = np.arange(1, len(usable) + 1) * self.span - 1
        price, bounds = (
            np.full(count, -RESERVE_PENALTY / scale),
            (np.zeros(count), reserve[self.tiers].astype(float)),
        )
        self.highs.addCols(count, price, *bounds, count, np.arange(count), rows, -np.ones(count))
        self._add_columns(np.flatnonzero(np.isin(self.pair, start)))

    def _add_rows(self, upper: Ints, rows: sparse.csr_array) -> None:
        bounds = np.full(len(upper), -np.inf), upper.astype(float)
        columns = rows.indices + self.highs.getNumCol() - len(self.columns)
        self.highs.addRows(len(upper), *bounds, rows.nnz, rows.indptr, columns, rows.data)

    def _counted(self, columns: Ints, row_key: Ints) -> sparse.csr_array:
        """For each of these columns, a 1 in each of these rows that counts it."""
        order = np.argsort(row_key)
        begin = np.searchsorted(row_key[order], self.key[columns])
        count = np.searchsorted(row_key[order], (self.site[columns] + 1) * self.span) - begin
        first = np.append(0, np.cumsum(count))
        rows = order[np.arange(first[-1]) + np.repeat(begin - first[:-1], count)]
        return sparse.csr_array((np.ones(len(rows)), rows, first), (len(columns), len(row_key)))

    def _limit(self, row_key: Ints, upper: Ints) -> None:
        self._add_rows(upper, self._counted(self.columns, row_key).T.tocsr())
        self.row_key = np.append(self.row_key, row_key)

    def _add_columns(self, columns: Ints) -> None:
        count, shape = len(columns), (len(columns), len(self.problem.people))
        own = sparse.csr_array((np.ones(count), self.point[columns], np.arange(count + 1)), shape)
        new = sparse.hstack([own, self._counted(columns, self.row_key)], format="csr")
        bounds = np.zeros(count), np.full(count, np.inf)
        self.highs.addCols(
            count, self.gain[columns], *bounds, new.nnz, new.indptr, new.indices, new.data
        )
        self.columns = np.append(self.columns, columns)

    def _broken_doors(self) -> Ints:
        """The key of the most exceeded limit at each door."""
        used = np.flatnonzero(self.people)
        used = used[np.argsort(self.key[self.columns[used]], kind="stable")]
        key, people = self.key[self.columns[used]], self.people[used]
        site, slack = np.divmod(key, self.span)
        excess = sums_before(site, people) + people - slack
        worst = _best_in_groups(site, excess.astype(float), 1)
        return key[worst[excess[worst] > 0]]

    def _run(self) -> None:
        """Solve for the present columns, and price the others."""
        self.highs.run()
        solution, points = self.highs.getSolution(), len(self.problem.people)
        people, dual = np.array(solution.col_value)[len(self.tiers) :], np.array(solution.row_dual)
        self.people = np.round(people).astype(np.int64)
        require(np.allclose(people, self.people, 0, 1e-4), "the allocation is not in whole people")
        order = np.argsort(self.row_key)
        above = np.append(np.cumsum(dual[points:][order][::-1])[::-1], 0)
        keys, sites = self.row_key[order], np.arange(len(self.problem.cost))
        beyond = above[np.searchsorted(keys, (sites + 1) * self.span)]
        site_dual = above[np.searchsorted(keys, self.key)] - beyond[self.site]
        self.reduced = self.gain - dual[self.point] - site_dual
        self.reduced[self.columns] = 0

    def solve(self, is_open: Flags, stop: Stop) -> Plan:
        """`is_open` may only grow from call to call. A stop ends the adding of columns."""
        live, first = is_open[self.site], True
        while len(self.gain):
            if len(self.columns):
                self._run()
            broken = self._broken_doors()
            better = np.flatnonzero(live & (self.reduced > _LEAST_GAIN) & (first or not stop))
            if len(broken) == 0 and len(better) == 0:
                break
            self._limit(broken, broken % self.span)
            best = _best_in_groups(self.point[better], self.reduced[better], _COLUMNS_PER_POINT)
            self._add_columns(better[best])
            first = False
        pairs, which = np.unique(self.pair[self.columns], return_inverse=True)
        people = totals(which, self.people, len(pairs)).astype(np.int64)
        return plan_from_allocation(
            self.problem, pairs[people > 0], people[people > 0], self.weight
        )

    def _hopeful(self, is_open: Flags, price: Floats) -> Ints:
        """The closed sites that the duals do not rule out. Room for those left out comes first."""
        problem, gains = self.problem, self.reduced > self.place_bonus / 2
        left_out = problem.people[np.unique(self.point)].sum() - self.people.sum()
        most = np.minimum(problem.capacity, left_out) * ~is_open
        people = problem.people[self.point] * gains
        is_late = self.key % self.span == self.span - 1
        helped, placed = (
            np.minimum(totals(self.site, some, len(most)), most) / price
            for some in (people, people * is_late)
        )
        return np.lexsort((-helped, -placed))[: np.count_nonzero(helped)]

    def solve_with_more_sites(self, is_open: Flags, rules: SiteRules | None, stop: Stop) -> Plan:
        """Also open other usable sites, within the limits, while that gives more people a place.

        Someone in time can hold the only place that a late person reaches. A new site may itself
        fill with people in time, so after each trial that fails, twice as many are opened.
        """
        is_open, batch = is_open.copy(), 1
        best = self.solve(is_open, stop)
        while rules and not stop:
            opened = 0
            for site in self._hopeful(is_open, rules.price):
                is_open[site] = opened < batch
                is_open[site] &= rules.allows(is_open)
                opened += int(is_open[site])
            if opened == 0:
                break
            if (plan := self.solve(is_open, stop)).sheltered > best.sheltered:
                best, batch = plan, max(batch // 2, 1)
            else:
                batch *= 2
        return best


def timely_allocation(
    request: Request,
    problem: Problem,
    values: Floats,
    is_open: Flags,
    start: Ints,
    more_sites: SiteRules | None = None,
    stop: Stop | None = None,
) -> Plan:
    """The allocation of the best rank. `problem` has the request's sites, and any points."""
    usable = is_open | more_sites.free if more_sites else is_open
    for places_first in (True, False) if request.places_after_share else (False,):
        programme = Assignment(request, problem, values, usable, start, places_first=places_first)
        plan = programme.solve_with_more_sites(
            is_open, more_sites, Stop() if stop is None else stop
        )
        in_time = inside_by(problem, plan, request.siren, request.siren.warning_minutes).sum()
        if in_time >= request.wanted:
            break
    return plan
