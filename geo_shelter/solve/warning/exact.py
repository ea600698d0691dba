"""The choice of sites as an integer programme, for small cases. HiGHS solves it aim by aim."""

import math

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.solve.warning.selection import SiteRules
from geo_shelter.solve.warning.siren import Reach, levels_of

MOST_PAIRS = 400
_MOST_NODES = 300
# HiGHS's own tolerances are about this large.
_PRECISION = 1e-6


class Programme:
    """Columns: a switch for each site, then the people on each entry of each reach.

    The first reach holds the people in time. A second, if given, holds the late.
    """

    def __init__(self, rules: SiteRules, reaches: list[Reach]) -> None:
        self.rules, self.sites, people = rules, len(rules.cost), reaches[0].people
        point, site, slack = (
            np.concatenate([getattr(reach, name) for reach in reaches])
            for name in ("point", "site", "slack")
        )
        entries, timely = np.arange(len(point)), np.arange(len(point)) < len(reaches[0].pair)
        level = np.concatenate([levels_of(r)[1] + k * timely.sum() for k, r in enumerate(reaches)])
        counted = (site[level, None] == site) & (slack[level, None] >= slack)
        counted &= timely | ~timely[level, None]
        switch = np.arange(self.sites) == site[:, None]
        rows = np.block(
            [
                [-slack[level, None] * switch[level], counted],
                [-np.minimum(people[point], slack)[:, None] * switch, np.eye(len(point))],
            ]
        )
        sent = sparse.csr_array(
            (np.ones(len(point)), (point, self.sites + entries)), (len(people), rows.shape[1])
        )
        self.in_time = np.append(np.zeros(self.sites), timely).astype(np.float64)
        self.sheltered = np.append(np.zeros(self.sites), np.ones(len(point)))
        unit = rules.cost.max() or 1
        self.rows = [
            LinearConstraint(sparse.csr_array(rows), ub=0),
            LinearConstraint(sent, ub=people),
            LinearConstraint(self.on_sites(rules.cost / unit), ub=rules.budget / unit),
            LinearConstraint(self.on_sites(np.ones(self.sites)), ub=rules.max_sites),
        ]
        self.is_open: Flags | None = None

    def on_sites(self, values: Floats) -> Floats:
        return np.pad(values * self.rules.free, (0, len(self.in_time) - self.sites))

    def maximise(self, aim: Floats, enough: float = math.inf) -> float:
        """Keep what is reached, up to `enough`, for all later aims. Returns a bound on the aim."""
        rules, entries = self.rules, len(aim) - self.sites
        found = milp(
            -aim,
            constraints=self.rows,
            integrality=np.arange(len(aim)) < self.sites,
            bounds=Bounds(
                np.pad(rules.fixed * 1.0, (0, entries)),
                np.append(rules.fixed | rules.free, np.full(entries, np.inf)),
            ),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
        )
        if found.x is None:
            return math.inf
        self.is_open = found.x[: self.sites] > 0.5
        self.rows.append(LinearConstraint(aim, lb=min(-found.fun, enough) - 10 * _PRECISION))
        return float(-found.mip_dual_bound + _PRECISION * (1 + abs(found.fun)))
