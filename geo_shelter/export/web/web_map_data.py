"""A result as the packed columns that the web map's script reads."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_shelter.export import cartography
from geo_shelter.export.cartography import positions, shapes
from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.web.pages import GRID_M, ShapePacker, pack
from geo_shelter.export.wording import Words, names, texts, zone_names
from geo_shelter.results.result import Result

Data = dict[str, Any]
CLICK_REACH_M = 150


def map_data(result: Result, words: Words) -> Data:
    layers = result.layers
    zones, shelters, demand = layers["zones"], layers["shelters"], layers["demand"]
    routes, land = layers["routes"], layers["open_land"]
    packed, minutes = ShapePacker(zones), headline_mark(result.summary)
    streets = cartography.named_streets(layers["roads"])
    street_codes, street_names = pd.factorize(streets["name"])
    reason_codes, reasons = pd.factorize(pd.Series(texts(demand["reason"]), dtype=object))
    return {
        "words": words.section("common", "map", "layer"),
        "style": {
            "flow": cartography.FLOW,
            "shelter": cartography.SHELTER,
            "unserved": cartography.UNSERVED,
            "water": cartography.WATER,
            "green": cartography.GREEN,
            "boundary": cartography.BOUNDARY,
            "blockage": cartography.BLOCKAGE,
            "breaks": cartography.BLOCKAGE_BREAKS,
            "flowBreaks": cartography.FLOW_BREAKS,
            "purples": cartography.PURPLES,
            "categories": cartography.CATEGORIES,
        },
        "origin": packed.origin,
        "grid": GRID_M,
        "reach": _click_reach(demand),
        "land": {**packed(shapes(land), 1), "water": pack(land["kind"] == "water")},
        "buildings": packed(shapes(layers["buildings"])),
        "roads": _roads(layers["roads"], packed),
        "streets": {
            **packed(shapes(streets)),
            "name": pack(street_codes),
            "rank": pack(streets["rank"]),
            "names": list(street_names),
        },
        "zones": {**packed(shapes(zones), 1), "names": zone_names(zones)},
        "zoneCentres": packed(shapely.point_on_surface(shapes(zones))),
        "catchments": _catchments(layers, packed),
        "sites": {
            **packed(shapes(shelters)),
            "ids": texts(shelters["site_id"]),
            "names": names(shelters, "site_id"),
            "addresses": texts(shelters["address"]),
            "number": pack(cartography.shelter_numbers(shelters)),
            **{key: pack(shelters[key]) for key in ("capacity", "assigned", "capacity_estimated")},
        },
        "demand": {
            **packed(shapes(demand)),
            "zone": pack(positions(zones["zone_id"], demand["zone_id"])),
            "people": pack(demand["people"]),
            "unserved": pack(demand["unserved"]),
            "reason": pack(reason_codes),
            "reasons": [words.label("reason", reason) for reason in reasons],
        },
        "routes": {
            **packed(shapes(routes), 1),
            "demand": pack(positions(demand["demand_id"], routes["demand_id"])),
            "site": pack(positions(shelters["site_id"], routes["site_id"])),
            "people": pack(routes["people"]),
            "tenths": pack(routes["minutes"], 10),
            "permille": pack(np.floor(routes["passability"] * 1000)),
        },
        "headlineMinutes": minutes,
        **_stress(layers, packed, minutes),
    }


def _click_reach(demand: pd.DataFrame) -> int:
    """How far from a demand point a click still means it; more where points were merged."""
    xy = shapely.get_coordinates(shapes(demand))
    spacing = np.quantile(KDTree(xy).query(xy, k=2)[0][:, 1], 0.95) if len(xy) > 1 else 0
    return max(CLICK_REACH_M, int(np.ceil(spacing / 50)) * 50)


def _roads(roads: pd.DataFrame, packed: ShapePacker) -> Data:
    return {
        **packed(shapes(roads)),
        "rank": pack(cartography.street_ranks(roads)),
        "risk": pack(np.searchsorted(cartography.BLOCKAGE_BREAKS, roads["blockage"], side="right")),
        **{key: pack(roads[key]) for key in ("flow", "imputed", "closed")},
    }


def _catchments(layers: dict[str, pd.DataFrame], packed: ShapePacker) -> Data:
    catchments, demand = layers["catchments"], layers["demand"]
    group = positions(catchments["site_id"], demand["site_id"])
    xy = shapely.get_coordinates(shapes(demand))[group >= 0]
    return {
        **packed(shapes(catchments)),
        "colour": pack(cartography.contrasting_colours(xy, group[group >= 0], len(catchments))),
    }


def _stress(layers: dict[str, pd.DataFrame], packed: ShapePacker, minutes: str) -> Data:
    """The layers that `stress` adds, lined up with the zones and sites; -1 where there is none."""

    def lined_up(layer: str, base: str, key: str) -> pd.DataFrame:
        return layers[layer].set_index(key).reindex(layers[base][key])

    data: Data = {}
    if "stress_zones" in layers:
        zones = lined_up("stress_zones", "zones", "zone_id")
        data["stressZones"] = {
            key: pack(np.floor(zones[f"{key}_{minutes}"].astype(float) * 1000 + 1e-6))
            for key in ("mean", "worst")
        }
    if "stress_roads" in layers:
        roads = layers["stress_roads"]
        roads = roads[roads["people_lost"] > 0]
        data["stressRoads"] = {**packed(shapes(roads)), "tenths": pack(roads["people_lost"], 10)}
    if "stress_shelters" in layers:
        sites = lined_up("stress_shelters", "shelters", "site_id")
        data["stressSites"] = {
            "unsheltered": pack(sites["loss_unsheltered"]),
            "known": pack(sites["loss_extra_minutes"].notna()),
            "tenths": pack(sites["loss_extra_minutes"], 10),
        }
    if "robust_sites" in layers:
        sites = lined_up("robust_sites", "shelters", "site_id")
        data["robustSites"] = {key: pack(sites[key]) for key in ("chosen", "cases")}
    return data
