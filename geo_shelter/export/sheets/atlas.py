"""What every sheet of a result draws from, worked out once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyproj
import shapely

from geo_shelter.export import cartography
from geo_shelter.export.cartography import Floats, Integers, positions, shapes
from geo_shelter.export.sheets.fonts import Fonts
from geo_shelter.export.wording import Words, names, texts
from geo_shelter.results.result import Result

RISKY = cartography.BLOCKAGE_BREAKS[-1]


class Atlas:
    """The layers, with `zone` and `site` as row numbers, and an index of each on the ground."""

    def __init__(self, result: Result, words: Words, fonts: Fonts) -> None:
        layers = result.layers
        self.summary, self.words, self.fonts = result.summary, words, fonts
        zones = layers["zones"].sort_values("zone_id", ignore_index=True)
        self.zones = zones.assign(name=names(zones, "zone_id"))
        sites = layers["shelters"].assign(number=cartography.shelter_numbers(layers["shelters"]))
        sites = sites[sites["number"] > 0].sort_values("number", ignore_index=True)
        self.sites = sites.assign(name=names(sites, "site_id"), address=texts(sites["address"]))
        demand, routes, roads = layers["demand"], layers["routes"], layers["roads"]
        self.demand = demand.assign(zone=positions(zones["zone_id"], demand["zone_id"]))
        self.routes = routes.assign(
            zone=positions(zones["zone_id"], routes["zone_id"]),
            site=positions(sites["site_id"], routes["site_id"]),
        )
        risky = roads["blockage"] >= RISKY
        self.roads = roads.assign(
            name=texts(roads["name"]),
            rank=cartography.street_ranks(roads),
            risky=risky,
            avoid=roads["closed"].astype(bool) | (risky & (roads["flow"] == 0)),
        )
        self.streets = cartography.named_streets(roads)
        self.open_land, self.buildings = layers["open_land"], layers["buildings"]
        self._crs = zones.crs
        self._to_degrees = pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        self._trees: dict[str, shapely.STRtree] = {}

    def near(self, layer: str, ground: Any, metres: float | None = None) -> Any:
        """The rows of a layer that touch `ground`, or come within `metres` of it."""
        table = getattr(self, layer)
        if layer not in self._trees:
            self._trees[layer] = shapely.STRtree(shapes(table))
        test = "intersects" if metres is None else "dwithin"
        rows: Integers = np.atleast_2d(self._trees[layer].query(ground, test, metres))[-1]
        return table.iloc[np.unique(rows)]

    def north(self, at: Floats) -> Floats:
        """The direction of true north on the page."""
        lon, lat = self._to_degrees.transform(*at)
        step = np.array(self._to_degrees.transform(lon, lat + 1e-3, direction="INVERSE")) - at
        return step * (1, -1) / np.hypot(*step)

    def texts(self) -> Iterator[str]:
        """All that the data may put on a sheet."""
        yield from (self.summary["name"], *self.summary["credits"])
        yield from self.sites["address"]
        for table in (self.zones, self.sites, self.streets):
            yield from table["name"].unique()
