"""Buildings that the map probably lacks, modelled on well-mapped streets of the same class."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.hazard.debris import chance_of_reach
from geo_shelter.city.hazard.frontage import Frontage
from geo_shelter.config.damage import Damage
from geo_shelter.inputs.osm.osm_tags import STOREY_M

CELL_M = 20.0
NEIGHBOURHOOD_M = 30.0
# Ground is well mapped where at least this share of the street sides has a facade.
WELL_MAPPED = 0.5
BLANK_STATIONS = 5
MODELS = 96
# With no well-mapped street to learn from: a share of frontage built, and a building's size.
DEFAULT_BUILT_SHARE = 0.7
DEFAULT_FRONT_M = 15.0
DEFAULT_DEPTH_M = 12.0
_FEWEST_SIDES = 100
_PATCH_M = 50.0


@dataclass(frozen=True)
class MissingFrontage:
    """For each station, summed over both sides."""

    blocking_buildings: Floats
    living_m2: Floats


def _local_share(xy: Floats, part: Floats, whole: Floats) -> Floats:
    cell = tuple(((xy - xy.min(axis=0)) // CELL_M).astype(np.int64).T)
    grids = np.zeros((2, cell[0].max() + 1, cell[1].max() + 1), np.float32)
    np.add.at(grids[0], cell, part)
    np.add.at(grids[1], cell, whole)
    above, below = (gaussian_filter(grid, NEIGHBOURHOOD_M / CELL_M)[cell] for grid in grids)
    return (above / np.maximum(below, 1e-6)).astype(np.float64)


def _blank_stretch(frontage: Frontage) -> Flags:
    """No facade in sight, on either side, for some way up and down the street."""
    street = frontage.stations.street
    seen = np.concatenate([[0], np.cumsum((frontage.building >= 0).any(axis=1))])
    here = np.arange(len(street))
    first = np.maximum(here - BLANK_STATIONS, np.searchsorted(street, street))
    last = np.minimum(here + BLANK_STATIONS + 1, np.searchsorted(street, street, side="right"))
    return seen[last] == seen[first]


def chance_unmapped(frontage: Frontage) -> tuple[Floats, Flags]:
    """The chance of an unmapped building on each side, and which stations are well mapped."""
    xy, kind = frontage.stations.xy, frontage.street_class
    buildable = frontage.exposed[:, None] & ~frontage.open_land
    sides = buildable.sum(axis=1).astype(float)
    built = (frontage.fronted & buildable).sum(axis=1).astype(float)
    well_mapped = _local_share(xy, built, sides) >= WELL_MAPPED
    known_sides = totals(kind, sides * well_mapped, 1)
    measured = totals(kind, built * well_mapped, 1) / np.maximum(known_sides, 1)
    usual = np.where(known_sides >= _FEWEST_SIDES, measured, DEFAULT_BUILT_SHARE)[kind]
    mapped = np.minimum(_local_share(xy, built, sides * usual), 1)
    mapped[_blank_stretch(frontage)] = 0
    # Bayes: a side looks empty if it is unbuilt, or built and unmapped.
    chance = usual * (1 - mapped) / np.maximum(1 - usual * mapped, 1e-9)
    return chance[:, None] * (buildable & ~frontage.fronted), well_mapped


def impute_frontage(
    frontage: Frontage, chance: Floats, models: pd.DataFrame, damage: Damage
) -> MissingFrontage:
    """`models` has a row for each well-mapped building on each street that it fronts."""
    stations = frontage.stations
    blocking, living = np.zeros((2, len(chance)))
    for kind in np.unique(frontage.street_class):
        rows = np.flatnonzero((frontage.street_class == kind) & chance.any(axis=1))
        if len(rows) == 0:
            continue
        # Stations of one patch and width share their models.
        keys = np.column_stack([stations.xy[rows] // _PATCH_M, frontage.usual_width[rows]])
        keys = np.column_stack([keys, frontage.given_width[rows] > 0])
        patch = pd.DataFrame(keys).groupby([0, 1, 2, 3]).ngroup().to_numpy()
        patches = keys[np.unique(patch, return_index=True)[1]]
        alike = models[models["street_class"] == kind]
        per_m, floor_per_m = _rates(patches, alike, models, damage)
        blocking[rows] = per_m[patch] * chance[rows].sum(axis=1)
        living[rows] = floor_per_m[patch] * (chance[rows] * ~frontage.no_homes[rows]).sum(axis=1)
    return MissingFrontage(blocking * stations.spacing, living * stations.spacing)


def _rates(
    patches: Floats, alike: pd.DataFrame, models: pd.DataFrame, damage: Damage
) -> tuple[Floats, Floats]:
    """For a metre of built frontage: buildings whose debris would block it, and floor area."""
    usual_width, width_given = patches[:, 2:3], patches[:, 3:4] > 0
    same_class = len(alike) >= MODELS // 4
    pool = alike if same_class else models
    if len(pool) < MODELS // 4:
        height, depth = np.array([damage.default_height_m]), np.array([DEFAULT_DEPTH_M])
        reach = chance_of_reach(usual_width[:, 0] - damage.walker_width_m, height, depth, damage)
        return reach / DEFAULT_FRONT_M, np.repeat(depth * height / STOREY_M, len(patches))
    tree = KDTree(pool[["x", "y"]].to_numpy())
    near: Ints = tree.query((patches[:, :2] + 0.5) * _PATCH_M, min(MODELS, len(pool)))[1]

    def column(name: str) -> Floats:
        return pool[name].to_numpy(float)[near]

    width = np.where(width_given | (not same_class), usual_width, column("width"))
    reach = chance_of_reach(
        width - damage.walker_width_m, column("height"), column("depth"), damage
    )
    front = column("front_m").sum(axis=1)
    lived_front = np.maximum((column("front_m") * (column("living_m2") > 0)).sum(axis=1), 1)
    return reach.sum(axis=1) / front, column("living_m2").sum(axis=1) / lived_front
