"""The homes of a city, each with its whole number of people."""

import numpy as np
import pandas as pd

from geo_shelter.city.assemble import City


def households(city: City) -> pd.DataFrame:
    """x, y, label, point and people, in the order of the points. Some homes may have nobody.

    A point with no known home, such as a school, is a home itself.
    """
    demand = city.demand
    points = demand.get_coordinates().assign(point=np.arange(len(demand)), weight=1.0, label="")
    known = points[:0] if city.homes is None else city.homes[list(points)]
    homes = pd.concat([known, points[~points["point"].isin(known["point"])]])
    homes = homes.sort_values("point", kind="stable", ignore_index=True)
    # Rounding each point's running total makes its homes add up to its people.
    weight = homes.groupby("point")["weight"]
    running = (
        weight.cumsum() / weight.transform("sum") * demand["people"].to_numpy()[homes["point"]]
    )
    running = running.round().astype(np.int64)
    people = running - running.groupby(homes["point"]).shift(fill_value=0)
    return homes.drop(columns="weight").assign(people=people)
