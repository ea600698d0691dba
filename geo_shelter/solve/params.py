"""How the search adapts to the size of a model.

These numbers trade time against the quality of plans and the tightness of bounds. None of them
may make a plan invalid or a bound false: tests/solve/test_properties.py checks both strategies.
"""

from dataclasses import dataclass, replace

from geo_shelter.solve.model import Model

# A gap below this share counts as proven optimal.
OPTIMALITY_GAP = 1e-6


@dataclass(frozen=True)
class Coarseness:
    """How far a problem is cut down for the search of its front.

    Parameters
    ----------
    fewest_groups, groups_per_site
        Like points are merged into about this many groups, whichever is more.
    rivals
        A group drops a site if this many better ones cost no more for each place.
    """

    fewest_groups: int = 1200
    groups_per_site: float = 1.2
    rivals: int = 16


@dataclass(frozen=True)
class Strategy:
    """The choices that depend on a model's size. The defaults suit a small model.

    Parameters
    ----------
    coarseness
        Search the front on a coarse problem, and only allocate and polish on the real one.
    genetic_share
        The work of the genetic algorithm where it only seeds the search, as a share of its usual.
    shortlist_arcs
        Allocate on each point's few best arcs first, to find good capacity duals cheaply.
    estimate_duals
        Before allocating to a new set of sites, estimate their duals from the relaxation.
    search_core
        Run the local search on a core: only the sites and arcs that the relaxation favours.
    screen_arcs
        Let the volume algorithm skip the arcs that cannot enter a knapsack in its next rounds.
    rounds_per_check
        Rounds of the volume algorithm between evaluations of the bound on all arcs.
    target_gap
        Branch and bound ends once the gap is this small, or smaller at an effort above 1.
    branch_on_unserved
        Where the limits leave people out, branch to find plans that shelter more.
    polish_rounds
        How often the recommended plan may be picked, improved and certified.
    sweep_steps
        How many cost weights, and then how many budgets, the front is sampled at, at effort 1.
    sweep_rounds
        Rounds of the volume algorithm for each of those: from nothing, and from its neighbours.
    sweep_descent
        The work of improving each of those plans, as a share of a whole descent.
    whole_archive
        Improve chromosomes from all along the genetic algorithm's front, not only its compromise.
    fill_front
        Look for the best plan at every cost, by Pareto local search and branching.
    side_weights
        The weights between Z1 and Z2 that are tried besides the study's own.
    side_seeds
        How many plans of the front are improved again at each side weight.
    skip_cheapest_seed
        Leave the cheapest plan out of those.
    budget_bisections
        The most budgets that are tried in search of the cheapest plan for a time target.
    cost_tolerance
        That search ends when no saving above this share of the cost is left to try.
    branch_on_budgets
        Let that search branch at each budget, to prove that its plan is the cheapest.
    """

    coarseness: Coarseness | None = None
    genetic_share: float = 0.25
    shortlist_arcs: bool = False
    estimate_duals: bool = False
    search_core: bool = False
    screen_arcs: bool = False
    rounds_per_check: int = 250
    target_gap: float = OPTIMALITY_GAP
    branch_on_unserved: bool = True
    polish_rounds: int = 3
    sweep_steps: int = 8
    sweep_rounds: tuple[int, int] = (450, 450)
    sweep_descent: float = 0.5
    whole_archive: bool = True
    fill_front: bool = True
    side_weights: tuple[float, ...] = (0.0, 0.25, 0.75, 1.0)
    side_seeds: int = 30
    skip_cheapest_seed: bool = False
    budget_bisections: int = 40
    cost_tolerance: float = 2e-9
    branch_on_budgets: bool = True


SMALL = Strategy()
DENSE = Strategy(
    coarseness=Coarseness(),
    genetic_share=0.03,
    shortlist_arcs=True,
    estimate_duals=True,
    search_core=True,
    screen_arcs=True,
    rounds_per_check=25,
    target_gap=1.5e-3,
    branch_on_unserved=False,
    polish_rounds=1,
    sweep_rounds=(250, 125),
    sweep_descent=0.1,
    whole_archive=False,
    fill_front=False,
    side_weights=(0.1, 0.9, 0.3, 0.7),
    side_seeds=3,
    skip_cheapest_seed=True,
    budget_bisections=6,
    cost_tolerance=0.004,
    branch_on_budgets=False,
)


@dataclass(frozen=True)
class SearchParams:
    """Which strategy a model gets. `SearchParams(small=DENSE)` treats every model as dense.

    Parameters
    ----------
    small, dense
        The two strategies. A real district is almost always dense.
    dense_arcs, dense_arcs_per_point
        A model is dense when it has more arcs than both. Only then does selecting arcs save time.
    huge_arcs, huge_target_gap
        A model with more arcs than this gets that target, and only the first two side weights.
    """

    small: Strategy = SMALL
    dense: Strategy = DENSE
    dense_arcs: int = 45_000
    dense_arcs_per_point: int = 12
    huge_arcs: int = 1_000_000
    huge_target_gap: float = 1.8e-3

    def strategy(self, model: Model) -> Strategy:
        return self._strategy(len(model.site), len(model.people))

    def _strategy(self, arcs: int, points: int) -> Strategy:
        is_dense = arcs > max(self.dense_arcs, self.dense_arcs_per_point * points)
        chosen = self.dense if is_dense else self.small
        if arcs > self.huge_arcs:
            return replace(
                chosen, side_weights=chosen.side_weights[:2], target_gap=self.huge_target_gap
            )
        return chosen

    def fixed(self, arcs: int, points: int) -> "SearchParams":
        """Gives every model the strategy for this size, so that parts are treated as the whole."""
        chosen = self._strategy(arcs, points)
        return replace(self, small=chosen, dense=chosen)


DEFAULT_PARAMS = SearchParams()
