"""Candidate shelters from OpenStreetMap: each place once, with a tagged or estimated capacity."""

import unicodedata
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geo_shelter._utils.arrays import Ints
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError


class Kind(NamedTuple):
    usable_share: float  # of an outline
    point_floor_m2: float  # the usable floor assumed for a bare point
    same_name_m: float  # namesakes this close are one place
    unnamed_m: float  # an unnamed object this close to another is the same place


KINDS = {
    # Neighbouring shelters often share a name as plain as "Public shelter".
    "bomb shelter": Kind(0.8, 200, 15, 10),
    "underground car park": Kind(0.6, 1500, 600, 60),
    "metro station": Kind(0.5, 2000, 600, 150),
    "school": Kind(0.1, 500, 300, 40),
    "park": Kind(0.1, 200, 100, 0),
}
M2_PER_CAR = 25  # a parking space, with its share of the aisles
FEWEST_PLACES = 20
MOST_PLACES = 10_000


def candidates_from_osm(shelters: gpd.GeoDataFrame, spec: Sites) -> gpd.GeoDataFrame:
    is_park = shelters["kind"] == "park"
    found = _candidates(shelters if spec.parks else shelters[~is_park], spec)
    if found.empty and not spec.parks and is_park.any():
        raise InputError(
            "OpenStreetMap has no place here that gives cover. It has parks, which give none in "
            "an air raid. Give a list of shelters as sites.file, or set sites.parks = true to "
            "use the parks."
        )
    return found


def _candidates(found: gpd.GeoDataFrame, spec: Sites) -> gpd.GeoDataFrame:
    found = _without_hosts(_each_place_once(found.reset_index(drop=True)))
    share, point_m2 = np.array([KINDS[kind][:2] for kind in found["kind"]]).reshape(-1, 2).T
    tagged = found["tagged_capacity"].to_numpy()
    counted = ~np.isnan(tagged) & (found["kind"] == "bomb shelter").to_numpy()
    outline_m2 = np.where(np.isnan(tagged), found.area, tagged * M2_PER_CAR)
    floor_m2 = np.where(np.isnan(tagged) & (outline_m2 == 0), point_m2, outline_m2 * share)
    estimate = np.minimum(floor_m2 // spec.m2_per_person, MOST_PLACES)
    found = found.drop(columns="tagged_capacity").assign(
        name=np.where(found["name"] == "", "Unnamed " + found["kind"].astype(str), found["name"]),
        address="",
        capacity=np.where(counted, tagged, estimate).astype(np.int64),
        capacity_estimated=~counted,
        geometry=found.representative_point(),
    )
    return found[found["capacity"] >= np.where(counted, 1, FEWEST_PLACES)].reset_index(drop=True)


def _each_place_once(found: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A place's largest outline stands for it, with a name and capacity from any of its parts."""
    if found.empty:
        return found
    ranked = found.assign(place=_places(found), size=found.area, unnamed=found["name"] == "")
    ranked = ranked.sort_values(["size", "unnamed", "site_id"], ascending=[False, True, True])
    names = ranked["name"].where(~ranked["unnamed"]).groupby(ranked["place"]).transform("first")
    ranked = ranked.assign(
        name=names.fillna(""),
        tagged_capacity=ranked.groupby("place")["tagged_capacity"].transform("max"),
    )
    return ranked.drop_duplicates("place").sort_index()[found.columns]


def _places(found: gpd.GeoDataFrame) -> Ints:
    """A number for each object, which the objects of one place share."""
    shapes, kind = found.geometry.to_numpy(), found["kind"].to_numpy()
    name = np.array([_letters(text) for text in found["name"]], dtype=object)
    same_name_m, unnamed_m = np.array([KINDS[k][2:] for k in kind], dtype=float).T
    a, b = shapely.STRtree(shapes).query(shapes, "dwithin", same_name_m)
    a, b = (side[(a != b) & (kind[a] == kind[b])] for side in (a, b))
    distance = shapely.distance(shapes[a], shapes[b])
    unnamed = (name[a] == "") | (name[b] == "")
    same = np.where(unnamed, distance < unnamed_m[a], name[a] == name[b])
    same |= shapely.intersects(shapely.point_on_surface(shapes[a]), shapes[b])
    pairs = coo_array((np.ones(same.sum()), (a[same], b[same])), shape=(len(found), len(found)))
    places: Ints = connected_components(pairs, directed=False)[1]
    return places


def _letters(name: str) -> str:
    """The name without its case, spaces, punctuation and accents."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def _without_hosts(found: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A bomb shelter inside a school, car park or station is the cover that the place has."""
    is_shelter = (found["kind"] == "bomb shelter").to_numpy()
    _, hosts = found.sindex.query(found[is_shelter].representative_point(), "intersects")
    return found[is_shelter | ~np.isin(np.arange(len(found)), hosts)]
