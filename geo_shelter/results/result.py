"""A plan as the tables that are written and drawn. docs/results.md describes each column."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    import folium
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Result:
    """The layers of plan.gpkg by name, the content of summary.json, and where they are stored."""

    layers: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    folder: Path | None = None

    def map(self, tiles: str | None = "OpenStreetMap") -> "folium.Map":
        """The service areas, flows and shelters as a map that a notebook shows.

        Parameters
        ----------
        tiles
            The background, as folium names it. With None, no tiles are requested.

        Returns
        -------
        folium.Map
            Add your own layers to it, and then `folium.LayerControl()` to switch between them.
        """
        from geo_shelter.export.notebook import folium_map

        return folium_map(self, tiles)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the service areas, flows and shelters.

        Parameters
        ----------
        ax
            The axes to draw on. By default, those of a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            Its axes are in the coordinate system of the layers.
        """
        from geo_shelter.export.notebook import figure

        return figure(self, ax)
