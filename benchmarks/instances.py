"""Readers for the standard instances, as arguments of `locate`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import shortest_path


def capacitated(path: Path) -> dict[str, Any]:
    """OR-Library's cap set. Its costs are for a customer's whole demand."""
    numbers = np.array(path.read_text().split(), float)
    sites, points = numbers[:2].astype(int)
    capacity, opening = numbers[2 : 2 + 2 * sites].reshape(sites, 2).T
    rows = numbers[2 + 2 * sites :].reshape(points, sites + 1)
    costs = rows[:, 1:] / rows[:, :1]
    return {"costs": costs, "weights": rows[:, 0], "capacity": capacity, "opening_cost": opening}


def p_median(path: Path) -> dict[str, Any]:
    """OR-Library's pmed set. Of repeated edges the last counts."""
    (vertices, _, medians), *edges = np.array(path.read_text().split(), int).reshape(-1, 3)
    graph = np.zeros((vertices, vertices))
    for one, other, length in edges:
        graph[one - 1, other - 1] = graph[other - 1, one - 1] = length
    return {"costs": shortest_path(graph), "max_sites": int(medians)}


def or_library(folder: Path) -> dict[str, tuple[dict[str, Any], float]]:
    """Each instance by name, with its published optimum."""
    found = {}
    for line in (folder / "optima.txt").read_text().splitlines():
        name, _, optimum = line.split()
        kind, read = ("cap", capacitated) if name.startswith("cap") else ("pmed", p_median)
        if (path := folder / f"orlib_{kind}" / f"{name}.txt").is_file():
            found[name] = read(path), float(optimum)
    return found


def san_francisco(folder: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """Distances from tracts to stores, and each tract's people."""
    rows = pd.read_csv(next((folder / "spopt_sf").glob("SF_network_distance*.csv")))
    distances = rows.pivot(index="DestinationName", columns="name", values="distance")
    return distances, rows.groupby("DestinationName")["demand"].first().to_numpy()
