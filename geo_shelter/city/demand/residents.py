"""Each zone's people, and the homes that they are spread over."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Ints, apportion, totals
from geo_shelter.city.demand.homes import COLUMNS, FLAT_M2
from geo_shelter.config.population import Population
from geo_shelter.errors import InputError
from geo_shelter.inputs.population.cells import dry_parts
from geo_shelter.inputs.population.residents import Residents, from_cells
from geo_shelter.readers.log import ReadLog

# A grid cell with no home of its own gives its people to a home this many cells away.
_CELLS_TO_A_HOME = 1.5
_PEOPLE_A_FLAT = 2
# The densest large cities have about 45,000 people per km². A few blocks alone can have more.
_MOST_PER_KM2, _SMALLEST_CHECKED_KM2 = 70_000, 0.2
_MOST_FLOOR_M2, _FEWEST_CHECKED_HOMES = 1500, 200


def on_dry_land(
    residents: Residents,
    water: gpd.GeoSeries,
    zones: gpd.GeoDataFrame,
    spec: Population,
    log: ReadLog,
) -> Residents:
    """Share each cell's people by its land alone, so that a shore loses nobody to the water."""
    cells, file = residents.cells, Path(spec.file or "").name
    if cells is None or (dry := dry_parts(cells.geometry, water)) is None:
        return residents
    placed = residents.points is not None
    moved = from_cells(cells.set_geometry(dry), zones, file, ReadLog(), placed=placed)
    assert moved.people is not None
    assert residents.people is not None
    log.notes.append(
        f"{file}: people were put on the land of each cell that is partly water. This changed the "
        f"area's total by {moved.people.sum() - residents.people.sum():+,}."
    )
    return moved


def warn_of_unlikely_total(
    people: Ints, homes: pd.DataFrame, zones: gpd.GeoDataFrame, spec: Population, log: ReadLog
) -> None:
    """`people` are those to plan for, and `homes` those that the map or the addresses show."""
    total, km2 = people.sum() / spec.share, zones.area.sum() / 1e6
    source = spec.file or ("population.total" if spec.total else "The zones file")
    floor = homes.loc[homes["source"] != "imputed", "weight"]
    if total > _MOST_PER_KM2 * max(km2, _SMALLEST_CHECKED_KM2):
        log.warnings.append(
            f"{source}: it gives {total:,.0f} people on {km2:,.2f} km², which is more crowded than "
            "any city. Check that it counts people, for this area alone, and is not a density."
        )
    elif len(floor) >= _FEWEST_CHECKED_HOMES and floor.sum() > _MOST_FLOOR_M2 * total:
        log.warnings.append(
            f"{source}: it gives only {total:,.0f} people for {len(floor):,} buildings or "
            "addresses. Check that it counts people, not thousands or a density, and that it "
            "covers the area."
        )


def zone_people(spec: Population, residents: Residents, homes: pd.DataFrame, zones: int) -> Ints:
    """The people to plan for. One total is shared among the zones by their floor area."""
    people = residents.people
    if people is None:
        floor = totals(homes["zone"].to_numpy(), homes["weight"].to_numpy(), zones)
        people = apportion(spec.total or 0, floor if floor.any() else np.ones(zones))
    people = apportion(round(people.sum() * spec.share), people)
    if people.sum() == 0:
        raise InputError(
            f"Nobody lives in the area by {spec.file or 'the zones file'} (population). "
            "Check population.column and population.share."
        )
    return people


def _within_cells(cells: pd.DataFrame, homes: pd.DataFrame, cell_m: float) -> pd.DataFrame:
    """Spread each grid cell's people over the homes in it. All are of one zone."""
    if homes.empty:
        return cells
    centres, xy = cells[["x", "y"]].to_numpy(), homes[["x", "y"]].to_numpy()
    cell = KDTree(centres).query(xy, distance_upper_bound=0.75 * cell_m)[1]
    floor = totals(cell, homes["weight"].to_numpy(), len(cells) + 1)
    weight = homes["weight"].to_numpy() / floor[cell] * np.append(cells["weight"], 0)[cell]
    empty = cells[floor[:-1] == 0]
    reach = _CELLS_TO_A_HOME * cell_m
    home = KDTree(xy).query(empty[["x", "y"]].to_numpy(), distance_upper_bound=reach)[1]
    weight += totals(home, empty["weight"].to_numpy(), len(xy) + 1)[:-1]
    return pd.concat([homes.assign(weight=weight)[weight > 0], empty[home == len(xy)]])


def homes_from_points(
    residents: Residents, homes: pd.DataFrame, zones: gpd.GeoDataFrame
) -> pd.DataFrame:
    """Points stay where they are. A grid's cells only say how many live in the `homes` there."""
    points = residents.points
    assert points is not None
    given = points.get_coordinates().assign(
        zone=pd.Index(zones["zone_id"]).get_indexer(points["zone_id"]),
        weight=points["people"].astype(float) * FLAT_M2 / _PEOPLE_A_FLAT,
        source="points",
        label="",
        unit="",
    )
    given = given.loc[given["weight"] > 0, COLUMNS]
    if not residents.cell_m or given.empty:
        return given
    by_zone = dict(list(homes.groupby("zone")))
    return pd.concat(
        _within_cells(cells, by_zone.get(zone, homes[:0]), residents.cell_m)
        for zone, cells in given.groupby("zone")
    )
