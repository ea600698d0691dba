"""What the web map, the report and the sheets draw alike: street classes, campuses and areas."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geo_shelter.export.symbology import CATEGORIES
from geo_shelter.export.wording import names, texts

Geometries = NDArray[np.object_]
Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

_MAIN = ("motorway", "trunk", "primary", "secondary")
_PATHS = ("footway", "path", "steps", "cycleway", "track", "corridor", "bridleway", "elevator")


def shapes(layer: pd.DataFrame) -> Geometries:
    """A layer's geometries as a plain array."""
    return np.asarray(layer["geometry"].array, dtype=object)


def positions(keys: pd.Series, wanted: pd.Series) -> Integers:
    """The row of each wanted id among `keys`, or -1."""
    return pd.Index(keys).get_indexer(pd.Index(wanted)).astype(np.int64)


def street_ranks(roads: pd.DataFrame) -> Integers:
    """0 for main roads, 1 for tertiary roads, 2 for other streets and 3 for paths."""
    kind = pd.Series(texts(roads["highway"]), dtype=object)
    ranks = [kind.isin(_MAIN), kind == "tertiary", kind.isin(_PATHS)]
    return np.select(ranks, [0, 1, 3], 2).astype(np.int64)


def named_streets(roads: pd.DataFrame) -> pd.DataFrame:
    """The links of each name joined into lines to write the name along: name, rank, geometry."""
    name = np.array(texts(roads["name"]), dtype=object)
    rows = np.flatnonzero((name != "") & ~roads["tunnel"].to_numpy(bool))
    codes, unique = pd.factorize(name[rows])
    order = np.argsort(codes, kind="stable")
    rank = np.full(len(unique), 3)
    np.minimum.at(rank, codes, street_ranks(roads)[rows])
    lines, owner = np.empty(0, dtype=object), np.empty(0, dtype=np.int64)
    if len(rows):
        groups = shapely.multilinestrings(shapes(roads)[rows][order], indices=codes[order])
        lines, owner = shapely.get_parts(shapely.line_merge(groups), return_index=True)
    straightened = shapely.simplify(lines, 4, preserve_topology=False)
    return pd.DataFrame({"name": unique[owner], "rank": rank[owner], "geometry": straightened})


def shelter_numbers(shelters: pd.DataFrame) -> Integers:
    """The number that each site has on every page; 0 if it is not open."""
    return shelters["number"].fillna(0).to_numpy(np.int64) * shelters["open"].to_numpy(bool)


def destinations(shelters: pd.DataFrame) -> pd.DataFrame:
    """What residents know as one shelter, by `number`: a site, or the sites of one campus.

    The busiest site stands for its campus, and `row` is that site's position in `shelters`.
    `capacity` and `assigned` are the totals of the campus's open `sites`.
    """
    sites = shelters.assign(number=shelter_numbers(shelters), row=np.arange(len(shelters)))
    sites = sites[sites["number"] > 0].sort_values("assigned", ascending=False, kind="stable")
    campus = sites.groupby("number")
    table = sites.assign(
        sites=campus["row"].transform("size"),
        **{key: campus[key].transform("sum") for key in ("capacity", "assigned")},
    ).drop_duplicates("number")
    proposed = table["status"] == "proposed"
    address = pd.Series(texts(table["address"]), table.index, object)
    name = table["destination"].where(table["sites"] > 1, table["name"])
    name = pd.Series(texts(name), table.index, object)
    # A street tells a resident more than an id does, or a name made up for a proposed site.
    table = table.assign(name=name.mask((proposed | (name == "")) & (address != ""), address))
    table = table.assign(name=names(table, "site_id"), address=address, proposed=proposed)
    return table.sort_values("number", ignore_index=True)


def destination_losses(layers: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """`destinations`, with what the loss of each costs all of its people."""
    sites, table = layers["stress_shelters"], destinations(layers["shelters"])
    rehoused = sites["assigned"] - sites["loss_unsheltered"]
    delay = sites["loss_extra_minutes"].astype(float) * rehoused
    sums = pd.DataFrame({"left": sites["loss_unsheltered"], "rehoused": rehoused, "delay": delay})
    sums = sums.groupby(destination_rows(layers["shelters"], sites["site_id"])).sum()
    return table.assign(
        loss_unsheltered=sums["left"],
        loss_extra_minutes=sums["delay"] / sums["rehoused"].where(sums["rehoused"] > 0),
    )


def destination_rows(shelters: pd.DataFrame, site_ids: pd.Series) -> Integers:
    """For each site id, the row of `destinations` that it belongs to, or -1."""
    numbers = shelter_numbers(shelters)
    rows = positions(pd.Series(np.unique(numbers[numbers > 0])), pd.Series(numbers))
    return np.append(rows, -1)[positions(shelters["site_id"], site_ids)]


def area_colours(layers: dict[str, pd.DataFrame]) -> Integers:
    """An index into CATEGORIES for each site. A campus has one, and neighbouring areas differ."""
    sites, demand = layers["shelters"], layers["demand"].dropna(subset="site_id")
    campus = pd.factorize(sites["destination_id"])[0].astype(np.int64)
    used, group = np.unique(
        campus[positions(sites["site_id"], demand["site_id"])], return_inverse=True
    )
    colours = np.zeros(len(sites), dtype=np.int64)
    colours[used] = contrasting_colours(shapely.get_coordinates(shapes(demand)), group, len(used))
    return colours[campus]


def contrasting_colours(xy: Floats, group: Integers, groups: int) -> Integers:
    """An index into CATEGORIES for each group, so that groups with points side by side differ."""
    contact: list[dict[int, int]] = [{} for _ in range(groups)]
    if len(xy) > 1:
        near = KDTree(xy).query(xy, k=min(9, len(xy)))[1]
        a, b = np.repeat(group, near.shape[1]), group[near.ravel()]
        pairs = np.concatenate([a * groups + b, b * groups + a])[np.tile(a != b, 2)]
        codes, counts = np.unique(pairs, return_counts=True)
        for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
            contact[code // groups][code % groups] = count
    colour, uses = [-1] * groups, [0] * len(CATEGORIES)
    for one in np.argsort(-np.bincount(group, minlength=groups), kind="stable").tolist():
        clash = [0] * len(CATEGORIES)
        for other, count in contact[one].items():
            if colour[other] >= 0:
                clash[colour[other]] += count
        colour[one] = min((clash[c], uses[c], c) for c in range(len(CATEGORIES)))[2]
        uses[colour[one]] += 1
    return np.array(colour, dtype=np.int64)
