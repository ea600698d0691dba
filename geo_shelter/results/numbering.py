"""The numbers on the shelters' signs. A site keeps its number for good, and none is used twice.

`city.sites["number"]` holds the numbers given so far, or 0, also for sites that have since closed.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import shapely

from geo_shelter._utils.arrays import Ints
from geo_shelter.city.assemble import City
from geo_shelter.city.network.streets import components
from geo_shelter.results.planning import Planning


def _given_numbers(city: City) -> Ints:
    return city.sites.reindex(columns=["number"])["number"].fillna(0).to_numpy(np.int64, copy=True)


def _in_reading_order(sites: pd.DataFrame, campus: str) -> Ints:
    """For each site, from 1. A campus has one number, and is placed by its busiest site."""
    busiest = sites.reset_index(drop=True).sort_values("assigned", ascending=False, kind="stable")
    leaders = busiest.drop_duplicates(campus).sort_index()
    x, y = shapely.get_coordinates(leaders["geometry"].to_numpy()).T
    numbers = np.zeros(len(x), np.int64)
    if len(x):
        band = max(np.ptp(y), 1.0) / np.ceil(np.sqrt(len(x)) / 1.5)
        numbers[np.lexsort((x, (y.max() - y) // band))] = np.arange(1, len(x) + 1)
    return numbers[pd.Index(leaders[campus]).get_indexer(pd.Index(sites[campus]))]


def printed_numbers(shelters: pd.DataFrame) -> Ints:
    """What the maps and sheets showed for a stored layer with no `number`; 0 if not open."""
    is_open, numbers = shelters["open"].to_numpy(bool), np.zeros(len(shelters), np.int64)
    campus = "destination_id" if "destination_id" in shelters else "site_id"
    numbers[is_open] = _in_reading_order(shelters[is_open], campus)
    return numbers


def numbered_city(planning: Planning) -> City:
    """The city, with a number for every site that a plan opens.

    The shown plan's sites come first. The other plans' sites are numbered now too, so that all
    plans exported from one run agree.
    """
    city, numbers = planning.city, _given_numbers(planning.city)
    sites = city.sites.assign(assigned=planning.assigned)
    last = max(city.last_number, int(numbers.max(initial=0)))
    in_any_plan = np.any([plan.open for plan in planning.front.plans], axis=0)
    for wanted in (planning.plan.open, in_any_plan):
        of_campus = pd.Series(numbers).groupby(sites["campus"].to_numpy()).transform("max")
        numbers = np.where(wanted & (numbers == 0), of_campus, numbers)
        new = wanted & (numbers == 0)
        numbers[new] = last + _in_reading_order(sites[new], "campus")
        last = max(last, int(numbers.max(initial=0)))
    return replace(city, sites=city.sites.assign(number=numbers), last_number=last)


def with_earlier_numbers(city: City, earlier: City, rows: Ints) -> City:
    """`rows` is today's row of each earlier site, or -1."""
    before, numbers = _given_numbers(earlier), np.zeros(len(city.sites), np.int64)
    numbers[rows[rows >= 0]] = before[rows >= 0]
    # Sites whose signs show one number stay one campus, whatever today's map says.
    campus = pd.factorize(city.sites["campus"])[0]
    links = np.column_stack([campus, len(campus) + numbers])[numbers > 0]
    campus = components(links, len(campus) + numbers.max(initial=0) + 1)[campus]
    return replace(
        city,
        sites=city.sites.assign(number=numbers, campus=campus),
        last_number=max(earlier.last_number, int(before.max(initial=0))),
    )
