"""The columns that the report's tables are made of."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_shelter.export.cartography import destination_rows, destinations, shapes
from geo_shelter.export.web.table import Column, Kind
from geo_shelter.export.wording import Words, names, texts, zone_names
from geo_shelter.results.result import Result

NEAR_M = 300


class ColumnMaker:
    """LabelPlacer values in one language, and names the sites, zones and places of one result."""

    def __init__(self, result: Result, words: Words) -> None:
        self.layers, self.summary, self.words = result.layers, result.summary, words
        self.money = self.summary["priced"] and not self.summary["scored"]
        zones = self.layers["zones"]
        self.zones = zones.assign(name=zone_names(zones))
        self.zone_names = dict(zip(zones["zone_id"], self.zones["name"], strict=True))

    def column(self, key: str, kind: Kind, values: Any, page: bool = True, **fields: str) -> Column:
        label = self.words(f"column.{key}", currency=self.summary["currency"], **fields)
        return Column(label, kind, list(values), page)

    def columns(self, rows: pd.DataFrame, page: bool = True, **kinds: Kind) -> list[Column]:
        return [self.column(key, kind, rows[key], page) for key, kind in kinds.items()]

    def cost(self, values: Any, key: str = "cost") -> list[Column]:
        """No column where there are no real prices, or nothing is bought."""
        return [self.column(key, "count", values)] if self.money else []

    def named_sites(self, rows: pd.DataFrame) -> list[Column]:
        return [
            self.column("site_id", "text", rows["site_id"], page=False),
            self.column("name", "text", names(rows, "site_id")),
        ]

    def named_zones(self, rows: pd.DataFrame) -> list[Column]:
        return [
            self.column("zone_id", "text", rows["zone_id"], page=False),
            self.column("zone", "text", rows["zone_id"].map(self.zone_names)),
            self.column("people", "count", rows["people"]),
        ]

    def known_as(self, site_ids: Any) -> pd.DataFrame:
        """The shelter that residents know each site as, with its totals; null for none."""
        sites = self.layers["shelters"]
        rows = destination_rows(sites, site_ids)
        return destinations(sites)[["number", "name", "address", "capacity", "assigned"]].reindex(
            rows
        )

    def located(self, geometries: Any, page: bool = False) -> list[Column]:
        """Longitude and latitude, to find a place that has no address."""
        points = geometries.representative_point().to_crs(4326)
        return [
            self.column("longitude", "exact", points.x.round(5), page),
            self.column("latitude", "exact", points.y.round(5), page),
        ]

    def site_names(self, site_ids: pd.Series) -> pd.Series:
        """A site that the inputs no longer have is known by its id."""
        sites = self.layers["shelters"]
        known = dict(zip(sites["site_id"], names(sites, "site_id"), strict=True))
        return site_ids.map(lambda site: known.get(site, site))

    def street_names(self, links: pd.DataFrame, key: str = "report.unnamed_near") -> list[str]:
        """A link without a name is known by the nearest named street or site."""
        places = pd.concat(
            [self.layers[layer][["name", "geometry"]] for layer in ("roads", "shelters")]
        )
        places = places[[bool(name) for name in texts(places["name"])]]
        streets = np.array(texts(links["name"]), dtype=object)
        unnamed = np.flatnonzero(streets == "")
        streets[unnamed] = self.words("report.unnamed")
        link, place = shapely.STRtree(shapes(places)).query_nearest(
            shapes(links)[unnamed], NEAR_M, all_matches=False
        )
        near = places["name"].iloc[place]
        streets[unnamed[link]] = [self.words(key, place=name) for name in near]
        return list(streets)
