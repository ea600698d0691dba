"""Connected service areas on Kong's 20 instances, beside the best published values.

The instances and the values are from Yunfeng Kong, chinaXiv 202106.00031. Name some instances on
the command line to run only those.
"""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from benchmarks.common import data_folder, print_table, timed
from geo_shelter.solve import Location, locate


def read_instance(folder: Path, name: str) -> dict[str, Any]:
    """The arguments of `locate`. Serving a unit costs its demand × the straight-line km."""
    ids, demand, x, y, _, opening, capacity = np.loadtxt(folder / f"{name}.txt", skiprows=1).T
    borders = next(folder.glob(f"{name[:2]}*_connectivity.txt"))
    sites = np.flatnonzero(capacity > 0)
    return {
        "costs": np.hypot(x[:, None] - x[sites], y[:, None] - y[sites]) / 1000,
        "weights": demand,
        "capacity": capacity[sites],
        "opening_cost": opening[sites],
        "single_source": True,
        "adjacent": np.searchsorted(
            ids, np.loadtxt(borders, delimiter=",", skiprows=1, usecols=(1, 2))
        ),
        "site_point": sites,
    }


def best_published(folder: Path) -> dict[str, float]:
    rows = [line.split() for line in (folder / "published.txt").read_text().splitlines()[1:]]
    return {row[0]: min(float(row[2]), float(row[4])) for row in rows}


def fault(given: dict[str, Any], found: Location) -> str | None:
    """The first rule that the answer breaks. This shares no code with the solver."""
    if not np.isin(found.shares, (0, 1)).all() or (found.shares.sum(axis=1) != 1).any():
        return "a unit does not go whole to one site"
    if (given["weights"] @ found.shares > given["capacity"] * found.open).any():
        return "a site is over its capacity, or shut"
    graph = nx.empty_graph(len(found.shares))
    graph.add_edges_from(np.asarray(given["adjacent"]).tolist())
    for site in np.flatnonzero(found.open):
        area = np.flatnonzero(found.shares[:, site]).tolist()
        if given["site_point"][site] not in area or not nx.is_connected(graph.subgraph(area)):
            return "an area is in pieces, or lacks its site"
    serving = given["weights"] @ (found.shares * given["costs"]).sum(axis=1)
    if not np.isclose(found.total, serving + given["opening_cost"][found.open].sum(), rtol=1e-9):
        return "the total is wrong"
    return None


def _rows(folder: Path, published: dict[str, float]) -> Iterator[list[object]]:
    excess, seconds = [], []
    for name, best in published.items():
        given = read_instance(folder, name)
        found, spent = timed(partial(locate, **given))
        excess.append(found.total / best - 1)
        seconds.append(spent)
        figures = f"{found.total:.2f}", f"{best:.2f}", f"{excess[-1]:.2%}", f"{found.gap:.2%}"
        yield [name, fault(given, found) or "yes", *figures, f"{spent:.1f}"]
    yield ["mean", "", "", "", f"{np.mean(excess):.2%}", "", f"{np.mean(seconds):.1f}"]


def main() -> None:
    folder = data_folder() / "benchmarks" / "kong_areas"
    published = best_published(folder)
    chosen = {name: published[name] for name in sys.argv[1:] or published}
    # Compile first, so that the first instance is timed like the others.
    locate(**read_instance(folder, next(iter(chosen))), effort=0.01)
    header = "Instance", "Feasible", "Total", "Best published", "Above it", "Gap", "Seconds"
    print_table(header, _rows(folder, chosen))


if __name__ == "__main__":
    main()
