"""Candidate shelters from OpenStreetMap, with capacities estimated from their size."""

import geopandas as gpd
import numpy as np

from geo_shelter.config.sites import Sites

# Kind: the share of its outline that people can use, and the floor assumed for a bare point.
USABLE = {
    "bomb shelter": (0.8, 200.0),
    "underground car park": (0.6, 1500.0),
    "metro station": (0.5, 2000.0),
    "school": (0.1, 500.0),
    "park": (0.1, 200.0),
}
FEWEST_PLACES = 20
MOST_PLACES = 10_000


def candidates_from_osm(shelters: gpd.GeoDataFrame, spec: Sites) -> gpd.GeoDataFrame:
    # A point inside an outline of its own kind is the same place mapped twice.
    outlines = shelters[shelters.area > 0]
    inside = shelters[shelters.area == 0].sjoin(outlines, predicate="within")
    found = shelters.drop(inside.index[inside["kind_left"] == inside["kind_right"]].unique())
    share, point_m2 = np.array([USABLE[kind] for kind in found["kind"]]).reshape(-1, 2).T
    floor_m2 = np.where(found.area > 0, found.area * share, point_m2)
    found = found.assign(
        name=np.where(found["name"] == "", "Unnamed " + found["kind"].astype(str), found["name"]),
        address="",
        capacity=np.minimum(floor_m2 // spec.m2_per_person, MOST_PLACES).astype(np.int64),
        capacity_estimated=True,
        geometry=found.representative_point(),
    )
    return found[found["capacity"] >= FEWEST_PLACES].reset_index(drop=True)
