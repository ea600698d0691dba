"""The chance R that each link is blocked, and the hazards that make it up."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Floats, Ints, totals
from geo_shelter.city.hazard.buildings import centres, collapse_at
from geo_shelter.city.hazard.debris import chance_of_reach, passability
from geo_shelter.city.hazard.frontage import SIGHT_M, Frontage, survey_frontage
from geo_shelter.city.hazard.imputation import chance_unmapped, impute_frontage
from geo_shelter.city.network.streets import StreetLayout, components
from geo_shelter.city.overlay import highest, links_under
from geo_shelter.config.damage import Damage
from geo_shelter.readers.log import ReadLog

# Above this chance of an unmapped building, an empty side is not taken for open space.
LIKELY_UNMAPPED = 0.3
NEGLIGIBLE_REACH = 1e-4
DEPTH_RANGE_M = (3.0, 60.0)


@dataclass(frozen=True)
class Risk:
    """`hazards` has link, source, x, y, failure and reach.

    A source (a building, or a link's own unknowns) fails with the chance `failure`, and then
    blocks the link with the chance `reach`. `unmapped_homes` has x, y and living_m2.
    """

    links: gpd.GeoDataFrame
    hazards: pd.DataFrame
    unmapped_homes: pd.DataFrame


def _open_widths(frontage: Frontage, chance: Floats) -> Floats:
    half = np.minimum(frontage.distance, SIGHT_M)
    return np.where(
        chance > LIKELY_UNMAPPED, np.minimum(half, frontage.usual_width[:, None] / 2), half
    )


def _fronts(frontage: Frontage, half_widths: Floats, buildings: gpd.GeoDataFrame) -> pd.DataFrame:
    """One row for each building on each street, at the station nearest its centre."""
    stations = frontage.stations
    station, side = np.nonzero(frontage.building >= 0)
    building, xy = frontage.building[station, side], centres(buildings)
    sights = pd.DataFrame(
        {
            "source": building,
            "street": stations.street[station],
            "station": station,
            "offset": np.hypot(*(stations.xy[station] - xy[building]).T).round(4),
            "width": frontage.distance[station, side] + half_widths[station, 1 - side],
            "seen_m": stations.spacing[station],
            "front_m": stations.spacing[station] * frontage.fronted[station, side],
        }
    )
    fronts = (
        sights.sort_values("offset", kind="stable")
        .groupby(["source", "street"], as_index=False)
        .agg({"station": "first", "width": "median", "seen_m": "sum", "front_m": "sum"})
    )
    source, at = fronts["source"].to_numpy(), fronts["station"].to_numpy()
    area = buildings.area.to_numpy()[source]
    # A building glimpsed through a gap would otherwise seem endlessly deep.
    depth = np.minimum(area / fronts["seen_m"], 2 * np.sqrt(area))
    share = fronts["front_m"] / fronts.groupby("source")["front_m"].transform("sum").clip(lower=1)
    return fronts.assign(
        link=stations.link[at],
        street_class=frontage.street_class[at],
        x=xy[source, 0],
        y=xy[source, 1],
        depth=np.clip(depth, *DEPTH_RANGE_M),
        height=buildings["height_m"].to_numpy()[source],
        failure=buildings["collapse_probability"].to_numpy()[source],
        living_m2=buildings["living_m2"].to_numpy()[source] * share,
    )


def _structure_failure(streets: StreetLayout, kind: str, probability: float) -> Floats:
    """A bridge or tunnel fails as a whole; its links share that chance by length."""
    failure = np.zeros(len(streets.links))
    part = streets.links[kind].to_numpy(bool)
    if part.any():
        structure = components(streets.ends[part], len(streets.xy))[streets.ends[part, 0]]
        length = streets.links.length.to_numpy()[part] + 1e-9
        failure[part] = 1 - (1 - probability) ** (length / totals(structure, length, 1)[structure])
    return failure


def _matched(
    links: gpd.GeoDataFrame, layer: gpd.GeoDataFrame, key: str, log: ReadLog
) -> tuple[Ints, Ints]:
    feature, link = links_under(links, layer)
    if missed := len(layer) - len(np.unique(feature)):
        serious = key != "road_widths" or missed == len(layer)
        (log.warnings if serious else log.notes).append(
            f"damage.{key}: {missed:,} of {len(layer):,} features lie on no street of the area."
        )
    return feature, link


def _analyst_blockage(
    links: gpd.GeoDataFrame, layers: dict[str, gpd.GeoDataFrame], log: ReadLog
) -> Floats:
    blockage = np.full(len(links), np.nan)
    if (own := layers.get("blockage")) is not None:
        feature, link = _matched(links, own, "blockage", log)
        # A line's chance is for its whole length, so the links under it share it.
        length = links.length.to_numpy()[link] + 1e-9
        whole = np.where(
            own.area.to_numpy()[feature] > 0, length, totals(feature, length, 1)[feature]
        )
        shared = 1 - (1 - own["value"].to_numpy()[feature]) ** (length / whole)
        blockage = highest(len(links), link, shared)
    if (closed := layers.get("closed_roads")) is not None:
        blockage[_matched(links, closed, "closed_roads", log)[1]] = 1
    return blockage


def _with_widths(streets: StreetLayout, widths: gpd.GeoDataFrame, log: ReadLog) -> StreetLayout:
    feature, link = _matched(streets.links, widths, "road_widths", log)
    narrowest = -highest(len(streets.links), link, -widths["value"].to_numpy()[feature])
    width = np.where(narrowest > 0, narrowest, streets.links["width_m"].to_numpy(float))
    return StreetLayout(streets.links.assign(width_m=width), streets.xy)


def assess_risk(
    streets: StreetLayout,
    buildings: gpd.GeoDataFrame,
    land: gpd.GeoDataFrame,
    layers: dict[str, gpd.GeoDataFrame],
    damage: Damage,
    log: ReadLog,
) -> Risk:
    """Adds length_m, blockage, passability, closed and imputed to the links."""
    if "road_widths" in layers:
        streets = _with_widths(streets, layers["road_widths"], log)
    links, count = streets.links, len(streets.links)
    frontage = survey_frontage(streets, buildings, land)
    stations = frontage.stations
    chance, well_mapped = chance_unmapped(frontage)
    half_widths = _open_widths(frontage, chance)
    fronts = _fronts(frontage, half_widths, buildings)
    gap = fronts["width"].to_numpy() - damage.walker_width_m
    height, depth = fronts[["height", "depth"]].to_numpy().T
    fronts["reach"] = chance_of_reach(gap, height, depth, damage)

    models = fronts[well_mapped[fronts["station"]] & (fronts["front_m"] > 0)]
    missing = impute_frontage(frontage, chance, models, damage)
    collapse = np.minimum(collapse_at(stations.xy, layers, damage), 1 - 1e-9)
    unmapped_log = totals(stations.link, missing.blocking_buildings * np.log1p(-collapse), count)
    own_failure = 1 - (
        np.exp(unmapped_log)
        * (1 - _structure_failure(streets, "bridge", damage.bridge_failure))
        * (1 - _structure_failure(streets, "tunnel", damage.tunnel_failure))
    )

    given = _analyst_blockage(links, layers, log)
    derived = np.isnan(given)
    middles = shapely.get_coordinates(links.interpolate(0.5, normalized=True))
    own = pd.DataFrame(middles, columns=["x", "y"]).assign(
        link=np.arange(count),
        source=len(buildings) + np.arange(count),
        failure=np.where(derived, own_failure, given),
        reach=1.0,
    )
    mapped = fronts.loc[derived[fronts["link"]] & (fronts["reach"] > NEGLIGIBLE_REACH), own.columns]
    hazards = pd.concat([mapped, own], ignore_index=True).query("failure > 0")
    clear = np.ones(count)
    np.multiply.at(clear, hazards["link"], 1 - hazards["failure"] * hazards["reach"])
    blockage = 1 - clear

    per_link = np.maximum(np.bincount(stations.link, minlength=count), 1)
    unknown = totals(stations.link, chance.max(axis=1), count) / per_link
    mostly_imputed = -np.expm1(unmapped_log) > blockage / 2
    width = (
        pd.Series(half_widths.sum(axis=1)).where(frontage.exposed).groupby(stations.link).median()
    )
    links = links.assign(
        length_m=links.length,
        width_m=width,
        blockage=blockage,
        passability=passability(blockage, damage.passability_decay),
        closed=blockage >= 1,
        imputed=derived & ((unknown > LIKELY_UNMAPPED) | mostly_imputed),
    )
    return Risk(links, hazards, _unmapped_homes(frontage, chance, missing.living_m2))


def _unmapped_homes(frontage: Frontage, chance: Floats, living_m2: Floats) -> pd.DataFrame:
    weight = chance * ~frontage.no_homes
    station, side = np.nonzero(weight * living_m2[:, None])
    homes = pd.DataFrame(frontage.plot_xy[station, side], columns=["x", "y"])
    share = weight[station, side] / weight[station].sum(axis=1)
    return homes.assign(living_m2=living_m2[station] * share)
