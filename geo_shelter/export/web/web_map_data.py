"""A result as the packed columns that the web map's script reads."""

import base64
import zlib
from typing import Any

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geo_shelter.export import cartography, symbology
from geo_shelter.export.cartography import positions, shapes
from geo_shelter.export.completion import instructions_of
from geo_shelter.export.minute_marks import headline_mark
from geo_shelter.export.web.pages import GRID_M, ShapePacker, pack
from geo_shelter.export.wording import Words, names, texts, zone_names
from geo_shelter.results.instructions import every_walk
from geo_shelter.results.result import Result

Data = dict[str, Any]
CLICK_REACH_M = 150
STYLE = {
    **{name: mark.colour for name, mark in symbology.MARKS.items()},
    "shapes": {name: mark.shape for name, mark in symbology.MARKS.items()},
    "flow": symbology.FLOW,
    "water": symbology.WATER,
    "green": symbology.GREEN,
    "boundary": symbology.BOUNDARY,
    "blockage": symbology.BLOCKAGE,
    "purples": symbology.PURPLES,
    "categories": symbology.CATEGORIES,
    "breaks": symbology.BREAKS,
}
ANSWERS = ("no", "partly", "yes")


def map_data(result: Result, words: Words) -> Data:
    layers = result.layers
    zones, shelters, demand = layers["zones"], layers["shelters"], layers["demand"]
    routes, land = every_walk(layers), layers["open_land"]
    packed, minutes = ShapePacker(zones), headline_mark(result.summary)
    streets = cartography.named_streets(layers["roads"])
    street_codes, street_names = pd.factorize(streets["name"])
    reason_codes, reasons = pd.factorize(pd.Series(texts(demand["reason"]), dtype=object))
    return {
        "words": words.section("common", "map", "layer")
        | {"column.address": words("column.address")},
        "style": STYLE,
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
        **_areas(layers, packed),
        "sites": _sites(shelters, packed),
        "demand": {
            **packed(shapes(demand)),
            "zone": pack(positions(zones["zone_id"], demand["zone_id"])),
            "unserved": pack(demand["unserved"]),
            "late": pack(demand["late"]),
            "reason": pack(reason_codes),
            "reasons": [words.label("reason", reason) for reason in reasons],
        },
        "routes": {
            **packed(shapes(routes), 1),
            "site": pack(positions(shelters["site_id"], routes["site_id"])),
            "backup": pack(positions(shelters["site_id"], routes["backup_site_id"])),
            "backupTenths": pack(routes["backup_minutes"], 10),
            "held": pack(routes["held"]),
            "tenths": pack(routes["minutes"], 10),
            "seconds": pack(np.ceil(routes["minutes"] * 60) if minutes.endswith("s") else []),
            "permille": pack(np.floor(routes["passability"] * 1000)),
        },
        "headline": words.time(minutes),
        "serviceAreas": bool(result.summary["areas"]),
        **_gaps_and_moves(layers, packed, words),
        **_homes(result, routes, packed),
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
        "risk": pack(
            np.searchsorted(symbology.BREAKS["blockage"], roads["blockage"], side="right")
        ),
        **{key: pack(roads[key]) for key in ("flow", "imputed", "closed")},
    }


def _sites(shelters: pd.DataFrame, packed: ShapePacker) -> Data:
    known_as, own = cartography.destinations(shelters), names(shelters, "site_id")
    destination = cartography.destination_rows(shelters, shelters["site_id"])
    campuses = zip(known_as["row"].tolist(), known_as["name"], strict=True)
    building = shelters.reindex(columns=["build_order", "adds_in_time"]).astype(float)
    return {
        **packed(shapes(shelters)),
        "ids": texts(shelters["site_id"]),
        "names": own,
        "campuses": {row: name for row, name in campuses if name != own[row]},
        "addresses": texts(shelters["address"]),
        "number": pack(cartography.shelter_numbers(shelters)),
        # The site that stands for its campus on the map.
        "entrance": pack(np.append(known_as["row"], -1)[destination]),
        "proposed": pack(shelters["status"] == "proposed"),
        **{str(key): pack(column) for key, column in building.items()},
        **{key: pack(shelters[key]) for key in ("capacity", "assigned", "capacity_estimated")},
    }


def _areas(layers: dict[str, pd.DataFrame], packed: ShapePacker) -> Data:
    """The service areas, with those of one campus merged, and a spot in each piece to number."""
    shelters, catchments = layers["shelters"], layers["catchments"]
    site, grounds = positions(shelters["site_id"], catchments["site_id"]), shapes(catchments).copy()
    campus = pd.Series(cartography.shelter_numbers(shelters)[site])
    for rows in campus.groupby(campus).indices.values():
        if len(rows) > 1:
            grounds[rows[0]] = shapely.union_all(shapely.buffer(grounds[rows], 0))
    first = ~campus.duplicated().to_numpy()
    pieces, owner = shapely.get_parts(grounds[first], return_index=True)
    site, area = site[first][owner], shapely.area(pieces)
    pieces, site, area = pieces[area > 1], site[area > 1], area[area > 1]
    return {
        "catchments": {
            **packed(pieces, 1),
            "site": pack(site),
            "colour": pack(cartography.area_colours(layers)[site]),
            "metres": pack(np.sqrt(area)),
        },
        "areaCentres": packed(shapely.point_on_surface(pieces)),
    }


def _gaps_and_moves(layers: dict[str, pd.DataFrame], packed: ShapePacker, words: Words) -> Data:
    data: Data = {}
    if len(gaps := layers.get("coverage_gaps", pd.DataFrame())):
        data["gaps"] = packed(shapes(gaps), 1)
    if len(moves := layers.get("moves", pd.DataFrame())):
        codes, reasons = pd.factorize(moves["reason"])
        data["moves"] = {
            **packed(shapes(moves)),
            "demand": pack(positions(layers["demand"]["demand_id"], moves["demand_id"])),
            "from": pack(positions(layers["shelters"]["site_id"], moves["from_site_id"])),
            "fromIds": texts(moves["from_site_id"]),
            "people": pack(moves["people"]),
            "reason": pack(codes),
            "reasons": [words.label("move", reason) for reason in reasons],
        }
    return data


def _homes(result: Result, routes: pd.DataFrame, packed: ShapePacker) -> Data:
    """The instructions, sorted so that the addresses and the steps between them compress well."""
    table = instructions_of(result).sort_values(["address", "home_id"], kind="stable")
    walks = pd.MultiIndex.from_frame(routes[["demand_id", "site_id", "held"]])
    taken = [table["demand_id"], table["shelter_id"], table["held"] != "no"]
    text = "\x1f".join(address.replace("\x1f", " ") for address in table["address"])
    homes = {
        **packed(shapes(table)),
        # The rows of a shared building follow its first.
        "first": pack(~table["home_id"].duplicated()),
        "demand": pack(positions(result.layers["demand"]["demand_id"], table["demand_id"])),
        "route": pack(walks.get_indexer(pd.MultiIndex.from_arrays(taken))),
        **{key: pack(table[key]) for key in ("people", "places")},
        **{key: pack(positions(pd.Series(ANSWERS), table[key])) for key in ("held", "in_time")},
    }
    addresses = {"addresses": base64.b64encode(zlib.compress(text.encode(), 5)).decode()}
    return {"homes": homes} | (addresses if text.strip("\x1f") else {})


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
        sites = cartography.destination_losses(layers).set_index("row")
        sites = sites.reindex(range(len(layers["shelters"])))
        data["stressSites"] = {
            "unsheltered": pack(sites["loss_unsheltered"]),
            "known": pack(sites["loss_extra_minutes"].notna()),
            "tenths": pack(sites["loss_extra_minutes"], 10),
        }
    if "robust_sites" in layers:
        sites = lined_up("robust_sites", "shelters", "site_id")
        data["robustSites"] = {key: pack(sites[key]) for key in ("chosen", "cases")}
    return data
