"""What if: change a plan's shelters or streets, and allocate again with no new search."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_shelter._utils import limits
from geo_shelter._utils.arrays import Flags
from geo_shelter._utils.progress import Listener, Progress
from geo_shelter.city.closures import links_to_close, not_found, with_closed_streets
from geo_shelter.city.travel import problem_from_city
from geo_shelter.config.time_marks import walking_deadline
from geo_shelter.errors import InputError
from geo_shelter.export.publish import check_writable
from geo_shelter.readers.cells import fold, listing
from geo_shelter.results.planning import Planning
from geo_shelter.results.result import Result
from geo_shelter.workflows.planning import plan_study
from geo_shelter.workflows.run import deliver, reopen


def _texts(given: Sequence[object] | str) -> list[str]:
    return [str(text).strip() for text in ([given] if isinstance(given, str | int) else given)]


def _site_row(sites: gpd.GeoDataFrame, text: str, flag: str) -> int:
    for column in ("site_id", "name"):
        rows = np.flatnonzero(sites[column].astype(str).map(fold) == fold(text))
        if len(rows) > 1:
            raise InputError(
                f"{flag} {text}: several sites have that name. Give one of the ids "
                f"{listing(sites['site_id'].iloc[rows])}."
            )
        if len(rows):
            return int(rows[0])
    raise not_found(
        flag,
        text,
        "site_id or name in its layer shelters",
        pd.concat([sites["site_id"], sites["name"]]),
    )


def _changed_sites(
    before: Planning, opened: list[str], closed: list[str], capacity: Mapping[str, int]
) -> tuple[gpd.GeoDataFrame, Flags]:
    sites, is_open = before.city.sites, before.plan.open.copy()
    to_open, to_close = (
        [_site_row(sites, text, flag) for text in texts]
        for flag, texts in (("--open", opened), ("--close", closed))
    )
    if both := set(to_open) & set(to_close):
        raise InputError(
            f"{sites['site_id'].iloc[min(both)]} is given to both --open and --close. Keep one."
        )
    is_open[to_open], is_open[to_close] = True, False
    places, barred = (
        sites["capacity"].to_numpy(np.int64, copy=True),
        sites["barred"].to_numpy(bool) & ~is_open,
    )
    for text, number in capacity.items():
        if not (isinstance(number, int | np.integer) and 0 <= number <= limits.MAX_PEOPLE):
            raise InputError(
                f"--capacity {text}={number}: give a whole number of places, 0 or more."
            )
        places[_site_row(sites, str(text), "--capacity")] = number
    if not is_open.any():
        raise InputError("--close would close every shelter. Leave at least one open.")
    must_open = sites["must_open"].to_numpy(bool) & is_open
    return sites.assign(capacity=places, barred=barred, must_open=must_open), is_open


def adjust(
    folder: str | Path,
    *,
    open: Sequence[str] = (),
    close: Sequence[str] = (),
    capacity: Mapping[str, int] | None = None,
    close_streets: Sequence[str | int] = (),
    out: str | Path | None = None,
    listener: Listener | None = None,
) -> Result:
    """Change an earlier plan, and move as few people as that needs. No other site opens or closes.

    Parameters
    ----------
    folder
        The folder of the earlier result. It is not changed, unless it is also `out`.
    open, close
        Sites to open and to close, by `site_id` or by name.
    capacity
        A new number of places for each of these sites.
    close_streets
        Streets to close, by name or by the `link_id` of the layer `roads`.
    out
        The folder to write. With None nothing is written.
    listener
        Takes each message of progress, and the percentage done or None.

    Returns
    -------
    Result
        Its layer `moves` and its summary's `changes` say who gains and who loses.
    """
    progress, capacity = Progress(listener), capacity or {}
    opened, closed, streets = map(_texts, (open, close, close_streets))
    asked = [f"--open {text}" for text in opened] + [f"--close {text}" for text in closed]
    asked += [f"--capacity {text}={places}" for text, places in capacity.items()]
    asked += [f"--close-street {text}" for text in streets]
    if not asked:
        raise InputError("Nothing to adjust. Give --open, --close, --capacity or --close-street.")
    if out is not None:
        check_writable(Path(out))
    progress.begin("reading", f"Reading {folder}", 0)
    before = reopen(folder)[0]
    progress.begin("adjust", "Allocating again, moving as few people as possible", 20)
    study, (sites, is_open) = before.study, _changed_sites(before, opened, closed, capacity)
    city = with_closed_streets(
        replace(before.city, sites=sites), links_to_close(before.city.roads, streets)
    )
    if streets or before.problem.pruned or (before.problem.barred & is_open).any():
        problem = problem_from_city(
            city.roads, city.demand, sites, study.walking, is_open, walking_deadline(study)
        )
    else:
        problem = replace(
            before.problem, **{key: sites[key].to_numpy() for key in ("capacity", "must_open")}
        )
    planning = plan_study(study, city, problem, progress, before, is_open)
    record = " ".join(filter(None, [before.provenance.get("adjusted"), *asked]))
    provenance = before.provenance | {"adjusted": record}
    return deliver(replace(planning, provenance=provenance, credits=before.credits), out, progress)
