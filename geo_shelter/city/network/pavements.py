"""Pavements that are mapped as paths of their own, found by how they lie beside a street."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Flags, Floats, Ints, totals
from geo_shelter.city.network.streets import PATH_CLASSES

# How far a pavement can lie from the centre line of each class of street. Our own estimates.
_REACH_M = {"trunk": 30.0, "primary": 30.0, "secondary": 25.0, "tertiary": 20.0}
_USUAL_REACH_M = 15.0
_PIECE_M, _PARALLEL = 4, np.cos(np.radians(30))
# A path that turns a corner is still a pavement if this much of it is beside the street.
_LEAST_BESIDE_M = 20


def _pieces(lines: np.ndarray, rows: Ints) -> tuple[Ints, Floats, Floats]:
    """Short straight pieces of these rows: the row, start and run of each."""
    xy, line = shapely.get_coordinates(shapely.segmentize(lines[rows], _PIECE_M), return_index=True)
    first = np.flatnonzero((np.diff(line) == 0) & np.diff(xy, axis=0).any(axis=1))
    return rows[line[first]], xy[first], xy[first + 1] - xy[first]


def with_pavements(links: gpd.GeoDataFrame, chosen: Flags) -> Flags:
    """The chosen links, and the paths that run beside them and beside no nearer street.

    It needs no tags, so it also works on a stored result and on an analyst's own lines.
    """
    lines, kind = links.geometry.to_numpy(), links["highway"].fillna("").str.removesuffix("_link")
    name = links["name"].fillna("").to_numpy(object)
    is_path = (kind.isin(PATH_CLASSES) | (kind == "pedestrian") & (name == "")).to_numpy()
    if not (chosen & ~is_path).any():
        return chosen
    tree, most = shapely.STRtree(lines), max(_REACH_M.values())
    paths = np.unique(tree.query(lines[chosen & ~is_path], "dwithin", most)[1])
    paths = paths[is_path[paths]]
    streets = np.unique(tree.query(lines[paths], "dwithin", most)[1])
    # A driveway or a parking aisle has no pavement of its own.
    has_pavements = chosen | (kind != "service").to_numpy() | (name != "")
    path, path_xy, path_run = _pieces(lines, paths)
    street, xy, run = _pieces(lines, streets[(has_pavements & ~is_path)[streets]])

    middles, path_m = shapely.points(path_xy + path_run / 2), np.hypot(*path_run.T)
    pieces = shapely.linestrings(np.stack([xy, xy + run], axis=1))
    reach = kind.map(_REACH_M).fillna(_USUAL_REACH_M).to_numpy(float)
    other, own = shapely.STRtree(middles).query(pieces, "dwithin", reach[street])
    level = links["bridge"].to_numpy(int) - links["tunnel"].to_numpy(int)
    direction = run[other] / np.hypot(*run[other].T)[:, None]
    alongside = np.abs((direction * path_run[own]).sum(axis=1)) > _PARALLEL * path_m[own]
    alongside &= level[path[own]] == level[street[other]]
    offset = path_xy[own] + path_run[own] / 2 - xy[other] - run[other] / 2
    # Abreast of the piece, and not beyond the street's end.
    alongside &= np.abs((direction * offset).sum(axis=1)) <= _PIECE_M
    pairs = pd.DataFrame({"own": own, "street": street[other], "m": np.hypot(*offset.T)})
    nearest = pairs[alongside].sort_values("m", kind="stable").drop_duplicates("own")
    beside = nearest["own"].to_numpy()[chosen[nearest["street"]]]
    beside_m = totals(path[beside], path_m[beside], len(links))
    return chosen | (beside_m > np.minimum(shapely.length(lines) / 2, _LEAST_BESIDE_M))
