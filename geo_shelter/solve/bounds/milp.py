"""The integer programme of `geo_shelter.solve.model`, solved by HiGHS."""

from typing import Any

import numpy as np
from scipy import sparse

from geo_shelter._utils.arrays import Flags, Floats
from geo_shelter.solve.goal import Goal
from geo_shelter.solve.model import Model
from geo_shelter.solve.status import BARRED, FIXED_OPEN, Status
from geo_shelter.solve.stopping import Stop

DEFAULT_SECONDS = 600
# HiGHS does not tell objectives apart that are closer than this, absolutely or as a share.
PRECISION = 1e-6
# Past this, a row for each arc slows HiGHS more than its tighter relaxation helps.
_MOST_LINKED_ARCS = 100_000


def _programme(model: Model, status: Status, goal: Goal, gain: Floats) -> Any:
    """Columns: the share of its point's people on each arc, then one switch for each site."""
    import highspy

    arcs, sites = len(model.site), len(status)
    people, every = model.people[model.point].astype(float), np.arange(arcs)
    placed = sparse.csr_array((np.ones(arcs), (model.point, every)), (len(model.people), arcs))
    load = sparse.csr_array((people, (model.site, every)), (sites + 1, arcs))
    places = sparse.diags_array(np.minimum(model.capacity[:-1], load.sum(axis=1)[:-1]))
    unit = model.cost.max() or 1
    everyone = (model.people > 0) * 1.0
    rows: list[tuple[Any, ...]] = [
        (placed, None, everyone, everyone),
        (load[:-1], -places, -np.inf, 0),
        (load[-1:], None, -np.inf, goal.max_unserved),
        (None, sparse.csr_array(model.cost[None, :-1] / unit), -np.inf, goal.budget / unit),
        (None, sparse.csr_array(np.ones((1, sites))), -np.inf, goal.max_sites),
    ]
    if arcs <= _MOST_LINKED_ARCS:
        real = every[model.site < sites]
        switch = (-np.ones(len(real)), (np.arange(len(real)), model.site[real]))
        each = sparse.eye_array(arcs, format="csr")[real]
        rows.append((each, sparse.csr_array(switch, (len(real), sites)), -np.inf, 0))
    heights = [(switches if shares is None else shares).shape[0] for shares, switches, *_ in rows]
    matrix = sparse.block_array([row[:2] for row in rows], format="csc")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.sense_ = highspy.ObjSense.kMaximize
    lp.col_cost_ = np.append(gain * people, -goal.cost_weight * model.cost[:-1])
    lp.col_lower_ = np.append(np.zeros(arcs), status == FIXED_OPEN)
    lp.col_upper_ = np.append(np.ones(arcs), status != BARRED)
    lp.row_lower_, lp.row_upper_ = (
        np.concatenate([np.full(n, row[side], float) for n, row in zip(heights, rows, strict=True)])
        for side in (2, 3)
    )
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    kinds = highspy.HighsVarType
    lp.integrality_ = [kinds.kContinuous] * arcs + [kinds.kInteger] * sites
    return lp


def solve_milp(
    model: Model,
    status: Status,
    goal: Goal,
    stop: Stop,
    start: Flags | None = None,
    *,
    count_people: bool = False,
) -> tuple[Flags | None, float]:
    """The best sites found, if any, and a bound. With `count_people`, only sheltering counts."""
    import highspy

    real = model.pair >= 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.passModel(
        _programme(model, status, goal, np.where(real, 1.0 if count_people else model.value, 0))
    )
    if start is not None:
        switches = np.arange(len(status), dtype=np.int32) + len(real)
        highs.setSolution(len(status), switches, start.astype(float))

    def interrupt(event: Any) -> None:
        event.data_in.user_interrupt = bool(stop)

    for hook in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        hook.subscribe(interrupt)
    highs.setOptionValue("time_limit", stop.seconds_left())
    highs.run()
    info, outcome = highs.getInfo(), highs.getModelStatus()
    if outcome == highspy.HighsModelStatus.kTimeLimit:
        stop.set()
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None, np.inf
    is_open = np.array(highs.getSolution().col_value[len(real) :]) > 0.5
    return is_open, info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else np.inf
