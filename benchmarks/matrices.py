"""The matrix solver on OR-Library's instances, and beside spopt on San Francisco."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import instances
from benchmarks.common import data_folder, print_table, timed
from geo_shelter.solve import locate

# The published optima have three decimals.
_PRINTED = 2e-3


def _or_library_rows() -> Iterator[list[object]]:
    cases = instances.or_library(data_folder() / "benchmarks")
    for kind in ("cap", "pmed"):
        own = [case for name, case in cases.items() if name.startswith(kind)]
        optima = np.array([optimum for _, optimum in own])
        for exact in (False, True):
            runs = [timed(partial(locate, **given, exact=exact)) for given, _ in own]
            totals, bounds = np.array([(found.total, found.bound) for found, _ in runs]).T
            gaps = np.maximum(totals / optima - 1, 0)
            yield [
                f"{len(own)} {kind}",
                "exact" if exact else "default",
                (abs(totals - optima) < _PRINTED).sum(),
                f"{gaps.mean():.4%}",
                f"{gaps.max():.4%}",
                (bounds > optima + _PRINTED).sum(),
                f"{sum(seconds for _, seconds in runs):.1f}",
            ]


def _san_francisco_rows() -> Iterator[list[object]]:
    import pulp
    from spopt.locate import PMedian

    distances, people = instances.san_francisco(data_folder() / "benchmarks")
    matrix = distances.to_numpy()

    def ours(exact: bool) -> float:
        return locate(matrix, people, max_sites=4, exact=exact).total / people.sum()

    def theirs() -> float:
        model = PMedian.from_cost_matrix(matrix, people, p_facilities=4)
        return model.solve(pulp.HiGHS(msg=False)).mean_dist

    solvers = {
        "geo-shelter": partial(ours, False),
        "geo-shelter, exact": partial(ours, True),
        "spopt with HiGHS": theirs,
    }
    for name, work in solvers.items():
        runs = [timed(work) for _ in range(5)]
        yield [name, f"{runs[0][0]:.5f}", f"{np.median([seconds for _, seconds in runs]):.3f}"]


def main() -> None:
    locate(np.random.default_rng(0).random((30, 20)), max_sites=3)  # loads the compiled code
    header = ["Instances", "Mode", "At the optimum", "Mean gap", "Worst gap", "Bounds past it"]
    print_table([*header, "Seconds in all"], _or_library_rows())
    print_table(["San Francisco, 4 sites", "Mean distance", "Seconds"], _san_francisco_rows())


if __name__ == "__main__":
    main()
