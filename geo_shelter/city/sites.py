"""Candidate sites priced and joined to the streets."""

from pathlib import Path

import geopandas as gpd
import numpy as np

from geo_shelter.city.network.streets import StreetLayout, join_points
from geo_shelter.config.sites import Sites
from geo_shelter.errors import InputError
from geo_shelter.readers.log import ReadLog, Rejection


def attach_sites(
    streets: StreetLayout, sites: gpd.GeoDataFrame, spec: Sites, log: ReadLog
) -> tuple[StreetLayout, gpd.GeoDataFrame]:
    """Adds node, snap_m, cost_estimated and doubtful. Sites too far from a street are set aside."""
    # By position, so that the order of a file's rows cannot change a plan.
    xy = sites.get_coordinates().round(2)
    sites = sites.iloc[np.lexsort((sites["capacity"], xy["y"], xy["x"]))].reset_index(drop=True)
    streets, node = join_points(streets, sites.geometry, spec.snap_limit_m)
    file = spec.file or "OpenStreetMap"
    too_far = f"more than {spec.snap_limit_m:g} m from a street (sites.snap_limit_m)"
    for site in sites[node < 0].to_crs(4326).itertuples():
        if site.must_open:
            raise InputError(f"{file}: {site.name} must open, but is {too_far}. Raise the limit.")
        row = int(site.row) if spec.file else None
        lon, lat = site.geometry.x, site.geometry.y
        log.rejections.append(Rejection(file, row, site.name, "dropped", too_far, lon, lat))
    sites = sites.assign(node=node)[node >= 0].reset_index(drop=True)
    if sites.empty:
        raise InputError(f"{file} (sites.file): every site is {too_far}. Check the coordinates.")
    if sites["barred"].all():
        raise InputError(f"{file}: sites.barred bars every site. Leave at least one.")
    cost = sites["cost"].astype(float)
    name = Path(file).name
    doubted = [r.row for r in log.rejections if r.status == "doubtful" and name in r.file]
    return streets, sites.assign(
        doubtful=sites["row"].isin(doubted),
        snap_m=np.hypot(*(sites.get_coordinates().to_numpy() - streets.xy[sites["node"]]).T),
        cost_estimated=cost.isna(),
        cost=cost.fillna(spec.cost_per_site + spec.cost_per_place * sites["capacity"]),
    )
