"""What every sheet of a result draws from, worked out once."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyproj
import shapely

from geo_shelter.export import cartography, symbology
from geo_shelter.export.cartography import Floats, Integers, positions, shapes
from geo_shelter.export.completion import completed, instructions_of
from geo_shelter.export.sheets.fonts import Fonts
from geo_shelter.export.sheets.page import Page
from geo_shelter.export.wording import Words, names, texts
from geo_shelter.results.instructions import every_walk
from geo_shelter.results.result import Result

RISKY = symbology.BREAKS["blockage"][-1]


class Atlas:
    """The layers, each with a spatial index, and `zone`, `site` and `backup` as row numbers."""

    def __init__(self, result: Result, words: Words, fonts: Fonts) -> None:
        result = completed(result)
        layers = result.layers
        self.summary, self.words, self.fonts = result.summary, words, fonts
        zones = layers["zones"].sort_values("zone_id", ignore_index=True)
        self.zones = zones.assign(name=names(zones, "zone_id"))
        shelters, demand, roads = layers["shelters"], layers["demand"], layers["roads"]
        self.sites = cartography.destinations(shelters)
        destination = partial(cartography.destination_rows, shelters)
        self.demand = demand.assign(zone=positions(zones["zone_id"], demand["zone_id"]))
        walks, homes, areas = every_walk(layers), instructions_of(result), layers["catchments"]
        self.walks = walks.assign(
            site=destination(walks["site_id"]), backup=destination(walks["backup_site_id"])
        )
        # An older result's addresses have no people, and add nothing to their demand points.
        homes = homes[homes["people"].notna()]
        self.homes = homes.assign(site=destination(homes["shelter_id"]), held=homes["held"] != "no")
        self.catchments = areas.assign(site=destination(areas["site_id"]))
        self.sites["shade"] = cartography.area_colours(layers)[self.sites["row"]]
        risky, walked = roads["blockage"] >= RISKY, roads["flow"].to_numpy() > 0
        middles = shapely.line_interpolate_point(shapes(roads)[risky], 0.5, normalized=True)
        advised = shapely.STRtree(shapes(walks)[~walks["held"]]).query(middles, "dwithin", 0.05)[0]
        walked[np.flatnonzero(risky)[advised]] = True  # the flows count only those with a place
        self.roads = roads.assign(
            name=texts(roads["name"]),
            rank=cartography.street_ranks(roads),
            risky=risky,
            avoid=roads["closed"].astype(bool) | (risky & ~walked),
        )
        self.streets = cartography.named_streets(roads)
        self.open_land, self.buildings = layers["open_land"], layers["buildings"]
        self._crs = zones.crs
        self._to_degrees = pyproj.Transformer.from_crs(self._crs, 4326, always_xy=True)
        self._trees: dict[str, shapely.STRtree] = {}

    def page(self) -> Page:
        return Page(self.fonts, self.words.right_to_left)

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
        yield from (self.summary["name"], *self.summary["credits"], self.words.draft(self.summary))
        yield from self.sites["address"]
        for table in (self.zones, self.sites, self.streets):
            yield from table["name"].unique()
