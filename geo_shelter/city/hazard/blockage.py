"""The chance R that each link is blocked, and the hazards that make it up."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_shelter._utils.arrays import Flags, Floats, totals
from geo_shelter._utils.threads import thread_count
from geo_shelter.city.hazard import facades as facade_model
from geo_shelter.city.hazard.buildings import collapse_at, typical_height
from geo_shelter.city.hazard.debris import link_passability
from geo_shelter.city.hazard.frontage import Frontage, survey_frontage
from geo_shelter.city.hazard.map_gaps import MapGaps, find_map_gaps
from geo_shelter.city.hazard.own_layers import closed_links, given_blockage, given_widths
from geo_shelter.city.hazard.strokes import stations_from_streets
from geo_shelter.city.network.streets import StreetLayout, components, segments
from geo_shelter.config.damage import Damage
from geo_shelter.readers.log import ReadLog

NEGLIGIBLE_REACH = 1e-4
# A link's risk is called estimated when estimated buildings front this much of it...
ESTIMATED_FRONTAGE = 0.3
# ... or when they give most of its chance of blockage, and at least this much.
ESTIMATED_BLOCKAGE = 0.02
RISK_SOURCES = ("given", "imputed", "addresses", "footprints")


@dataclass(frozen=True)
class Risk:
    """`hazards` has link, source, x, y, failure and reach.

    A source (a building, or all the estimated ones of a link) fails with the chance `failure`,
    and then blocks the link with the chance `reach`.
    """

    links: gpd.GeoDataFrame
    hazards: pd.DataFrame
    frontage: Frontage
    gaps: MapGaps


def _structure_hazard(streets: StreetLayout, kind: str, probability: float) -> Floats:
    """−ln(1 − R) a metre. A bridge or tunnel fails as a whole, however long it is."""
    hazard = np.zeros(len(streets.links))
    part = streets.links[kind].to_numpy(bool)
    if part.any():
        structure = components(streets.ends[part], len(streets.xy))[streets.ends[part, 0]]
        length = totals(structure, streets.links.length.to_numpy()[part] + 1e-9, 1)[structure]
        hazard[part] = _hazard(np.array(probability)) / length
    return hazard


def _hazard(chance: Floats) -> Floats:
    """−ln(1 − chance), which adds up over independent causes. Certainty gives infinity."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-chance)


def _unmapped_chance(
    frontage: Frontage, gaps: MapGaps, addresses: pd.DataFrame, damage: Damage
) -> Floats:
    """Within reach of complete addresses, they alone say where the unmapped buildings are."""
    chance = gaps.chance * (not damage.footprints_complete)
    complete = addresses.loc[addresses["complete"], ["x", "y"]].to_numpy()
    if len(complete) and chance.any():
        plots = frontage.plot_xy[chance > 0]
        apart = KDTree(complete).query(
            plots, distance_upper_bound=facade_model.ADDRESS_REACH_M, workers=thread_count()
        )[0]
        chance[chance > 0] *= np.isinf(apart)
    return chance


def assess_risk(
    streets: StreetLayout,
    buildings: gpd.GeoDataFrame,
    addresses: pd.DataFrame,
    open_land: gpd.GeoSeries,
    layers: dict[str, gpd.GeoDataFrame],
    damage: Damage,
    log: ReadLog,
) -> Risk:
    """Adds length_m, width_m, blockage, passability, closed, risk_source and imputed."""
    links, stations = streets.links, stations_from_streets(streets)
    widths = given_widths(streets, stations, layers, log)
    frontage = survey_frontage(streets, stations, widths, buildings, open_land)
    gaps, height = find_map_gaps(streets, frontage, buildings), typical_height(buildings, damage)
    evidence = addresses[:0] if damage.footprints_complete else addresses
    by_address = facade_model.facades_from_addresses(frontage, evidence, height)
    chance = _unmapped_chance(frontage, gaps, addresses, damage) * (1 - by_address.chance)
    half_width = facade_model.half_widths(frontage, by_address, chance)
    facades = facade_model.mapped_facades(frontage, half_width, buildings, damage)

    given = given_blockage(streets, stations, layers, log)
    derived = np.isnan(given)

    def by_link(values: Floats) -> Floats:
        return totals(stations.link, values, len(links))

    collapse = _hazard(np.minimum(collapse_at(stations.xy, layers, damage), 1 - 1e-9)) * derived
    from_addresses = by_link(
        collapse * facade_model.blocking_by_addresses(frontage, by_address, damage)
    )
    imputed = by_link(
        collapse * facade_model.blocking_by_imputed(frontage, chance, facades, height, damage)
    )
    stations_on = by_link(np.ones(len(given)))
    given_share = by_link(~derived * 1.0) / np.maximum(stations_on, 1)
    own_hazard = from_addresses + imputed + by_link(_hazard(np.nan_to_num(given)))
    for kind, failure in (("bridge", damage.bridge_failure), ("tunnel", damage.tunnel_failure)):
        per_metre = np.where(given_share < 1, _structure_hazard(streets, kind, failure), 0)
        own_hazard += per_metre * np.maximum(links.length.to_numpy() * (1 - given_share), 1e-9)
    own_hazard[closed_links(streets, layers, log)] = np.inf
    hazards = _hazards(links, frontage, facades[derived[facades["station"]]], own_hazard)
    clear = np.ones(len(links))
    np.multiply.at(clear, hazards["link"], 1 - hazards["failure"] * hazards["reach"])
    blockage = 1 - clear

    def matters(presence: Floats, hazard: Floats) -> Flags:
        fronted = by_link(presence.max(axis=1) * derived) > ESTIMATED_FRONTAGE * stations_on
        return fronted | (-np.expm1(-hazard) > np.maximum(blockage / 2, ESTIMATED_BLOCKAGE))

    causes = [given_share > 0.5, matters(chance, imputed)]
    causes.append(matters(by_address.chance, from_addresses))
    source = np.array(RISK_SOURCES)[np.argmax([*causes, np.ones(len(links), bool)], axis=0)]
    width = pd.Series(half_width.sum(axis=1)).where(frontage.exposed)
    links = links.assign(
        length_m=links.length,
        width_m=width.groupby(stations.link).median(),
        blockage=blockage,
        passability=link_passability(blockage, segments(streets), damage.passability_decay),
        closed=blockage >= 1,
        risk_source=source,
        imputed=np.isin(source, ("imputed", "addresses")),
    )
    return Risk(links, hazards, frontage, MapGaps(chance, gaps.score, gaps.urban))


def _hazards(
    links: gpd.GeoDataFrame, frontage: Frontage, facades: pd.DataFrame, own_hazard: Floats
) -> pd.DataFrame:
    facades = facades[facades["reach"] > NEGLIGIBLE_REACH]
    station, every = facades["station"].to_numpy(), np.arange(len(links))
    middles = shapely.get_coordinates(links.interpolate(0.5, normalized=True))
    hazards = pd.DataFrame(np.vstack([frontage.stations.xy[station], middles]), columns=["x", "y"])
    hazards = hazards.assign(
        link=np.append(frontage.stations.link[station], every),
        source=np.append(len(links) + facades["source"].to_numpy(np.int64), every),
        failure=np.append(facades["failure"], -np.expm1(-own_hazard)),
        reach=np.append(facades["reach"], np.ones(len(links))),
    )
    return hazards[hazards["failure"] > 0].reset_index(drop=True)
