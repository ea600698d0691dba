"""The plots of `compare`. They hold no users' text but the currency, so they need no other font."""

from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from geo_shelter._utils.arrays import Floats
from geo_shelter.solve.experiment import DEFAULT

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = {DEFAULT: "#0072b2", "RRWM": "#d55e00", "RWGA": "#009e73"}


def _look(method: str, labelled: set[str]) -> dict[str, Any]:
    """The eight SOGA runs share one grey, and one line of the legend."""
    label = method if method in _COLOURS else "SOGA, eight weight sets"
    shown = None if label in labelled else label
    labelled.add(label)
    layer = len(_COLOURS) + 2 - [*_COLOURS, method].index(method)
    return {"color": _COLOURS.get(method, "#bbbbbb"), "label": shown, "zorder": layer}


def plot_fronts(fronts: dict[str, Floats], currency: str, path: Path) -> None:
    figure = Figure(figsize=(13, 4.4), layout="constrained")
    unit = f"{currency} " if currency.isascii() else ""
    titles = ("Z1: time utility", "Z2: route safety", f"Z3: cost, {unit}million")
    labelled: set[str] = set()
    for axes, (x, y) in zip(figure.subplots(1, 3), ((2, 0), (2, 1), (0, 1)), strict=True):
        for method, front in fronts.items():
            shown = front[:, :3] / (1, 1, 1e6)
            axes.scatter(shown[:, x], shown[:, y], s=9, linewidths=0, **_look(method, labelled))
        axes.set_xlabel(titles[x], parse_math=False)
        axes.set_ylabel(titles[y])
        axes.grid(alpha=0.25)
    figure.suptitle("The fronts of the first seed")
    figure.legend(loc="outside lower center", ncols=4, markerscale=2.5, frameon=False)
    figure.savefig(path, dpi=110)


def plot_convergence(history: pd.DataFrame, means: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    titles = {
        "hypervolume": "Hypervolume (higher is better)",
        "fitness": "Fitness (lower is better)",
    }
    labelled: set[str] = set()
    for axes, (measure, title) in zip(figure.subplots(1, 2), titles.items(), strict=True):
        final = means.set_index("method").loc[DEFAULT, measure]
        axes.axhline(final, linestyle="--", **_look(DEFAULT, labelled))
        for method, rows in history.groupby("method", sort=False):
            axes.plot(rows["generation"], rows[measure], **_look(str(method), labelled))
        axes.set(xscale="log", xlabel="Generation", ylabel=title)
        axes.grid(alpha=0.25)
    figure.suptitle("Convergence: means over the seeds")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)
