"""Candidate sites priced and joined to the streets."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from geo_shelter._utils.arrays import Flags
from geo_shelter.city.network.access import BEYOND_OBSTACLE, Obstacles, nearest_links
from geo_shelter.city.network.streets import StreetLayout, cut_at, nearer_end
from geo_shelter.city.prices import site_costs
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog, Rejection


def attach_sites(
    streets: StreetLayout,
    sites: gpd.GeoDataFrame,
    usable: Flags,
    obstacles: Obstacles,
    spec: Sites,
    log: ReadLog,
) -> tuple[StreetLayout, gpd.GeoDataFrame]:
    """Adds node, snap_m, cost_estimated and doubtful. Sites too far from a street are set aside."""
    # By position, so that the order of a file's rows cannot change a plan.
    xy = sites.get_coordinates().round(2)
    sites = sites.iloc[np.lexsort((sites["capacity"], xy["y"], xy["x"]))].reset_index(drop=True)
    xy = sites.get_coordinates().to_numpy()
    link, along = nearest_links(streets, xy, usable, spec.snap_limit_m, obstacles)
    file = spec.file or "OpenStreetMap"
    too_far = f"more than {spec.snap_limit_m:g} m from a street (sites.snap_limit_m)"
    cut_off = "cut off from every street near it by water, a railway, a motorway, a cliff or a wall"
    for site in sites.assign(link=link)[link < 0].to_crs(4326).itertuples():
        why = cut_off if site.link == BEYOND_OBSTACLE else too_far
        if site.must_open:
            raise InputError(
                f"{file}: {site.name} must open, but is {why}. Raise the limit, or move it to its "
                "door with sites.overrides."
            )
        row = int(site.row) if spec.file else None
        lon, lat = site.geometry.x, site.geometry.y
        log.rejections.append(Rejection(file, row, site.name, "dropped", why, lon, lat))
    counts = {too_far: ((link < 0) & (link != BEYOND_OBSTACLE)), cut_off: link == BEYOND_OBSTACLE}
    for why in (why for why, flags in counts.items() if flags.any()):
        log.warnings.append(f"{file}: sites dropped because they are {why}: {counts[why].sum():,}.")
    too_far += f", or {cut_off}" * bool(counts[cut_off].any())
    sites, link, along = sites[link >= 0].reset_index(drop=True), link[link >= 0], along[link >= 0]
    # Nobody walks to a barred site, so it gets no node of its own.
    node, allowed = nearer_end(streets, link, along), ~sites["barred"].to_numpy(bool)
    streets, node[allowed] = cut_at(streets, link[allowed], along[allowed])
    sites = sites.assign(node=node)
    if sites.empty and spec.new is None:
        raise InputError(f"{file} (sites.file): every site is {too_far}. Check the coordinates.")
    if sites["barred"].all() and spec.new is None:
        raise InputError(f"{file}: sites.barred bars every site. Leave at least one.")
    cost = sites["cost"].astype(float)
    name = Path(file).name
    doubted = [r.row for r in log.rejections if r.status == "doubtful" and name in r.file]
    return streets, sites.assign(
        status="listed" if spec.file else "guessed",
        doubtful=sites["row"].isin(doubted),
        snap_m=np.hypot(*(sites.get_coordinates().to_numpy() - streets.xy[sites["node"]]).T),
        cost_estimated=cost.isna(),
        cost=site_costs(cost, sites["capacity"], spec),
    )
