"""Which sites a resident takes for one place, such as the basements of one school."""

import os
import re

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, Ints
from geo_shelter.city.network.streets import components
from geo_shelter.city.overlay import polygon_at
from geo_shelter.readers.cells import fold

CAMPUS_M = 150
_SAME_DOOR_M = 5
_SHORTEST_NAME = 4


def _common_start(names: list[str]) -> str:
    return os.path.commonprefix(names)  # noqa: RUF071 (these are no paths)


def campus_name(names: pd.Series) -> str:
    """What the names have in common, such as a school's name before those of its wings."""
    common = _common_start(names.tolist())
    if common != names.iloc[0]:
        common = re.sub(
            r"\s+\S*$" if " " in common.strip() else r"[\W\d_]+[^\W\d]{0,2}$", "", common
        )
    return common.strip(" -,(（") if len(common) >= _SHORTEST_NAME else names.iloc[0]


def _one_institution(names: np.ndarray, xy: Floats, one: int, other: int) -> bool:
    """Whether two names start alike, in words that no distant site's name starts with.

    "City Hospital" names one institution, but "Municipal" or "Apartment block" does not.
    """
    start = _common_start([names[one], names[other]])
    if len(start) < max(_SHORTEST_NAME, min(len(names[one]), len(names[other])) / 2):
        return False
    namesakes = xy[np.char.startswith(names, start)]
    return bool(np.hypot(*(namesakes - xy[one]).T).max() <= 2 * CAMPUS_M)


def campuses(sites: gpd.GeoDataFrame, grounds: gpd.GeoSeries) -> Ints:
    """A number for each site, which the sites of one campus share.

    A map may draw two schools on one ground, and a list may put two buildings on one spot. So
    sites with different addresses are joined only if their names agree too.
    """
    xy, ground = sites.get_coordinates().to_numpy(), np.full(len(sites), -1)
    site, polygon = polygon_at(xy, grounds)
    ground[site] = polygon
    address = pd.factorize(sites["address"].map(fold).replace("", None))[0]
    one, other = KDTree(xy).query_pairs(CAMPUS_M, output_type="ndarray").T

    def same(key: Ints) -> Flags:
        return (key[one] == key[other]) & (key[one] >= 0)

    together = same(address) | same(ground) | (np.hypot(*(xy[one] - xy[other]).T) < _SAME_DOOR_M)
    two_addresses = (address[one] >= 0) & (address[other] >= 0) & ~same(address)
    names = sites["name"].map(fold).to_numpy(str)
    for pair in np.flatnonzero(together & two_addresses):
        together[pair] = _one_institution(names, xy, one[pair], other[pair])
    group = components(np.column_stack([one, other])[together], len(sites))
    # A chain of near neighbours can run across a whole university, which is no one destination.
    corner = pd.DataFrame(xy).groupby(group).transform("min").to_numpy()
    parts = np.column_stack([group, (xy - corner) // (1.5 * CAMPUS_M)])
    return np.unique(parts, axis=0, return_inverse=True)[1].ravel()
